import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesfrail as bf
from bayesfrail.cli.app import app


def value(folder, *words):
    words = [str(folder / word) if (folder / word).is_file() else word for word in words]
    return CliRunner().invoke(app, ["value", *words, "--out", str(folder / "out"), "--overwrite"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scheme")
    members = bf.example_scheme(600).members
    members["id"] = [f"QX{number:05}" for number in members["id"]]
    members["Surname"] = [f"Zzyzx{number}" for number in range(len(members))]
    members["Site"] = np.resize(["=north", "<b>south"], len(members))
    members.to_csv(folder / "members.csv", index=False)
    living = members.query("status == 'alive'")[["id", "Surname", "sex", "birth", "amount", "Site"]]
    living.rename(columns={"birth": "Date of birth"}).to_csv(folder / "pensions.csv", index=False)
    rates = {sex: bf.example_parameters(sex)["rate"].sel(year=2015) for sex in ("male", "female")}
    pd.DataFrame({"age": rates["male"]["age"], **rates}).to_csv(folder / "table.csv", index=False)
    for sex in rates:
        data = bf.example_data(sex).select(years=(2001, 2020), ages=(55, 100))
        bf.fit("lee-carter", data, "mle").save(folder / f"{sex}.nc")
    return folder


TABLE = ("pensions.csv", "--table", "table.csv", "--base-year", "2015", "--holds", "m")
NONE = ("--scale", "0", "--date", "2021-01-01")


@pytest.mark.compiles
def test_a_whole_valuation_holds_no_personal_data(folder):
    more = ("--forecast", "male.nc", "--forecast", "female.nc", "--samples", "1000")
    more += ("--members", "members.csv")
    result = value(folder, *TABLE, *more, "--group", "Site", "--date", "2021-01-01")
    assert result.exit_code == 0, result.output
    out = folder / "out"
    with zipfile.ZipFile(out / "valuation.xlsx") as book:
        texts = [book.read(name).decode() for name in book.namelist()]
    page = (out / "valuation.html").read_text(encoding="utf-8")
    texts += [result.output, re.sub(r'src="[^"]*"', "", page)]
    texts += [file.read_text(encoding="utf-8") for file in out.glob("*.csv")]
    assert not re.search(r"QX\d|Zzyzx|\b19\d\d-\d\d-\d\d", "".join(texts))
    assert "<b>south" not in page
    assert str(folder) not in page
    for heading in ("The basis", "experience", "Cash flows", "Sensitivities", "Capital"):
        assert re.search(f"<h2>[^<]*{heading}", page)

    sheets = pd.read_excel(out / "valuation.xlsx", sheet_name=None, engine="openpyxl")
    best, low, high = sheets["Liability"]["value"][:3]
    flows = sheets["Cash flows"]["mean"]
    assert low < best < high
    assert flows @ 1.03 ** -np.arange(len(flows), dtype=float) == pytest.approx(best)
    assert (sheets["Uncertainty"]["variance"] > 0).all()
    one_year, run_off, stress = sheets["Capital"]["capital"]
    assert 0 < one_year < min(run_off, stress)
    assert "=north" in sheets["Scheme levels"]["group"].tolist()


def test_a_fixed_basis_gives_the_library_s_figures(folder):
    result = value(folder, *TABLE, "--scale", "1%", "--date", "2021-07-01", "--frequency", "12")
    assert result.exit_code == 0, result.output
    assert "one-year" not in result.output

    def wanted(interest):
        options = {"year": 2015, "holds": "m"}
        tables = {
            s: bf.read_table(folder / "table.csv", sex=s, **options) for s in ("male", "female")
        }
        basis = bf.combine({sex: table.improve(0.01) for sex, table in tables.items()})
        pensions = bf.Portfolio.read(folder / "pensions.csv", ignore=["id", "Surname", "Site"])
        options = {"date": "2021-07-01", "frequency": 12, "interest": interest}
        return basis.portfolio_value(pensions, **options).best_estimate

    assert pd.read_csv(folder / "out/liability.csv")["value"][0] == pytest.approx(wanted(0.03))
    change = pd.read_csv(folder / "out/sensitivities.csv")["change"]
    assert change[0] == pytest.approx(wanted(0.02) - wanted(0.03), rel=1e-5)
    assert np.sign(change).tolist() == [1, -1] * 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((*TABLE, "--scale", "0"), "Give the valuation date"),
        (TABLE, "either --forecast or --scale"),
        (("pensions.csv", *NONE), "add --table"),
        (("--members", "members.csv"), "Name the file of pensions"),
        ((*TABLE, *NONE, "--group", "Site"), "need --members"),
        (("pensions.csv", "--table", "table.csv", *NONE), "--base-year|--holds"),
    ],
)
def test_missing_parts_are_named(folder, words, message):
    result = value(folder, *words)
    assert result.exit_code == 1
    assert re.search(message, result.output)


@pytest.mark.compiles
def test_without_files_a_simulated_scheme_is_valued(tmp_path):
    result = value(tmp_path, "--samples", "500")
    assert result.exit_code == 0, result.output
    assert "simulated" in result.output.lower()
    assert "simulated" in (tmp_path / "out" / "valuation.html").read_text(encoding="utf-8").lower()
    sheet = pd.read_excel(tmp_path / "out" / "valuation.xlsx", "Liability", engine="openpyxl")
    best, low, high = sheet["value"][:3]
    assert 0 < low < best < high
