"""Small engineering formulas with the features that mislead a model: hinges, poles, steep rises, failures and rounding.

Each constraint is its value over its limit, less one, so that 0.01 is 1% past the limit.
"""

import numpy as np
from design_jobs import Job


def digits(value, count):
    return float(f"{value:.{count}g}")


def heat_sink(x):
    """It fails where the fins touch, and heats up steeply just before."""
    fins, height, thickness = x[0], x[1] / 1000, x[2] / 1000
    gap = (0.08 - fins * thickness) / (fins - 1)
    if gap < 0.0006:
        return None
    transfer = 35 * np.tanh(gap / 0.004)
    length = height * np.sqrt(2 * transfer / (180 * thickness))
    resistance = length / (np.tanh(length) * transfer * 2 * fins * height * 0.1)
    return 0.2 + 270 * fins * height * thickness, (20 + 70 * resistance) / 75 - 1


def bump_stop(x):
    """No force until three lengths together close a gap."""
    return ((x - [2.4, 1, 2.2]) ** 2).sum() + 1, 60 * max(0, x[0] + 0.7 * x[1] + x[2] - 4.4) - 1


def stack_up(x):
    """The same in six parts, of which two widen the gap."""
    interference = x @ [1, 1, -1, 1, -0.5, 0.8] - 2.2
    return ((x - [1.6, 1.5, 0.6, 1.7, 0.5, 1.4]) ** 2).sum() + 1, 40 * max(0, interference) - 1


def mount(x):
    """A machine on a spring, with a resonance inside the box."""
    stiffness, mass = x
    ratio = 30 / np.sqrt(stiffness / mass)
    passed = np.sqrt((1 + (0.04 * ratio) ** 2) / ((1 - ratio**2) ** 2 + (0.04 * ratio) ** 2))
    return mass + 2e4 / stiffness, passed / 0.4 - 1


def reactor(x):
    """A side reaction rises by five powers of ten over the box."""
    temperature, time, catalyst = x
    rate = catalyst * np.exp(14 - 6000 / temperature)
    waste = time * catalyst**2 * np.exp(38 - 18000 / temperature)
    return np.exp(-rate * time) + 0.02 * time + 0.05 * catalyst, waste / 0.5 - 1


def printed_girder(x):
    """Its program prints three digits."""
    width, depth, flange, web = x
    inertia = (width * depth**3 - (width - web) * (depth - 2 * flange) ** 3) / 12
    area = 2 * width * flange + web * (depth - 2 * flange)
    return digits(area, 3), digits(4e7 * depth / inertia, 3) / 160 - 1, digits(8e8 / inertia, 3) / 12 - 1


def greatest_stress(x):
    """The greatest of five members' stresses, which share a load by their stiffness."""
    share = x / (x + np.roll(x, 1))
    return x @ [3, 2, 4, 1, 2], (np.array([9, 6, 11, 5, 8]) * (0.4 + share) / x).max() / 4 - 1


def hole_in_the_mesh(x):
    """The mesher fails in a disc beside the optimum."""
    if np.hypot(x[0] - 0.62, x[1] - 0.45) < 0.17:
        return None
    return 1 + (x[0] - 0.55) ** 2 + 2 * (x[1] - 0.5) ** 2 + 0.1 * np.sin(5 * x[0]), x[0] * x[1] / 0.4 - 1


def struts(x):
    """Twelve stresses, each of which is worst at a corner of its own."""
    signs = np.sign(np.sin(np.outer(np.arange(1, 13), np.arange(2, 9)) * 1.7))
    return x.sum(), *(np.exp(0.25 * signs @ np.log(x)) * 9 / x.sum() / 0.8 - 1)


def two_stops(x):
    """A length must lie between two stops, and feels neither until it touches."""
    length = x[0] * x[1] + x[2] - x[3]
    force = 30 * max(0, length - 2.5) + 50 * max(0, 1.2 - length)
    return 1 + ((x - [2, 1.8, 1.4, 0.6]) ** 2).sum(), force - 1


def weir(x):
    """A basin spills once it is full."""
    area, depth, outlet, crest = x
    level = 900 / area - 2.5 * outlet * np.sqrt(depth)
    spill = 1.7 * crest * max(0, level - depth) ** 1.5
    return area * (1 + depth) / 100 + 4 * outlet**2 + 1 / crest, spill / 0.3 - 1


def column(x):
    """Its sway has a pole at the buckling load, and it fails beyond."""
    diameter, wall, length = x
    critical = 800 * diameter**3 * wall / length**2
    if critical < 1.02e3:
        return None
    return diameter * wall * length + 6 / length, 0.002 * length / (1 - 1e3 / critical) / 0.012 - 1


def leaky_switch(x):
    """Its leakage is exponential in the threshold."""
    supply, threshold, width, heat = x
    delay = supply / (width * (supply - threshold) ** 1.3) * (heat / 300) ** 1.5 + 0.1 * width
    return delay + 60 / (heat - 250), width * supply * 2e4 * np.exp(-threshold * 9000 / heat) - 1


def stalling_fan(x):
    """Its solver does not converge in a wedge of the box."""
    pitch, chord, speed, hub, twist = x
    attack = pitch - 14 / speed + 0.3 * twist
    if attack > 12 + 10 * chord:
        return None
    flow = speed * chord**0.6 * (1 - hub**2) * (4 + pitch) * (1 - 0.004 * (twist - 6) ** 2)
    return speed**3 * chord * (1 + 0.01 * attack**2) + 0.3 / hub, 9 / flow - 1


def whole_decibels(x):
    """A silencer whose program prints its level to the decibel."""
    length, ratio, lining = x
    loss = 10 * np.log10(1 + (ratio - 1 / ratio) ** 2 * np.sin(2.2 * length) ** 2 / 4) + 60 * lining * length
    return length * ratio * (1 + 5 * lining), round(98 - loss) / 80.5 - 1


FORMULAS = {
    "heat sink": Job(heat_sink, [(5, 50), (10, 70), (0.4, 3)], 1),
    "bump stop": Job(bump_stop, [(0, 3)] * 3, 1),
    "stack-up": Job(stack_up, [(0, 2)] * 6, 1),
    "mount": Job(mount, [(500, 2e4), (2, 40)], 1),
    "reactor": Job(reactor, [(360, 500), (0.5, 10), (0.2, 2)], 1),
    "printed girder": Job(printed_girder, [(80, 300), (150, 500), (6, 25), (4, 16)], 2),
    "greatest stress": Job(greatest_stress, [(0.5, 6)] * 5, 1),
    "hole in the mesh": Job(hole_in_the_mesh, [(0, 1)] * 2, 1),
    "struts": Job(struts, [(0.5, 4)] * 7, 12),
    "two stops": Job(two_stops, [(0.5, 2.5)] * 2 + [(0, 2)] * 2, 1),
    "weir": Job(weir, [(100, 600), (0.5, 3), (0.1, 1), (1, 6)], 1, is_set_aside=True),
    "column": Job(column, [(1.5, 6), (0.1, 0.6), (1, 4)], 1, is_set_aside=True),
    "leaky switch": Job(leaky_switch, [(0.7, 1.3), (0.15, 0.55), (1, 6), (290, 400)], 1, is_set_aside=True),
    "stalling fan": Job(stalling_fan, [(5, 35), (0.1, 0.6), (0.6, 2), (0.2, 0.7), (0, 15)], 1, is_set_aside=True),
    "whole decibels": Job(whole_decibels, [(0.2, 1.2), (2, 14), (0, 0.2)], 1, is_set_aside=True),
}
