import numpy as np
import pytest
import xarray as xr

import bayesfrail as bf


@pytest.fixture(scope="package")
def national():
    """The true rates behind the simulated scheme in 2011-2020, and those of 2020 ever after."""
    rates = xr.concat(
        [bf.example_parameters(sex)["rate"] for sex in ("male", "female")], "population"
    ).assign_coords(population=["male", "female"])
    return rates.reindex(year=np.arange(2011, 2090), method="ffill").sel(age=slice(50, None))


@pytest.fixture(scope="package")
def scheme():
    return bf.example_scheme(20_000)


@pytest.fixture(scope="package")
def study(scheme, national):
    return bf.experience(bf.read_members(scheme.members), national, draws=2000)
