"""Knuth's lagged Fibonacci generator, seeded as it was before 2002: the GKLS classes are drawn from it."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Final

import numpy as np

from rayindex.core.jit import Floats

MODULUS: Final = 2**52
LONG_LAG: Final = 100
SHORT_LAG: Final = 37
GAP: Final = LONG_LAG - SHORT_LAG
BLOCK: Final = 1009


def blocks(seed: int) -> Iterator[Floats]:
    """Yield the numbers in [0, 1), a block at a time."""
    numbers = list(_first_numbers(seed))
    while True:
        while len(numbers) < BLOCK + LONG_LAG:
            numbers.append((numbers[-LONG_LAG] + numbers[-SHORT_LAG]) % MODULUS)
        yield np.array(numbers[:BLOCK]) / MODULUS
        del numbers[:BLOCK]


@lru_cache(maxsize=1024)
def _first_numbers(seed: int) -> tuple[int, ...]:
    terms = [0] * (2 * LONG_LAG - 1)
    term = 2 * (seed + 2)
    for place in range(LONG_LAG):
        terms[place] = term
        term = 2 * term if 2 * term < MODULUS else 2 * term - (MODULUS - 2)
    terms[1] += 1
    for bit in range(seed.bit_length()):
        _square(terms)
        if seed >> bit & 1:
            _shift(terms)
    for _ in range(69):
        _square(terms)
    return (*terms[SHORT_LAG:LONG_LAG], *terms[:SHORT_LAG])


def _square(terms: list[int]) -> None:
    terms[::2] = terms[:LONG_LAG]
    for place in range(len(terms) - 1, GAP, -2):
        terms[len(terms) - place] = terms[place] & ~1
    for place in range(len(terms) - 1, LONG_LAG - 1, -1):
        if terms[place] & 1:
            for lag in (GAP, LONG_LAG):
                terms[place - lag] = (terms[place - lag] + terms[place]) % MODULUS


def _shift(terms: list[int]) -> None:
    terms[: LONG_LAG + 1] = [terms[LONG_LAG - 1], *terms[:LONG_LAG]]
    if terms[0] & 1:
        terms[SHORT_LAG] = (terms[SHORT_LAG] + terms[0]) % MODULUS
