"""Problems with several objectives: convex, concave and disconnected fronts."""

import math
from typing import Literal

import numpy as np

from rayindex.core.jit import Floats, allocating_kernel, kernel
from rayindex.problem.problem import Problem
from rayindex.problems.functions import Compiled, Dimension, PluralDimension, cube
from rayindex.problems.registry import register


@register("binh-korn")
def binh_korn() -> Problem:
    """Two objectives and two constraints, on the box of Sovrasov's report (2020); a convex front."""
    constraints = [Compiled(_near, 2), Compiled(_far, 2)]
    return Problem(Compiled(_binh_korn, 2), [(-1, 2), (-2, 1)], constraints, objectives=2)


@register("fonseca")
def fonseca(dim: Dimension = 3) -> Problem:
    """Fonseca and Fleming's two objectives; a concave front, in a box that is mostly flat."""
    return Problem(Compiled(_fonseca, dim), cube(-4, 4, dim), objectives=2)


@register("zdt")
def zdt(form: Literal[1, 2, 3] = 1, dim: PluralDimension = 30) -> Problem:
    """Zitzler, Deb and Thiele's two objectives; the front of form 1 is convex, 2 concave, 3 in five pieces."""
    return Problem(Compiled(_zdt, dim, form), cube(0, 1, dim), objectives=2)


@register("kursawe")
def kursawe() -> Problem:
    """Two negative objectives with kinks and ripples; a front in four pieces."""
    return Problem(Compiled(_kursawe, 3), cube(-5, 5, 3), objectives=2)


@register("tanaka")
def tanaka() -> Problem:
    """Two objectives; a disconnected front that lies on a wavy constraint."""
    constraints = [Compiled(_outside_wave, 2), Compiled(_inside_disc, 2)]
    return Problem(Compiled(_tanaka, 2), cube(0, math.pi, 2), constraints, objectives=2)


@register("dtlz2")
def dtlz2(dim: PluralDimension = 7) -> Problem:
    """Three objectives of Deb, Thiele, Laumanns and Zitzler; the front is an eighth of a sphere."""
    return Problem(Compiled(_dtlz2, dim), cube(0, 1, dim), objectives=3)


@allocating_kernel
def _binh_korn(x: Floats) -> Floats:
    return np.array([4 * (x[0] ** 2 + x[1] ** 2), (x[0] - 5) ** 2 + (x[1] - 5) ** 2])


@kernel
def _near(x: Floats) -> float:
    return float((x[0] - 5) ** 2 + x[1] ** 2 - 25)


@kernel
def _far(x: Floats) -> float:
    return float(7.7 - (x[0] - 8) ** 2 - (x[1] + 3) ** 2)


@allocating_kernel
def _fonseca(x: Floats) -> Floats:
    offset = 1 / math.sqrt(len(x))
    return np.array([1 - math.exp(-np.sum((x - offset) ** 2)), 1 - math.exp(-np.sum((x + offset) ** 2))])


@allocating_kernel
def _zdt(x: Floats, form: int) -> Floats:
    distance = 1 + 9 * x[1:].mean()
    share = x[0] / distance
    drop = share**2 if form == 2 else math.sqrt(share) + (form == 3) * share * math.sin(10 * math.pi * x[0])
    return np.array([x[0], distance * (1 - drop)])


@allocating_kernel
def _kursawe(x: Floats) -> Floats:
    first = -10 * np.sum(np.exp(-0.2 * np.hypot(x[:-1], x[1:])))
    return np.array([first, np.sum(np.abs(x) ** 0.8 + 5 * np.sin(x**3))])


@allocating_kernel
def _tanaka(x: Floats) -> Floats:
    return x.copy()


@kernel
def _outside_wave(x: Floats) -> float:
    return float(1 + 0.1 * math.cos(16 * math.atan2(x[0], x[1])) - x[0] ** 2 - x[1] ** 2)


@kernel
def _inside_disc(x: Floats) -> float:
    return float((x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2 - 0.5)


@allocating_kernel
def _dtlz2(x: Floats) -> Floats:
    radius = 1 + np.sum((x[2:] - 0.5) ** 2)
    latitude, longitude = x[0] * math.pi / 2, x[1] * math.pi / 2
    across = radius * math.cos(latitude)
    return np.array([across * math.cos(longitude), across * math.sin(longitude), radius * math.sin(latitude)])
