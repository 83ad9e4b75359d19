"""How finely a function's values are given. A simulator prints a few digits, or computes in single precision."""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

DOUBLE: Final = 4e-16  # two units of rounding: even a short sum loses that much
LEAST_NOISES: Final = 10  # a promise of fewer units of rounding is itself rounding
LEAST_RISE: Final = 2  # noises across a region; in a smaller one, neither a descent nor a regression sees anything
# Values may be rougher than their digits show. After a step that fails, their noise is taken to be so many times
# as large, which makes the differences 30 times as long.
ROUGHER: Final = 1e3
MOST_ROUGHNESS: Final = 1e9  # three such steps, which cover values of six digits


def last_place(values: Sequence[float]) -> float:
    """The least difference that shows among values like these."""
    finite = [abs(value) for value in values if 0 < abs(value) < math.inf]
    if not finite:
        return 1e-300
    # One value may end in zeros by chance, so the finest counts; and a few, such as whole numbers, all may.
    place = 0.0 if len(set(finite)) < 3 else min(map(_decimal_place, finite))
    if len(set(finite)) >= 3 and all(value < 1e38 and float(np.float32(value)) == value for value in finite):
        place = max(place, float(np.spacing(np.float32(min(finite)))))
    return max(place, DOUBLE * min(finite), 1e-300)


def _decimal_place(value: float) -> float:
    # Fourteen digits, so that a printed value still shows as one after a limit is subtracted.
    digits, exponent = f"{value:.13e}".split("e")
    kept = len(digits.rstrip("0")) - 2
    return 0.0 if kept >= 12 else float(10.0 ** (int(exponent) - kept))
