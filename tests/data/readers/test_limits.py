"""Input beyond a limit is refused before memory is spent on it."""

import gzip
import struct
import tracemalloc
import zipfile
from contextlib import contextmanager

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr

import bayesfrail as bf
from bayesfrail import limits

MB = 2**20


@contextmanager
def refused(cause, error=bf.LimitError):
    bf.read  # noqa: B018  Imports are not part of the measure.
    tracemalloc.start()
    try:
        with pytest.raises(error, match=cause):
            yield
        assert tracemalloc.get_traced_memory()[1] < 8 * MB
    finally:
        tracemalloc.stop()


@pytest.fixture
def small_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", MB)


def test_a_large_file(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with refused(r"a\.csv is more than the limit of 256 MB"):
        bf.read(tmp_path / "a.csv")


def bomb(path, names):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, bytes(32 * MB))
    return path


BOMBS = [("a.zip", "NOR.Deaths_1x1.txt"), ("a.xlsx", "[Content_Types].xml")]


@pytest.mark.parametrize(("name", "member"), BOMBS)
def test_an_archive_that_unzips_to_too_much(tmp_path, small_limit, name, member):
    path = bomb(tmp_path / name, [member])
    with refused("unzips to more than the limit"):
        bf.read(path)


@pytest.mark.parametrize(("name", "member"), BOMBS)
def test_an_archive_that_understates_its_size(tmp_path, small_limit, name, member):
    path = bomb(tmp_path / name, [member])
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", 32 * MB), struct.pack("<I", 99)))
    with refused("damaged|not a readable", bf.DataError):
        bf.read(path)


def test_a_gzip_file_that_unzips_to_too_much(tmp_path, small_limit):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(bytes(32 * MB), 6))
    with refused("unzips to more than the limit"):
        bf.read(tmp_path / "a.csv.gz")


def test_a_workbook_with_a_far_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    book = openpyxl.Workbook()
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with refused("more than the limit of 2,000 rows"):
        bf.read(tmp_path / "a.xlsx")


def test_a_small_parquet_file_of_many_rows(tmp_path):
    pq.write_table(pa.table({"year": pa.nulls(5_000_000, pa.int8())}), tmp_path / "a.parquet")
    with refused("more than the limit of 4,000,000 rows"):
        bf.read(tmp_path / "a.parquet")


def test_too_many_cells():
    cells = np.broadcast_to(1.0, (1000, 200, 101))
    labels = {"years": range(1800, 2000), "ages": range(101), "populations": range(1000)}
    with refused("20,200,000 cells.*limit of 2,000,000"):
        bf.MortalityData.from_arrays(cells, cells, **labels)
    coords = dict(zip(("population", "year", "age"), map(np.arange, cells.shape), strict=True))
    with refused("more than the limit"):
        bf.read(xr.DataArray(cells, coords, name="deaths"))


def test_too_many_draws_or_too_long_a_horizon(sample):
    model, data = bf.Model(bf.LeeCarter()), bf.read(sample.long)
    fit, forecast = bf.fit(model, data, "mle"), bf.forecast
    with refused("draws.*above the limit"):
        bf.fit(model, data, draws=10**9)
    with refused("horizon.*above the limit"):
        forecast(fit, horizon=10**6)
