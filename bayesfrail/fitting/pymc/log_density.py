"""The compiled log posterior density, in coordinates that suit the sampler.

Two changes of variable lead from the sampler's z to PyMC's unconstrained vector x. First
q = centre + root @ z. Then a `Noncentring` turns q into x. Both are inputs of the compiled
function, and both have their Jacobian counted, so no choice of them changes the posterior.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace

from bayesfrail.errors import FitError
from bayesfrail.fitting.free_variables import FreeVariable
from bayesfrail.fitting.newton import Objective
from bayesfrail.fitting.pymc.compilation import Stage, compiled, fingerprint, in_two_stages
from bayesfrail.fitting.pymc.graph import Graph
from bayesfrail.fitting.pymc.noncentred_steps import (
    DIMENSIONS,
    StepNoncentring,
    StepPrior,
    destandardise,
    leading_product,
)
from bayesfrail.fitting.pymc.parameter_vector import ParameterVector
from bayesfrail.math import Array

_LARGEST_LOG = 100.0


class Noncentring(NamedTuple):
    """The map from q to x, with q = 0 giving `anchor`.

    A drift is known the better, the lower the volatility. So the hyperparameters are stretched
    by √(1 + `widening` @ expm1(2q)); no coordinate has both a row and a column in that matrix.
    Then come the `steps`, and the rest `follow` as many of those as that matrix has columns.
    """

    anchor: np.ndarray
    widening: np.ndarray
    steps: Sequence[StepNoncentring]
    follow: np.ndarray


class Evaluation(NamedTuple):
    """The density at one point, and the prior's precision-weighted mean and scale of each t."""

    value: float
    q_gradient: np.ndarray
    x: np.ndarray
    prior_pulls: np.ndarray
    prior_scales: np.ndarray

    @classmethod
    def of(cls, packed: np.ndarray, root: np.ndarray) -> "Evaluation":
        """Take apart what a bound density returned for this `root`."""
        size, first = root.shape[0], 1 + root.shape[1]
        vectors, priors = packed[first : first + 2 * size], packed[first + 2 * size :]
        return cls(packed[0], *vectors.reshape(2, -1), *priors.reshape(2, -1))


class LogDensity:
    """The log posterior density of a graph. Making one compiles it, unless that has been done."""

    def __init__(self, graph: Graph, progress: bool = False) -> None:
        self.graph, self.layout = graph, ParameterVector(graph)
        variables = [graph.model[variable.pymc_name] for variable in self.layout.variables]
        roles = len(self.layout.hyperparameters), [len(group) for group in self.layout.groups]
        key = fingerprint([*variables, graph.deaths, *graph.variables.densities], roles)
        self._function = compiled(key, lambda: _stages(graph, self.layout), progress)

    def centred(self) -> Noncentring:
        """Return the noncentring under which q is x."""
        lead = len(self.layout.where(self.layout.hyperparameters))
        steps, before = [], lead
        for group in self.layout.groups:
            size = len(self.layout.places[group[0]])
            steps.append(StepNoncentring.identity(len(group), size, 0))
            before += len(group) * size
        size = self.layout.size
        follow = np.zeros((size - before, 0))
        return Noncentring(np.zeros(size), np.zeros((lead, lead)), steps, follow)

    def bind(self, noncentring: Noncentring, likelihood_weight: float = 1.0) -> Callable[..., Any]:
        """Return the function from (z, centre, root) to one packed vector.

        That holds the log density, its gradient in z, and the other fields of an `Evaluation`.
        `root` is in single precision, which keeps it in the processor's cache. That rounds q by a
        ten-millionth of its distance from the centre; the density of q is in double precision.
        """
        layout, model = self.layout, self.graph.model
        known = {
            **self.graph.variables.known,
            "@weight": likelihood_weight,
            "@follow": noncentring.follow,
        }
        known["@widening"] = noncentring.widening
        for number, (variable, place) in enumerate(layout.places.items()):
            known[f"@shape{number}"] = np.array(
                variable.shape[: model[variable.pymc_name].ndim], np.int64
            )
            known[f"@anchor{number}"] = noncentring.anchor[place]
        for number, steps in enumerate(noncentring.steps):
            if len(shape := layout.groups[number][0].shape) == 2:
                steps = steps.by_population(shape[0])
            known |= {f"@{name}{number}": array for name, array in steps._asdict().items()}
        return self._function.bind(known)

    def evaluator(
        self, noncentring: Noncentring, weight: float = 1.0
    ) -> Callable[[np.ndarray], Evaluation]:
        """Return the function that evaluates the density at q."""
        call, z = self.bind(noncentring, weight), np.zeros(0)
        root = np.zeros((self.layout.size, 0), np.float32)
        return lambda q: Evaluation.of(call(z, np.ascontiguousarray(q), root)[0], root)

    def objective(self, noncentring: Noncentring, likelihood_weight: float = 1.0) -> Objective:
        """Return the log density of q, with its gradient."""
        evaluate = self.evaluator(noncentring, likelihood_weight)

        def objective(q: np.ndarray) -> tuple[float, np.ndarray]:
            found = evaluate(q)
            return float(found.value), found.q_gradient

        return objective

    def verify(self, x: np.ndarray) -> None:
        """Raise `FitError` unless the compiled likelihood at `x` is that of the NumPy formulas."""
        with_data, without = (self.evaluator(self.centred(), w)(x).value for w in (1.0, 0.0))
        direct = self.graph.formula.log_density(self.layout.values(x)).sum()
        if not np.isclose(with_data - without, direct, rtol=1e-6, atol=1e-3):
            raise FitError(
                f"The compiled log-likelihood is {with_data - without:.8g} where NumPy gives "
                f"{direct:.8g}. If you wrote a "
                "component, check that it computes the same from arrays as from tensors."
            )


def _known(name: str, ndim: int, dtype: str = "float64") -> Array:
    return pt.tensor(f"@{name}", shape=(None,) * ndim, dtype=dtype)


def _product(matrix: Array, vector: Array) -> Array:
    """Return matrix @ vector. A matrix with three axes holds the blocks of a diagonal."""
    if matrix.ndim == 2:
        return matrix @ vector
    return (matrix * vector.reshape(matrix.shape[:2], ndim=2)[:, None]).sum(axis=2).ravel()


def _stages(graph: Graph, layout: ParameterVector) -> tuple[Stage, Stage]:
    model = graph.model
    z, centre, root = pt.dvector(), pt.dvector(), pt.fmatrix()
    q = centre + (root @ z.astype("float32")).astype("float64")

    numbers = {variable: number for number, variable in enumerate(layout.variables)}
    anchors = {variable: _known(f"anchor{number}", 1) for variable, number in numbers.items()}

    def split(vector: Array, groups: Sequence[Sequence[FreeVariable]]) -> list[Array]:
        sizes = [sum((anchors[b].shape[0] for b in group), np.int64(0)) for group in groups]
        if len(groups) < 2:
            return [vector] * len(groups)
        return pt.split(vector, pt.stack(sizes), n_splits=len(groups))

    def join(vectors: Sequence[Array]) -> Array:
        return pt.concatenate(vectors) if vectors else pt.zeros(0)

    inputs: dict[Any, Array] = {}

    def assign(variables: Sequence[FreeVariable], shift: Array) -> Array:
        """Give these variables' PyMC values their anchors plus `shift`."""
        vector = join([anchors[variable] for variable in variables]) + shift
        for variable, piece in zip(variables, split(vector, [[b] for b in variables]), strict=True):
            value = model.rvs_to_values[model[variable.pymc_name]]
            if value.ndim == 0:
                piece = piece[0]
            elif value.ndim > 1:
                piece = piece.reshape(
                    _known(f"shape{numbers[variable]}", 1, "int64"), ndim=value.ndim
                )
            inputs[value] = pt.specify_shape(piece, value.type.shape)
        return vector

    lead, *standardised, rest = split(
        q, [layout.hyperparameters, *([b] for b in layout.steps), layout.rest]
    )
    stretch = pt.sqrt(1 + _known("widening", 2) @ pt.expm1(2 * pt.minimum(lead, _LARGEST_LOG)))
    before, log_determinant = [lead * stretch], pt.log(stretch).sum()
    x = [assign(layout.hyperparameters, before[0])]
    pulls: list[Array] = []
    scales: list[Array] = []
    standard = dict(zip(layout.steps, standardised, strict=True))
    for number, (group, variables) in enumerate(
        zip(graph.variables.steps, layout.groups, strict=True)
    ):
        # Each population has its own axes, so that the cost grows in step with their number.
        ndim = len(variables[0].shape) + 1
        dims = DIMENSIONS._replace(axes=ndim, inverse_axes=ndim)._asdict()
        noncentring = StepNoncentring(
            *(_known(f"{name}{number}", ndim) for name, ndim in dims.items())
        )
        priors: list[StepPrior] = []
        for variable, mean, scale, _ in group:
            mean, scale = model.replace_rvs_by_values([mean, scale])
            earlier = [model.rvs_to_values[model[other.name]] for other in variables[: len(priors)]]
            loadings = pt.grad(mean.sum(), earlier, disconnected_inputs="ignore") if earlier else []
            mean, scale, *loadings = (
                part.ravel()
                for part in clone_replace([mean, scale, *loadings], inputs, rebuild_strict=False)
            )
            mean = _product(noncentring.inverse_axes, mean - anchors[variable])
            priors.append(StepPrior(mean, scale / noncentring.scale, loadings))
            assign([variable], 0.0)  # Later means are taken with these steps at their anchor.
        shifts, log_jacobian, prior_pulls = destandardise(
            noncentring, priors, [standard[variable] for variable in variables], join(before)
        )
        x += [
            assign([variable], _product(noncentring.axes, t))
            for variable, t in zip(variables, shifts, strict=True)
        ]
        before, log_determinant = before + shifts, log_determinant + log_jacobian
        pulls, scales = pulls + prior_pulls, scales + [prior.scale for prior in priors]
    x.append(assign(layout.rest, rest + leading_product(_known("follow", 2), join(before))))

    *prior_terms, likelihood = model.logp([*model.free_RVs, graph.deaths], sum=False)
    total = pt.add(*(term.sum() for term in prior_terms), _known("weight", 0) * likelihood.sum())
    total = clone_replace(total, inputs, rebuild_strict=False) + log_determinant

    def derive(outputs: list[Array]) -> list[Array]:
        gradient = pt.grad(outputs[0], centre)
        z_gradient = (gradient.astype("float32") @ root).astype("float64")
        return [pt.concatenate([outputs[0][None], z_gradient, gradient, *outputs[1:]])]

    outputs = [total, *x, *pulls, *scales]
    return in_two_stages([z, centre, root], outputs, derive)
