"""Plots of a forecast, and of a portfolio's value."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from bayesfrail.errors import ArgumentError
from bayesfrail.forecasting.headline_figures import headline_age, table_end
from bayesfrail.forecasting.result import Forecast
from bayesfrail.report.charts import drivers, fan_charts, improvement
from bayesfrail.report.charts.common import need_forecast, pick
from bayesfrail.report.charts.on_axes import draw
from bayesfrail.report.improvement import by_age_and_year
from bayesfrail.report.summary_draws import period_expectancies
from bayesfrail.valuation.result import Valuation


def fan_chart(
    forecast: Forecast,
    age: int | None = None,
    *,
    level: float = 0.9,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the period life expectancy at `age`, by default 65: observed, fitted and forecast.

    Several populations are drawn together unless one is named.
    """
    age, end = _ages(forecast, age)
    period = period_expectancies(forecast, (age,), end)
    if population is not None:
        period = {source: pick(values, population) for source, values in period.items()}
    return draw(fan_charts.life_expectancy(forecast.fit, period, age, level, population), ax)


def rate_fan(
    forecast: Forecast,
    ages: Sequence[int] | None = None,
    *,
    level: float = 0.9,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the death rates at some ages by year: observed as dots, then fitted and forecast."""
    return draw(fan_charts.rates_by_year(forecast, ages, level, population), ax)


def survival(
    forecast: Forecast,
    age: int | None = None,
    *,
    level: float = 0.9,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the survival from `age` in the first forecast year, on period and on cohort rates."""
    return draw(fan_charts.survival(forecast, _ages(forecast, age)[0], level, population), ax)


def improvement_rates(
    forecast: Forecast,
    ages: Sequence[int] | None = None,
    *,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the yearly fall in the death rate at some ages, along the paths without future noise.

    Dashed lines are the baseline's improvement, before selection and background hold it back.
    Bars in the fitted years are the observed trends over stretches of about 15 years. Where
    cohort effects pass through an age, the lines are means over up to 11 years.
    """
    return draw(drivers.improvement_rates(forecast, ages, population), ax)


def improvement_heat_map(
    forecast: Forecast, *, population: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the smoothed yearly fall in death rates by year and age: observed, then forecast."""
    fit = need_forecast(forecast)
    return draw(improvement.heat_map(fit, by_age_and_year(forecast), population), ax)


def uncertainty_shares(
    forecast: Forecast,
    age: int | None = None,
    *,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each source's share of the variance of the period life expectancy, by year."""
    age, end = _ages(forecast, age)
    shares = forecast.uncertainty_shares(age, max_age=end)["share"]
    return draw(drivers.uncertainty_shares(forecast.fit, shares, population), ax)


def frailty_effect(
    forecast: Forecast,
    age: int | None = None,
    *,
    level: float = 0.9,
    without: Forecast | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the life expectancy that frailty adds, as `Forecast.frailty_effect` computes it."""
    age, end = _ages(forecast, age)
    gain = forecast.frailty_effect(age, without=without, max_age=end)["difference"]
    return draw(drivers.frailty_effect(forecast.fit, gain, age, level), ax)


def portfolio_value(valuation: Valuation, *, ax: Axes | None = None) -> Axes:
    """Plot a portfolio's value over the paths, with its 99.5% quantile and the flat cut."""
    if not isinstance(valuation, Valuation):
        raise ArgumentError("This plot takes the result of forecast.portfolio_value(...).")
    return draw(drivers.portfolio_value(valuation), ax)


def _ages(forecast: Forecast, age: int | None) -> tuple[int, int]:
    """Return the age to show, by default the headline one, and the age at which tables end."""
    data = need_forecast(forecast).data
    return headline_age(data) if age is None else age, table_end(data)
