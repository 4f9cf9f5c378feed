"""Seeded property tests: any style gives the numbers back, and damage is never a crash."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import bayesfrail as bf
from bayesfrail.data.readers import ages_and_years, number_formats
from bayesfrail.data.readers.sheet import Cells

STYLES = [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def styled(number, digits, style):
    return f"{number:,.{digits}f}".translate(str.maketrans({",": style[0], ".": style[1]}))


@seeded
@given(
    st.lists(st.integers(0, 10**10), min_size=1, max_size=30),
    st.integers(0, 4),
    st.sampled_from(STYLES),
)
def test_numbers_are_read_rightly_or_called_ambiguous(units, digits, style):
    truth = np.array(units) / 10**digits
    cells = Cells.of([styled(x, digits, style) for x in truth])
    guessed = number_formats.parse(cells)
    assert np.all(guessed.states[guessed.faulty] == number_formats.State.AMBIGUOUS)
    np.testing.assert_array_equal(guessed.values, np.where(guessed.faulty, np.nan, truth))
    np.testing.assert_array_equal(number_formats.parse(cells, style[1]).values, truth)


@seeded
@given(st.integers(0, 110), st.integers(1, 19), st.sampled_from(["-", "–", " to ", "_"]))
def test_a_band_is_never_a_single_age_or_year(first, width, dash):
    assert ages_and_years.age(f"Y{first}{dash}{first + width}")[:2] == (first, first + width)
    year = 1900 + first
    for last in (year + width, f"{(year + width) % 100:02}"):
        assert ages_and_years.year(f"{year}{dash}{last}")[:2] == (year, year + width)


def random_files(sample, rng):
    """Write the sample, with some gaps, in a random style. Return the paths."""

    def pick(*options):
        return options[rng.integers(len(options))]

    style, gap = pick(*STYLES), pick("", "NA", ":", ".")
    age, case = pick("{}", "Y{}", "{} years"), pick(str.lower, str.upper, str.title)
    table = sample.both
    table.loc[rng.choice(len(table), 3), "deaths"] = np.nan

    def text(x):
        return gap if np.isnan(x) else styled(x, 2, style)

    if pick(True, False):
        long = table.assign(
            sex=table.sex.map(pick(str.title, lambda sex: sex[0])),
            age=table.age.map(age.format),
            deaths=table.deaths.map(text),
            exposure=table.exposure.map(text),
            remark=pick("", "final; checked", 17),
        )
        long = long.iloc[:, rng.permutation(6)].rename(columns=case)
        frames = {"data": long.rename(columns=pick({}, {"deaths": "Dx", "sex": "gender"}))}
    else:
        frames = {}
        for name in rng.permutation(["deaths", "exposure"]):
            matrix = sample.matrix(name).map(text).rename(index=age.format)
            frames[case(name)] = pick(matrix, matrix.T).reset_index()
    paths = []
    for name, frame in frames.items():
        rows = frame.iloc[rng.permutation(len(frame))].to_numpy().tolist()
        rows.insert(rng.integers(len(rows)), [])
        above = pick([], [["Table 1"], []], [["Simulated", "2006"]])
        out = io.StringIO()
        form = {"delimiter": pick(*",;\t|"), "lineterminator": pick("\n", "\r\n", "\r")}
        writer = csv.writer(out, quoting=pick(csv.QUOTE_ALL, csv.QUOTE_MINIMAL), **form)
        writer.writerows([*above, list(frame), *rows, *pick([], [["Note: 1 is provisional"]])])
        paths.append(sample.write(f"{name}.csv", out.getvalue(), pick("utf-8-sig", "utf-16")))
    return paths


@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_styles_gives_the_numbers_back(make_sample, tmp_path, seed):
    rng = np.random.default_rng(seed)
    year, age = rng.integers(1750, 2020), rng.integers(0, 66)
    sample = make_sample(tmp_path, range(year, year + 5), range(age, age + 8), seed)
    sample.reads(*random_files(sample, rng), sex="male")


def test_damage_to_one_line_is_refused_or_stays_on_that_line(sample):
    rng = np.random.default_rng(0)
    lines = sample.long.to_csv(index=False, lineterminator="\n").splitlines()
    truth, outcomes = sample.matrix("deaths").T, set()
    for _ in range(40):
        row = rng.integers(1, len(lines))
        line, place = lines[row], rng.integers(len(lines[row]))
        damaged = line[:place] + rng.choice([*',;"\t -+.x\0é\n', ""]) + line[place + 1 :]
        text = "\n".join([*lines[:row], damaged, *lines[row + 1 :]])
        try:
            with warnings.catch_warnings(action="ignore", category=bf.DataWarning):
                data = bf.read(io.StringIO(text))
        except bf.DataError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        deaths = data.deaths.reindex(year=truth.index.values, age=truth.columns.values)
        assert set(np.flatnonzero(deaths.values != truth.values)) <= {row - 1}, damaged
    assert outcomes == {"read", "refused"}


def office_files(sample, rng):
    """Write deaths, and counts whose date gives the sample's exposures, as some office might."""

    def pick(*options):
        return options[rng.integers(len(options))]

    words = pick(
        ("Deaths", "Population", "Year", "Age", "Sex", "Males", "Females", "{} years", "Total"),
        (
            "Gestorbene",
            "Bevölkerung",
            "Jahr",
            "Alter",
            "Geschlecht",
            "männlich",
            "weiblich",
            "{}-Jährige",
            "Insgesamt",
        ),
        ("Döda", "Folkmängd", "år", "ålder", "kön", "män", "kvinnor", "{} år", "totalt ålder"),
        (
            "Defunciones",
            "Población",
            "Periodo",
            "Edad",
            "Sexo",
            "Hombres",
            "Mujeres",
            "{} años",
            "Todas las edades",
        ),
    )
    day, label, first = pick(
        ("1 January", "01.01.{}", 0), ("31 December", "{}-12-31", -1), ("30 June", "30/06/{}", None)
    )
    deaths, counts = (
        sample.both.pivot(index=["sex", "age"], columns="year", values=x)
        for x in ("deaths", "exposure")
    )
    if first is not None:
        ends = [counts.iloc[:, 0]]
        for year in counts:
            ends.append(2 * counts[year] - ends[-1])
        counts = pd.concat(
            ends, axis=1, keys=range(counts.columns[0] + first, counts.columns[-1] + first + 2)
        )
    title = pick(words[1], f"{words[1]}, {day}")
    counts = counts.rename(columns=label.format if title == words[1] else str)
    style, paths = pick(*STYLES), []
    for name, table, digits in ((words[0], deaths, pick(0, 2)), (title, counts, 2)):
        table = table.rename(index={"male": words[5], "female": words[6]}, level=0).rename(
            index=words[7].format, level=1
        )
        for sex in pick([], words[5:7]):
            table.loc[(sex, words[8]), :] = table.loc[sex].sum()
        table = table.rename_axis(index=[words[4], words[3]], columns=words[2])
        table = table.map(lambda x, digits=digits: styled(x, digits, style))
        long = table.stack()
        frame = pick(
            table, table.swaplevel(), long.unstack(0), long.unstack(1), long.to_frame("value")
        )
        if pick(True, False):
            frame = frame.rename_axis(index=[""] * frame.index.nlevels)
        text = frame.to_csv(sep=pick(*",;\t"))
        paths.append(
            sample.write(
                f"{len(paths)}.csv", f"{name}\n\n{text}© An office\n", pick("utf-8", "cp1252")
            )
        )
    return paths


def test_an_office_layout_reads_back_exactly_or_is_refused(make_sample, tmp_path):
    refusals = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        year, age = rng.integers(1900, 2020), rng.integers(20, 70)
        sample = make_sample(tmp_path, range(year, year + 3), range(age, age + 6), seed)
        try:
            with warnings.catch_warnings(action="ignore", category=bf.DataWarning):
                sample.check(bf.read(*office_files(sample, rng), sex="male"))
        except bf.DataError as error:
            refusals.append(str(error))
    assert [text for text in refusals if "ambiguous" not in text] == []
    assert len(refusals) < 10
