import numpy as np
import pytest

import bayesfrail as bf

pytestmark = pytest.mark.compiles


def test_without_the_raw_trace_the_public_route_gives_the_same_draws(monkeypatch):
    from bayesfrail.fitting.pymc import nutpie_chains

    def run():
        tuning = nutpie_chains.Tuning(30, 0.8)
        options = {"seed": 1, "draws": 20, "chains": 2, "cores": 1, "progress": False}
        return nutpie_chains.run_chains(lambda z: (-z @ z / 2, -z), 3, tuning, **options)

    def without_raw_trace(*arguments, **keywords):
        if "return_raw_trace" in keywords:
            raise TypeError("unexpected keyword argument 'return_raw_trace'")
        return sample(*arguments, **keywords)

    usual, sample = run(), nutpie_chains.nutpie.sample
    monkeypatch.setattr(nutpie_chains.nutpie, "sample", without_raw_trace)
    with pytest.warns(bf.BayesfrailWarning, match="public route"):
        public = run()
    np.testing.assert_equal(public.z, usual.z)
    np.testing.assert_equal(public.statistics, usual.statistics)
