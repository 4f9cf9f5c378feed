"""The Li-Lee baseline of related populations: a common trend, and deviations that revert."""

import re
from dataclasses import KW_ONLY, replace
from typing import NamedTuple

import numpy as np

from bayesfrail import math
from bayesfrail.errors import ModelError
from bayesfrail.math import Array
from bayesfrail.model import fisher_scoring, priors
from bayesfrail.model.baselines.base import Baseline, crude_log_rates, steadied
from bayesfrail.model.baselines.lee_carter import LeeCarter
from bayesfrail.model.baselines.loadings import (
    ESTIMATED,
    Loading,
    check_loading,
    index_unit,
    loading_at,
)
from bayesfrail.model.component import require_type
from bayesfrail.model.dynamics.arima import ARIMA
from bayesfrail.model.dynamics.base import Dynamics
from bayesfrail.model.parameters import AsData, Constraint, Grid, Parameter, Values, as_is

_GAP = "gap_"
_ABOVE_NOISE = 1.5
_AUTO = "auto"


class Stack(NamedTuple):
    """Parameters that are alike, one for each of some populations, along the dimension `dim`."""

    dim: str
    labels: tuple[str, ...]
    members: tuple[str, ...]


class LiLee(Baseline):
    """log F = a(age) + b(age) × k(year) + the population's deviation, which reverts to a mean.

    Every population but the largest has a gap to the largest: gap_a(age) + gap_b(age) ×
    gap_k(year), where gap_k sums to zero and gap_b has a typical size of one. A deviation is that
    gap less the average gap, weighted by exposure. So a, b and k describe all of the populations
    together, in any order, and a small one barely moves them.
    The gap of "male" is named gap_a_male, gap_b_male and gap_k_male.

    Attributes:
        gap_loading: "estimated", or a fixed loading as in `AgePeriodCohort`. "auto" is "estimated"
            where a gap's changes stand out from Poisson noise, and "level" where they do not.
        gap_dynamics: How each gap_k moves. `dynamics` is for the common k.
        a, b: As in `LeeCarter`.
        gap_a: The prior of the mean gap in log rates at each age.
        gap_b: The prior of an estimated loading before its scale is fixed, Normal or Smooth.
    """

    _: KW_ONLY
    gap_loading: Loading = _AUTO
    gap_dynamics: Dynamics = ARIMA(1, 0, 0, ar=priors.Beta(3.0, 1.5, 0.0, 0.99))
    a: priors.Prior = priors.Normal(-4.0, 5.0)
    b: priors.Normal | None = None
    gap_a: priors.Prior = priors.Smooth(0.0, 0.5, 30.0, 0.05)
    gap_b: priors.Normal = priors.Smooth(0.0, 1.0, 30.0, 0.1)

    def check(self) -> None:
        """Require a valid loading, dynamics and priors."""
        super().check()
        LeeCarter(a=self.a, b=self.b)
        if self.gap_loading != _AUTO:
            check_loading(self.gap_loading)
        require_type("gap_dynamics", self.gap_dynamics, Dynamics, "dynamics such as ARIMA(1, 0, 0)")
        require_type("gap_a", self.gap_a, priors.Prior, "a prior")
        require_type("gap_b", self.gap_b, priors.Normal, "a Normal or Smooth prior")

    def anchors(
        self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid
    ) -> dict[str, np.ndarray]:
        """Return each population's share of the exposure, and each loading to estimate, roughly."""
        if len(grid.populations) < 2:
            raise ModelError(
                "Li-Lee needs two or more populations. Read both sexes (--sex male,female) or "
                "several countries, or join data sets with MortalityData.combine."
            )
        sizes = exposure.sum(axis=(1, 2))
        grid = replace(grid, anchors={"shares": sizes / sizes.sum()})
        found = dict(grid.anchors)
        for name, place in _gaps(grid).items():
            _, changes, precision = _observed_gap(deaths, exposure, grid, place)
            loading = _leading_loading(changes, precision)
            if self.gap_loading == ESTIMATED or (self.gap_loading == _AUTO and loading is not None):
                loading = np.ones(len(grid.ages)) if loading is None else loading
                found[f"gap_b_{name}"] = loading
                found[f"scale_{name}"] = loading * precision / (loading**2 @ precision)
        return found

    def check_grid(self, grid: Grid) -> None:
        """Refuse to be a background."""
        if "shares" not in grid.anchors:
            raise ModelError("LiLee can be a model's baseline, but not its background.")

    def parameters(self, grid: Grid) -> tuple[Parameter, ...]:
        """Return the common a, b and k, and then those of each gap."""
        found = list(self._common.parameters(grid))
        for name in _gaps(grid):
            found.append(Parameter(f"gap_a_{name}", "age", self.gap_a))
            if f"scale_{name}" in grid.anchors:
                scale = (Constraint(grid.anchors[f"scale_{name}"], 1.0),)
                found.append(Parameter(f"gap_b_{name}", "age", self.gap_b, scale))
            unit = index_unit(self._fixed_loading, grid.ages)
            found.append(Parameter(f"gap_k_{name}", "year", constraints=(Constraint(),), unit=unit))
        return tuple(found)

    def dynamics_of(self, index: Parameter) -> Dynamics:
        """Return the gaps' dynamics for their indices."""
        return self.gap_dynamics if index.name.startswith(_GAP) else self.dynamics

    def covariates(self, grid: Grid) -> dict[str, np.ndarray]:
        """Return how much of each gap goes into each population's deviation."""
        shares, known = grid.anchors["shares"], {}
        for name, place in _gaps(grid).items():
            part = (np.arange(len(shares)) == place) - shares[place]
            known[f"part_{name}"] = part[:, None, None]
            if f"scale_{name}" not in grid.anchors:
                known[f"gap_b_{name}"] = loading_at(self._fixed_loading, grid.ages)
        return known

    def log_rate(self, p: Values) -> Array:
        """Return the common log rate plus the deviation."""
        total = self._common.log_rate(p)
        for name in (key.removeprefix("part_") for key in p if key.startswith("part_")):
            gap = p[f"gap_a_{name}"] + p[f"gap_b_{name}"] * p[f"gap_k_{name}"]
            total = total + p[f"part_{name}"] * gap
        return total

    def stacks(self, grid: Grid) -> dict[str, Stack]:
        """Return the gaps' parameters by their common name, which `evaluate` also accepts."""
        if type(self).log_rate is not LiLee.log_rate:
            return {}
        found, gaps = {}, _gaps(grid)
        loaded = {name: place for name, place in gaps.items() if f"scale_{name}" in grid.anchors}
        for stem, some in (("gap_a", gaps), ("gap_b", loaded), ("gap_k", gaps)):
            labels = tuple(grid.populations[place] for place in some.values())
            dim = "gap" if len(some) == len(gaps) else "gap_with_loading"
            found[stem] = Stack(dim, labels, tuple(f"{stem}_{name}" for name in some))
        return {stem: stack for stem, stack in found.items() if stack.members}

    def evaluate(self, values: Values, grid: Grid, lift: AsData = as_is) -> Array:
        """Return log F as `log_rate` does, at a cost that grows in step with the populations."""
        if not (stacks := self.stacks(grid)):
            return super().evaluate(values, grid, lift)
        stack = math.namespace(values["k"]).stack
        p = {
            stem: values[stem] if stem in values else stack([values[m] for m in members], -2)
            for stem, (_, _, members) in stacks.items()
        }
        gaps, shares = _gaps(grid), grid.anchors["shares"]
        places = list(gaps.values())
        estimated = np.array([f"scale_{name}" in grid.anchors for name in gaps])
        fixed = loading_at(self._fixed_loading, grid.ages)
        loadings = lift("fixed_gap_b", np.outer(~estimated, fixed))
        if "gap_b" in p:
            loadings = loadings + lift("gap_of_b", np.eye(len(gaps))[:, estimated]) @ p["gap_b"]
        own = np.eye(len(shares))[:, places]
        levels = values["a"][..., None, :] + lift("gap_parts", own - shares[places]) @ p["gap_a"]
        weighted = lift("gap_shares", shares[places, None]) * p["gap_k"]
        common = values["k"][..., None] * values["b"][..., None, :]
        common = common - weighted.swapaxes(-1, -2) @ loadings
        chosen = lift("gap_of_population", own)
        changes = (chosen @ p["gap_k"])[..., None] * (chosen @ loadings)[..., None, :]
        return levels[..., None, :] + common[..., None, :, :] + changes

    def start(self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        """Return Lee-Carter for the average log rate, and each gap's mean and leading factor."""
        shares, log_rates = grid.anchors["shares"], crude_log_rates(deaths, exposure)
        pooled = steadied(deaths, exposure)[1].sum(axis=0, keepdims=True)
        average = np.exp(np.tensordot(shares, log_rates, 1))
        values = self._common.start(average * pooled, pooled, grid)
        known = self.covariates(grid)
        for name, place in _gaps(grid).items():
            level, changes, weights = _observed_gap(deaths, exposure, grid, place)
            loading = known.get(f"gap_b_{name}")
            if loading is None:
                values[f"gap_b_{name}"] = loading = grid.anchors[f"gap_b_{name}"]
            values[f"gap_a_{name}"] = level
            values[f"gap_k_{name}"] = changes @ (weights * loading) / (weights @ loading**2)
        return values

    def fit(
        self,
        deaths: np.ndarray,
        exposure: np.ndarray,
        grid: Grid,
        start: Values | None = None,
        max_steps: int = 500,
    ) -> fisher_scoring.Scored:
        """Return the joint maximum likelihood values. A gap's index is zero in years it lacks."""
        known, parameters = self.covariates(grid), {p.name: p for p in self.parameters(grid)}
        for name, place in _gaps(grid).items():
            absent = np.eye(len(grid.years))[~_shared_years(exposure, grid, place)]
            held = (Constraint(), *map(Constraint, absent))
            parameters[f"gap_k_{name}"] = replace(parameters[f"gap_k_{name}"], constraints=held)
        return fisher_scoring.maximise(
            list(parameters.values()),
            lambda cells: self.log_rate({**known, **cells}),
            start or self.start(deaths, exposure, grid),
            fisher_scoring.Cells(deaths, exposure, grid),
            max_steps,
        )

    @property
    def _fixed_loading(self) -> Loading:
        return "level" if self.gap_loading in (_AUTO, ESTIMATED) else self.gap_loading

    @property
    def _common(self) -> LeeCarter:
        return LeeCarter(a=self.a, b=self.b)


def _largest(grid: Grid) -> int:
    return int(np.argmax(grid.anchors["shares"]))


def _gaps(grid: Grid) -> dict[str, int]:
    """Return the position of each population but the largest, by a name fit for a variable."""
    names = [re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") for name in grid.populations]
    if len(set(names)) < len(names) or "" in names:
        names = [str(place + 1) for place in range(len(names))]
    return {name: place for place, name in enumerate(names) if place != _largest(grid)}


def _shared_years(exposure: np.ndarray, grid: Grid, place: int) -> np.ndarray:
    """Return whether both this population and the largest have data, (year,)."""
    shared = exposure[[place, _largest(grid)]].any(axis=-1).all(axis=0)
    if shared.sum() < 3:
        raise ModelError(
            f"{grid.populations[place]} shares fewer than three years with the largest population. "
            "Leave it out, or choose other years."
        )
    return shared


def _observed_gap(
    deaths: np.ndarray, exposure: np.ndarray, grid: Grid, place: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean gap in log rates, its changes (year, age), and a cell's typical precision."""
    pair, shared = [place, _largest(grid)], _shared_years(exposure, grid, place)
    deaths, exposure = deaths[pair][:, shared], exposure[pair][:, shared]
    gap = np.subtract(*crude_log_rates(deaths, exposure))
    changes = np.zeros(grid.shape[1:])
    changes[shared] = gap - gap.mean(axis=0)
    return gap.mean(axis=0), changes, 1 / (1 / (deaths + 0.5)).mean(axis=1).sum(axis=0)


def _leading_loading(changes: np.ndarray, precision: np.ndarray) -> np.ndarray | None:
    """Return the leading singular vector of the changes, or None if noise could explain it.

    Its root mean square is one. The usual Σb = 1 would fail where a gap widens at some ages and
    narrows at others, as that of the sexes does.
    """
    _, sizes, vectors = np.linalg.svd(changes * np.sqrt(precision), full_matrices=False)
    noise = np.sqrt(changes.any(axis=1).sum()) + np.sqrt(len(precision))
    if sizes[0] <= _ABOVE_NOISE * noise:
        return None
    loading = vectors[0] / np.sqrt(precision)
    return loading / np.copysign(np.sqrt(np.mean(loading**2)), precision @ loading)
