"""`backtest_variance`: the paper's choice of the frailty variance by how well it forecasts."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import (
    ArgumentError,
    BayesfrailWarning,
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    ModelError,
)
from bayesfrail.evaluation.arguments import model_for, window_of
from bayesfrail.fitting.fit import fit
from bayesfrail.forecasting.forecast import forecast
from bayesfrail.model.component import is_number
from bayesfrail.model.model import Model
from bayesfrail.model.observation import Observation

_TEST_YEARS = 10
_VARIANCES = np.linspace(0.0, 2.0, 21)


@dataclass(frozen=True, eq=False, repr=False)
class VarianceBacktest:
    """The result of `bf.backtest_variance`.

    Attributes:
        variance: The σ² whose forecast fits the test years best.
        curve: The paper's f(σ²) = Σ deaths × log rate − rate × exposure over the test years, at
            the central forecast, (frailty_variance,).
        model: The model with its variance fixed at `variance`, ready to fit to later years.
        at_boundary: Whether the best variance is the lowest or the highest one searched.
        fitted, tested: The two windows of the data.
    """

    variance: float
    curve: xr.DataArray
    model: Model
    at_boundary: bool
    fitted: MortalityData
    tested: MortalityData

    def __repr__(self) -> str:
        return text_table("Frailty variance by back-test", self._facts())

    def _repr_html_(self) -> str:
        return html_table("Frailty variance by back-test", self._facts())

    def _facts(self) -> dict[str, str]:
        edge = " (at an end of the range searched)" if self.at_boundary else ""
        return {
            "fitted": window_of(self.fitted),
            "tested": f"{self.tested.years[0]}–{self.tested.years[-1]}",
            "frailty_variance": f"{self.variance:.4g}{edge}",
        }


def backtest_variance(
    model: Model | str,
    data: MortalityData,
    *,
    test_years: tuple[int, int] | None = None,
    variances: Sequence[float] | np.ndarray | None = None,
    history: MortalityData | None = None,
) -> VarianceBacktest:
    """Choose σ² by fitting the earlier years by maximum likelihood and forecasting the later.

    Args:
        model: A model with frailty, or a preset's name. Its own variance is set aside.
        data: The years to fit, followed by the years to test on.
        test_years: The first and last year to forecast; by default the last ten. All years
            before them are fitted.
        variances: Where to compute the curve; by default 0, 0.1, ..., 2. The maximum is then
            refined between the neighbours of the best one.
        history: As in `bf.fit`.
    """
    from scipy import optimize

    model = model_for("backtest_variance", model, data)
    law = model.frailty
    if law is None or not hasattr(law, "variance"):
        raise ModelError(
            "This model has no frailty variance to choose. Add one, as in frailty=Gamma()."
        )
    grid = _grid(_VARIANCES if variances is None else variances)
    fitted, tested = _split(data, test_years)
    seen = Observation(tested)
    failed = []

    def with_variance(variance: float) -> Model:
        return model.replace(frailty=law.replace(variance=float(variance)))

    @cache
    def score(variance: float) -> float:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BayesfrailWarning)
            result = fit(with_variance(variance), fitted, "mle", history=history, seed=0)
            rates = forecast(result, len(tested.years), samples=1).central.values
        if not result.diagnostics.converged:
            failed.append(variance)
        log_rates = np.log(np.where(seen.counted, rates, 1.0))
        return float((seen.deaths * log_rates - seen.expected(rates)).sum())

    fitted.check_fit_window()
    curve = np.array([score(variance) for variance in grid])
    top = int(np.nanargmax(curve))
    bounds = grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]
    inside = optimize.minimize_scalar(
        lambda v: curve[top] - score(v), bounds=bounds, method="bounded", options={"xatol": 1e-6}
    )
    best = float(max(grid[top], inside.x, key=score))
    at_boundary = best in (grid[0], grid[-1])
    if at_boundary:
        remedy = "Frailty does not help here." if best == 0 else "Widen variances."
        message = f"The forecast is best at an end of the range, at variance {best:g}. {remedy}"
        warnings.warn(message, BoundaryWarning, stacklevel=2)
    if failed:
        warnings.warn(
            f"Do not trust this choice: {len(failed)} fits did not converge, the first at "
            f"variance {failed[0]:g}. Narrow the ages or the variances.",
            ConvergenceWarning,
            stacklevel=2,
        )
    labelled = xr.DataArray(curve, {"frailty_variance": grid}, name="forecast_log_likelihood")
    return VarianceBacktest(best, labelled, with_variance(best), at_boundary, fitted, tested)


def _grid(variances: Sequence[float] | np.ndarray) -> np.ndarray:
    listed = np.ravel(variances).tolist()
    if not all(is_number(v) and v >= 0 for v in listed) or len(set(listed)) < 2:
        raise ArgumentError("variances must list two or more numbers from 0 up, as in [0, 1, 2].")
    return np.unique(np.array(listed, float))


def _split(
    data: MortalityData, test_years: tuple[int, int] | None
) -> tuple[MortalityData, MortalityData]:
    first, last = int(data.years[0]), int(data.years[-1])
    default = max(first, last - _TEST_YEARS + 1), last
    tested = data.select(years=default if test_years is None else test_years)
    if tested.years[0] == first:
        raise DataError(
            f"Testing on {first}–{tested.years[-1]} leaves no year to fit. Give data that begins "
            "earlier, or later test_years."
        )
    if not tested.observed.values.any():
        raise DataError("The test years have no deaths with exposure. Choose other test_years.")
    return data.select(years=(first, int(tested.years[0]) - 1)), tested
