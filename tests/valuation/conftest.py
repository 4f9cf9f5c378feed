import numpy as np
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def surface():
    """surface(formula, ages, years) gives rates (year, age) from formula(year, age)."""

    def build(formula, ages=(20, 110), years=(2020, 2120)):
        year = xr.Dataset(coords={"year": np.arange(years[0], years[1] + 1)})["year"]
        age = xr.Dataset(coords={"age": np.arange(ages[0], ages[1] + 1)})["age"]
        return (0.0 * year + 0.0 * age + formula(year, age)).rename(None)

    return build


@pytest.fixture(scope="session")
def improving(surface):
    """Logistic rates that fall by about 1.5% a year."""
    return surface(lambda year, age: 1 / (1 + np.exp(10.5 - 0.1 * age + 0.015 * (year - 2020))))
