"""Engineering designs whose optima lie in corners of small feasible sets. All variables are continuous."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayindex.core.jit import Floats, allocating_kernel
from rayindex.problem.problem import Optimum, Problem
from rayindex.problems.functions import Compiled
from rayindex.problems.registry import register


@dataclass(frozen=True)
class _KernelEntry:
    """One entry of a kernel that computes a design's cost and then each of its constraints."""

    design: Compiled
    place: int
    __name__: str

    def __call__(self, x: Any) -> float:
        return float(self.design(x)[self.place])


def _design(kernel: Callable[..., Any], bounds: list[tuple[float, float]], best: list[float], names: str) -> Problem:
    design = Compiled(kernel, len(bounds))
    cost, *constraints = (_KernelEntry(design, place, name) for place, name in enumerate(names.split()))
    return Problem(cost, bounds, constraints, optimum=Optimum(np.array(best), cost(best)))


@register("welded-beam")
def welded_beam() -> Problem:
    """The cheapest cantilever and weld: four variables, seven constraints."""
    bounds = [(0.1, 2.0), (0.1, 10.0), (0.1, 10.0), (0.1, 2.0)]
    best = [0.205729639784, 3.47048866576, 9.03662391048, 0.20572963979]
    return _design(_welded_beam, bounds, best, "cost shear bending width outlay weld deflection buckling")


@register("spring")
def spring() -> Problem:
    """The lightest coil spring: three variables, four constraints."""
    best = [0.0516890610855, 0.356717739839, 11.2889657514]
    return _design(_spring, [(0.05, 2.0), (0.25, 1.3), (2.0, 15.0)], best, "weight deflection shear surge diameter")


@register("pressure-vessel")
def pressure_vessel() -> Problem:
    """The cheapest cylinder with round heads: four variables, four constraints."""
    bounds = [(0.0625, 6.1875), (0.0625, 6.1875), (10.0, 200.0), (10.0, 200.0)]
    best = [0.778168641414, 0.384649162647, 40.319618725, 200.0]
    return _design(_pressure_vessel, bounds, best, "cost shell head volume length")


@register("speed-reducer")
def speed_reducer() -> Problem:
    """Golinski's lightest gearbox: seven variables, eleven constraints."""
    bounds = [(2.6, 3.6), (0.7, 0.8), (17.0, 28.0), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5.0, 5.5)]
    best = [3.5000000001, 0.7, 17.0, 7.3, 7.71531991179, 3.35021466616, 5.28665446509]
    names = "weight bending contact sag_1 sag_2 stress_1 stress_2 pinion narrow wide span_1 span_2"
    return _design(_speed_reducer, bounds, best, names)


@allocating_kernel
def _welded_beam(x: Floats) -> Floats:
    weld, length, height, width = x
    load, overhang, stiffness, rigidity = 6000.0, 14.0, 30e6, 12e6
    direct = load / (math.sqrt(2) * weld * length)
    arm = math.hypot(length, weld + height) / 2
    inertia = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    twist = load * (overhang + length / 2) * arm / inertia
    bar = 0.04811 * height * width * (overhang + length)
    euler = 4.013 * stiffness * height * width**3 / (6 * overhang**2)
    return np.array(
        [
            1.10471 * weld**2 * length + bar,
            math.sqrt(direct**2 + direct * twist * length / arm + twist**2) - 13600,
            6 * load * overhang / (width * height**2) - 30000,
            weld - width,
            0.10471 * weld**2 + bar - 5,
            0.125 - weld,
            4 * load * overhang**3 / (stiffness * height**3 * width) - 0.25,
            load - euler * (1 - height / (2 * overhang) * math.sqrt(stiffness / (4 * rigidity))),
        ]
    )


@allocating_kernel
def _spring(x: Floats) -> Floats:
    wire, coil, turns = x
    return np.array(
        [
            (turns + 2) * coil * wire**2,
            1 - coil**3 * turns / (71785 * wire**4),
            (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        ]
    )


@allocating_kernel
def _pressure_vessel(x: Floats) -> Floats:
    shell, head, radius, length = x
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return np.array(
        [
            material + shell**2 * (3.1661 * length + 19.84 * radius),
            0.0193 * radius - shell,
            0.00954 * radius - head,
            1296000 - math.pi * radius**2 * (length + 4 * radius / 3),
            length - 240,
        ]
    )


@allocating_kernel
def _speed_reducer(x: Floats) -> Floats:
    face, module, teeth, span_1, span_2, shaft_1, shaft_2 = x
    pinion = module * teeth
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    hubs = 7.4777 * (shaft_1**3 + shaft_2**3) - 1.508 * face * (shaft_1**2 + shaft_2**2)
    return np.array(
        [
            gears + hubs + 0.7854 * (span_1 * shaft_1**2 + span_2 * shaft_2**2),
            27 / (face * module * pinion) - 1,
            397.5 / (face * pinion**2) - 1,
            1.93 * span_1**3 / (pinion * shaft_1**4) - 1,
            1.93 * span_2**3 / (pinion * shaft_2**4) - 1,
            math.sqrt((745 * span_1 / pinion) ** 2 + 16.9e6) / (110 * shaft_1**3) - 1,
            math.sqrt((745 * span_2 / pinion) ** 2 + 157.5e6) / (85 * shaft_2**3) - 1,
            pinion / 40 - 1,
            5 * module / face - 1,
            face / (12 * module) - 1,
            (1.5 * shaft_1 + 1.9) / span_1 - 1,
            (1.1 * shaft_2 + 1.9) / span_2 - 1,
        ]
    )
