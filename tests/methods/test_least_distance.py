import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rayindex.methods.least_distance import LinearRows, independent, shortest


def by_every_active_set(rows):
    found = []
    for chosen in itertools.product([False, True], repeat=len(rows.values)):
        is_active = np.array(chosen) | rows.is_equality
        step = np.linalg.pinv(rows.slopes[is_active]) @ -rows.values[is_active]
        residuals = rows.at(step).values
        if (np.where(rows.is_equality, abs(residuals), residuals) < 1e-9).all():
            found.append(step)
    return min(found, key=np.linalg.norm, default=None)


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 6), st.integers(0, 2))
def test_the_step_is_the_shortest_over_all_active_sets(seed, dimension, count, equalities):
    random = np.random.default_rng(seed)
    is_equality = np.arange(count) < min(equalities, dimension - 1)
    rows = LinearRows(random.normal(size=count), random.normal(size=(count, dimension)), is_equality)
    expected, found = by_every_active_set(rows), shortest(rows)
    assert (found is None) == (expected is None)
    if found is not None:
        step, multipliers = found
        assert step == pytest.approx(expected, rel=1e-6, abs=1e-8)
        assert multipliers @ rows.slopes == pytest.approx(-step, rel=1e-6, abs=1e-8)
        assert (multipliers[~is_equality] >= 0).all()


def test_repeated_and_implied_equalities_do_no_harm():
    slopes = np.array([[1.0, 1, 0], [2, 2, 0], [0, 0, 1], [1, 1, 1]])
    assert shortest(LinearRows(-slopes @ [1, 1, 3], slopes, np.ones(4, bool)))[0] == pytest.approx([1, 1, 3])
    assert len(independent(slopes * [[1e8], [1], [1e-8], [1]], 1e-4)) == 2
