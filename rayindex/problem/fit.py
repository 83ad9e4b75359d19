"""What makes a problem a fit: how its residuals give the objective, and what is kept of them."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.problem.errors import InputError, suggest
from rayindex.problem.space import Point

RESIDUALS: Final = "residuals"  # their key, where a function returns a dict
MOST_RESIDUALS: Final = 10**6
LONGEST_WHOLE: Final = 1024  # of a longer vector, a trial keeps a sketch of this length


class Loss(NamedTuple):
    """SciPy's rho of z, the squared residual over the squared scale, and its first two derivatives."""

    rho: Callable[[Point], Any]
    slope: Callable[[Point], Any]
    bend: Callable[[Point], Any]


LOSSES: Final = {
    "linear": Loss(lambda z: z, np.ones_like, np.zeros_like),
    "soft_l1": Loss(
        lambda z: 2 * z / (np.sqrt(1 + z) + 1), lambda z: (1 + z) ** -0.5, lambda z: -0.5 * (1 + z) ** -1.5
    ),
    "huber": Loss(
        lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
        lambda z: np.maximum(z, 1) ** -0.5,
        lambda z: -0.5 * (z > 1) * np.maximum(z, 1) ** -1.5,
    ),
    "cauchy": Loss(np.log1p, lambda z: 1 / (1 + z), lambda z: -((1 + z) ** -2)),
    "arctan": Loss(np.arctan, lambda z: 1 / (1 + z**2), lambda z: -2 * z / (1 + z**2) ** 2),
}


class Misfit(NamedTuple):
    """What a trial keeps of its residuals."""

    size: int
    whole: Point | None  # as the function gave them; of a long vector, only while the trial is the best
    sketch: Point | None = None  # of a long vector, after weights and loss


class Series(NamedTuple):
    """Measurements that a stretch of the residuals compares the simulator with."""

    name: str
    time_name: str
    times: Point
    measured: Point


@dataclass(frozen=True, eq=False)
class Fit:
    """The objective is the sum of f_scale**2 * rho(weight * residual**2 / f_scale**2)."""

    weights: Point | None = None
    loss: str = "linear"
    f_scale: float = 1.0
    series: tuple[Series, ...] = ()

    def weighted(self, residuals: Point) -> Point:
        return residuals if self.weights is None else np.asarray(self.counted(residuals) * np.sqrt(self.weights))

    def counted(self, residuals: Point) -> Point:
        """With 0 for each that has no weight, and so need not be a number."""
        if self.weights is None or self.weights.shape != residuals.shape:
            return residuals
        return np.where(self.weights > 0, residuals, 0)

    def terms(self, residuals: Point) -> Point:
        """Numbers with the residuals' signs, whose squares add up to the objective."""
        weighted = self.weighted(residuals)
        if self.loss == "linear":
            return weighted
        squares = np.minimum(abs(weighted) / self.f_scale, 1e150) ** 2
        return np.asarray(np.copysign(self.f_scale * np.sqrt(LOSSES[self.loss].rho(squares)), weighted))

    def judge(self, residuals: Point, label: str) -> tuple[float, Misfit]:
        """The objective, which may overflow, and what there is to keep."""
        size = len(residuals)
        if not 0 < size <= MOST_RESIDUALS:
            raise InputError(f"{label} returned {size:,} residuals; a fit takes from 1 to {MOST_RESIDUALS:,}")
        if self.weights is not None and len(self.weights) not in (1, size):
            raise InputError(f"{label} returned {size} residuals, but there are {len(self.weights)} weights")
        with np.errstate(over="ignore", invalid="ignore"):
            terms = self.terms(residuals)
            return float(terms @ terms), Misfit(size, residuals.copy(), sketch(terms) if size > LONGEST_WHOLE else None)

    def vector(self, misfit: Misfit) -> Point:
        """What a model is fitted to: the terms, or their sketch."""
        if misfit.sketch is not None:
            return misfit.sketch
        assert misfit.whole is not None
        return self.terms(misfit.whole)

    def differs_from(self, other: "Fit") -> str:
        """The first thing that gives the same residuals another objective, or means that they are others."""
        for name in ("loss", "f_scale", "weights"):
            if not np.array_equal(getattr(self, name), getattr(other, name)):
                return name
        mine, theirs = ([array.tobytes() for each in fit.series for array in each[2:]] for fit in (self, other))
        return "measured data" if mine != theirs else ""


def make_fit(weights: Any, loss: Any, f_scale: Any, series: tuple[Series, ...] = ()) -> Fit:
    if not isinstance(loss, str) or loss not in LOSSES:
        raise InputError(f"unknown 'loss' {loss!r:.100}; {suggest(str(loss), LOSSES)}")
    if not (isinstance(f_scale, Real) and 0 < float(f_scale) < math.inf):
        raise InputError(f"'f_scale' must be a positive number, got {f_scale!r:.100}")
    if weights is not None:
        try:
            weights = np.array(weights, float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"weights must be numbers, got {weights!r:.100}") from None
        if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
            raise InputError("weights must be finite, at least zero, and not all zero")
    return Fit(weights, loss, float(f_scale), series)


def sketch(terms: Point) -> Point:
    """A linear map to `LONGEST_WHOLE` numbers that nearly keeps lengths and angles.

    Half are the means of stretches, which hold all that is smooth along the vector. What they leave is summed into
    the other half with random signs (the CountSketch of Charikar, Chen and Farach-Colton, 2002).
    """
    stretches, lengths, buckets, signs = _sketch_plan(len(terms))
    means = np.bincount(stretches, terms) / lengths
    return np.append(means * np.sqrt(lengths), np.bincount(buckets, signs * (terms - means[stretches])))


@functools.lru_cache(maxsize=2)
def _sketch_plan(size: int) -> tuple[Any, ...]:
    half = LONGEST_WHOLE // 2
    random = np.random.RandomState(0)  # its stream never changes, and journals hold sketches
    stretches = np.arange(size) * half // size
    return stretches, np.bincount(stretches), random.permutation(size) % half, random.randint(2, size=size) * 2.0 - 1
