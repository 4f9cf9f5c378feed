import os
import subprocess
import sys

import pytest

import bayesfrail as bf

FIT = """
import sys
import bayesfrail as bf

data = bf.example_data().select(years=(1985, 2020), ages=(55, 90)).thin(0.01, seed=1)
bf.fit("recommended", data, seed=1, draws=100, progress=False).save(sys.argv[1])
"""


@pytest.mark.slow
@pytest.mark.compiles
def test_a_seed_gives_the_same_draws_from_fresh_and_from_cached_code(tmp_path):
    caches = {
        "PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'pytensor'}",
        "NUMBA_CACHE_DIR": str(tmp_path / "numba"),
    }
    paths = [tmp_path / "fresh.nc", tmp_path / "cached.nc"]
    for path in paths:
        subprocess.run([sys.executable, "-c", FIT, path], env=os.environ | caches, check=True)
    fresh, cached = map(bf.load, paths)
    assert fresh.posterior.equals(cached.posterior)
