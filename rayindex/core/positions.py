"""Positions on a curve: unsigned integers in as many 64-bit words as they need, lowest word first."""

import math
from typing import Final

import numpy as np

from rayindex.core.jit import Words, kernel

ZERO: Final = np.uint64(0)
ONE: Final = np.uint64(1)
HALF_WORD: Final = np.uint64(32)
LOW_HALF: Final = np.uint64(0xFFFFFFFF)


def word_count(bits: int) -> int:
    return (bits + 63) // 64


def to_words(number: int, count: int) -> Words:
    return np.frombuffer(number.to_bytes(8 * count, "little"), "<u8").astype(np.uint64)


@kernel
def copy(source: Words, target: Words) -> None:
    for word in range(len(source)):
        target[word] = source[word]


@kernel
def compare(first: Words, second: Words) -> int:
    """Return the sign of first - second."""
    for word in range(len(first) - 1, -1, -1):
        if first[word] != second[word]:
            return 1 if first[word] > second[word] else -1
    return 0


@kernel
def subtract(high: Words, low: Words, out: Words) -> None:
    borrow = ZERO
    for word in range(len(high)):
        out[word] = high[word] - low[word] - borrow
        borrow = ONE if high[word] < low[word] or (high[word] == low[word] and borrow) else ZERO


@kernel
def top_word(number: Words) -> int:
    word = len(number) - 1
    while word > 0 and number[word] == ZERO:
        word -= 1
    return word


@kernel
def exceeds_one(number: Words) -> bool:
    return bool(top_word(number) > 0 or number[0] > ONE)


@kernel
def log2(number: Words) -> float:
    """The logarithm of a positive number that may be too large for a float."""
    word = top_word(number)
    leading = float(number[word])
    if word > 0:
        leading += float(number[word - 1]) * 2.0**-64
    return math.log2(leading) + 64 * word


@kernel
def step_into(start: Words, gap: Words, share: float, out: Words) -> None:
    """Set out to start + floor(gap * share), with share cut to 32 bits, strictly inside the gap."""
    factor = np.uint64(min(share * 2.0**32, 2.0**32 - 1))
    carry = ZERO
    # Long multiplication in half words; the lowest half of the product is the dropped fraction.
    for word in range(len(gap)):
        low = (gap[word] & LOW_HALF) * factor + carry
        high = (gap[word] >> HALF_WORD) * factor + (low >> HALF_WORD)
        if word > 0:
            out[word - 1] |= low << HALF_WORD
        out[word] = high & LOW_HALF
        carry = high >> HALF_WORD
    out[len(gap) - 1] |= carry << HALF_WORD

    carry = ONE if top_word(out) == 0 and out[0] == ZERO else ZERO
    for word in range(len(gap)):
        partial = start[word] + out[word]
        out[word] = partial + carry
        carry = ONE if partial < start[word] or out[word] < partial else ZERO
