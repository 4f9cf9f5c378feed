import numpy as np
import pytest

import bayesfrail as bf
from bayesfrail.model.selection import CohortSelection, PeriodSelection


def grid(years, ages):
    return bf.Grid(np.arange(years) + 2000, np.arange(ages) + 60, np.arange(1))


@pytest.mark.parametrize(("years", "ages"), [(4, 9), (9, 4), (5, 5)])
@pytest.mark.parametrize("flat", [False, True])
def test_hazards_are_the_sums_that_the_paper_writes(years, ages, flat):
    given = np.random.default_rng(years).random((3, 1, years, 1 if flat else ages))
    rates = np.broadcast_to(given, (3, 1, years, ages))
    cohort, period = np.zeros((2, *rates.shape))
    for t, x in np.ndindex(years, ages):
        for u in range(x):
            cohort[..., t, x] += rates[..., max(t - x + u, 0), u]
            period[..., t, x] += rates[..., t, u]
    for selection, direct in ((CohortSelection, cohort), (PeriodSelection, period)):
        found = selection(grid(years, ages)).accumulate(given)
        np.testing.assert_allclose(found, direct, atol=1e-12)


@pytest.mark.parametrize("selection", [CohortSelection, PeriodSelection])
def test_projection_continues_the_sums(selection):
    rates = np.random.default_rng(0).random((2, 1, 10, 6))
    whole = selection(grid(10, 6)).accumulate(rates)
    last = np.s_[..., 3:4, :]
    later = selection(grid(4, 6)).project(rates[..., 4:, :], rates[last], whole[last])
    np.testing.assert_allclose(later, whole[..., 4:, :], atol=1e-12)
