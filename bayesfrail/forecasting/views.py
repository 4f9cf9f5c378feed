"""The user's own views of the future, checked: a long-term rate, and fading excess mortality."""

from typing import Any

from bayesfrail.errors import ArgumentError
from bayesfrail.model.component import is_number
from bayesfrail.model.priors import Prior
from bayesfrail.model.rate_formula import RateFormula

VIEWS = ("long_term_rate", "excess_half_life")
LARGEST_LONG_TERM_RATE = 0.1


def checked_views(
    formula: RateFormula, long_term_rate: float | Prior | None, excess_half_life: float | None
) -> dict[str, Any]:
    """Return the views by name, if this model and its window can take them."""
    views = _checked_rate(formula, long_term_rate), _checked_half_life(formula, excess_half_life)
    return dict(zip(VIEWS, views, strict=True))


def _checked_rate(formula: RateFormula, rate: float | Prior | None) -> float | Prior | None:
    if rate is None:
        return None
    if formula.model.spread is None:
        raise ArgumentError(
            "This model carries its own trend on for ever, so it has no long-term rate to "
            'replace. Fit "recommended", or give the model misfit=bf.Spread().'
        )
    ends = rate.quantile([0.01, 0.99]) if isinstance(rate, Prior) else [rate]
    if not all(is_number(end) and abs(end) < LARGEST_LONG_TERM_RATE for end in ends):
        raise ArgumentError(
            f"long_term_rate must be a fraction within ±{LARGEST_LONG_TERM_RATE:g}, such as 0.015 "
            f"for 1.5% a year, or a prior such as bf.priors.Normal(0.015, 0.005), not {rate!r}."
        )
    return rate if isinstance(rate, Prior) else float(rate)


def _checked_half_life(formula: RateFormula, half_life: float | None) -> float | None:
    if half_life is None:
        return None
    if not is_number(half_life) or half_life <= 0:
        raise ArgumentError(
            f"excess_half_life must be a positive number of years, not {half_life!r}."
        )
    if (last := int(formula.data.years[-1])) not in formula.shock_years:
        raise ArgumentError(
            f"The last year, {last}, counts wholly or in part, so there is no excess to fade. "
            f"Name the years of excess mortality as shock years, up to {last}, and fit again."
        )
    return float(half_life)
