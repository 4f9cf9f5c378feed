"""Each message names the file, the place, the cause and the remedy."""

import pandas as pd
import pytest

import bayesfrail as bf


@pytest.mark.parametrize("column", ["deaths", "exposure"])
@pytest.mark.parametrize(
    ("value", "cause"),
    [("-3", "negative"), ("12o", "not a number"), ("1.2.3", "not a number"), ("1e999", "infinite")],
)
def test_unusable_numbers(sample, column, value, cause):
    path = sample.changed(column, value)
    place = rf"data\.csv, row 16, column '{column}' \(year 2001, age 62\)"
    with pytest.raises(bf.DataError, match=f"{place}: '{value}' is {cause}. Correct it"):
        bf.read(path)
    assert bf.read(path, years=(2002, 2005)).observed.all()


@pytest.mark.parametrize(("mark", "point", "comma"), [(",", 1234, 1.234), (".", 1.234, 1234)])
def test_an_ambiguous_number(sample, mark, point, comma):
    table = sample.long.round().astype(int).astype(str)
    table.loc[14, "deaths"] = f"1{mark}234"
    path = sample.write("data.csv", table, sep=";")
    with pytest.raises(bf.DataError, match=r"row 16.*ambiguous: it may be 1234 or 1\.234.*--deci"):
        bf.read(path)
    for decimal, meant in ((".", point), (",", comma)):
        assert bf.read(path, decimal=decimal).deaths.sel(year=2001, age=62) == meant


def test_a_lone_comma_among_plain_numbers_is_ambiguous(sample):
    with pytest.raises(bf.DataError, match="'1,234' is ambiguous"):
        bf.read(sample.changed("deaths", "1,234"))


@pytest.mark.parametrize("spare", [{}, {"note": ""}])
def test_a_separator_inside_a_number(sample, spare):
    table = sample.long.astype(object).assign(**spare)
    table.loc[14, "exposure"] = "here"
    path = sample.write("data.csv", table.to_csv(index=False).replace("here", "51,234"))
    with pytest.raises(bf.DataError, match=r"row 16 has \d fields.*separator inside"):
        bf.read(path)


def test_duplicate_cells(sample):
    path = sample.write("data.csv", pd.concat([sample.long, sample.long.iloc[[14]]]))
    with pytest.raises(bf.DataError, match=r"row 74.*2001, age 62 again, after row 16.*Remove"):
        bf.read(path)
    with pytest.raises(bf.DataError, match=r"differ in 'smoker'.*--column 'population"):
        bf.read(pd.concat(sample.long.assign(smoker=kind) for kind in ("yes", "no")))
    path = sample.write("data.csv", sample.long)
    with pytest.raises(bf.DataError, match="duplicate cells"):
        bf.read(path, path)


def test_deaths_without_exposure_inside_the_window(sample):
    data = bf.read(sample.changed("exposure", 0))
    with pytest.raises(bf.DataError, match=r"data\.csv.*no exposure at year 2001, age 62.*Choose"):
        bf.fit(bf.Model(bf.LeeCarter()), data, "mle")
    data.select(ages=(63, 71)).check_fit_window()


def test_several_sexes_or_populations_and_none_chosen(sample):
    with pytest.raises(bf.DataError, match=r"a\.csv.*several sexes \(female, male\).*--sex male"):
        bf.read(sample.write("a.csv", sample.both))
    table = pd.concat(sample.long.assign(region=name) for name in ("North", "South"))
    with pytest.raises(bf.DataError, match=r"several populations \(North, South\).*--population"):
        bf.read(table)
    with pytest.raises(bf.DataError, match=r"no population 'Suoth'.*South"):
        bf.read(table, population="Suoth")


def test_a_file_of_the_other_sex(sample):
    with pytest.raises(bf.DataError, match="no sex 'male'"):
        bf.read(sample.write("females.csv", sample.long), sex="male")
    text = "Males\n" + sample.long.to_csv(index=False)
    with pytest.raises(bf.DataError, match="both females and males"):
        bf.read(sample.write("females.csv", text))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(deaths=t.deaths / t.exposure), "look like rates, not counts"),
        (lambda t: t.assign(deaths=t.exposure, exposure=t.deaths), "seem to be swapped"),
        (lambda t: t.assign(exposure=t.deaths / t.exposure), "exposures look like death rates"),
        (lambda t: t.assign(exposure=t.exposure / 1000), "in thousands"),
        (lambda t: t.assign(exposure=t.deaths), "the same quantity"),
        (lambda t: t.rename(columns={"deaths": "mx"}), "they are counts, or rates per 1,000"),
        (lambda t: t.rename(columns={"exposure": "Exposure (months)"}), "is scaled"),
        (lambda t: t.drop(columns="exposure"), "found deaths but no exposures"),
        (lambda t: t.rename(columns={"deaths": "qx"}), "no deaths.*'qx'"),
    ],
)
def test_numbers_that_are_not_what_they_are_called(sample, change, cause):
    with pytest.raises(bf.DataError, match=rf"data\.csv.*{cause}"):
        bf.read(sample.write("data.csv", change(sample.long)))


@pytest.mark.filterwarnings("ignore:Death rates from")
def test_one_impossible_cell_is_a_warning(sample):
    with pytest.warns(bf.DataWarning, match=r"data\.csv has 999999 deaths.*year 2001, age 62"):
        bf.read(sample.changed("deaths", 999999))


def test_probabilities_are_not_taken_for_rates(sample):
    exposure = sample.matrix("exposure")
    files = [
        sample.write(name, table, index=True)
        for name, table in (("qx.csv", sample.matrix("deaths") / exposure), ("ex.csv", exposure))
    ]
    with pytest.raises(bf.DataError, match=r"qx\.csv holds probabilities"):
        bf.read(*files)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("age", "62.5", "'62.5' is not understood as the age"),
        ("age", "", "'' is not understood as the age"),
        ("year", "01", "'01' is not understood as the year"),
        ("year", "2901", "2901 stands alone"),
    ],
)
def test_labels_that_are_not_understood(sample, column, value, cause):
    with pytest.raises(bf.DataError, match=rf"data\.csv, row 16.*{cause}"):
        bf.read(sample.changed(column, value))


@pytest.mark.parametrize("label", ["6o", "", "#REF!"])
def test_a_faulty_first_row_is_not_passed_over(sample, label):
    matrix = sample.write("deaths.csv", sample.matrix("deaths").rename({60: label}), index=True)
    for path in (sample.changed("age", label, row=0), matrix):
        with pytest.raises(bf.DataError, match="row 2"):
            bf.read(path)


def test_too_few_years(sample):
    data = bf.read(sample.write("data.csv", sample.long), years=(2000, 2002))
    with pytest.raises(bf.DataError, match=r"data\.csv.*3 years.*at least 5.*widen"):
        bf.fit(bf.Model(bf.LeeCarter()), data, "mle")


@pytest.mark.parametrize("window", [{"years": (1990, 2005)}, {"years": (1, 2)}, {"ages": (0, 70)}])
def test_a_window_outside_the_data(sample, window):
    with pytest.raises(bf.DataError, match=r"not all in.*data\.csv.*covers.*Choose"):
        bf.read(sample.write("data.csv", sample.long), **window)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"year,age,deaths,exposure\n", "no rows of data"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"old \(\.xls\)"),
        (b"PK\x03\x04" + bytes(99), "not a readable xlsx"),
        (b"PAR1" + bytes(99), "not a readable Parquet"),
        (b"\x1f\x8b" + bytes(99), "damaged gzip"),
        (bytes(range(256)), "not text"),
        (b'year,age,deaths,exposure\n2000,1,2,30\n2000,2,"2,30\n2000,3,2,30\n2000,4,2,30', "quote"),
    ],
)
def test_files_that_hold_no_table(tmp_path, content, cause):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(bf.DataError, match=rf"data\.csv.*{cause}"):
        bf.read(tmp_path / "data.csv")


def test_a_mistyped_path(sample):
    sample.write("deaths.csv", sample.long)
    with pytest.raises(bf.DataError, match=r"does not exist. Did you mean 'deaths\.csv'"):
        bf.read(sample.folder / "deats.csv")


def test_an_unknown_key_in_a_model_file(sample):
    path = sample.write("m.toml", 'selecton = "period"\n[baseline]\nkind = "lee-carter"\n')
    with pytest.raises(bf.ModelError, match=r"m\.toml.*selecton.*Did you mean 'selection'"):
        bf.Model.load(path)
