"""Whether a fit can be trusted, in numbers and in plain words."""

import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesfrail.data.ranges import count
from bayesfrail.errors import BoundaryWarning, ConvergenceWarning, PriorWarning, ShockWarning
from bayesfrail.fitting.rhat_ess import mixing
from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import RateFormula

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DISPERSION = 2.0
MAX_SELECTION_NOISE = 0.015

_WARNINGS = {
    "convergence": ConvergenceWarning,
    "boundary": BoundaryWarning,
    "shock": ShockWarning,
    "prior": PriorWarning,
}


class Notice(NamedTuple):
    """Something a reader of the fit should know.

    `code` is "convergence", "boundary", "shock" or "prior", which also raise a warning, or
    "overdispersion" or "note".
    """

    code: str
    message: str


NO_MAXIMUM = Notice(
    "convergence",
    "Do not trust this fit: the search ended before it found a maximum. The data may not determine "
    'every parameter. Use method "nuts", a simpler model or another window.',
)


@dataclass(frozen=True)
class Diagnostics:
    """The checks of one fit. The sampler's figures are None for a point estimate.

    Attributes:
        dispersion: Pearson's statistic per degree of freedom; near 1 if deaths scatter as the
            model says.
        notices: Every finding, in words.
        max_rhat: The largest rank-normalised R-hat of any parameter.
        min_ess: The smallest bulk effective sample size of any parameter.
        divergences: The number of divergent draws after tuning.
    """

    dispersion: float
    notices: tuple[Notice, ...] = ()
    max_rhat: float | None = None
    min_ess: float | None = None
    divergences: int | None = None

    @property
    def converged(self) -> bool:
        """Whether the optimiser or the sampler passed its checks."""
        return not self.has("convergence")

    def has(self, code: str) -> bool:
        """Return whether there is a notice with this code."""
        return any(notice.code == code for notice in self.notices)

    def warn(self) -> None:
        """Raise a typed warning for each notice that puts the numbers in doubt."""
        for code, message in self.notices:
            if code in _WARNINGS:
                warnings.warn(message, _WARNINGS[code], stacklevel=3)

    def to_dict(self) -> dict[str, Any]:
        """Return plain values, for JSON."""
        return asdict(self) | {"notices": [notice._asdict() for notice in self.notices]}

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> "Diagnostics":
        """Return the diagnostics that `to_dict` wrote."""
        return replace(cls(**plain), notices=tuple(Notice(**n) for n in plain["notices"]))

    def __str__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        if self.max_rhat is None:
            return verdict
        return (
            f"{verdict}: R-hat ≤ {self.max_rhat:.3f}, bulk ESS ≥ {self.min_ess:,.0f}, "
            f"{self.divergences} divergences"
        )


def element_names(dataset: xr.Dataset) -> list[str]:
    """Return a name such as "k[1990]" for each column of `columns`."""
    names = []
    for name, variable in dataset.data_vars.items():
        labels = [variable[dim].values for dim in variable.dims if dim not in ("chain", "draw")]
        for place in np.ndindex(*map(len, labels)):
            inside = ", ".join(str(label[i]) for label, i in zip(labels, place, strict=True))
            names.append(f"{name}[{inside}]" if place else str(name))
    return names


def columns(dataset: xr.Dataset) -> np.ndarray:
    """Return every element of every variable side by side, (chain, draw, element)."""
    leading = dataset.sizes["chain"], dataset.sizes["draw"]
    return np.concatenate([v.values.reshape(*leading, -1) for v in dataset.values()], axis=-1)


def check_chains(posterior: xr.Dataset, diverging: np.ndarray) -> tuple[dict[str, Any], list[str]]:
    """Return the sampler's figures for `Diagnostics`, and each check that they fail."""
    rhat, ess = mixing(columns(posterior))
    if np.isnan(ess).all():
        rhat, ess = np.full_like(rhat, np.inf), np.zeros_like(ess)
    worst, fewest, divergences = np.nanargmax(rhat), np.nanargmin(ess), int(diverging.sum())
    failures = []
    if rhat[worst] > MAX_RHAT:
        name = element_names(posterior)[worst]
        failures.append(f"R-hat is {rhat[worst]:.3f} for {name} (at most {MAX_RHAT} is wanted)")
    if ess[fewest] < MIN_ESS:
        name = element_names(posterior)[fewest]
        failures.append(
            f"the bulk ESS of {name} is {ess[fewest]:.0f} (at least {MIN_ESS} is wanted)"
        )
    if divergences:
        failures.append(f"{count(divergences, 'draw')} diverged")
    figures = {"max_rhat": min(float(rhat[worst]), 1e6), "min_ess": float(ess[fewest])}
    return figures | {"divergences": divergences}, failures


def not_converged(failures: list[str]) -> Notice:
    """Return the notice for chains that fail these checks."""
    return Notice(
        "convergence",
        f"Do not trust this fit: {'; '.join(failures)}. Ask for more draws, fix a frailty "
        "parameter that the data cannot determine, or use a simpler model or a narrower window.",
    )


def posterior_boundaries(formula: RateFormula, draws: Values) -> Iterator[Notice]:
    """Report each frailty parameter whose draws pile up at an end of its range.

    On the scale of the prior's own probabilities the posterior density is the likelihood. It
    peaks at an end when the draws lie near that end and spread about as far as they lie from it.
    """
    for scalar in formula.frailty_scalars:
        if not scalar.estimated:
            continue
        share = scalar.setting.to_scipy().cdf(draws[scalar.name])
        for end, distance in zip(scalar.setting.support, (share, 1 - share), strict=True):
            if (
                np.isfinite(end)
                and distance.mean() < 0.2
                and distance.std() > 0.7 * distance.mean()
            ):
                yield Notice(
                    "boundary",
                    f"The posterior of {scalar.name} sits at the boundary {end:g}: the data "
                    "prefer that value, and only the prior holds it away. "
                    + _remedy(scalar.name, end),
                )


def point_boundaries(formula: RateFormula, values: Values) -> Iterator[Notice]:
    """Report what lies on an edge in an estimate made without priors."""
    vanished = np.all(values.get("frailty_variance", 1.0) < 1e-6)  # The rest then have no effect.
    for scalar in formula.frailty_scalars:
        matters = scalar.name == "frailty_variance" or not vanished
        for end in scalar.limits if scalar.estimated and matters else ():
            if abs(float(values[scalar.name]) - end) <= 1e-6 * (1 + abs(end)):
                yield Notice(
                    "boundary",
                    f"The likelihood is highest on the boundary, at {scalar.name} = {end:g}. "
                    + _remedy(scalar.name, end),
                )
    seen = formula.observation
    for law in formula.laws if len(formula.laws) > 1 else ():
        rate = np.exp(law.evaluate(values, formula.grid))
        deaths, exposure = seen.expected(rate).sum(axis=-1), seen.exposure.sum(axis=-1)
        none = formula.grid.years[((deaths < 1e-3) & (exposure > 0)).any(axis=0)]
        if law is not formula.model.baseline and none.size:
            yield Notice(
                "boundary",
                f"The likelihood is highest on the boundary, with no background mortality in "
                f"{none.size} of the years (first {none[0]}, last {none[-1]}). Its log "
                "rate there is arbitrary. Use priors, or a model without background.",
            )
    for dim, axes in (("age", (1,)), ("year", (2,))):
        empty = (seen.deaths.sum(axis=axes) == 0) & seen.counted.any(axis=axes)
        labels = formula.grid.labels(dim)[empty.any(axis=0)]
        if labels.size and any(p.along == dim for p in formula.parameters.values()):
            yield Notice(
                "boundary",
                f"There are no deaths at {dim} {', '.join(map(str, labels))}, so the likelihood is "
                "highest at a rate of zero there. Use priors, or narrow the window.",
            )


def _remedy(name: str, end: float) -> str:
    if name == "frailty_variance" and end == 0:
        return (
            "Frailty then all but vanishes. To keep it, fix the variance, or choose it by "
            "back-test as the paper does for Lee-Carter."
        )
    return "Fix it at a value that you can defend, or choose another frailty law."


def noisy_selection(formula: RateFormula, values: Values, rates: np.ndarray) -> Iterator[Notice]:
    """Report chance in the observed rates that, through H̃, would pass for real yearly change."""
    frailty = formula.model.frailty
    if frailty is None or formula.model.likelihood == "exact":
        return
    seen = formula.observation
    spread = np.sqrt(rates / np.where(seen.counted, seen.exposure, np.inf))
    signs = np.random.default_rng(0).choice([-0.01, 0.01], (4, *spread.shape))
    hazard = formula.cohort_hazard(formula.background({**formula.fixed, **values}, formula.grid))
    moved, still = (
        formula.parts(values, hazard=hazard + change).log_mean_frailty
        for change in (formula.selection.accumulate(signs * spread), 0.0)
    )
    weights = seen.deaths / np.maximum(seen.deaths.sum(axis=-1, keepdims=True), 1)
    noise = 100 * np.sqrt((((moved - still) * weights).sum(axis=-1) ** 2).mean(axis=(0, 2))).max()
    if noise > MAX_SELECTION_NOISE:
        yield Notice(
            "note",
            f"Selection is taken from the observed rates, and with so few deaths their noise moves "
            f"a year's fitted rates by about {noise:.0%}. That inflates the volatility and widens "
            'forecasts. A model with likelihood = "exact" is free of it.',
        )


def overdispersion(ratio: float) -> Iterator[Notice]:
    """Report deaths that scatter much more than the model allows."""
    if ratio > MAX_DISPERSION:
        yield Notice(
            "overdispersion",
            f"Deaths vary {ratio:.1f} times as much as this model allows, so its intervals are too "
            "narrow. The recommended preset allows for that.",
        )
