"""Statistics offices' real files, and simulated numbers in the layouts that they publish."""

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf

quiet = pytest.mark.filterwarnings("ignore::bayesfrail.errors.DataWarning")


def test_sweden_agrees_with_the_hmd(shared):
    window = {"sex": "male", "years": (1970, 2019), "ages": (0, 95)}
    with pytest.warns(bf.DataWarning, match="counted on 31 December"):
        ours = bf.read(shared("files/scb"), **window)
    theirs = bf.read(shared("world"), country="SWE", **window)
    assert abs(ours.rates / theirs.rates - 1).median() < 0.005
    assert abs(ours.rates / theirs.rates - 1).sel(age=0).max() < 0.03
    with pytest.raises(bf.DataError, match="by year of birth"):
        bf.read(*shared("files/scb").glob("BE*"), sex="male")


def test_germany_is_close_to_its_western_part(shared):
    data = bf.read(shared("files/destatis"), sex="female")
    assert (data.years.tolist(), data.open_age) == ([2015, 2016, 2017, 2018], 85)
    assert data.deaths.sel(year=2015, age=0) == 1108
    west = bf.read(shared("world"), country="DEUTW", sex="female")
    assert abs(data.rates / west.rates - 1).sel(age=slice(60, 84)).max() < 0.08


def test_spain_from_eurostat(shared):
    data = bf.read(shared("files/eurostat"))
    assert (data.label, data.open_age) == ("Spain, both sexes", 100)
    assert data.deaths.sel(year=2022, age=100) == 7143
    assert data.exposure.sel(year=2022, age=100) == (14_288 + 14_660) / 2
    assert data.exposure.sel(year=1978, age=slice(85, None)).isnull().all()  # Then open at 85.
    with pytest.raises(bf.DataError, match="no sex 'male'"):
        bf.read(shared("files/eurostat"), sex="male")


def test_japan_agrees_with_the_hmd(shared):
    window = {"sex": "female", "years": (1980, 2015), "ages": (0, 95)}
    ours, theirs = (
        bf.read(shared("files/japan"), **window),
        bf.read(shared("world"), country="JPN", **window),
    )
    assert abs(ours.rates / theirs.rates - 1).median() < 0.01


def test_eurostat_workbook_with_a_sheet_for_each_age(sample):
    with pd.ExcelWriter(sample.folder / "a.xlsx") as book:
        for what, title in (("deaths", "Deaths by age and sex"), ("exposure", "Exposure")):
            for age, row in sample.matrix(what).iterrows():
                rows = [
                    ["Dataset:", title],
                    ["Age class", "", f"{age} years"],
                    ["Sex", "", "Males"],
                ]
                rows += [[], ["TIME", *map(str, row.index)], ["GEO (Labels)"], ["Norland", *row]]
                rows += [["Sudland", *(2 * row)], [], ["Special value"], [":", "not available"]]
                page = {"sheet_name": f"Sheet {what[0]}{age}", "header": False, "index": False}
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(book, **page)
    assert sample.reads(sample.folder / "a.xlsx", population="Norland").sex == "male"


def test_sdmx_csv_with_codes_and_names(sample):
    files = []
    for what, name in (("deaths", "Deaths by age and sex"), ("exposure", "Average population")):
        both = pd.concat(sample.both.assign(geo=geo) for geo in ("NO", "SE"))
        columns = {"STRUCTURE": "dataflow", "STRUCTURE_NAME": name, "freq": "A", "unit": "NR"}
        columns |= {"sex": both.sex.str[0].str.upper(), "Sex": both.sex + "s"}
        columns |= {"age": both.age.map("Y{}".format), "Age class": both.age.map("{} years".format)}
        columns |= {"geo": both.geo, "Geopolitical entity (reporting)": both.geo + "land"}
        columns |= {"TIME_PERIOD": both.year, "Time": "", "OBS_VALUE": both[what]}
        columns |= {"Observation value": "", "OBS_FLAG": "e"}
        files.append(sample.write(f"{len(files)}.csv", pd.DataFrame(columns)))
    sample.reads(*files, sex="male", country="NO")
    sample.reads(*files, sex="male", population="SEland")


@pytest.mark.parametrize("unit", [1, 1000])
def test_wpp_csv(sample, unit):
    files = []
    for what, name, prefix in (
        ("deaths", "Deaths", "Death"),
        ("exposure", "PopulationExposure", "Pop"),
    ):
        wide = sample.both.pivot(index=["year", "age"], columns="sex", values=what)
        wide = (wide / (unit if what == "deaths" else 1000)).round(6).reset_index()
        columns = {"SortOrder": 1, "LocID": 578, "ISO3_code": "NOR", "LocTypeName": "Country/Area"}
        columns |= {"Location": "Norway", "VarID": 2, "Variant": "Medium", "Time": wide.year}
        columns |= {"MidPeriod": wide.year + 0.5, "AgeGrp": wide.age, "AgeGrpStart": wide.age}
        columns |= {"AgeGrpSpan": 1, f"{prefix}Male": wide.male, f"{prefix}Female": wide.female}
        frame = pd.DataFrame(columns | {f"{prefix}Total": wide.male + wide.female})
        files.append(sample.write(f"WPP2024_{name}BySingleAgeSex_Medium_1950-2023.csv", frame))
    with pytest.warns(bf.DataWarning, match="multiplied by 1,000"):
        sample.check(bf.read(*files, sex="male", country="NOR"))


def test_wpp_workbooks(sample):
    titles = {"deaths": "Male deaths", "exposure": "Male population as of 1 July"}
    for what, title in titles.items():
        with pd.ExcelWriter(sample.folder / f"{title[5]}.xlsx") as book:
            for page, later in (("Estimates", 0), ("Medium variant", 6)):
                matrix = sample.matrix(what).T / 1000
                rows = [
                    ["United Nations"],
                    ["Population Division"],
                    ["World Population Prospects 2024"],
                ]
                rows += [[f"File 1: {title} by single age, region and country (thousands)"]]
                rows += [["July 2024 - Copyright © 2024 by United Nations"], []]
                rows += [
                    [
                        "Index",
                        "Variant",
                        "Region, subregion, country or area *",
                        "Type",
                        "Year",
                        *matrix,
                    ]
                ]
                rows += [[1, page, "Regions", "Label/Separator", "", *["..."] * 12]]
                for place, kind in (("WORLD", "World"), ("Norland", "Country/Area")):
                    rows += [[2, page, place, kind, y + later, *r] for y, r in matrix.iterrows()]
                frame = pd.DataFrame([dict(enumerate(row)) for row in rows])
                frame.to_excel(book, sheet_name=page, header=False, index=False)
    with pytest.warns(bf.DataWarning, match="multiplied by 1,000") as caught:
        sample.check(bf.read(sample.folder, population="Norland"))
    assert len(caught) == 2


def test_ons_workbook_with_a_column_for_each_mid_year_and_sex(sample):
    wide = sample.both.pivot(index="age", columns=["year", "sex"], values="exposure")
    wide.columns = [f"Mid-{year} ({sex.title()})" for year, sex in wide.columns]
    with pd.ExcelWriter(sample.folder / "myeb.xlsx", engine="openpyxl") as book:
        pd.DataFrame(["Births, deaths and migration"]).to_excel(book, sheet_name="Notes")
        wide.rename_axis("Age").to_excel(book, sheet_name="Table 1", startrow=3)
        book.sheets["Table 1"]["A1"] = "Population estimates by sex and single year of age"
        book.sheets["Table 1"]["A2"] = "This worksheet contains one table."
    deaths = sample.both.drop(columns="exposure")
    sample.reads(deaths, sample.folder / "myeb.xlsx", sex="male")


def test_a_sheet_for_each_year_and_captions_among_the_rows(sample):
    with pd.ExcelWriter(sample.folder / "a.xlsx") as book:
        for year, part in sample.both.groupby("year"):
            rows = []
            for sex, own in part.groupby("sex"):
                rows += [
                    [f"{sex.title()}s", None, None],
                    *own[["age", "deaths", "exposure"]].to_numpy().tolist(),
                ]
            frame = pd.DataFrame(rows, columns=["Age", "Deaths", "Exposure"])
            frame.to_excel(book, sheet_name=str(year), index=False)
    sample.reads(sample.folder / "a.xlsx", sex="male")


def test_only_the_totals_of_a_further_breakdown_are_kept(sample):
    parts = {"Nationals": 0.9, "Total": 1, "Foreigners": 0.1}
    sample.reads(
        pd.concat(
            sample.long.assign(origin=k, deaths=sample.long.deaths * v) for k, v in parts.items()
        )
    )


@quiet
def test_a_dash_is_zero_where_no_zero_is_written(sample):
    table = sample.long.assign(deaths=sample.long.deaths % 4, exposure=100.0)
    data = bf.read(table.replace({"deaths": {0: "-"}}))
    np.testing.assert_array_equal(data.deaths.values.ravel(), table.deaths)


@pytest.mark.parametrize("code", ["NZL_MA", "NZL_NM"])
def test_an_hmd_code_is_no_sex(sample, code):
    sample.hmd_pair(code, None, "hmd/")
    sample.check(bf.read(sample.folder / "hmd", country=code, sex="female"), "female")
    assert bf.read(sample.write(f"{code}.csv", sample.long)).sex is None


def test_a_folder_with_mixed_names(sample):
    sample.hmd_pair(folder="mixed/")[1].rename(sample.folder / "mixed/my exposures.txt")
    sample.write("mixed/notes.txt", "Downloaded on a Monday.")
    sample.reads(sample.folder / "mixed", sex="male")
