import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import bayesfrail as bf


@pytest.fixture(scope="module")
def fit():
    whole = bf.example_data()
    data = whole.select(years=whole.years[-12:], ages=(70, 90))
    return bf.fit("lee-carter-gamma", data, "mle", history=whole, seed=2**70)


@pytest.fixture
def path(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_loaded_fit_is_the_saved_one(fit, path):
    loaded = bf.load(path)
    assert (loaded.model, loaded.seed, loaded.settings) == (fit.model, fit.seed, fit.settings)
    assert (loaded.diagnostics, loaded.versions) == (fit.diagnostics, fit.versions)
    xr.testing.assert_identical(loaded.posterior, fit.posterior)
    xr.testing.assert_identical(loaded.data.to_dataset(), fit.data.to_dataset())
    xr.testing.assert_identical(loaded.history.to_dataset(), fit.history.to_dataset())


def test_a_new_process_forecasts_identically_without_pymc(fit, path):
    script = (
        "import sys, numpy, bayesfrail as bf;"
        "numpy.save(sys.argv[2], bf.forecast(bf.load(sys.argv[1]), 5, seed=1).rates);"
        "assert not {'pymc', 'pytensor', 'arviz', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, path, path.with_name("rates.npy")], check=True)
    here = bf.forecast(fit, 5, seed=1).rates
    np.testing.assert_array_equal(np.load(path.with_name("rates.npy")), here)


@pytest.mark.compiles
def test_arviz_and_xarray_open_the_file(fit, path):
    import arviz

    np.testing.assert_array_equal(arviz.from_netcdf(path)["posterior"]["k"], fit.posterior["k"])
    with xr.open_dataset(path, group="observed_data") as observed:
        np.testing.assert_array_equal(observed["deaths"], fit.data.deaths)


def test_a_newer_format_asks_for_an_upgrade(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(bf.StorageError, match=r"format 99.*Upgrade"):
        bf.load(path)


def test_a_changed_number_is_found(path):
    with h5py.File(path, "r+") as file:
        file["posterior/k"][0, 0, 3] += 1e-9
    with pytest.raises(bf.StorageError, match=r"damaged.*checksum"):
        bf.load(path)


@pytest.mark.parametrize("share", [0, 0.1, 0.9])
def test_a_truncated_file_is_called_damaged(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(bf.StorageError, match=r"fit.nc is damaged"):
        bf.load(path)


def test_another_netcdf_file_is_refused(tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(bf.StorageError, match="not saved by bayesfrail"):
        bf.load(tmp_path / "other.nc")


def test_an_earlier_file_survives_a_refusal_and_a_full_disk(fit, path, monkeypatch):
    before = path.read_bytes()
    with pytest.raises(bf.StorageError, match="already exists"):
        fit.save(path)

    def fill_up(self, content):
        with self.open("wb") as file:
            file.write(content[:100])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(bf.StorageError, match="No space left"):
        fit.save(path, overwrite=True)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]
