"""Age bands, periods and open groups come through as they were published."""

import numpy as np
import pytest

import bayesfrail as bf


def totals(data):
    return data.grouped()["deaths"].values, data.grouped()["exposure"].values


@pytest.mark.parametrize("label", ["{0}-{1}", "{0} to {1}", "{0}–{1}", "{0}-{2}", "{0}"])
@pytest.mark.parametrize("axis", ["age", "year"])
def test_bands_are_never_read_as_single_years(make_sample, tmp_path, label, axis):
    wide = {"years": range(1980, 2010, 5)} if axis == "year" else {"ages": range(45, 75, 5)}
    sample = make_sample(tmp_path, **wide)
    labels = [label.format(x, x + 4, x + 5) for x in sample.long[axis]]
    path = sample.write("data.csv", sample.long.assign(**{axis: labels}))
    if label != "{0}":
        data = bf.read(path)
    elif axis == "age":
        with pytest.warns(bf.DataWarning, match="start of a band, the last being 70-74"):
            data = bf.read(path)
    else:
        with pytest.raises(bf.DataError, match=r"data\.csv.*period of several years.*1980-1984"):
            bf.read(path)
        return
    assert (data.periods if axis == "year" else data.age_bands) == tuple(wide[f"{axis}s"])
    assert getattr(data, f"{axis}s")[-1] == wide[f"{axis}s"][-1] + 4
    np.testing.assert_allclose(totals(data)[0], sample.matrix("deaths").T)


def test_single_ages_are_added_up_to_the_bands_of_the_other_file(sample):
    exposure = sample.matrix("exposure")
    bands = exposure.groupby(
        lambda age: "60-64" if age < 65 else "65-69" if age < 70 else "70+"
    ).sum()
    deaths = sample.matrix("deaths").rename(index={71: "71+"})
    data = bf.read({"deaths": deaths, "exposure": bands})
    assert (data.age_bands, data.open_band) == ((60, 65, 70), 70)
    np.testing.assert_allclose(totals(data)[0], np.add.reduceat(deaths.to_numpy(), [0, 5, 10]).T)
    np.testing.assert_allclose(totals(data)[1], bands.T)


def test_overlapping_bands_are_refused(sample):
    table = sample.long[sample.long.age < 63].replace(
        {"age": {60: "60-69", 61: "65-74", 62: "75-79"}}
    )
    with pytest.raises(bf.DataError, match="60-69 and 65-74 overlap"):
        bf.read(table)


def test_counts_at_the_ends_of_periods(make_sample, tmp_path):
    sample = make_sample(tmp_path, range(1980, 2000, 5))
    deaths = sample.matrix("deaths").rename(columns=lambda year: f"{year}-{year + 4}")
    counts = sample.matrix("exposure").assign(last=5e4).rename(columns={"last": 2000}) / 5
    data = bf.read({"deaths": deaths, "january_population": counts})
    truth = 5 * (counts.to_numpy()[:, 1:] + counts.to_numpy()[:, :-1]) / 2
    np.testing.assert_allclose(totals(data)[1], truth.T)


def test_an_open_group_starts_where_its_year_ends(sample):
    table = sample.long.astype({"age": object}).replace({"age": {71: "Y_OPEN"}})
    assert sample.reads(table).open_age == 71
    table.loc[(table.year == 2000) & (table.age == 70), ["deaths", "exposure"]] = np.nan
    data = bf.read(table)
    assert data.observed.sel(age=71).values.tolist() == [False] + 5 * [True]


def test_real_bands_are_the_sums_of_single_ages(shared):
    options = {"country": "USA", "sex": "male", "years": (1960, 2000)}
    banded, single = (bf.read(shared(folder), **options) for folder in ("files/bands", "world"))
    assert banded.age_bands[:3] == (0, 1, 5)
    added = single.group(ages=banded.age_bands)
    for ours, theirs in zip(totals(banded), totals(added), strict=True):
        np.testing.assert_allclose(ours[:, :-3], theirs[:, :-3], rtol=0.01)  # Another edition.
