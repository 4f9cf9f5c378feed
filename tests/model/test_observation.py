"""Fits to age bands and periods: the likelihood is that of the cells as they were given."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesfrail as bf
from bayesfrail.model.observation import Observation

YEARS, AGES = (1990, 2019), (55, 89)


@pytest.fixture(scope="module")
def single():
    return bf.example_data().select(years=YEARS, ages=AGES)


@pytest.fixture(scope="module")
def banded(single):
    return single.group(ages=range(55, 90, 5), years=range(1990, 2020, 3))


@pytest.fixture(scope="module")
def fit(banded):
    return bf.fit("lee-carter", banded, draws=250, chains=2, cores=1, seed=1, progress=False)


def totals(cells):
    return np.asarray(cells).reshape(10, 3, 7, 5).sum(axis=(1, 3))


def test_expected_deaths_add_up_to_the_cells(single, banded):
    seen, rates = Observation(banded), single.rates.values
    expected = totals(banded.exposure * rates)
    np.testing.assert_allclose(seen.expected(rates)[0], expected)
    wanted = stats.poisson.logpmf(totals(single.deaths), expected)
    np.testing.assert_allclose(seen.log_density(np.log(rates)[None], {})[0], wanted, rtol=1e-9)


def test_deaths_are_split_by_the_fitted_rates(single, banded):
    rates = single.rates.values[None]
    exact = banded.with_deaths(1.1 * totals(banded.exposure * rates[0]))
    deaths, exposure, _ = Observation(exact).single_cells(rates)
    np.testing.assert_allclose(totals(deaths), exact.grouped()["deaths"])
    np.testing.assert_allclose(deaths / exposure, 1.1 * rates, rtol=2e-3)


def test_a_shock_year_takes_its_period_with_it(banded):
    assert bf.Shocks((2001,), detect=False).years_in(banded) == (1999, 2000, 2001)


def test_methods_without_priors_refuse_what_the_cells_cannot_determine(banded):
    with pytest.raises(bf.ModelError, match=r"paper's algorithms .* age bands or periods"):
        bf.fit("cbd", banded, "mle")
    with pytest.raises(bf.ModelError, match="do not determine"):
        bf.fit("lee-carter", banded, "map", priors="flat")


@pytest.mark.compiles
@pytest.mark.filterwarnings("ignore::bayesfrail.ConvergenceWarning")
class TestPosterior:
    def test_it_holds_the_rates_of_single_ages(self, single, fit):
        truth = np.log(bf.fit("lee-carter", single, "mle").rates)
        draws = np.log(fit.rate_draws())
        assert np.abs(draws.mean("sample") - truth).mean() < 0.02
        lower, upper = draws.quantile([0.025, 0.975], "sample")
        assert ((lower < truth) & (truth < upper)).mean() > 0.75

    def test_the_split_is_less_certain_than_the_totals(self, banded, fit):
        draws = fit.rate_draws()
        of_totals = np.log([totals(banded.exposure * rates) for rates in draws.values[::5]])
        assert np.log(draws).std("sample").mean() > 1.5 * of_totals.std(axis=0).mean()

    def test_results_by_cell_have_the_cells_as_given(self, banded, fit):
        given = banded.grouped()["deaths"]
        assert fit.residuals.coords.equals(given.coords)
        assert float(fit.posterior_predictive(20).mean()) == pytest.approx(
            float(given.mean()), rel=0.01
        )
        assert fit.parameter_count == 7 + 7 + 10 - 2

    def test_only_such_a_file_has_the_newer_format(self, single, fit, tmp_path):
        future = bf.forecast(fit, 5, samples=10)
        future.save(tmp_path / "bands.nc")
        again = bf.load(tmp_path / "bands.nc")
        assert again.fit.data.grouped().equals(fit.data.grouped())
        xr.testing.assert_allclose(again.extend(8).rates, future.extend(8).rates)
        bf.fit("cbd", single, "mle").save(tmp_path / "single.nc")
        formats = [
            xr.load_dataset(tmp_path / f"{n}.nc").format_version for n in ("single", "bands")
        ]
        assert formats == [1, 2]

    def test_a_back_test_scores_the_cells_as_given(self, single, banded):
        options = {"method": "map", "horizon": 7, "samples": 200, "seed": 1, "progress": False}
        result = bf.backtest("lee-carter", banded, origins=2010, **options)
        crude = totals(single.deaths) / totals(single.exposure)
        np.testing.assert_allclose(result.table["observed"], crude[7:9].ravel())
        assert result.table["horizon"].unique().tolist() == [3, 6]
        assert np.abs(result.table["bias"]).max() < 0.15
        assert np.abs(result.life_expectancy["bias"]).max() < 0.5
        with pytest.raises(bf.ArgumentError, match="last year of one, not 2011"):
            bf.backtest("lee-carter", banded, origins=2011, **options)
