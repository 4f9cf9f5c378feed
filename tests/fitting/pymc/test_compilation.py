import os
import subprocess
import sys

import numpy as np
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


@pytest.fixture
def compile_anew(tmp_path, monkeypatch):
    """Return a function that compiles 2 × exp(x) as a new process would, and its calls of Numba."""
    import pytensor
    import pytensor.tensor as pt
    from numba.core import event

    from bayesfrail.fitting.pymc import compilation

    monkeypatch.setattr(compilation, "_folder", lambda: tmp_path / "cache")
    x, scale = pt.dvector(), pt.dscalar("scale")
    outputs = [scale * pt.exp(x)]

    def run():
        monkeypatch.setattr(compilation, "COMPILED", {})
        with event.install_recorder("numba:compile") as calls:
            function = compilation.compiled(
                compilation.fingerprint(outputs),
                lambda: compilation.in_two_stages([x], outputs, list),
                progress=False,
            )
            (result,) = function.bind({"scale": 2.0})(np.log([1.0, 3.0]))
        np.testing.assert_allclose(result, [2, 6])
        return len(calls.buffer)

    with pytensor.config.change_flags(numba__cache=False):
        yield run


@pytest.mark.compiles
def test_a_damaged_file_is_named_and_replaced(compile_anew, tmp_path, capsys):
    assert compile_anew() > 0
    assert compile_anew() == 0 and not capsys.readouterr().err
    (file,) = (tmp_path / "cache").iterdir()
    file.write_bytes(file.read_bytes()[:1000])
    assert compile_anew() > 0
    (line,) = capsys.readouterr().err.splitlines()
    assert "damaged" in line and str(tmp_path / "cache") in line
    assert compile_anew() == 0


@pytest.mark.compiles
def test_a_cache_that_cannot_be_written_costs_one_line(compile_anew, tmp_path, capsys):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert compile_anew() > 0
    (line,) = capsys.readouterr().err.splitlines()
    assert "cannot be written" in line


@pytest.mark.compiles
def test_pytensor_is_imported_although_its_folder_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    flags = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'file' / 'cache'}"}
    script = "import bayesfrail.fitting.pymc.interpreter"
    ran = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | flags, capture_output=True, text=True
    )
    assert ran.returncode == 0 and ran.stderr.count("cannot be written") == 1


@pytest.mark.compiles
def test_a_missing_internal_leads_to_the_public_route(compile_anew, monkeypatch, tmp_path):
    import pytensor.compile

    import bayesfrail.fitting.pymc as package

    monkeypatch.delitem(sys.modules, "bayesfrail.fitting.pymc.machine_code", raising=False)
    monkeypatch.delattr(package, "machine_code", raising=False)
    monkeypatch.delattr(pytensor.compile, "FunctionMaker")
    with pytest.warns(bf.BayesfrailWarning, match="FunctionMaker.*public route"):
        compile_anew()
    assert not (tmp_path / "cache").exists()


@pytest.mark.compiles
def test_with_numba_turned_off_the_mode_is_the_same(monkeypatch, capsys):
    import numba

    from bayesfrail.fitting.pymc import compilation

    data = bf.example_data().select(years=(2011, 2020), ages=(75, 80))
    compiled = bf.fit("lee-carter-gamma", data, "map", progress=False)
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    monkeypatch.setattr(compilation, "COMPILED", {})
    uncompiled = bf.fit("lee-carter-gamma", data, "map", progress=False)
    assert "NUMBA_DISABLE_JIT" in capsys.readouterr().err
    np.testing.assert_allclose(uncompiled.rates, compiled.rates, rtol=1e-5)


SECOND = """
import bayesfrail as bf
from numba.core import event

with event.install_recorder("numba:compile") as calls:
    bf.fit("lee-carter-gamma", bf.example_data().select(ages=(70, 75)), "map")
print(len(calls.buffer))
"""


@pytest.mark.compiles
def test_a_second_process_compiles_nothing():
    bf.fit("lee-carter-gamma", bf.example_data().select(ages=(60, 70)), "map", progress=False)
    ran = subprocess.run([sys.executable, "-c", SECOND], capture_output=True, text=True, check=True)
    assert ran.stdout.strip() == "0" and "Compiling" not in ran.stderr


@pytest.mark.compiles
def test_the_written_out_operations_give_numpys_results():
    import pytensor.tensor as pt

    from bayesfrail.fitting.pymc.machine_code import compile_graph

    def formula(xp, matrix, row):
        cells = xp.where(matrix > 0, xp.exp(matrix - row), -(row**2) / 3) + 1 / xp.sqrt(2 + row)
        return xp.concatenate(
            [cells.sum(axis=0), cells.T @ cells.sum(axis=1), (cells @ matrix.T)[0]]
        )

    symbols, rng = (pt.dmatrix(), pt.dvector()), np.random.default_rng(0)
    function = compile_graph(symbols, [formula(pt, *symbols)])
    for rows, columns in ((1, 1), (3, 5), (4, 0)):
        arrays = rng.normal(size=(rows, columns)), rng.random(columns)
        np.testing.assert_allclose(function(*arrays)[0], formula(np, *arrays), rtol=1e-12)
    with pytest.raises(ValueError):
        function(np.ones((2, 3)), np.ones(2))


@pytest.mark.compiles
def test_a_graph_with_terms_that_vanish_compiles():
    """The gradient of a user's own law can hold them."""
    import pytensor.tensor as pt

    from bayesfrail.fitting.pymc.machine_code import compile_graph

    x = pt.dvector()
    (found,) = compile_graph([x], [pt.exp(0 / x) + pt.cos(0 * x)])(np.array([1.0, 3.0]))
    assert found.tolist() == [2, 2]
