"""A sampler that adapts its shape to the posterior."""

from typing import NamedTuple

import numpy as np

from bayesfrail.fitting.nuts.chains import Effort, run_chains
from bayesfrail.fitting.nuts.posterior_mode import Centre
from bayesfrail.fitting.nuts.preconditioner import Shape
from bayesfrail.fitting.nuts.ridge import bent_size, natural_terms, ridge_terms
from bayesfrail.fitting.pymc.log_density import Density, Evaluation
from bayesfrail.parallel import on_threads

_NEAR_NORMAL = 3.0
_PILOT = Effort(100, 0.8, max_depth=6)
_DRAWS_A_COORDINATE = 6


class Run(NamedTuple):
    """Draws of z, of x and of the gradient in q, each (draw, size), chains end to end."""

    z: np.ndarray
    x: np.ndarray
    gradients: np.ndarray
    statistics: dict[str, np.ndarray]


class Sampler:
    """NUTS about one mode. The shape is fixed within each run, so every run is exact MCMC.

    Attributes:
        near_normal: Whether the shape at the mode made the posterior close to a standard normal.
    """

    def __init__(self, density: Density, centre: Centre, seed: int, cores: int | None) -> None:
        self._layout, self._anchor = density.layout, centre.guide.anchor
        self._call, self._cores = density.bind(centre.guide), cores
        self._seeds = np.random.default_rng(seed)
        self._shape = plain = Shape.at_peak(centre.peak)
        misfit = plain.misfit(self._call)
        if self._layout.frailty:
            terms = natural_terms(self._layout, plain.centre, self._anchor)
            bent = plain.bending(len(self._layout.where(self._layout.frailty)), terms)
            if (less := bent.misfit(self._call)) < 0.9 * misfit:
                self._shape, misfit = bent, less
        self.near_normal = misfit < _NEAR_NORMAL

    def pilot(self, chains: int) -> None:
        """Learn the shape from a short run, if there is a ridge to learn."""
        if not self.near_normal and bent_size(self._layout):
            draws = max(600, _DRAWS_A_COORDINATE * self._layout.size) // chains + 1
            self.learn(self.run(_PILOT, draws, chains, progress=False))

    def run(self, effort: Effort, draws: int, chains: int, *, progress: bool) -> Run:
        """Return new draws."""
        call, shape = self._call, self._shape
        z, statistics = run_chains(
            call,
            shape,
            effort,
            seed=int(self._seeds.integers(2**32)),
            draws=draws,
            chains=chains,
            cores=self._cores,
            progress=progress,
        )
        z = z.reshape(-1, self._layout.size)
        x, gradients = np.empty((2, *z.shape))

        def fill(rows: np.ndarray) -> None:
            for row, point in zip(rows, shape.extended(z[rows]), strict=True):
                found = Evaluation.of(call(point, shape.centre, shape.root)[0], shape.root)
                x[row], gradients[row] = found.x, found.q_gradient

        on_threads(fill, np.array_split(np.arange(len(z)), 4))
        return Run(z, x, gradients, statistics)

    def learn(self, run: Run) -> None:
        """Fit the shape to the latest run, unless its draws are too few or too wild."""
        if len(np.unique(run.z[:, 0])) < _DRAWS_A_COORDINATE * self._layout.size / 2:
            return
        bent = bent_size(self._layout)
        terms = ridge_terms(self._layout, self._anchor, run.x[:, :bent]) if bent else None
        shape = self._shape.learnt(run.z, run.gradients, bent, terms)
        if shape.is_finite(self._call, np.zeros(self._layout.size)):
            self._shape = shape
