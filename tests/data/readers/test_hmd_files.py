"""Simulated numbers in the Human Mortality Database's layout."""

import hashlib
import shutil

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf
from bayesfrail.data.readers import hmd_files


@pytest.mark.parametrize("place", ["Norway", None])
@pytest.mark.parametrize("order", [1, -1])
def test_with_or_without_title_in_either_order(sample, place, order):
    files = sample.hmd_pair(place=place)
    data = sample.reads(*files[::order], sex="male")
    assert (data.label, data.sex, data.open_age) == ("Norway, males", "male", 71)
    assert (files[0].name, hashlib.sha256(files[0].read_bytes()).hexdigest()) in data.sources


def test_the_title_outweighs_the_name(sample):
    deaths, exposure = (path.read_text() for path in sample.hmd_pair())
    files = sample.write("exposure.txt", deaths), sample.write("deaths.txt", exposure)
    sample.reads(*files, sex="male")


def test_files_that_cover_different_years(sample):
    deaths = sample.hmd_text("deaths", table=sample.both[sample.both.year > 2000])
    exposure = sample.hmd_text("exposure", table=sample.both[sample.both.year < 2005])
    data = bf.read(sample.write("deaths.txt", deaths), sample.write("expo.txt", exposure), sex="F")
    np.testing.assert_array_equal(data.deaths, sample.matrix("deaths", "female").T.loc[2001:2004])
    assert "common years 2001-2004" in data.notes[0]


@pytest.mark.parametrize("zipped", [False, True])
def test_a_folder_or_zip_with_a_country_code(sample, zipped):
    sample.hmd_pair(folder="hmd/")
    for name in ("Deaths_1x1.txt", "Exposures_1x1.txt", "Deaths_5x1.txt"):
        sample.write(f"hmd/SWE/STATS/{name}", "never opened")
    source = sample.folder / "hmd"
    source = shutil.make_archive(source, "zip", source) if zipped else source
    assert hmd_files.countries(source) == ["NOR", "SWE"]
    sample.reads(source, country="nor", sex="male")
    with pytest.raises(bf.DataError, match=r"several countries: NOR, SWE.*--country NOR"):
        bf.read(source, sex="male")
    with pytest.raises(bf.DataError, match="no files for country 'DNK'"):
        bf.read(source, country="DNK", sex="male")


def test_rates_with_exposures_and_a_dot_for_missing(sample):
    table = sample.both.assign(rate=sample.both.deaths / sample.both.exposure)
    table.loc[0, "rate"] = np.nan
    text = sample.hmd_text("rate", "Norway, Death rates (period 1x1)", table, digits=6)
    data = bf.read(sample.write("m.txt", text), sample.hmd_pair()[1], sex="female")
    truth = sample.matrix("deaths", "female").T
    truth.iloc[0, 0] = np.nan
    np.testing.assert_allclose(data.deaths, truth, atol=60e3 * 0.5e-6)
    assert "rates in m.txt times the exposures" in data.notes[0]


def test_january_population_across_a_change_of_territory(sample):
    sizes = {2000: 40, 2001: 42, 2002: 44, "2003-": 46, "2003+": 60, 2004: 62, 2005: 64, 2006: 66}
    one = sample.both[sample.both.year == 2000]
    table = pd.concat(one.assign(year=str(y), size=1000.0 * n) for y, n in sizes.items())
    text = sample.hmd_text("size", "Norway, Population size (abridged)", table)
    data = bf.read(sample.hmd_pair()[0], sample.write("p.txt", text), sex="male")
    assert data.exposure.sel(age=65).values.tolist() == [41e3, 43e3, 45e3, 61e3, 63e3, 65e3]
    assert data.territory_changes == (2003,)
    assert "mean of the populations on 1 January" in data.notes[0]
    assert "territory changed on 1 January 2003" in data.notices()[-1]


def test_different_editions_are_reported(sample):
    deaths, exposure = sample.hmd_pair()
    exposure.write_text(exposure.read_text().replace("Jan 2020", "Feb 2023"))
    with pytest.warns(bf.DataWarning, match="different editions"):
        bf.read(deaths, exposure, sex="male")


@pytest.mark.parametrize("titles", [("Norway", "Sweden"), (None, "Sweden"), (None, None)])
def test_two_countries_are_refused(sample, titles):
    files = sample.hmd_pair("NOR", titles[0])[0], sample.hmd_pair("SWE", titles[1])[1]
    with pytest.raises(bf.DataError, match=r"different countries: NOR\.D.*Norway but SWE\.E.*Swe"):
        bf.read(*files, sex="male")


def test_titles_of_other_editions(sample):
    deaths = sample.write("a.txt", "U.S.A., Deaths (period 1x1)\n\n" + sample.hmd_text("deaths"))
    sample.reads(deaths, sample.hmd_pair("USA", "The United States of America")[1], sex="male")
    with pytest.raises(bf.DataError, match="different countries"):
        bf.read(deaths, sample.hmd_pair("USA", "Elsewhere")[1], sex="male")


def test_a_country_column_must_agree_with_the_other_file(sample):
    deaths, exposure = sample.both.drop(columns="exposure"), sample.hmd_pair()[1]
    sample.reads(deaths.assign(country="Norway"), exposure, sex="male")
    for other in (exposure, sample.both.drop(columns="deaths").assign(country="Norway")):
        with pytest.raises(bf.DataError, match=r"different countries.*Sweden.*Norway"):
            bf.read(deaths.assign(country="Sweden"), other, sex="male")


@pytest.mark.parametrize(
    ("name", "title", "reason"),
    [
        ("a.txt", "Norway, Death rates (cohort 1x1)", "by birth cohort"),
        ("NOR.cMx_1x1.txt", None, "by birth cohort"),
        ("a.txt", "Norway, Deaths (Lexis triangle)", "Lexis triangles"),
    ],
)
def test_cohort_and_lexis_files_are_refused(sample, name, title, reason):
    path = sample.write(name, sample.hmd_text("deaths", title))
    with pytest.raises(bf.DataError, match=f"{name}.*{reason}.*1x1 files"):
        bf.read(path, sample.hmd_pair()[1], sex="male")


def test_cohort_and_lexis_data_are_known_without_a_title(make_sample, tmp_path):
    sample = make_sample(tmp_path, range(1930, 1950), range(60, 90))
    table = sample.long
    with pytest.raises(bf.DataError, match="by birth cohort"):
        bf.read(table[table.year + table.age < 2020])
    with pytest.raises(bf.DataError, match="by birth cohort"):
        bf.read(table.rename(columns={"year": "cohort"}))
    with pytest.raises(bf.DataError, match="Lexis triangles"):
        bf.read(pd.concat(table.assign(Cohort=table.year - table.age - i) for i in (0, 1)))


def test_a_login_page_is_named_as_such(sample):
    page = "\n<!DOCTYPE html>\n<html><head><title>Login</title></head><body></body></html>"
    with pytest.raises(bf.DataError, match=r"NOR\.Deaths_1x1\.txt is a web page.*sign in"):
        bf.read(sample.write("NOR.Deaths_1x1.txt", page))
