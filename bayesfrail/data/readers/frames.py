"""pandas and xarray objects, and Parquet files."""

import io
import math
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from bayesfrail.data.readers import vocabulary
from bayesfrail.data.readers.folders import check_bytes
from bayesfrail.data.readers.sheet import Cells, Sheet, check_size
from bayesfrail.errors import DataError

Labelled: TypeAlias = pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset


def from_object(name: str, source: Labelled) -> Sheet:
    """Lay out a pandas or xarray object with its index first. Its rows count from 1."""
    kind = type(source).__name__
    hints = [] if isinstance(source, pd.DataFrame | xr.Dataset) else [str(source.name or "")]
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name="value")
    if isinstance(source, xr.Dataset):
        if bare := [dim for dim in source.sizes if dim not in source.coords]:
            raise DataError(f"{name} has no labels along '{bare[0]}'. Add them with assign_coords.")
        size = math.prod(source.sizes.values())
        check_size(name, size, size * len(source.variables))
        source = source.to_dataframe() if source.sizes else pd.DataFrame()
    frame = source.to_frame("value") if isinstance(source, pd.Series) else source
    check_size(name, len(frame), frame.size)
    names = [
        " ".join(vocabulary.text(part) for part in column) if isinstance(column, tuple) else column
        for column in frame.columns
    ]
    index = ["" if level is None or level in names else level for level in frame.index.names]
    columns = [frame.index.get_level_values(level) for level in range(len(index))]
    columns += [column for _, column in frame.items()]
    flat = Cells.join([Cells.of(index + names), *map(_cells, columns)])
    width = len(columns)
    codes = np.vstack([flat.codes[:width], flat.codes[width:].reshape(width, len(frame)).T])
    numbers, widths = np.arange(len(codes)), np.full(len(codes), width, np.int32)
    return Sheet(name, replace(flat, codes=codes), numbers, widths, kind, hints)


def _cells(column: pd.Series | pd.Index) -> Cells:
    if column.dtype == object:
        return Cells.of(column.tolist())
    codes, distinct = pd.factorize(column)
    if distinct.dtype.kind in "iuf":
        cells = Cells.of(pa.array(np.asarray(distinct)))
    else:
        cells = Cells.of(distinct.tolist())
    return replace(cells, codes=np.append(cells.codes, np.int32(0))[codes])


def from_parquet(name: str, raw: bytes) -> Sheet:
    """Read a Parquet file, if its size is within the limits."""
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(io.BytesIO(raw))
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    fields = sum(g.column(j).num_values for g in groups for j in range(about.num_columns))
    check_size(name, about.num_rows, fields)
    check_bytes(name, sum(group.total_byte_size for group in groups), unzipped=True)
    # Text stays in its dictionary: a long label repeated on every row would fill the memory.
    file = pyarrow.parquet.ParquetFile(io.BytesIO(raw), read_dictionary=range(about.num_columns))
    return replace(from_object(name, file.read().to_pandas()), format="Parquet")
