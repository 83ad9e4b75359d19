"""The trials that the explorer marks as the answer."""

import base64

import numpy as np
import pytest

import rayindex
from rayindex.report.page.explorer import ANSWER, Outputs, explorer_data


@pytest.mark.parametrize(("is_noisy", "expected"), [(False, [1, 2]), (True, [1, 2, 4])])
def test_a_design_that_was_tried_twice_counts_once_unless_there_is_noise(is_noisy, expected):
    lab = rayindex.Optimizer([(0, 1)], objectives=2, noisy=is_noisy)
    for x, values in ((0.1, [0, 1]), (0.9, [1, 0]), (0.5, [5, 5]), (0.1, [0, 1])):
        lab.tell([x], values)
    data = explorer_data(result := lab.result(), Outputs())
    states, numbers = (np.frombuffer(base64.b64decode(data[key])) for key in ("states", "numbers"))
    assert sorted(result.x.ravel()) == [0.1, 0.9] and sorted(numbers[states == ANSWER]) == expected
