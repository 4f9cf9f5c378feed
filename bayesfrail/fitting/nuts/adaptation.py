"""A sampler that adapts its preconditioner to the posterior."""

from functools import partial
from typing import NamedTuple

import numpy as np

from bayesfrail.fitting.newton import is_finite
from bayesfrail.fitting.nuts.posterior_mode import Mode
from bayesfrail.fitting.nuts.preconditioner import ByPopulation, Preconditioner
from bayesfrail.fitting.nuts.ridge import bent_size, natural_terms, ridge_terms
from bayesfrail.fitting.pymc.log_density import LogDensity
from bayesfrail.fitting.pymc.nutpie_chains import Tuning, run_chains
from bayesfrail.parallel import on_threads

_NEAR_NORMAL = 3.0
_PILOT = Tuning(100, 0.8, max_depth=6)
_DRAWS_A_COORDINATE = 6


class Draws(NamedTuple):
    """Draws of z, of x and of the gradient in q, each (draw, size), chains end to end."""

    z: np.ndarray
    x: np.ndarray
    gradients: np.ndarray
    statistics: dict[str, np.ndarray]


class Sampler:
    """NUTS about one mode. Each run has a fixed preconditioner, and so is exact MCMC.

    Attributes:
        near_normal: Whether the curvature at the mode made the posterior nearly standard normal.
    """

    def __init__(self, density: LogDensity, mode: Mode, seed: int, cores: int | None) -> None:
        self._layout, self._anchor = density.layout, mode.noncentring.anchor
        self._call, self._cores = density.bind(mode.noncentring), cores
        self._seeds = np.random.default_rng(seed)
        self._preconditioner: Preconditioner | ByPopulation
        if self._layout.populations:
            self._preconditioner = ByPopulation(mode.maximum, self._layout.populations)
            self.near_normal = True
            return
        self._preconditioner = plain = Preconditioner.at_maximum(mode.maximum)
        distance = plain.non_normality(self._call)
        if self._layout.frailty:
            terms = natural_terms(self._layout, plain.centre, self._anchor)
            bent = plain.bending(len(self._layout.where(self._layout.frailty)), terms)
            if (less := bent.non_normality(self._call)) < 0.9 * distance:
                self._preconditioner, distance = bent, less
        self.near_normal = distance < _NEAR_NORMAL

    def pilot(self, chains: int) -> None:
        """Learn the preconditioner from a short run, if there is a ridge to learn."""
        if not self.near_normal and bent_size(self._layout):
            draws = max(600, _DRAWS_A_COORDINATE * self._layout.size) // chains + 1
            self.learn(self.run(_PILOT, draws, chains, progress=False))

    def run(self, tuning: Tuning, draws: int, chains: int, *, progress: bool) -> Draws:
        """Return new draws."""
        call, preconditioner = self._call, self._preconditioner
        z, statistics = run_chains(
            partial(preconditioner.log_density, call),
            self._layout.size,
            tuning,
            seed=int(self._seeds.integers(2**32)),
            draws=draws,
            chains=chains,
            cores=self._cores,
            progress=progress,
        )
        z = z.reshape(-1, self._layout.size)
        x, gradients = np.empty((2, *z.shape))

        def fill(rows: np.ndarray) -> None:
            for row, found in zip(rows, preconditioner.evaluations(call, z[rows]), strict=True):
                x[row], gradients[row] = found.x, found.q_gradient

        on_threads(fill, np.array_split(np.arange(len(z)), 4))
        return Draws(z, x, gradients, statistics)

    def learn(self, run: Draws) -> None:
        """Fit the preconditioner to the latest run, unless its draws are too few or too wild."""
        if isinstance(self._preconditioner, ByPopulation):
            return
        if len(np.unique(run.z[:, 0])) < _DRAWS_A_COORDINATE * self._layout.size / 2:
            return
        bent = bent_size(self._layout)
        terms = ridge_terms(self._layout, self._anchor, run.x[:, :bent]) if bent else None
        preconditioner = self._preconditioner.learnt(run.z, run.gradients, bent, terms)
        if is_finite(partial(preconditioner.log_density, self._call), np.zeros(self._layout.size)):
            self._preconditioner = preconditioner
