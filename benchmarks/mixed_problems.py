"""Problems with integers and choices. Each optimum comes from enumeration, a linear programme or the construction."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, brentq, milp
from scipy.stats import ortho_group

from rayindex import problems


class Mixed(NamedTuple):
    variables: list[dict]
    simulate: Callable  # from the variables' values, to the cost and then the constraints, which hold at 0 or less
    least: float


def integers(low, high):
    return {"low": low, "high": high, "type": "int"}


def reals(low, high):
    return {"low": low, "high": high}


def valley(whole, size, instance):
    """A turned quadratic, whose bottom lies between the whole numbers. The first variables are integers."""
    random = np.random.default_rng(instance)
    turn, bottom = ortho_group.rvs(size, random_state=random), random.uniform(-6, 6, size)
    hessian = turn * np.logspace(-1, 1, size) @ turn.T
    offsets = np.array(list(itertools.product(range(-3, 4), repeat=whole))) + (bottom.round() - bottom)[:whole]
    reduced = np.linalg.inv(np.linalg.inv(hessian)[:whole, :whole])  # with the other variables at their best
    least = 1 + ((offsets @ reduced) * offsets).sum(axis=1).min()
    variables = [integers(-10, 10)] * whole + [reals(-10, 10)] * (size - whole)
    return Mixed(variables, lambda x: [1 + (x - bottom) @ hessian @ (x - bottom)], least)


def kinds(counts, size, instance):
    """Each choice adds a cost of its own, and moves the continuous variables' best values."""
    random = np.random.default_rng(instance)
    costs = [random.permutation(count) / count for count in counts]
    moves = [random.uniform(-1, 1, (count, size)) for count in counts]
    names = [[f"kind {number}" for number in range(count)] for count in counts]

    def simulate(values):
        chosen = [each.index(value) for each, value in zip(names, values, strict=False)]
        offset = values[len(counts) :] - sum(move[number] for move, number in zip(moves, chosen, strict=True))
        return [1 + sum(cost[number] for cost, number in zip(costs, chosen, strict=True)) + offset @ offset]

    return Mixed([{"choices": each} for each in names] + [reals(-3, 3)] * size, simulate, 1)


def knapsack(size, instance):
    random = np.random.default_rng(instance)
    weights = random.uniform(1, 10, size)
    prices, room = weights * random.uniform(0.5, 1.5, size), weights.sum()
    least = milp(-prices, constraints=LinearConstraint(weights, ub=room), integrality=1, bounds=Bounds(0, 3)).fun
    return Mixed([integers(0, 3)] * size, lambda x: [-prices @ x, weights @ x - room], least)


def cantilever(size, instance):
    """The lightest one of so many lengths, each from a catalogue, whose tip sags no more than with a middling one."""
    random = np.random.default_rng(instance)
    areas = np.geomspace(10, 100, 16)
    inertias = areas**2 * random.uniform(0.9, 1.1, len(areas))
    sags = np.diff(np.arange(size + 1.0) ** 3)[:, None] / inertias
    sags /= sags[:, 7].sum()
    limits = [LinearConstraint(sags.ravel(), ub=1), LinearConstraint(np.kron(np.eye(size), 1 + 0 * areas), 1, 1)]
    least = milp(np.tile(areas, size), constraints=limits, integrality=1, bounds=Bounds(0, 1)).fun

    def simulate(values):
        return [sum(values), sags[range(size), areas.searchsorted(values)].sum() - 1]

    return Mixed([{"choices": areas.tolist()}] * size, simulate, least)


def amplifier(least_gain):
    """That of the examples, by the small-signal formulas."""

    def simulate(values):
        top, bottom, collector, emitter, bypassed = values
        divider = top * bottom / (top + bottom)
        current = np.maximum((12 * bottom / (top + bottom) - 0.66) / (divider / 180 + emitter + bypassed), 1e-6)
        bias, inner, load = 12 - current * collector, emitter + 0.026 / current, 1 / (1 / collector + 1e-4)
        entry = 1 / (1 / divider + 1 / (180 * inner))
        gain = 20 * np.log10(load / inner * entry / (entry + 600))
        delay = 2.4e-11 * load + 2e-12 * (1 + load / inner) / (1 / 600 + 1 / entry)
        return [12e3 * (current + 12 / (top + bottom)), 5 - bias, bias - 8, least_gain - gain, 1.5 - 1.6e-7 / delay]

    series = np.outer([1, 10, 100, 1000, 10000], [10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82]).ravel()
    ranges = [(10000, 470000), (3300, 100000), (470, 22000), (10, 470), (100, 4700)]
    choices = [series[(low <= series) & (series <= high)] for low, high in ranges]
    power, *limits = np.broadcast_arrays(*simulate(np.ix_(*choices)))
    return Mixed([{"choices": each.tolist()} for each in choices], simulate, power[np.max(limits, axis=0) <= 0].min())


def vessel(volume):
    """The pressure vessel, with plates in sixteenths of an inch."""

    def simulate(values):
        shell, head, radius, length = values[0] / 16, values[1] / 16, *values[2:]
        material = (0.6224 * shell * length + 1.7781 * head * radius) * radius
        cost = material + (3.1661 * length + 19.84 * radius) * shell**2
        return [cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1 - holds(radius, length) / volume]

    def holds(radius, length):
        return np.pi * radius**2 * (length + 4 * radius / 3)

    costs, narrowest = [], brentq(lambda radius: holds(radius, 200) - volume, 10, 200)
    for shell, head in itertools.product(range(1, 100), repeat=2):
        if (widest := min(shell / 16 / 0.0193, head / 16 / 0.00954)) >= narrowest:
            radii = np.linspace(narrowest, widest, 50)
            lengths = np.maximum(volume / np.pi / radii**2 - 4 * radii / 3, 10)
            costs.append(simulate([shell, head, radii, lengths])[0].min())
    return Mixed([integers(1, 99)] * 2 + [reals(10, 200)] * 2, simulate, min(costs))


def bbob(function, instance):
    """In five variables, of which three move in whole steps from the minimiser."""
    problem = problems.get("bbob", function=function, instance=instance, dim=5)
    best, least = np.array(problem.optimum.x), problem.optimum.fun
    starts = np.append(best[:3] - np.floor(best[:3] + 5), [0, 0])
    variables = [integers(0, 9)] * 3 + [reals(-5, 5)] * 2
    return Mixed(variables, lambda x: [problem.objective(starts + x) - least + 1], 1)


FAMILIES = {
    "valley, 6 integers": lambda instance: valley(6, 6, instance),
    "valley, 3 integers, 3 reals": lambda instance: valley(3, 6, instance),
    "3 kinds, 3 reals": lambda instance: kinds([3], 3, instance),
    "8 kinds, 3 reals": lambda instance: kinds([8], 3, instance),
    "4 by 4 by 4 kinds, 2 reals": lambda instance: kinds([4, 4, 4], 2, instance),
    "knapsack, 8 items": lambda instance: knapsack(8, instance),
    "cantilever, 5 sections": lambda instance: cantilever(5, instance),
    "cantilever, 8 sections": lambda instance: cantilever(8, instance),
    "amplifier": lambda instance: amplifier(20 + instance % 7),
    "pressure vessel": lambda instance: vessel(1_296_000 * (1 + instance % 7 / 10)),
    **{f"BBOB {number}": lambda instance, number=number: bbob(number, instance) for number in (6, 8, 10, 15, 21)},
}
