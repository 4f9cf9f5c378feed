"""Saved work: one NetCDF file of arrays and text. Nothing in it is ever run as code."""

import hashlib
import io
import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5netcdf
import numpy as np
import xarray as xr

from bayesfrail import __version__, limits
from bayesfrail.errors import BayesfrailError, LimitError, ModelError, StorageError
from bayesfrail.files import PathLike, atomic_path

FORMAT_VERSION = 2
"""The newest format. A file has format 1 unless it holds age bands or periods."""

Groups = dict[str, xr.Dataset]

RECORD = "bayesfrail"


def write(path: PathLike, groups: Groups, content: str, *, overwrite: bool) -> None:
    """Write the groups of a "fit", "forecast" or "reference", with a version and a checksum."""
    details = [json.loads(group.attrs.get("mortality_data", "{}")) for group in groups.values()]
    version = 2 if any("age_bands" in data for data in details) else 1
    root = {"content": content, "format_version": version, "checksum": _checksum(groups)}
    # Built in memory, as HDF5 does not fail cleanly on a full disk; and without `to_netcdf`,
    # whose lock fails beside a Dask client.
    image = io.BytesIO()
    with h5netcdf.File(image, "w", decode_vlen_strings=True) as file:
        for name, group in {"/": xr.Dataset(attrs=root), **groups}.items():
            group.dump_to_store(xr.backends.H5NetCDFStore(file, group=name, mode="w"))
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(image.getvalue())


@contextmanager
def reading(path: PathLike) -> Iterator[tuple[str, Groups]]:
    """Yield a file's content, as in `write`, and groups; any failure names the file."""
    file = Path(path).expanduser()
    if not file.is_file():
        hint = f"Did you mean {file / 'fit.nc'}?" if file.is_dir() else "Check the path."
        raise StorageError(f"{file} is not a file. {hint}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = xr.open_datatree(file, engine="h5netcdf", decode_cf=True, decode_times=False)
        with tree:
            _check_header(file, tree)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        for group in groups.values():
            group.set_close(None)
        if tree.attrs["checksum"] != _checksum(groups):
            raise ValueError("its contents do not match its checksum")
        yield tree.attrs["content"], {name: g.drop_encoding() for name, g in groups.items()}
    except ModelError as error:
        raise ModelError(f"{file}: {error}") from None
    except BayesfrailError:
        raise
    except Exception as error:  # HDF5 and xarray fail in many ways on a damaged file.
        raise StorageError(
            f"{file} is damaged, or is not a saved fit or forecast ({error}). Restore it from a "
            "copy, or fit again."
        ) from error


def _check_header(file: Path, tree: xr.DataTree) -> None:
    if "format_version" not in tree.attrs or RECORD not in tree.children:
        raise StorageError(
            f"{file} was not saved by bayesfrail. Give a fit.nc, or a saved forecast."
        )
    if (version := int(tree.attrs["format_version"])) > FORMAT_VERSION:
        raise StorageError(
            f"{file} has format {version}, newer than the format {FORMAT_VERSION} that bayesfrail "
            f"{__version__} reads. Upgrade bayesfrail."
        )
    values = sum(variable.size for node in tree.subtree for variable in node.variables.values())
    if values > 2 * limits.MAX_VALUES:
        raise LimitError(
            f"{file} declares {values:,} numbers, more than bayesfrail ever saves. It may be "
            "damaged: restore it from a copy."
        )


def _checksum(groups: Mapping[str, xr.Dataset]) -> str:
    """Return a digest of every number, label and text attribute, whatever their storage types."""
    digest = hashlib.sha256()
    for group_name, group in sorted(groups.items()):
        texts = {key: text for key, text in group.attrs.items() if isinstance(text, str) and text}
        digest.update(json.dumps([group_name, texts], sort_keys=True).encode())
        for name in sorted(map(str, group.variables)):
            values = group[name].values
            digest.update(json.dumps([name, values.shape]).encode())
            if values.dtype.kind in "biuf":
                digest.update(np.ascontiguousarray(values, "<f8").data)
            else:
                digest.update(json.dumps([str(value) for value in values.flat]).encode())
    return digest.hexdigest()
