import pytest
from typer.testing import CliRunner

import bayesfrail as bf
from bayesfrail.cli import data_options
from bayesfrail.cli.app import app


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)])


@pytest.fixture
def table():
    data = bf.example_data(["male", "female"]).select(years=(2011, 2020), ages=(40, 95))
    frame = data.to_dataset().to_dataframe().reset_index().astype(object)
    return frame.rename(columns={"population": "gender", "deaths": "Dx"}).assign(remark="[b]")


def write(table, folder):
    table.to_csv(folder / "data.csv", index=False, sep=";")
    return folder / "data.csv"


def test_it_shows_what_was_understood(table, tmp_path):
    table.loc[3, "Dx"] = "NA"
    result = inspect(write(table, tmp_path), "--sex", "M", "--model", "lee-carter")
    assert result.exit_code == 0
    for words in (
        "separated by semicolons",
        "deaths from 'Dx'",
        "sex from 'gender'",
        "remark",
        "1 cell ('NA')",
        "ages 40-90",
        "missing in 1 cell (year 2011; age 43)",
        "can be fitted",
    ):
        assert words in result.output


def test_a_choice_still_to_make_is_no_error(table, tmp_path):
    result = inspect(write(table, tmp_path))
    assert result.exit_code == 0
    assert "male, female" in result.output
    assert "--sex male" in result.output


def test_a_fault_is_an_error_unless_it_is_outside_the_window(table, tmp_path):
    table.loc[3, "Dx"] = -1
    path = write(table, tmp_path)
    result = inspect(path, "--sex", "male")
    assert result.exit_code == 1
    assert "data.csv, row 5, column 'Dx' (year 2011, age 43): '-1' is negative" in result.output
    assert inspect(path, "--sex", "male", "--ages", "50-90").exit_code == 0


def test_no_file_is_the_simulated_example_in_the_window_of_the_model():
    output = inspect("--model", "makeham").output
    assert "simulated" in output
    assert "ages 20-100 (the model is meant for ages 20-100)" in output


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--years", "2010-2000"], "runs backwards"),
        (["--ages", "old"], "as in --ages 0-90"),
        (["--column", "deaths"], "ROLE=HEADER"),
        (["--country", "USA"], "applies to data files"),
    ],
)
def test_mistaken_flags(arguments, words):
    result = inspect(*arguments)
    assert result.exit_code == 1
    assert words in result.output


@pytest.mark.filterwarnings("error::bayesfrail.errors.DataWarning")
def test_a_doubt_is_told_once_as_a_note(table, tmp_path):
    table.loc[3, "Dx"] = "Suppressed"
    notes = data_options.DataFlags(files=[write(table, tmp_path)], sex="male").load().notes
    assert sum("Suppressed" in note for note in notes) == 1
