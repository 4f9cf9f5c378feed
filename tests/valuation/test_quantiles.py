import numpy as np
import pytest
import xarray as xr

import bayesfrail as bf


@pytest.fixture
def draws():
    values = np.random.default_rng(0).normal(size=(3, 101, 4))
    return xr.DataArray(values, {"year": [1, 2, 3], "age": [5, 6, 7, 8]}, ("year", "sample", "age"))


def test_rows_are_labelled_and_match_numpy(draws):
    table = bf.quantiles(draws, (0.025, 0.5, 0.995)).set_index(["year", "age"])
    assert list(table) == ["mean", "q2.5", "q50", "q99.5"]
    cell = draws.sel(year=2, age=8).values
    np.testing.assert_allclose(
        table.loc[2, 8], [cell.mean(), *np.quantile(cell, [0.025, 0.5, 0.995])]
    )


def test_missing_draw_is_not_skipped(draws):
    draws[0, 7, 0] = np.nan
    table = bf.quantiles(draws)
    assert table.iloc[0, 2:].isna().all()
    assert table.iloc[1:].notna().all(axis=None)


def test_dataset_and_values_without_draws(draws):
    table = bf.quantiles(xr.Dataset({"one": draws[0, 0], "many": draws}))
    assert list(table)[:3] == ["quantity", "age", "year"]
    np.testing.assert_allclose(table.query("quantity == 'one'")["q95"], draws[0, 0])


def test_percentages_are_refused(draws):
    with pytest.raises(bf.ArgumentError, match="levels"):
        bf.quantiles(draws, (5, 95))
