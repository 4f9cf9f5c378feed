import numpy as np
import pytest

import bayesfrail as bf

YEARS, AGES = np.arange(1990, 2015), np.arange(60, 80)


@pytest.fixture(scope="module")
def sexes(hmd):
    window = {"years": (1961, 2011), "ages": (55, 89)}
    return bf.MortalityData.combine({s: hmd("GBR_NP", s, **window) for s in ("male", "female")})


def exact(sizes):
    """Return simulated data that the model fits exactly, with the common log rate and the gaps."""
    time, age = np.linspace(-1, 1, len(YEARS)), np.linspace(-1, 1, len(AGES))
    common = -4 + age - np.outer(time, 0.3 - 0.1 * age)
    gaps = np.array(
        [n * (0.1 + 0.05 * np.outer(np.sin(3 * n * time), age**n)) for n in range(len(sizes))]
    )
    exposure = np.ones_like(gaps) * np.array(list(sizes.values()))[:, None, None]
    log_rates = common + gaps - np.average(gaps, axis=0, weights=exposure)
    data = bf.MortalityData.from_arrays(
        np.exp(log_rates) * exposure,
        exposure,
        years=YEARS,
        ages=AGES,
        populations=list(sizes),
        simulated=True,
    )
    return data, common, gaps


def test_the_common_trend_and_each_gap_are_recovered():
    data, common, gaps = exact({"large": 3e6, "medium": 2e6, "New South/Wales": 1e6})
    found = bf.fit("li-lee", data, "mle").estimates
    np.testing.assert_allclose(found["k"] * found["b"] + found["a"], common, atol=1e-6)
    for name, gap in zip(("medium", "New_South_Wales"), gaps[1:], strict=True):
        a, b, k = (found[f"gap_{part}_{name}"] for part in "abk")
        np.testing.assert_allclose(k * b + a, gap, atol=1e-6)


def test_the_order_of_the_populations_changes_nothing(sexes):
    one, other = (
        bf.forecast(bf.fit("li-lee", data, "mle"), 30, samples=20, seed=1).rates
        for data in (sexes, sexes.select(population=["female", "male"]))
    )
    assert one.dims == ("sample", "population", "year", "age")
    np.testing.assert_allclose(one, other.sel(population=["male", "female"]), rtol=1e-5)


def assert_bounded(fit):
    rates = bf.forecast(fit, 100, samples=400, seed=1).rates
    ratio = rates.sel(population="male") / rates.sel(population="female")
    low, high = ratio.quantile([0.025, 0.975], "sample")
    assert low.min() > 1 and high.max() < 2.5


@pytest.mark.parametrize("frailty", [None, bf.Gamma(variance=0.73)], ids=["plain", "frail"])
def test_the_ratio_of_the_sexes_stays_bounded_for_a_century(sexes, frailty):
    assert_bounded(bf.fit(bf.preset("li-lee", frailty=frailty), sexes, "mle"))


def test_separate_fits_of_the_sexes_do_drift_apart(sexes):
    male, female = (
        bf.forecast(
            bf.fit("lee-carter", sexes.select(population=s), "mle"), 100, samples=10
        ).central
        for s in sexes.populations
    )
    assert (male / female).min() < 1


@pytest.mark.compiles
def test_the_posterior_converges_and_keeps_the_ratio_bounded(sexes):
    fit = bf.fit("li-lee", sexes, seed=1, progress=False)
    assert fit.diagnostics.converged
    assert_bounded(fit)
    mode = bf.fit("li-lee", sexes, "map", progress=False)
    np.testing.assert_allclose(mode.rates, fit.rates, rtol=0.005)


@pytest.mark.parametrize(
    "method", ["mle", pytest.param("map", marks=[pytest.mark.compiles, pytest.mark.slow])]
)
def test_a_thinned_portfolio_forecasts_better_beside_its_nation(hmd, method):
    nation = hmd("GBR_NP", "male", years=(1981, 2011), ages=(55, 89))
    truth = np.log(nation.rates.sel(year=slice(2002, None)))
    past = nation.select(years=(1981, 2001))
    errors = np.zeros(2)
    for seed in range(4):
        scheme = past.thin(0.005, seed=seed)
        both = bf.MortalityData.combine({"nation": past, "scheme": scheme})
        alone = bf.forecast(bf.fit("lee-carter", scheme, "mle"), 10, samples=10).central
        joint = bf.forecast(bf.fit("li-lee", both, method, progress=False), 10, samples=10).central
        errors += [
            ((np.log(c) - truth) ** 2).mean() for c in (joint.sel(population="scheme"), alone)
        ]
    assert errors[0] < errors[1]


def test_a_portfolio_may_start_later_than_its_nation():
    data, _, _ = exact({"nation": 1e7, "scheme": 1e5})
    deaths = data.deaths.copy()
    deaths.loc["scheme", :1999] = np.nan
    with pytest.warns(bf.DataWarning):
        late = bf.MortalityData(deaths, data.exposure)
        fit = bf.fit(bf.Model(bf.LiLee(gap_loading="estimated")), late, "mle")
    np.testing.assert_allclose(fit.estimates["gap_k_scheme"].sel(year=slice(1999)), 0, atol=1e-9)
    np.testing.assert_allclose(fit.rates.where(late.observed), late.rates, rtol=0.002)


def test_a_fixed_loading_and_a_saved_fit(sexes, tmp_path):
    fit = bf.fit(bf.Model(bf.LiLee(gap_loading="level")), sexes, "mle")
    assert fit.parameter_count == 119 + 35 + 50
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_allclose(bf.load(tmp_path / "fit.nc").rates, fit.rates)


def test_the_number_of_populations_must_suit_the_model(sexes):
    with pytest.raises(bf.ModelError, match="two or more populations"):
        bf.fit("li-lee", sexes.select(population="male"), "mle")
    with pytest.raises(bf.ModelError, match="li-lee"):
        bf.fit("m7", sexes, "mle")
