import numpy as np
import pytest
from scipy import stats


@pytest.fixture
def log_density():
    """Return the log density that some dynamics declare for these index values."""

    def declared(dynamics, indices, values):
        total = 0.0

        def steps(index, mean, scale, filter=None):
            nonlocal total
            changes = np.diff(values[index.name], dynamics.differences)
            errors = changes - mean
            if filter is not None:
                errors = filter.whiten(errors, *filter.arguments)
                np.testing.assert_allclose(filter.colour(errors, *filter.arguments), changes - mean)
            total += stats.norm.logpdf(errors, 0, scale).sum()
            return changes

        dynamics.build(indices, {name: np.asarray(v) for name, v in values.items()}, steps)
        return total

    return declared


@pytest.fixture
def projected():
    """Return the exact mean (step,) and covariance (step, step) of an index's linear forecast."""

    def moments(dynamics, indices, values, length, name="k", sources=4):
        count = 1 + sources * length
        unit = np.vstack([np.zeros(count - 1), np.eye(count - 1)])
        streams = iter(np.split(unit, sources, axis=1))
        repeated = {key: np.broadcast_to(v, (count, *np.shape(v))) for key, v in values.items()}
        paths = dynamics.project(indices, repeated, length, lambda shape: next(streams))[name]
        return paths[0], (paths[1:] - paths[0]).T @ (paths[1:] - paths[0])

    return moments
