"""One-year capital: how far one more year of deaths can move the best estimate."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail import limits
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError, ForecastWarning
from bayesfrail.files import PathLike
from bayesfrail.forecasting import next_year
from bayesfrail.forecasting.result import Forecast
from bayesfrail.valuation.experience.adjusted import AdjustedBasis
from bayesfrail.valuation.portfolio import Portfolio, as_portfolio
from bayesfrail.valuation.result import Valuation, money
from bayesfrail.valuation.scenarios import Scenarios

FEWEST_PATHS = 1000

_BOOTSTRAPS = 200
_DOUBTFUL_ERROR = 0.15


@dataclass(frozen=True, eq=False, repr=False)
class Capital:
    """The result of `bf.one_year_capital`, in today's money and the portfolio's currency.

    Attributes:
        valuation: The run-off on which it rests.
        level: The probability of the value-at-risk.
        moves: The change in the best estimate after one more year of deaths, (sample,).
        error: The Monte Carlo standard error of `value_at_risk`.
        covers: The sources of risk that are in it.
        notes: Reasons for doubt.
    """

    valuation: Valuation
    level: float
    moves: xr.DataArray
    error: float
    covers: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def value_at_risk(self) -> float:
        """The rise in the best estimate that one year exceeds with probability 1 − `level`."""
        return float(np.quantile(self.moves.values, self.level))

    def summary(self) -> pd.DataFrame:
        """Return each `measure`'s `capital`, its `share` of the best estimate, and its `error`."""
        valuation, best = self.valuation, self.valuation.best_estimate
        values, percent = valuation.value.values, f"{100 * self.level:g}%"
        spread = np.sqrt(self.level * (1 - self.level) / values.size)
        low, run_off, high = np.quantile(values, np.clip(self.level + spread * np.r_[-1:2], 0, 1))
        rows = {
            f"{percent} one-year value-at-risk": (self.value_at_risk, self.error),
            f"{percent} run-off quantile": (run_off - best, (high - low) / 2),
            f"mortality cut by {100 * valuation.cut:g}%": (
                valuation.stressed_estimate - best,
                None,
            ),
        }
        table = pd.DataFrame(rows.values(), columns=["capital", "error"], dtype=float)
        table = table.assign(measure=list(rows), share=table["capital"] / best)
        return table[["measure", "capital", "share", "error"]]

    def facts(self) -> dict[str, str]:
        """Return the summary in words."""
        facts = {"best estimate": money(self.valuation.best_estimate)}
        for measure, capital, share, error in self.summary().to_numpy():
            noise = "" if np.isnan(error) else f", Monte Carlo error {money(error)}"
            facts[measure] = f"{money(capital)} ({share:+.2%}){noise}"
        return facts | {"covers": " and ".join(self.covers)}

    def __repr__(self) -> str:
        return text_table(f"Capital for {self.valuation.portfolio.name}", self.facts())

    def _repr_html_(self) -> str:
        return html_table(f"Capital for {self.valuation.portfolio.name}", self.facts())


def one_year_capital(
    basis: Scenarios,
    portfolio: Portfolio | pd.DataFrame | PathLike,
    *,
    level: float = 0.995,
    seed: int = 1,
    **options: Any,
) -> Capital:
    """Return the one-year value-at-risk of a portfolio, beside the run-off and the stress.

    The year is the next one of data: the population's deaths, which revise the forecast, and the
    scheme's, which revise its level. The luck of which pensions end in that year is not in it.
    For a large population, real refits of `recommended` can move further: by 30% for US men.

    Args:
        basis: A forecast, a table improved by one, or either adjusted to a scheme.
        portfolio: The pensions.
        level: The probability that the capital suffices.
        seed: Of next year's deaths.
        options: Those of `portfolio_value`, such as `interest`.
    """
    if not isinstance(level, Real) or not 0.5 < level < 1:
        raise ArgumentError(f"level must be between 0.5 and 1, such as 0.995, not {level!r}.")
    if reason := why_no_capital(basis):
        raise ArgumentError(reason)
    rng = np.random.default_rng(limits.whole_number("seed", seed, 0))
    portfolio = as_portfolio(portfolio, groups=getattr(basis, "_columns", ()))
    valuation = basis.portfolio_value(portfolio, **options)
    # Separate forecasts are paired by their whole futures, which would let the deaths of one
    # foretell the other's. So their moves are found apart, and then paired in the same way.
    apart, correlation = next_year.unpaired(basis, rng)
    values = (
        apart.portfolio_value(portfolio, **options) if correlation else valuation
    ).value.values
    sources = next_year.sources(apart)
    news = [next_year.simulate(source, rng)[paths] for source, paths in sources.items()]
    is_trend = [isinstance(source, Forecast) for source in sources]

    def moves_of(rows: np.ndarray) -> np.ndarray:
        each = np.array([next_year.one_year_moves(one[rows], values[rows]) for one in news])
        if correlation:
            each[is_trend] = _paired(each[is_trend], correlation, rng)
        return each.sum(axis=0)

    moves = moves_of(np.arange(len(values)))
    resampled = (rng.integers(len(values), size=len(values)) for _ in range(_BOOTSTRAPS))
    error = float(np.std([np.quantile(moves_of(rows), level) for rows in resampled]))
    notes = tuple(_doubts(list(sources), error > _DOUBTFUL_ERROR * np.quantile(moves, level)))
    for note in notes:
        warnings.warn(note, ForecastWarning, stacklevel=2)
    covers = ("the trend",) * any(is_trend) + ("the scheme's level",) * (not all(is_trend))
    moved = valuation.value.copy(data=moves).rename("move")
    return Capital(valuation, level, moved, error, covers, notes)


def why_no_capital(basis: Scenarios) -> str | None:
    """Say why a one-year capital cannot be worked out on `basis`; None if it can."""
    found = list(next_year.sources(basis)) if isinstance(basis, Scenarios) else []
    if not found or not all(isinstance(source, Forecast | AdjustedBasis) for source in found):
        return (
            "One-year capital needs a basis that new deaths would revise: one model's forecast, a "
            "table improved by one, or a basis adjusted to a scheme's experience."
        )
    if basis.samples < FEWEST_PATHS:
        return (
            f"One-year capital needs at least {FEWEST_PATHS:,} paths, not {basis.samples:,}. "
            "Forecast with more samples."
        )
    return None


def _paired(moves: np.ndarray, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """Reorder each row of `moves` so that their ranks follow a normal copula."""
    common, own = rng.standard_normal(moves.shape[1]), rng.standard_normal(moves.shape)
    ranks = (np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own).argsort().argsort()
    return np.take_along_axis(np.sort(moves), ranks, axis=1)


def _doubts(sources: list[Scenarios], noisy: bool) -> Iterator[str]:
    forecasts = [source for source in sources if isinstance(source, Forecast)]
    if not forecasts:
        yield "Improvements are fixed, so the capital holds nothing for a change of trend."
    # A model with a spread draws its unknown trend on each path, however it was fitted.
    if any(one.fit.samples == 1 and one.fit.model.spread is None for one in forecasts):
        yield (
            "The forecast comes from a point fit, whose parameters are taken as known, so the "
            'capital is too low. Fit with the method "nuts".'
        )
    if noisy:
        yield (
            f"The Monte Carlo error of the one-year capital is over {_DOUBTFUL_ERROR:.0%} of it. "
            "Use more paths: four times as many halve it."
        )
