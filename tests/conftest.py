"""Fixtures for the real data and the reference values, which are not part of the project."""

import json
import os
from functools import cache
from pathlib import Path

import pytest

import bayesfrail as bf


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
