"""Ordinary forms of one table all give the numbers of the clean one."""

import gzip
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesfrail as bf


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(sample, encoding):
    text = "Décès simulés\n" + sample.long.to_csv(index=False)
    sample.reads(sample.write("a.csv", text, encoding))


def test_a_named_encoding_keeps_the_labels(sample):
    path = sample.write("a.csv", sample.long.assign(region="Łódź"), "cp1250")
    assert sample.reads(path, encoding="cp1250").label == "Łódź"


@pytest.mark.parametrize(
    ("separator", "ending"), [(",", "\r"), (";", "\r\n"), ("\t", "\n"), ("|", "\n"), (" ", "\r\n")]
)
def test_separators_and_line_ends(sample, separator, ending):
    sample.reads(sample.write("a.txt", sample.long, sep=separator, lineterminator=ending))


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    ("group", "point"),
    [("", ","), (",", "."), (".", ","), (" ", ","), ("\u00a0", ","), ("\u202f", ","), ("'", ".")],
)
def test_decimal_marks_and_thousands(sample, separator, group, point):
    marks = str.maketrans({",": group, ".": point})
    table = sample.long.assign(
        deaths=[f"{x:,.0f}".translate(marks) for x in sample.long.deaths],
        exposure=[f"{x:,.2f}".translate(marks) for x in sample.long.exposure],
    )
    sample.reads(sample.write("a.csv", table, sep=separator))


@pytest.mark.parametrize("group", [",", "."])
def test_whole_thousands_are_told_from_their_neighbours_with_a_warning(sample, group):
    deaths = sample.matrix("deaths").map(lambda x: f"{x:,.0f}".replace(",", group))
    files = (
        sample.write("deaths.csv", deaths, index=True),
        sample.write("exposure.csv", sample.matrix("exposure"), index=True),
    )
    with pytest.warns(bf.DataWarning, match="whole thousands"):
        sample.check(bf.read(*files))


def test_fractions_are_kept(sample):
    assert bf.read(sample.changed("deaths", 812.345)).deaths.sel(year=2001, age=62) == 812.345


def test_titles_footnotes_blank_rows_shuffled_rows_and_extra_columns(sample):
    table = sample.long.assign(note="a, b", id=range(72), cohort=sample.long.year - sample.long.age)
    head, *rows = table.sample(frac=1, random_state=1).iloc[:, ::-1].to_csv(index=False).split("\n")
    lines = ["Table 3: deaths by year and age", "", head, ",,,,,,", *rows[:9], "", *rows[9:]]
    sample.reads(sample.write("a.csv", "\n".join([*lines, "Source: simulated, 2006", "* draft"])))


@pytest.mark.parametrize(
    "names",
    [
        "YEAR,AGE,DEATHS,EXPOSURE",
        "Year,x,Dx,Ex",
        " Calendar year , Age (years) ,Number of deaths,person-years",
        "t,age_last_birthday,Dxt,Ext",
        "Jahr,Alter,Sterbefälle,Central exposure",
        "period,Age,death_count,Exposed to risk",
        "CalendarYear,AttainedAge,NumDeaths,PersonYears",
    ],
)
def test_usual_headers(sample, names):
    sample.reads(sample.write("a.csv", sample.long.set_axis(names.split(","), axis=1)))


def test_extra_columns_with_misleading_names(sample):
    sample.reads(sample.long.assign(ex=17.5, group=(sample.long.age // 5).map("band {}".format)))


def test_numpy_savetxt(sample):
    path = sample.folder / "a.csv"
    np.savetxt(path, sample.long, delimiter=",", header=",".join(sample.long))
    sample.reads(path)


def test_a_title_that_speaks_of_thousands_is_a_warning(sample):
    text = "Deaths and exposure (thousands)\n" + sample.long.to_csv(index=False)
    with pytest.warns(bf.DataWarning, match="count in thousands"):
        bf.read(sample.write("a.csv", text))


def test_columns_can_be_named(sample):
    path = sample.write("a.csv", sample.long.set_axis(["rok", "vek", "umrti", "doba"], axis=1))
    with pytest.raises(bf.DataError, match=r"a\.csv, row 1.*'rok'.*--column year=HEADER"):
        bf.read(path)
    columns = {"year": "rok", "age": "VEK", "deaths": "umrti", "exposure": "doba"}
    sample.reads(path, columns=columns)
    with pytest.raises(bf.DataError, match=r"No column 'dobba'.*Did you mean 'doba'"):
        bf.read(path, columns=columns | {"exposure": "dobba"})


@pytest.mark.parametrize(
    ("labels", "asked"),
    [(("F", "M"), "Males"), (("Females", "Males"), "M"), (("women", "MEN"), "male")],
)
def test_words_for_the_sexes(sample, labels, asked):
    gender = sample.both.sex.map(dict(zip(("female", "male"), labels, strict=True)))
    path = sample.write("a.csv", sample.both.drop(columns="sex").assign(Gender=gender))
    assert sample.reads(path, sex=asked).sex == "male"


@pytest.mark.parametrize(
    ("zero", "single", "last"),
    [
        ("0", "{}", "100+"),
        ("< 1 year", "{} years", "100+ years"),
        ("Y_LT1", "Y{}", "Y_GE100"),
        ("Under 1", "Age {}", "100 and over"),
        ("0.0", "{}.0", "100 +"),
    ],
)
def test_words_for_ages(make_sample, tmp_path, zero, single, last):
    sample = make_sample(tmp_path, range(2000, 2002), range(101))
    labels = [{0: zero, 100: last}.get(age, single.format(age)) for age in sample.long.age]
    assert sample.reads(sample.write("a.csv", sample.long.assign(age=labels))).open_age == 100


def test_rows_of_totals_are_left_out_and_noted(sample):
    totals = sample.long.groupby("year", as_index=False).sum().assign(age="All ages")
    grand = sample.long.sum().to_frame().T.assign(year="Total", age="")
    bands = totals.assign(age="60-71")
    data = sample.reads(sample.write("a.csv", pd.concat([totals, sample.long, bands, grand])))
    assert "7 rows of totals" in data.notes[0]
    assert "60-71" in data.notes[1]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
@pytest.mark.parametrize("layout", ["long", "years across", "ages across", "one each way"])
def test_formats_and_layouts(sample, suffix, layout):
    frames = {"data": sample.long.set_index(["year", "age"])}
    if layout != "long":
        deaths, exposure = sample.matrix("deaths"), sample.matrix("exposure")
        frames = {
            "exposure": exposure if layout == "years across" else exposure.T,
            "deaths": deaths.T if layout == "ages across" else deaths,
        }
    paths = [sample.folder / f"{name}.{suffix}" for name in frames]
    for path, frame in zip(paths, frames.values(), strict=True):
        if suffix == "xlsx":
            frame.to_excel(path)
        elif suffix == "parquet":
            frame.rename(columns=str).to_parquet(path)
        else:
            frame.to_csv(path, sep="," if suffix == "csv" else "\t")
    sample.reads(*paths)


def test_pandas_and_xarray_objects(sample):
    indexed = sample.long.set_index(["year", "age"])
    dataset = indexed.to_xarray()
    sample.reads(sample.long)
    sample.reads(sample.long.convert_dtypes())
    sample.reads(sample.both.astype({"sex": "category", "age": "category"}), sex="male")
    sample.reads(sample.long.assign(exposure=[Decimal(str(x)) for x in sample.long.exposure]))
    sample.reads(sample.long.assign(year=pd.to_datetime(sample.long.year.astype(str))))
    sample.reads(indexed.exposure, indexed.deaths)
    sample.reads(indexed.unstack("year"))
    sample.reads(dataset.transpose().rename(deaths="Dx").assign(weight=dataset.age * 0))
    sample.reads(dataset.deaths, dataset.exposure.T)
    sample.reads({"deaths": sample.matrix("deaths").T, "exposure": sample.matrix("exposure")})
    sample.reads(bf.read(dataset).to_dataset())


def test_an_array_without_labels_is_refused():
    with pytest.raises(bf.DataError, match="no labels along 'year'"):
        bf.read(xr.Dataset({"deaths": (("year", "age"), np.ones((5, 5)))}))
    with pytest.raises(bf.ArgumentError, match="from_arrays"):
        bf.read(np.ones((5, 5)))


def test_open_files_and_gzip(sample):
    text = sample.long.to_csv(index=False)
    sample.reads(io.StringIO(text))
    sample.reads(io.BytesIO(gzip.compress(text.encode())))


def test_columns_by_sex(sample):
    wide = sample.both.pivot(index=["year", "age"], columns="sex")
    sample.reads(wide, sex="male")
    for frame in (wide, wide.swaplevel(axis=1).sort_index(axis=1)):
        frame.to_excel(sample.folder / "a.xlsx")
        sample.reads(sample.folder / "a.xlsx", sex="male")
    flat = wide.set_axis([f"{sex}_{what}" for what, sex in wide.columns], axis=1)
    sample.check(bf.read(sample.write("a.csv", flat, index=True), sex="female"), "female")


def test_tables_one_under_another_or_side_by_side(sample):
    matrices = {name: sample.matrix(name.lower()) for name in ("Deaths", "Exposure")}
    text = "\n".join(f"{name}\n{table.to_csv()}" for name, table in matrices.items())
    sample.reads(sample.write("a.csv", text))
    sample.reads(sample.write("a.csv", pd.concat(matrices, axis=1), index=True))
    sexes = sample.both.set_index(["year", "age"]).groupby("sex")[["deaths", "exposure"]]
    text = "\n".join(f"{sex.title()}s\n{table.to_csv()}" for sex, table in sexes)
    sample.reads(sample.write("a.csv", text), sex="male")


def test_a_column_that_names_the_quantity(sample):
    sample.reads(sample.write("a.csv", sample.long.melt(["year", "age"])))


def test_files_that_split_the_years(sample):
    parts = (sample.long[sample.long.year < 2003], sample.long[sample.long.year >= 2003])
    sample.reads(sample.write("early.csv", parts[0]), sample.write("late.csv", parts[1]))


def test_unnamed_matrices_are_told_apart_by_size_with_a_warning(sample):
    a, b = (
        sample.write(name, sample.matrix(what), index=True)
        for name, what in (("a.csv", "exposure"), ("b.csv", "deaths"))
    )
    with pytest.warns(bf.DataWarning, match=r"b\.csv as deaths"):
        sample.check(bf.read(a, b))


def test_initial_exposure_is_made_central_with_a_warning(sample):
    table = sample.long.assign(initial_exposure=sample.long.exposure + sample.long.deaths / 2)
    sample.reads(table)
    with pytest.warns(bf.DataWarning, match="initial exposure"):
        sample.check(bf.read(table.drop(columns="exposure")))


def test_a_matrix_column_with_a_mistyped_year_is_reported(sample):
    deaths = sample.matrix("deaths").rename(columns={2005: "2oo5"})
    with pytest.warns(bf.DataWarning, match="left out the columns '2oo5'"):
        bf.read({"deaths": deaths, "exposure": sample.matrix("exposure")})


def test_row_numbers_are_not_taken_for_ages_without_notice(sample):
    bare = {q: sample.matrix(q).reset_index(drop=True) for q in ("deaths", "exposure")}
    with pytest.warns(bf.DataWarning, match="row numbers"):
        bf.read(bare)
    with pytest.raises(bf.DataError, match="row numbers"):
        bf.read({name: frame.set_axis(range(1, 13)) for name, frame in bare.items()})
