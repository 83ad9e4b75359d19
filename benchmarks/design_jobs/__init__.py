"""Design jobs on real simulators. Each gives objectives to minimise, and constraints that are met at or below 0."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from . import energy, signals, structures


@dataclass(frozen=True)
class Job:
    simulator: Callable
    variables: list  # (low, high), and perhaps "log" or "int"
    constraints: int
    objectives: int = 1
    is_set_aside: bool = False  # run only for the final figures
    choices: dict = field(default_factory=dict)  # by its place, the values of an integer that counts through a list

    @property
    def dimension(self):
        return len(self.variables)

    @property
    def bounds(self):
        kinds = {(): {}, ("log",): {"log": True}, ("int",): {"type": "int"}}
        return {
            f"x{at}": {"low": low, "high": high} | kinds[tuple(kind)]
            for at, (low, high, *kind) in enumerate(self.variables)
        } | {f"x{at}": {"choices": values} for at, values in self.choices.items()}

    def from_params(self, params):
        return [self.choices[at].index(each) if at in self.choices else each for at, each in enumerate(params.values())]

    def from_unit(self, unit):
        """For the rivals, which so get the same log scales and the same room for each integer."""
        point = []
        for share, (low, high, *kind) in zip(np.clip(unit, 0, 1), self.variables, strict=True):
            value = low * (high / low) ** share if kind == ["log"] else low + (high - low) * share
            point.append(min(low + int(share * (high - low + 1)), high) if kind == ["int"] else value)
        return np.array(point, float)

    def simulate(self, point):
        """One row of objectives and constraints; NaN throughout if the simulator fails."""
        found = self.simulator(np.asarray(point, float))
        row = np.full(self.objectives + self.constraints, np.nan) if found is None else np.array(found, float)
        return row if np.isfinite(row).all() else row * np.nan


AREAS = [(0.1, 35)] * 10
RESISTORS = [(1e4, 2e5, "log"), (2e3, 5e4, "log"), (5e2, 1e4, "log"), (5, 300, "log"), (100, 3e3, "log")]
GAINS = [(0.05, 5, "log"), (0.01, 2, "log"), (0.02, 10, "log"), (0.02, 2, "log")]
CYCLE = [(330, 425), (0, 30), (300, 325), (0, 0.9), (0.3, 3)]
BURNER = [(0.3, 0.8), (600, 900), (5e-4, 5e-2, "log"), (0, 0.2)]
JOBS = {
    "truss": Job(structures.truss, AREAS, 2),
    "frame": Job(structures.frame, [(0, 19, "int")] * 4 + [(0.25, 0.7)] * 3, 3),
    "plate": Job(structures.plate, [(0.04, 0.3)] * 5 + [(0.004, 0.02)], 2),
    "amplifier": Job(signals.amplifier, RESISTORS, 3),
    "controller": Job(signals.controller, GAINS, 3),
    "coating": Job(signals.coating, [(5, 180)] * 6, 0),
    "cycle": Job(energy.cycle, CYCLE, 3),
    "airfoil": Job(energy.airfoil, [(0.05, 0.4)] * 5 + [(-0.3, 0.15)] * 5 + [(0, 8)], 3),
    "tower": Job(structures.tower, [(0.1, 3)] * 16, 2),
    "heat mirror": Job(signals.heat_mirror, [(100, 200), (60, 130)] * 10, 2),
    "beam": Job(structures.beam, [(0.01, 0.08)] * 3 + [(0.03, 0.2)] * 3, 3, is_set_aside=True),
    "solar": Job(energy.solar, [(0, 60), (120, 240), (0.2, 0.9), (1, 2)], 2, is_set_aside=True),
    "burner": Job(energy.burner, BURNER, 2, is_set_aside=True),
    "grid": Job(energy.grid, [(0, 100)] * 4 + [(0.97, 1.08)] * 4, 3, is_set_aside=True),
    "regressor": Job(signals.regressor, [(0.1, 1e3, "log"), (1e-4, 1, "log"), (1e-3, 1, "log")], 0, is_set_aside=True),
    "truss front": Job(structures.truss_front, AREAS, 1, 2),
    "amplifier front": Job(signals.amplifier_front, RESISTORS, 2, 2),
    "controller front": Job(signals.controller_front, GAINS, 1, 2),
    "cycle front": Job(energy.cycle_front, CYCLE, 2, 2),
    "plate front": Job(structures.plate_front, [(0.04, 0.3)] * 5 + [(0.004, 0.02)], 1, 2, is_set_aside=True),
    "burner front": Job(energy.burner_front, BURNER, 1, 2, is_set_aside=True),
}
