"""Fixtures for the real data and the reference values, which are not part of the project."""

import json
import os
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayesfrail as bf


def pytest_terminal_summary(terminalreporter):
    """Give each reason to skip once. Pytest's own list has a line for each test."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"SKIPPED [{count}] {reason}")


def _missing(reason):
    if os.environ.get("BAYESFRAIL_REQUIRE_DATA"):
        pytest.fail(reason)
    pytest.skip(reason)


def _folder(variable, default, remedy):
    path = os.environ.get(variable) or default
    if not (path and Path(path).is_dir()):
        _missing(f"{variable} does not name a folder: {remedy}")
    return Path(path).resolve()


@pytest.fixture(scope="session")
def hmd_dir():
    return _folder("BAYESFRAIL_HMD", None, "point it at your Human Mortality Database files")


@pytest.fixture(scope="session")
def shared(hmd_dir):
    """shared("world") gives the folder or file of that name beside the HMD folder."""

    def beside(name):
        path = hmd_dir.parent / name
        if not path.exists():
            _missing(f"there is no {name} beside the folder that BAYESFRAIL_HMD names")
        return path

    return beside


@pytest.fixture(scope="session")
def reference_dir(hmd_dir):
    return _folder(
        "BAYESFRAIL_REFERENCE", hmd_dir.parent / "reference", "point it at the reference values"
    )


@pytest.fixture(scope="session")
def expected(reference_dir):
    return json.loads((reference_dir / "expected.json").read_text())


@pytest.fixture(scope="session")
def hmd(hmd_dir):
    """hmd("USA", "male", years=(1980, 2010), ages=(0, 90)) gives that window."""

    @cache
    def whole(country, sex):
        files = (hmd_dir / f"{country}.{kind}_1x1.txt" for kind in ("Deaths", "Exposures"))
        return bf.read(*files, sex=sex)

    return lambda country, sex, **window: whole(country, sex).select(**window)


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


@pytest.fixture
def hold_open(monkeypatch):
    """hold_open(path) makes that file behave as on Windows while Excel has it open."""

    def hold(held):
        def refusing(action):
            def act(*paths, **options):
                if held in map(Path, paths):
                    raise PermissionError(13, "The file is being used by another process")
                return action(*paths, **options)

            return act

        for name in ("rename", "replace", "unlink"):
            monkeypatch.setattr(os, name, refusing(getattr(os, name)))

    return hold
