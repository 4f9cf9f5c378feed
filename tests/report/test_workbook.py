import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesfrail as bf


def test_projected_q_is_that_of_the_central_rates(any_summary, tmp_path):
    bf.write_workbook(any_summary, tmp_path / "w.xlsx")
    sheets = pd.read_excel(tmp_path / "w.xlsx", sheet_name=None, engine="openpyxl")
    central, table = any_summary.forecast.central, sheets["Projected q"]
    if "population" in central.dims:
        central, table = central.sel(population="female"), table.query("population == 'female'")
    row = table.set_index("age").loc[58, list(central["year"].values)].astype(float)
    np.testing.assert_allclose(row, 1 - np.exp(-central.sel(age=58)))
    assert table["age"].max() == any_summary.assumptions.end - 1
    assert sheets["Headline"]["median"][0] == pytest.approx(
        any_summary.to_dict()["life_expectancy"][0]["median"]
    )


def test_text_stays_text(summaries, tmp_path):
    summary = summaries("posterior")
    bf.write_workbook(summary, tmp_path / "w.xlsx", command="=SUM(A1)\x07")
    book = openpyxl.load_workbook(tmp_path / "w.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} <= {"n", "s", "b"}
    texts = [cell.value for cell in cells if cell.quotePrefix]
    assert texts[0].startswith(summary.forecast.fit.data.label)
    assert texts[1] == "=SUM(A1) "
    assert book["Portfolio"]["B2"].value == pytest.approx(summary.results.valuation.best_estimate)
    with pytest.raises(bf.StorageError, match="already exists"):
        bf.write_workbook(summary, tmp_path / "w.xlsx")
