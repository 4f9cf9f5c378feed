"""The parameters of a fit, and how well it describes its data."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, require_choice
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.headline_figures import by_population
from bayesfrail.forecasting.result import Forecast
from bayesfrail.model.priors import Prior
from bayesfrail.report.plots import common, style
from bayesfrail.report.plots.style import INK, colour, pick
from bayesfrail.report.summary_tables import has_priors
from bayesfrail.valuation.quantiles import interval_ends, quantile_bands

_AXES = {"age": "Age", "year": "Year", "cohort": "Year of birth"}


def curves(fit: Fit) -> list[str]:
    """Return the names of the parameters that run along age, year or cohort."""
    return [str(name) for name, draws in fit.draws.items() if draws.dims[-1] in _AXES]


def parameter(
    result: Fit | Forecast, name: str, *, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Plot a parameter by age, year or cohort, such as "a" or "k", with its band.

    Given a forecast, an index runs on into the future. Its band there includes the uncertainty
    of the drift, and dashed lines show the interval without it.
    """
    fit = common.fit_of(result)
    require_choice("parameter", name, curves(fit))
    draws, known_drift = fit.draws[name], None
    along = str(draws.dims[-1])
    if isinstance(result, Forecast) and along != "age" and name in (indices := result.indices()):
        last = draws[along].values[-1]
        future = result.indices(drift_uncertainty=False)[name].sel({along: slice(last, None)})
        draws = indices[name]
        if not np.allclose(future, draws.sel({along: slice(last, None)})):
            known_drift = quantile_bands(future, interval_ends(level))
    ax = style.axes(ax, _AXES[along], name)
    for i, (group, one) in enumerate(by_population(draws)):
        common.band(ax, one, colour(i), level, common.series_name(group) if group else None)
    if known_drift is not None:
        for i, (_, ends) in enumerate(by_population(known_drift)):
            ax.plot(ends[along], ends.T, color=colour(i), linewidth=0.8, linestyle="--")
        ax.fill([], [], color=common.GREY, alpha=0.25, linewidth=0, label=f"{level:.0%} interval")
        ax.plot([], [], color=common.GREY, linestyle="--", linewidth=0.8, label="If drift is known")
    if along == "year" and isinstance(result, Forecast):
        common.mark_forecast(ax, fit)
    return common.key(ax, common.title(fit), 2 if "population" in draws.dims else 3)


def comparable(fit: Fit) -> list[str]:
    """Return the parameters that are single numbers and have a prior, frailty's first."""
    skill = ["frailty_variance"] * ("skill" in fit.extras)
    scalars = fit.formula.scalars.values() if has_priors(fit) else ()
    return list(dict.fromkeys([*skill, *(s.name for s in scalars if isinstance(s.setting, Prior))]))


def prior_posterior(
    result: Fit | Forecast, name: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the prior and the posterior of a parameter that is one number; by default the first.

    A point estimate is a vertical line. A prior that lies flat near zero is much the wider one.
    """
    fit = common.fit_of(result)
    if not (names := comparable(fit)):
        raise ArgumentError('This fit used no priors. Fit with method "nuts" or "map".')
    name = names[0] if name is None else name
    require_choice("parameter with a prior", name, names)
    ax = style.axes(ax, name, "Probability density")
    ax.xaxis.set_major_locator(AutoLocator())
    if name == "frailty_variance" and "skill" in fit.extras:
        grid, prior, weight = (
            fit.extras["skill"][v].values for v in ("variance", "prior", "weight")
        )
        density = prior / np.gradient(grid)
        ax.set_xlim(0, grid[np.argmax(np.minimum(prior.cumsum(), weight.cumsum()) > 0.99)])
        ax.plot(grid, weight / np.gradient(grid), color=colour(0), label="Weighted by skill")
    else:
        law, values = fit.formula.scalars[name].setting.to_scipy(), fit.draws[name].values
        low, high = values.min(), values.max()
        if low == high or fit.samples == 1:
            low, high = min(low, law.ppf(0.05)), max(high, law.ppf(0.9))
        grid = np.linspace(low - 0.3 * (high - low), high + 0.3 * (high - low), 300)
        grid = grid[(grid > law.support()[0]) & (grid < law.support()[1])]
        density = law.pdf(grid)
        for i, (group, draws) in enumerate(by_population(fit.draws[name])):
            label = common.series_name(group or ("Posterior" if fit.samples > 1 else "Estimate"))
            if fit.samples > 1:
                heights, edges = np.histogram(draws, 30, density=True)
                ax.stairs(heights, edges, fill=True, color=colour(i), alpha=0.55, label=label)
            else:
                ax.axvline(draws.item(), color=colour(i), label=label)
    ax.plot(grid, density, color=INK, linestyle="--", linewidth=1.2, label="Prior")
    ax.set_ylim(bottom=0)
    ax.xaxis.get_major_locator().set_params(nbins=6)  # type: ignore[call-arg]
    return common.key(ax, common.title(fit))


def residuals(
    result: Fit | Forecast, *, population: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the Poisson deviance residuals by year and age. Grey cells are outside the fit."""
    fit = common.fit_of(result)
    cells = pick(fit.residuals, population)
    reach = max(3.0, float(np.nanquantile(np.abs(cells), 0.98)))
    ax = style.axes(ax, "Year", "Age")
    common.heat_map(ax, cells, "Deviance residual", cmap="RdBu_r", vmin=-reach, vmax=reach)
    return common.key(ax, common.title(fit, population))


def predictive_check(
    result: Fit | Forecast,
    by: str = "age",
    *,
    level: float = 0.9,
    samples: int = 100,
    population: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot how far the deaths lie from the fit, beside how far deaths simulated from it lie.

    The distance is the root mean square of (deaths − fitted) / √fitted at each "age" or in each
    "year". Dots above the band are deaths that scatter more than the model allows.
    """
    fit = common.fit_of(result)
    require_choice("dimension", by, ("age", "year"))
    simulated = fit.posterior_predictive(limits.whole_number("samples", samples, 2))
    expected = (fit.rates * fit.data.exposure).where(simulated[0].notnull().values)

    def distance(deaths: xr.DataArray) -> xr.DataArray:
        squares = pick((deaths - expected) ** 2 / expected, population)
        over = "year" if by == "age" else "age"
        return (squares.sum(over) / squares.count(over).where(lambda n: n > 0)) ** 0.5

    drawn, seen = distance(simulated), distance(fit.data.deaths)
    ax = style.axes(ax, _AXES[by], "Typical residual (Poisson: 1)")
    common.band(ax, drawn, colour(0), level, "Simulated from the fit", linewidth=1)
    style.dots(ax, seen, label="Observed")
    ax.set_ylim(bottom=0)
    return common.key(ax, common.title(fit, population))
