import math

import numpy as np
import pytest
from curves import from_words, image, preimage
from hypothesis import given, settings
from hypothesis import strategies as st

from rayindex.core import positions
from rayindex.core.evolvent import rotated_evolvent
from rayindex.core.rotations import rotation


@st.composite
def places(draw):
    dimension = draw(st.one_of(st.integers(1, 8), st.integers(1, 128)))
    density = draw(st.integers(2, 52))
    curve = rotated_evolvent(dimension, density, draw(st.integers(0, 300)))
    bits = dimension * density
    # The curve is most likely to break where it leaves a large block, just before a round position.
    zeros = draw(st.integers(0, bits - 1))
    return curve, (draw(st.integers(1, 2 ** (bits - zeros) - 1)) << zeros) - 1


@settings(max_examples=400)
@given(places())
def test_preimage_inverts_image(place):
    curve, position = place
    assert preimage(curve, image(curve, position)) == position


@settings(max_examples=400)
@given(places())
def test_consecutive_positions_are_adjacent_cells(place):
    curve, position = place
    steps = abs(image(curve, position + 1) - image(curve, position)) * 2**curve.density
    assert sorted(steps) == [0] * (len(steps) - 1) + [1]


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_every_rotation_is_a_different_walk_through_every_cell(dimension):
    count, walks = 2**dimension * math.factorial(dimension), set()
    for number in range(count):
        curve = rotated_evolvent(dimension, 2, number)
        cells = np.array([image(curve, position) for position in range(4**dimension)]) * 4 - 0.5
        assert sorted(map(tuple, cells)) == list(np.ndindex(*[4] * dimension))
        assert (abs(np.diff(cells, axis=0)).sum(axis=1) == 1).all()
        walks.add(cells.tobytes())
    assert len(walks) == count
    assert rotation(dimension, count + 1) == rotation(dimension, 1)


def test_the_first_rotations_are_the_quarter_turns():
    point = image(rotated_evolvent(4, 10, 0), 123456789) - 0.5
    expected = set()
    for first in range(4):
        for second in set(range(4)) - {first}:
            turned = point.copy()
            turned[first], turned[second] = -point[second], point[first]
            expected.add(tuple(turned))
    assert {tuple(image(rotated_evolvent(4, 10, number), 123456789) - 0.5) for number in range(1, 13)} == expected


def test_the_cubes_faces_belong_to_the_outermost_cells():
    curve = rotated_evolvent(2, 3, 1)
    assert image(curve, preimage(curve, [1.0, 0.0])).tolist() == [15 / 16, 1 / 16]


EDGES = st.sampled_from([0, 1, 2**32, 2**63, 2**64 - 1])
WIDE = st.lists(EDGES | st.integers(0, 2**64 - 1), min_size=3, max_size=3).map(
    lambda words: from_words(np.array(words, np.uint64))
)


@settings(max_examples=500)
@given(WIDE, WIDE, st.floats(0, 1))
def test_wide_arithmetic_matches_pythons(first, second, share):
    low, high = sorted((first, second))
    start, end, gap, out = (positions.to_words(number, 3) for number in (low, high, 0, 0))
    assert positions.compare(end, start) == (high > low) == -positions.compare(start, end)
    positions.subtract(end, start, gap)
    assert from_words(gap) == high - low
    assert positions.exceeds_one(gap) == (high - low > 1)
    if high - low > 1:
        assert positions.log2(gap) == pytest.approx(math.log2(high - low))
        positions.step_into(start, gap, share, out)
        assert from_words(out) == low + max(1, (high - low) * min(int(share * 2**32), 2**32 - 1) >> 32) < high
