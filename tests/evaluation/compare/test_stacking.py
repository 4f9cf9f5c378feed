import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import optimize

from bayesfrail.evaluation.compare.stacking import apportion, best_weights, score_products


def test_the_quadratic_form_is_the_crps_of_the_mixture():
    rng = np.random.default_rng(0)
    draws, outcome = [rng.normal(n, 1 + n, (40, 6)) for n in range(3)], rng.normal(size=6)
    pool = np.concatenate([draws[0], draws[1], draws[1], draws[2], draws[2], draws[2]])
    crps = np.abs(pool - outcome).mean() - np.abs(pool[:, None] - pool).mean() / 2
    weights = np.array([1, 2, 3]) / 6
    assert weights @ score_products(draws, outcome) @ weights == pytest.approx(crps)


def test_the_weights_recover_the_mixture_that_made_the_outcomes():
    rng = np.random.default_rng(0)
    outcome = rng.normal(np.where(rng.random(3000) < 0.3, -2, 2))
    draws = [rng.normal(mean, 1, (100, 3000)) for mean in (-2, 2, 8)]
    np.testing.assert_allclose(
        best_weights(score_products(draws, outcome)), [0.3, 0.7, 0], atol=0.03
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_other_weights_do_better(seed):
    root = np.random.default_rng(seed).normal(0.5, 1, (5, 4 + seed))
    products = root @ root.T
    theirs = optimize.minimize(
        lambda w: w @ products @ w,
        np.full(5, 0.2),
        bounds=[(0, 1)] * 5,
        constraints=optimize.LinearConstraint(np.ones(5), 1, 1),
    )
    weights = best_weights(products)
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
    assert weights @ products @ weights <= theirs.fun + 1e-9


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.001, 1), min_size=1, max_size=8), st.integers(1, 5000))
def test_paths_are_shared_out_to_within_one(weights, samples):
    counts = apportion(pd.Series(weights), samples)
    assert counts.sum() == samples
    assert np.abs(counts - samples * np.array(weights) / sum(weights)).max() <= 1 + 1e-9
