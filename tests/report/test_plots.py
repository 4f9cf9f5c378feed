import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesfrail as bf


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture
def forecast(summaries):
    return summaries("posterior").forecast


@pytest.mark.parametrize(
    "name", [n for n in bf.plots.__all__ if not n.startswith(("backtest", "experience"))]
)
def test_each_plot_draws_on_the_axes_given_and_labels_them(summaries, forecast, name, ax):
    valuation = summaries("posterior").results.valuation
    arguments = {"parameter": (forecast, "k"), "portfolio_value": (valuation,)}
    assert getattr(bf.plots, name)(*arguments.get(name, [forecast]), ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    ax.figure.draw_without_rendering()


def test_fan_chart_shows_the_history_and_the_quantiles(forecast, ax):
    bf.plots.fan_chart(forecast, 60, level=0.8, ax=ax)
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    draws = forecast.life_expectancy(60)
    np.testing.assert_allclose(lines["Observed"], forecast.observed.life_expectancy(60))
    np.testing.assert_allclose(lines["Forecast median"], draws.median("sample"))
    x, y = ax.collections[1].get_paths()[0].vertices.T
    ends = y[x == 2032].min(), y[x == 2032].max()
    np.testing.assert_allclose(ends, np.quantile(draws[:, -1], [0.1, 0.9]))


def test_heat_map_has_years_across_and_ages_up(forecast, ax):
    image = bf.plots.residuals(forecast.fit, ax=ax).images[0]
    assert image.get_array()[70, 3] == forecast.fit.residuals.sel(age=70, year=2003)
    assert (image.origin, image.get_extent()) == ("lower", [1999.5, 2020.5, -0.5, 90.5])


def test_predictive_check_is_near_one_for_poisson_deaths(summaries, ax):
    fit = summaries("young").forecast.fit
    simulated, observed = bf.plots.predictive_check(fit, ax=ax).lines
    mean = (fit.rates * fit.data.exposure).values
    by_hand = np.sqrt(((fit.data.deaths.values - mean) ** 2 / mean).mean(axis=0))
    assert np.mean(simulated.get_ydata()) == pytest.approx(1, abs=0.05)
    np.testing.assert_allclose(observed.get_ydata(), by_hand)


def test_mistakes_are_explained(summaries, ax):
    both = summaries("two sexes").forecast
    for draw, message in (
        (lambda: bf.plots.residuals(both, ax=ax), "population=, one of: male, female"),
        (lambda: bf.plots.fan_chart(both.fit, ax=ax), "takes a forecast"),
        (lambda: bf.plots.parameter(both, "z", ax=ax), "Choose from"),
        (lambda: bf.plots.rate_fan(both, [20], ax=ax), "from 55 to 89"),
        (lambda: bf.plots.prior_posterior(both, ax=ax), "no priors"),
    ):
        with pytest.raises(bf.ArgumentError, match=message):
            draw()


@pytest.mark.parametrize("prior", [bf.priors.Normal(-1, 2), bf.priors.LogNormal(-0.5, 0.3)])
def test_the_density_of_a_prior_is_scipys(prior):
    values = np.array([0.2, 0.7, 3.0])
    np.testing.assert_allclose(prior.density(values), prior.to_scipy().pdf(values))
