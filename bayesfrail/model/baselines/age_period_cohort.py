"""The general age-period-cohort baseline, of which the standard models are special cases."""

from collections.abc import Mapping
from dataclasses import KW_ONLY

import numpy as np

from bayesfrail.errors import ModelError
from bayesfrail.math import Array
from bayesfrail.model import priors
from bayesfrail.model.baselines import identification
from bayesfrail.model.baselines.base import Baseline, crude_log_rates
from bayesfrail.model.baselines.loadings import (
    ESTIMATED,
    Loading,
    check_loading,
    index_unit,
    loading_at,
)
from bayesfrail.model.component import require_type
from bayesfrail.model.dynamics.arima import ARIMA
from bayesfrail.model.dynamics.base import Dynamics, by_index
from bayesfrail.model.parameters import Constraint, Grid, Parameter, Values

_FEWEST_COHORTS = 5
_LARGEST_TREND = 0.015
_LARGEST_STEP = 4.0


class AgePeriodCohort(Baseline):
    """log F = a(age) + Σ bᵢ(age) × kᵢ(year) + cohort_loading(age) × cohort_effect(year − age).

    A loading is "estimated"; or fixed as "level" (1), "slope" (x − x̄), "reverse-slope" (x̄ − x),
    "curvature" ((x − x̄)² less its mean) or "young" (x̄ − x where positive), with x̄ the mean
    fitted age; or a table such as `{50: 1.0, 100: 0.0}`, joined by straight lines. The
    constraints are derived from the loadings. A single period term is named b and k, and several
    b1, k1, b2, k2 and so on.

    Attributes:
        periods: The loading of each period index.
        cohort: The loading of the cohort index, or None for no cohort term.
        static: Whether there is a term a(age).
        min_cohort_cells: Cohorts with fewer cells in the window are left out of the likelihood.
            The youngest of those are forecast, like the cohorts that come after them.
        cohort_dynamics: How the cohort index moves. `dynamics` is for the period indices.
        cohort_trend: Beside an estimated period loading, the data can barely tell a trend over
            cohorts from one over years. That trend, in log rate per year of birth, is then a
            parameter apart from `cohort_effect`, with this prior; or 0 for no trend.
        a: The prior of each age's mean log rate.
        b: The prior of each age's estimated period loading before the constraints, Normal or
            Smooth. With n ages the default has a standard deviation of 1/n.
        k: Without a static term, the prior of a period index's mean over the years, or a table
            of priors by index name.
    """

    periods: tuple[Loading, ...] = (ESTIMATED,)
    cohort: Loading | None = None
    _: KW_ONLY
    static: bool = True
    min_cohort_cells: int = 1
    cohort_dynamics: Dynamics = ARIMA(1, 1, 0)
    cohort_trend: priors.Prior | float = priors.Normal(0.0, 0.0005)
    a: priors.Prior = priors.Normal(-4.0, 5.0)
    b: priors.Normal | None = None
    k: priors.Prior | Mapping[str, priors.Prior] | None = None

    def check(self) -> None:
        """Require valid loadings, and at least one index."""
        super().check()
        require_type("periods", self.periods, tuple, 'a list of loadings, such as ["level"]')
        for loading in self.periods if self.cohort is None else (*self.periods, self.cohort):
            check_loading(loading)
        if not self.periods and self.cohort is None:
            raise ModelError("Nothing in this baseline changes over time. Add a period term.")
        require_type("static", self.static, bool, "true or false")
        if type(self.min_cohort_cells) is not int or self.min_cohort_cells < 1:
            raise ModelError(
                f"min_cohort_cells must be a whole number from 1, not {self.min_cohort_cells!r}."
            )
        require_type("cohort_dynamics", self.cohort_dynamics, Dynamics, "dynamics such as ARIMA()")
        if self.cohort_trend != 0:
            require_type("cohort_trend", self.cohort_trend, priors.Prior, "a prior, or 0")
        require_type("a", self.a, priors.Prior, "a prior")
        require_type("b", self.b, (priors.Normal, type(None)), "a Normal or Smooth prior")
        for prior in self.k.values() if isinstance(self.k, Mapping) else [self.k]:
            require_type("k", prior, (priors.Prior, type(None)), "a prior")
        if self.static and self.k is not None:
            raise ModelError("With a static term every period index has mean zero. Leave out k.")

    @property
    def usual_ages(self) -> tuple[int, int]:
        """All ages if a period loading is estimated; fixed shapes suit adults or the old."""
        if ESTIMATED in self.periods and self.cohort is None:
            return super().usual_ages
        return (20, 89) if "young" in self.periods else (55, 89)

    def cohorts(self, years: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Return the birth years that have at least `min_cohort_cells` cells."""
        every, dropped = super().cohorts(years, ages), self.min_cohort_cells - 1
        if dropped and dropped + len(self.periods) >= min(len(years), len(ages)):
            raise ModelError(
                f"min_cohort_cells = {self.min_cohort_cells} leaves too few cells in a window of "
                f"{len(years)} years and {len(ages)} ages. Lower it, or widen the window."
            )
        return every[dropped : len(every) - dropped]

    def anchors(
        self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid
    ) -> dict[str, np.ndarray]:
        """Return the weights of the constraints on the estimated loadings and the cohort index."""
        fixed = self._fixed(grid)
        if min(grid.shape[1:]) <= len(self.periods):
            raise ModelError(
                f"{len(self.periods)} period terms need more years and more ages than that. Widen "
                "the window, or use fewer terms."
            )
        if len(identification.orthonormal(fixed)) < len(fixed):
            raise ModelError(
                "One of the fixed period loadings is a combination of the others at these ages, so "
                "their indices cannot be told apart. Remove it."
            )
        factors = identification.leading_factors(
            deaths, exposure, self.periods.count(ESTIMATED), fixed, self.static
        )
        hidden = np.ones((int(self.static), len(grid.cohorts)))
        if self.cohort is not None and self.cohort != ESTIMATED:
            loading = loading_at(self.cohort, grid.ages)
            hidden = identification.hidden_cohort_effects(fixed, loading, self.static, grid)
        if self.cohort is not None and len(grid.cohorts) - len(hidden) < _FEWEST_COHORTS:
            raise ModelError(
                "In this window the other terms can imitate almost any cohort effect. Widen the "
                "window, or remove the cohort term."
            )
        found, trend = factors._asdict(), grid.cohorts - grid.cohorts.mean()
        wider = identification.orthonormal(np.vstack([hidden, trend]))
        if self.cohort is not None and ESTIMATED in self.periods and len(wider) > len(hidden):
            hidden = wider
            if self.cohort_trend != 0:
                found["middle_cohort"] = grid.cohorts.mean()
        return found | {"hidden_cohort_effects": hidden}

    def parameters(self, grid: Grid) -> tuple[Parameter, ...]:
        """Return a, the estimated loadings, the period indices and the cohort index."""
        if "hidden_cohort_effects" not in grid.anchors:
            raise ModelError("This law can be a model's baseline, but not its background.")
        found = [Parameter("a", "age", self.a)] if self.static else []
        names = [f"k{end}" for end in self._ends]
        for place, (end, loading) in enumerate(zip(self._ends, self.periods, strict=True)):
            if loading == ESTIMATED:
                found.append(self._loading(f"b{end}", self.periods[:place].count(ESTIMATED), grid))
            unit = index_unit(loading, grid.ages)
            centre = -4.0 if place == 0 and loading in ("level", ESTIMATED) else 0.0
            prior = by_index("k", self.k, f"k{end}", names) or priors.Normal(
                centre * unit, 3 * unit
            )
            found.append(Parameter(f"k{end}", "year", prior, (Constraint(),) * self.static, unit))
        if self.cohort is not None:
            unit = index_unit(self.cohort, grid.ages)
            if self.cohort == ESTIMATED:
                prior, total = priors.Normal(1 / unit, 1 / unit), (Constraint(total=1.0),)
                found.append(Parameter("cohort_loading", "age", prior, total, 1 / unit))
            hidden = tuple(map(Constraint, grid.anchors["hidden_cohort_effects"]))
            found.append(Parameter("cohort_effect", "cohort", priors.Normal(0, unit), hidden, unit))
        if isinstance(self.cohort_trend, priors.Prior) and "middle_cohort" in grid.anchors:
            found.append(Parameter("cohort_trend", None, self.cohort_trend, unit=0.02))
        return tuple(found)

    def dynamics_of(self, index: Parameter) -> Dynamics:
        """Return the cohort's dynamics for the cohort index."""
        return self.cohort_dynamics if index.along == "cohort" else self.dynamics

    def covariates(self, grid: Grid) -> dict[str, np.ndarray]:
        """Return the fixed loadings, and the cohort index that a trend of one would give."""
        known = {name: loading_at(b, grid.ages) for name, _, b in self._terms if b != ESTIMATED}
        if self.cohort is not None and "middle_cohort" in grid.anchors:
            later = grid.births - grid.anchors["middle_cohort"]
            known["unit_trend"] = later * index_unit(self.cohort, grid.ages)
        return known

    def log_rate(self, p: Values) -> Array:
        """Return the sum of the terms."""
        if "unit_trend" in p:
            p = {**p, "cohort_effect": p["cohort_effect"] + p["cohort_trend"] * p["unit_trend"]}
        terms = [p[loading] * p[index] for loading, index, _ in self._terms]
        return sum(terms[1:], p["a"] + terms[0] if self.static else terms[0])

    def doubts(self, values: Values, grid: Grid) -> list[str]:
        """Report a cohort trend as large as a usual improvement, and a cohort far from the next."""
        if self.cohort is None:
            return []
        trend, steps = float(values.get("cohort_trend", 0.0)), np.diff(values["cohort_effect"])
        if abs(trend) > _LARGEST_TREND:
            return [
                f"The cohort trend is {trend:+.1%} a year, and the period index offsets it. The "
                "data barely tell the two apart, yet forecasts depend on the split. Use its prior "
                '(method "nuts" or "map"), or set cohort_trend = 0 in the baseline.'
            ]
        if np.abs(steps).max() > _LARGEST_STEP * index_unit(self.cohort, grid.ages):
            return [
                f"The cohort effect leaps after {grid.cohorts[np.abs(steps).argmax()]}, as when a "
                "cohort has no deaths, and that distorts every index and the forecast. Use priors "
                '(method "nuts" or "map"), or raise min_cohort_cells in the baseline.'
            ]
        return []

    def start(self, deaths: np.ndarray, exposure: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
        """Return each year's weighted regression on the loadings, and no cohort effect."""
        values = super().start(deaths, exposure, grid)
        log_rates = crude_log_rates(deaths, exposure)[0]
        if self.static:
            values["a"] = log_rates.mean(axis=0)
            log_rates = log_rates - values["a"]
        estimated = [name for name in (f"b{end}" for end in self._ends) if name in values]
        values |= dict(zip(estimated, grid.anchors["loadings"], strict=True))
        loadings = values | self.covariates(grid)
        design = np.reshape([loadings[f"b{end}"] for end in self._ends], (-1, len(grid.ages)))
        weights = np.sqrt(deaths[0].sum(axis=0) + 1)
        indices = np.linalg.lstsq((design * weights).T, (log_rates * weights).T, rcond=None)[0]
        return values | {f"k{end}": k for end, k in zip(self._ends, indices, strict=True)}

    @property
    def _ends(self) -> list[str]:
        """What follows b and k in the name of each period term."""
        return [""] if len(self.periods) == 1 else [str(n + 1) for n in range(len(self.periods))]

    @property
    def _terms(self) -> list[tuple[str, str, Loading]]:
        """The names of each term's loading and index, and the loading itself."""
        terms = [(f"b{e}", f"k{e}", b) for e, b in zip(self._ends, self.periods, strict=True)]
        if self.cohort is not None:
            terms.append(("cohort_loading", "cohort_effect", self.cohort))
        return terms

    def _fixed(self, grid: Grid) -> np.ndarray:
        rows = [loading_at(loading, grid.ages) for loading in self.periods if loading != ESTIMATED]
        return np.reshape(rows, (-1, len(grid.ages)))

    def _loading(self, name: str, factor: int, grid: Grid) -> Parameter:
        share, fixed = 1 / len(grid.ages), self._fixed(grid)
        constraints = [
            Constraint(weights, float(row == factor))
            for row, weights in enumerate(grid.anchors["weights"])
        ]
        prior = self.b or priors.Normal(0.0 if factor or len(fixed) else share, share)
        return Parameter(name, "age", prior, (*constraints, *map(Constraint, fixed)), share)
