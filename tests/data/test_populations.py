import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf


def test_two_sexes(sample):
    data = bf.read(*sample.hmd_pair(), sex=["male", "female"])
    assert data.deaths.dims == ("population", "year", "age")
    assert (data.populations, data.sex, data.open_age) == (("male", "female"), None, 71)
    for sex in data.populations:
        sample.check(data.select(population=sex), sex)
        assert data.select(population=sex).sex == sex


def test_the_total_is_added_up_where_the_table_has_none(sample):
    data = bf.read(sample.both, sex="total")
    truth = sample.matrix("deaths") + sample.matrix("deaths", "female")
    np.testing.assert_array_equal(data.deaths, truth.T)


def test_several_countries(make_sample, tmp_path):
    norway, sweden = make_sample(tmp_path), make_sample(tmp_path, seed=1)
    files = norway.hmd_pair() + sweden.hmd_pair("SWE", "Sweden")
    for sources in ([tmp_path], files[::-1]):
        data = bf.read(*sources, country=["SWE", "NOR"], sex="male")
        assert (data.populations, data.sex) == (("SWE", "NOR"), "male")
        assert data.select(population="NOR").label == "NOR, males"
        norway.check(data.select(population="NOR"))
        sweden.check(data.select(population="SWE"))
    data = bf.read(tmp_path, country="NOR,SWE", sex="male,female")
    assert data.populations == ("NOR male", "NOR female", "SWE male", "SWE female")
    sweden.check(data.select(population="SWE female"), "female")


@pytest.fixture
def scheme(make_sample, tmp_path):
    return make_sample(tmp_path, range(2002, 2006), range(62, 70), seed=2)


@pytest.mark.parametrize("form", ["long", "matrices", "column", "coded name"])
def test_a_portfolio_beside_its_nation(sample, scheme, form):
    nation = sample.hmd_pair(folder="hmd/")
    name = "NOR_scheme" if form == "coded name" else "scheme"
    if form == "matrices":
        files = [
            scheme.write(f"scheme_male_{q}.csv", scheme.matrix(q), index=True)
            for q in ("deaths", "exposure")
        ]
    elif form == "column":
        files = [scheme.write("a.csv", scheme.both.assign(portfolio=name))]
    else:
        files = [scheme.write(f"{name}.csv", scheme.both)]
    with pytest.raises(bf.DataError, match=rf"several populations \(NOR, {name}\)"):
        bf.read(*nation, *files, sex="male")
    for data in (
        bf.read(*nation, *files, sex="male", population=["NOR", name]),
        bf.read(*files, sample.folder / "hmd", sex="male", country="NOR"),
    ):
        assert data.populations == ("NOR", name)
        scheme.check(data.select(population=name))
        truth = sample.matrix("deaths").loc[62:69, 2002:].T
        np.testing.assert_array_equal(data.deaths.sel(population="NOR"), truth)
        assert any("Kept years 2002-2005" in note for note in data.notes)


def test_named_years_keep_the_longer_history(sample, scheme):
    files = sample.write("nation.csv", sample.long), sample.write("scheme.csv", scheme.long)
    data = bf.read(*files, population="nation,scheme", years=(2000, 2005))
    assert data.observed.all("age").values.tolist() == [[True] * 6, [False] * 2 + [True] * 4]
    with pytest.raises(bf.DataError, match="1999-2005 are not all in"):
        bf.read(*files, population="nation,scheme", years=(1999, 2005))


def test_a_sheet_for_each_population(sample, scheme):
    with pd.ExcelWriter(sample.folder / "a.xlsx") as book:
        sample.long.to_excel(book, sheet_name="North")
        scheme.long.to_excel(book, sheet_name="South")
    scheme.check(bf.read(sample.folder / "a.xlsx", population="South"))


def test_one_table_cannot_serve_two_sexes(sample):
    tables = sample.both.drop(columns="exposure"), sample.long.drop(columns="deaths")
    with pytest.raises(bf.DataError, match="does not say which sex"):
        bf.read(*tables, sex=["male", "female"])
    with pytest.warns(bf.DataWarning, match="no sex is stated; taken as male"):
        sample.check(bf.read(*tables, sex="male"))
