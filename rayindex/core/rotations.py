"""The signed permutations of the axes that give each peer a curve of its own."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import islice, permutations

import numpy as np

# The source axis of each axis, and whether it is reversed.
Rotation = tuple[tuple[int, ...], tuple[int, ...]]


def distinct_curves(dimension: int) -> int:
    """Half the number of rotations: each has a mirror image that is the same curve walked backwards."""
    return math.factorial(dimension) << dimension - 1


def rotation(dimension: int, number: int) -> Rotation:
    """Return rotation `number`; they repeat only once all 2**N * N! are used."""
    number %= 2 * distinct_curves(dimension)
    return _first_rotations(dimension, 1 << number.bit_length())[number]


@cache
def _first_rotations(dimension: int, count: int) -> list[Rotation]:
    return list(islice(_rotations(dimension), count))


def _rotations(dimension: int) -> Iterator[Rotation]:
    seen = set()
    for turn in _quarter_turns(dimension):
        seen.add(turn)
        yield turn
    # Drawn at random, because neighbours in any listing would differ in only an axis or two.
    random = np.random.default_rng(dimension)
    while len(seen) < 2 * distinct_curves(dimension):
        turn = tuple(random.permutation(dimension).tolist()), tuple(random.integers(0, 2, dimension).tolist())
        if turn not in seen:
            seen.add(turn)
            yield turn


def _quarter_turns(dimension: int) -> Iterator[Rotation]:
    """No turn, then a quarter turn each way in every coordinate plane."""
    yield tuple(range(dimension)), (0,) * dimension
    for first, second in permutations(range(dimension), 2):
        source = list(range(dimension))
        source[first], source[second] = second, first
        yield tuple(source), tuple(int(axis == first) for axis in range(dimension))
