"""method="map" with flat priors: the likelihood of the PyMC graph, maximised by its gradient.

It shares the model's formulas with method="mle", but neither its derivatives nor its optimiser.
Nothing is compiled.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from bayesfrail.errors import FitError
from bayesfrail.fitting.diagnostics import NO_MAXIMUM, point_boundaries
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.mle.missing_years import bridge_gaps
from bayesfrail.fitting.newton import Maximum, Objective, climb, maximise
from bayesfrail.fitting.pymc.compilation import GraphFunction, clone_replace, in_two_stages
from bayesfrail.fitting.pymc.graph import Graph, pm, pt
from bayesfrail.fitting.pymc.interpreter import interpreted
from bayesfrail.fitting.starting_values import frailty_starts, starting_values
from bayesfrail.model.parameters import Scalar, Values
from bayesfrail.model.rate_formula import RateFormula

_TOLERANCE = 1e-6
_ROUGH = 1e-3
_NEARBY = 0.01
_MOST_UPDATES = 500
_MOST_HESSIANS = 200
# Scalars are searched as asinh(value / _KNEE): a log scale that still reaches zero.
_KNEE = 0.05


class _Profile:
    """The highest likelihood over the laws' parameters, as a function of the scalars.

    With `plug_in`, H̃ is held while the laws are fitted, and then updated, until neither moves.
    """

    def __init__(self, formula: RateFormula, scalars: Sequence[Scalar], plug_in: bool) -> None:
        self.formula, self.graph = formula, Graph(formula)
        graph = self.graph
        self.plug_in = plug_in and graph.hazard is not None and bool(formula.model.backgrounds)
        free, varying = graph.variables.free, {}
        inputs = {
            name: pt.tensor(shape=formula.grid.shape_of(p))
            for name, p in formula.parameters.items()
        }
        for name in free.parameters:
            value = (
                pt.stack([inputs[m] for m in free.members(name)])
                if name in free.stacks
                else inputs[name]
            )
            varying[graph.values[name]] = value
        held = {graph.values[s.name]: graph.values[s.name].type(f"@{s.name}") for s in scalars}
        if self.plug_in:
            held[graph.hazard] = graph.hazard.type("@hazard")  # type: ignore[union-attr]
        deaths = clone_replace(graph.deaths, varying | held)
        likelihood = pm.logp(deaths, graph.model.rvs_to_values[graph.deaths]).sum()
        arrays = list(inputs.values())
        first, second = in_two_stages(
            arrays, [likelihood], lambda out: [*out, *pt.grad(out[0], arrays)]
        )
        self._function = GraphFunction(first, interpreted(*second))
        self._spaces = {}
        for name, parameter in formula.parameters.items():
            shape = formula.grid.shape_of(parameter)
            point, basis = parameter.space(shape[-1] if parameter.along else 1)
            self._spaces[name] = shape, point, basis * parameter.unit

    def vector(self, values: Values) -> np.ndarray:
        """Return the free coordinates of the laws' parameters."""
        pieces = [
            np.linalg.lstsq(basis, (np.reshape(values[name], (-1, len(point))) - point).T)[0].T
            for name, (_, point, basis) in self._spaces.items()
        ]
        return np.concatenate([piece.ravel() for piece in pieces])

    def values(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        """Return the laws' parameters."""
        values, first = {}, 0
        for name, (shape, point, basis) in self._spaces.items():
            size = int(np.prod(shape)) // len(point) * basis.shape[1]
            free = vector[first : first + size].reshape(-1, basis.shape[1])
            values[name], first = (point + free @ basis.T).reshape(shape), first + size
        return values

    def solve(self, scalars: Values, near: Maximum, tolerance: float, *, verify: bool) -> Maximum:
        """Return the laws' estimate for these scalars, setting out from one that is `near`.

        With `verify`, a fresh Hessian must confirm that it is a maximum.
        """
        point, root = near.point, near.root
        for update in range(1, _MOST_UPDATES):
            objective = self.objective(scalars, point)
            value, gradient = objective(point)
            gap = float(np.linalg.norm(gradient @ root))
            if gap < tolerance and not verify:
                return Maximum(point, value, root, True)
            aim = max(tolerance, gap / 5 if self.plug_in else 0.0)
            further = point
            if gap >= tolerance and update % (25 if self.plug_in else 3):
                further = climb(objective, point, root, aim / 2)
            if further is point:
                maximum = maximise(objective, point, aim, root, _MOST_HESSIANS)
                if not maximum.converged or (maximum.point is point and aim == tolerance):
                    return maximum
                further, root = maximum.point, maximum.root
            point = further
        return Maximum(point, value, root, False)

    def objective(self, scalars: Values, at: np.ndarray) -> Objective:
        """Return the likelihood of the free coordinates, with any held H̃ taken from `at`."""
        formula = self.formula
        known = self.graph.variables.known | {f"@{name}": value for name, value in scalars.items()}
        if self.plug_in:
            known["@hazard"] = formula.cohort_hazard(
                formula.background(self.values(at), formula.grid)
            )
        call = self._function.bind(known)

        def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
            value, *gradients = call(*self.values(vector).values())
            spaces = zip(gradients, self._spaces.values(), strict=True)
            pieces = [(g.reshape(-1, len(basis)) @ basis).ravel() for g, (_, _, basis) in spaces]
            return float(value), np.concatenate(pieces)

        return objective


def flat_mode(formula: RateFormula, *, joint: bool) -> Estimate:
    """Return the maximum of the likelihood: the paper's plug-in estimate unless `joint`."""
    others = formula.model.counts.scalars()
    scalars = [s for s in (*formula.frailty_scalars, *others) if s.estimated]
    profile = _Profile(formula, scalars, plug_in=not joint)
    with np.errstate(all="ignore"):
        firsts = [_first(profile, scalars, start) for start in frailty_starts(formula)]
        rough = [_search(profile, scalars, first, fine=False) for first in firsts]
        maximum, found = _search(profile, scalars, max(rough, key=lambda r: r[0].value), fine=True)
    if not np.isfinite(maximum.value):
        raise FitError(
            "The likelihood is not finite at any starting point. Leave out the ages or years with "
            "almost no exposure, or use a smaller frailty variance."
        )
    values: Values = {**found, **profile.values(maximum.point)}
    values, bridged = bridge_gaps(formula, values)
    notices = [*bridged, *point_boundaries(formula, {**formula.fixed, **values})]
    notices += [] if maximum.converged else [NO_MAXIMUM]
    settings = {"estimator": "joint" if joint else "plug-in"}
    return Estimate.point(formula, values, notices=tuple(notices), settings=settings)


def _first(profile: _Profile, scalars: Sequence[Scalar], frailty: Values) -> tuple[Maximum, Values]:
    start = starting_values(profile.formula, frailty)
    first, point = {scalar.name: start[scalar.name] for scalar in scalars}, profile.vector(start)
    rough = maximise(profile.objective(first, point), point, _ROUGH, None, _MOST_HESSIANS)
    return profile.solve(first, rough, _ROUGH, verify=False), first


def _search(
    profile: _Profile, scalars: Sequence[Scalar], best: tuple[Maximum, Values], fine: bool
) -> tuple[Maximum, Values]:
    """Search the profile without derivatives, roughly from afar or finely from nearby."""
    tolerance, first = _TOLERANCE if fine else _ROUGH, best[1]
    best = profile.solve(first, best[0], tolerance, verify=fine), first
    if not scalars or not np.isfinite(best[0].value):
        return best
    sizes = [np.size(value) for value in first.values()]
    ends = np.repeat([scalar.limits for scalar in scalars], sizes, axis=0)

    def loss(searched: np.ndarray) -> float:
        nonlocal best
        pieces = np.split(np.clip(_KNEE * np.sinh(searched), *ends.T), np.cumsum(sizes)[:-1])
        trial = {n: p.reshape(np.shape(first[n])) for n, p in zip(first, pieces, strict=True)}
        maximum = profile.solve(trial, best[0], tolerance, verify=False)
        if maximum.value > best[0].value:
            best = maximum, trial
        return -maximum.value

    radii = (_NEARBY, 1e-5) if fine else (0.3, _NEARBY)
    outcome = optimize.minimize(
        loss,
        np.arcsinh(np.concatenate([np.ravel(value) for value in first.values()]) / _KNEE),
        method="COBYQA",
        bounds=np.arcsinh(ends / _KNEE),
        options=dict(zip(("initial_tr_radius", "final_tr_radius"), radii, strict=True)),
    )
    maximum = profile.solve(best[1], best[0], tolerance, verify=fine)
    return maximum._replace(converged=maximum.converged and outcome.success), best[1]
