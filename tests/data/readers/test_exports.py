"""Simulated numbers in the layouts that R, Eurostat, CDC WONDER and statistical offices write."""

import csv

import numpy as np
import pandas as pd
import pytest

import bayesfrail as bf

R = {"index": True, "quoting": csv.QUOTE_NONNUMERIC, "index_label": ""}


def test_write_csv_of_a_data_frame(sample):
    table = sample.long.set_axis([str(i + 1) for i in range(72)])
    sample.reads(sample.write("a.csv", table, **R))
    sample.reads(sample.write("a.csv", table, **R, sep=";", decimal=","))
    sample.reads(sample.write("a.txt", table, **R | {"index_label": False}, sep=" "))


@pytest.mark.parametrize("prefix", ["", "X"])
@pytest.mark.parametrize("index_label", ["", False])
def test_write_csv_of_stmomo_matrices(sample, prefix, index_label):
    files = [
        sample.write(
            f"{name}.csv",
            sample.matrix(what).rename(index=str).add_prefix(prefix),
            **R | {"index_label": index_label},
        )
        for name, what in (("Dxt", "deaths"), ("Ext", "exposure"))
    ]
    sample.reads(*files)


def test_rate_and_pop_of_the_demography_package(sample):
    exposure = sample.matrix("exposure")
    rate = sample.write("rate.csv", sample.matrix("deaths") / exposure, **R)
    with pytest.warns(bf.DataWarning, match="mid-year"):
        sample.check(bf.read(sample.write("pop.csv", exposure, **R), rate))


def test_hmdhfdplus_open_interval(sample):
    table = sample.long.assign(OpenInterval=np.where(sample.long.age == 71, "TRUE", "FALSE"))
    assert sample.reads(sample.write("a.csv", table)).open_age == 71


@pytest.fixture
def eurostat(sample):
    """Deaths, and populations on 1 January whose means are the sample's exposures."""
    exposure = sample.both.pivot(index=["sex", "age"], columns="year", values="exposure")
    january = {2000: exposure[2000]}
    for year in exposure:
        january[year + 1] = (2 * exposure[year] - january[year]).round(2)
    deaths = sample.both.pivot(index=["sex", "age"], columns="year", values="deaths")
    tables = {}
    for name, table in (("magec", deaths), ("pjan", pd.DataFrame(january))):
        table = table.rename(index=lambda x: x[0].upper() if isinstance(x, str) else f"Y{x}")
        for age in ("TOTAL", "UNK", "Y_OPEN"):
            table.loc[("M", age), :] = 7
        tables[name] = table.rename_axis(columns="TIME_PERIOD")
    return tables


def test_eurostat_tsv(sample, eurostat):
    files = []
    for name, table in eurostat.items():
        lines = ["freq,unit,sex,age,geo\\TIME_PERIOD\t" + "\t".join(f"{y} " for y in table)]
        for (sex, age), row in table.iterrows():
            lines.append(f"A,NR,{sex},{age},NO\t" + " \t".join(map(str, row)) + " ep")
            lines.append(f"A,NR,{sex},{age},SE\t" + "\t".join(": " for _ in row))
        files.append(sample.write(f"estat_demo_{name}.tsv", "\n".join(lines)))
    data = sample.reads(*files, sex="M", population="NO")
    assert any("1 January" in note for note in data.notes)


@pytest.mark.parametrize("labelled", [False, True])
def test_eurostat_sdmx_csv(sample, eurostat, labelled):
    files = []
    for number, (name, table) in enumerate(eurostat.items()):
        long = table.melt(ignore_index=False, value_name="OBS_VALUE").reset_index()
        long = long.assign(freq="A", unit="NR", geo="NO", OBS_FLAG="")
        if labelled:
            ages = {"TOTAL": "Total", "UNK": "Unknown", "Y_OPEN": "Open-ended age class"}
            long["age"] = [f"{age}:{ages.get(age, age[1:] + ' years')}" for age in long.age]
            long["sex"] = long.sex.map({"M": "M:Males", "F": "F:Females"})
            long["freq"] = "A:Annual"
        long.insert(0, "DATAFLOW", f"ESTAT:DEMO_{name.upper()}(1.0)")
        files.append(sample.write(f"download{number}.csv", long))
    sample.reads(*files, sex="male")


def test_eurostat_workbook(sample, eurostat):
    titles = {"magec": "Deaths by age and sex", "pjan": "Population on 1 January by age and sex"}
    for name, table in eurostat.items():
        with pd.ExcelWriter(sample.folder / f"demo_{name}.xlsx") as book:
            pd.DataFrame([["Contents"], ["Sheet 1"]]).to_excel(book, sheet_name="Summary")
            for number, sex in enumerate(("Total", "Males", "Females"), 1):
                rows = [["Dataset:", titles[name]], ["Sex", "", sex], []]
                rows += [["TIME", *(x for y in table for x in (str(y), ""))], ["AGE (Labels)"]]
                for age, row in table.loc["F" if sex == "Females" else "M"].iterrows():
                    label = f"{age[1:]} years" if age[1].isdigit() else age
                    rows.append([label, *(x for value in row for x in (value, "p"))])
                rows += [[], ["Special value"], [":", "not available"]]
                page = {"sheet_name": f"Sheet {number}", "header": False, "index": False}
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(book, **page)
    sample.reads(*sample.folder.glob("*.xlsx"), sex="male")


def test_cdc_wonder(sample):
    names = ["Notes", "Year", "Year Code", "Sex", "Sex Code", "Single-Year Ages"]
    lines = ["\t".join(f'"{name}"' for name in [*names, "Single-Year Ages Code"])]
    lines[0] += "\tDeaths\tPopulation\tCrude Rate"
    for sex, year, age, deaths, exposure in sample.both.itertuples(index=False):
        labels = (year, year, sex.title(), sex[0].upper(), f"{age} years", age)
        numbers = f"{deaths:.0f}\t{exposure}\t{1e5 * deaths / exposure:.1f}"
        if (year, age) == (2001, 62):
            numbers = f"Suppressed\t{exposure}\tSuppressed"
        lines.append("\t" + "".join(f'"{label}"\t' for label in labels) + numbers)
    lines.append(
        '\t"2005"\t"2005"\t"Male"\t"M"\t"Not Stated"\t"NS"\t12\tNot Applicable\tUnreliable'
    )
    lines.append('"Total"\t"2005"\t"2005"\t\t\t"60 years"\t"60"\t1500\t99999\t1500.0')
    lines += ['"Total"\t"2005"\t"2005"\t\t\t\t\t99999\t9999999\t1000.0', '"---"', '"Dataset: none"']
    with pytest.warns(bf.DataWarning) as caught:
        data = bf.read(sample.write("Underlying Cause of Death.txt", "\r\n".join(lines)), sex="M")
    assert ["Suppressed" in str(w.message) for w in caught] == [True, False]
    assert "mid-year" in str(caught[1].message)
    truth = sample.matrix("deaths").T
    truth.loc[2001, 62] = np.nan
    np.testing.assert_array_equal(data.deaths, truth)
    np.testing.assert_array_equal(data.exposure, sample.matrix("exposure").T)


def test_a_statistical_office_workbook_with_a_sheet_for_each_sex_and_quantity(sample):
    path = sample.folder / "deaths_and_populations.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame([["Notes"], ["1. Simulated."]]).to_excel(book, sheet_name="Cover")
        number = 0
        for what, title in (("deaths", "Deaths registered"), ("exposure", "Mid-year population")):
            for sex, who in (("male", "persons"), ("male", "males"), ("female", "females")):
                number += 1
                table = sample.matrix(what, sex) * (2 if who == "persons" else 1)
                table.loc["All ages"] = table.sum()
                table.to_excel(book, sheet_name=f"Table {number}", startrow=3, startcol=1)
                book.sheets[f"Table {number}"]["A1"] = f"{title}, {who}, 2000 to 2005 [note 1]"
    sample.reads(path, sex="male")
    sample.reads(path, sheet=["Table 2", "table 5"])
    total = bf.read(path, sex="total")
    np.testing.assert_array_equal(total.deaths, 2 * sample.matrix("deaths").T)
    with pytest.raises(bf.DataError, match=r"no sheet 'Tabel 2'.*Choose from: Cover"):
        bf.read(path, sheet="Tabel 2")


def test_sheets_named_with_initials(sample):
    with pd.ExcelWriter(sample.folder / "a.xlsx") as book:
        for sex in ("female", "male"):
            for name, what in (("Dx", "deaths"), ("Ex", "exposure")):
                sample.matrix(what, sex).to_excel(book, sheet_name=f"{name} {sex[0].upper()}")
        (sample.matrix("deaths") / 1e5).to_excel(book, sheet_name="qx")
    sample.reads(sample.folder / "a.xlsx", sex="male")


def test_a_text_file_pasted_into_one_column(sample):
    lines = pd.Series(sample.long.to_csv(index=False).splitlines())
    lines.to_excel(sample.folder / "a.xlsx", index=False, header=False)
    sample.reads(sample.folder / "a.xlsx")


def test_a_pivot_table_with_merged_labels(sample):
    sample.both.set_index(["sex", "year", "age"]).to_excel(sample.folder / "a.xlsx")
    sample.reads(sample.folder / "a.xlsx", sex="male")


def test_sexes_in_code_are_chosen_by_code(sample):
    path = sample.write("a.csv", sample.both.replace({"sex": {"male": "1", "female": "2"}}))
    with pytest.raises(bf.DataError, match=r"code.*Choose from: 2, 1"):
        bf.read(path, sex="male")
    sample.reads(path, sex="1")
