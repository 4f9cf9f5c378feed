import pytest

import bayesfrail as bf


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"method": "mcmc"}, bf.ArgumentError, "Choose from: nuts, map, mle"),
        ({"priors": "flat"}, bf.ArgumentError, "no proper posterior"),
        ({"estimator": "plug-in"}, bf.ArgumentError, "not offered"),
        ({"algorithm": "switching"}, bf.ArgumentError, '"mle" only'),
        ({"seed": -1}, bf.ArgumentError, "seed must be a whole number"),
        ({"draws": 1000.5}, bf.ArgumentError, "draws must be a whole number"),
        ({"target_accept": 95}, bf.ArgumentError, "between 0 and 1"),
        ({"draws": 10**9}, bf.LimitError, "above the limit"),
        ({"chains": 10**4}, bf.LimitError, "above the limit"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(options, error, words):
    with pytest.raises(error, match=words):
        bf.fit("lee-carter", bf.example_data(), **options)
