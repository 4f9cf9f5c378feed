"""Spreadsheets in formats other than xlsx, written by libraries that know nothing of the reader."""

import pandas as pd
import pytest
import xlwt

import bayesfrail as bf

NOTES = [["These counts are simulated."]]


def write_xls(path, sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                sheet.write(r, c, value)
    book.save(path)


def write_ods(path, sheets):
    with pd.ExcelWriter(path, engine="odf") as book:
        for title, rows in sheets.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=title, header=False, index=False)


@pytest.fixture(params=[("xls", write_xls), ("ods", write_ods)], ids=lambda pair: pair[0])
def workbook(request, tmp_path):
    suffix, write = request.param

    def written(**sheets):
        write(path := tmp_path / f"book.{suffix}", sheets)
        return path

    return written


def rows_of(table):
    return [list(table.columns), *table.astype(object).to_numpy().tolist()]


def test_a_long_table_beside_a_sheet_of_notes(sample, workbook):
    sample.check(bf.read(workbook(Notes=NOTES, Counts=rows_of(sample.long))))


def test_a_matrix_on_each_sheet(sample, workbook):
    sheets = {q.title(): rows_of(sample.matrix(q).reset_index()) for q in ("deaths", "exposure")}
    sample.check(bf.read(workbook(**sheets)))


def test_a_file_that_was_cut_short_is_refused(sample, workbook):
    path = workbook(Counts=rows_of(sample.long))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(bf.DataError, match=r"book\.(xls|ods)"):
        bf.read(path)
