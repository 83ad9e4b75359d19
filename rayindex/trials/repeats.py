"""Under noise: the trials that repeat a point, and the means that they give."""

import math
from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.problem.trial import CONFIRMING, GIVEN, LOADED, REPEAT
from rayindex.trials.ledger import point_key
from rayindex.trials.observations import Observations

SIGNIFICANT_Z: Final = 2.5  # standard errors; chance gives more once in some 100 one-sided tests
MULTIPLE_TEST_Z: Final = 3.5  # the same, for the best of several tests
# Times the latest noise: such repeats are from where the values, and their noise, were larger.
MOST_NOISE_RATIO: Final = 4
NOISE_FREEDOM: Final = 15  # the latest repeats, from which the noise is known to a fifth; older ones may lie elsewhere
ROUNDING: Final = 1e-14  # of a mean: sums taken in another order, as by threads, give such an error with no noise


def is_scatter(means: Floats | float, errors: Floats | float) -> NDArray[np.bool_]:
    """Whether the values behind each mean have differed."""
    return np.asarray(errors > ROUNDING * np.abs(means))


class Mean(NamedTuple):
    value: float
    error: float  # NaN from fewer than two values
    size: int

    @classmethod
    def of(cls, values: Sequence[float]) -> "Mean":
        if (size := len(values)) < 2:
            return cls(values[0] if size else math.nan, math.nan, size)
        # From the first, so that equal values give exactly that; and by hypot, which does not overflow.
        mean = values[0] + sum((each - values[0]) / size for each in values)
        return cls(mean, math.hypot(*(each - mean for each in values)) / math.sqrt(size * (size - 1)), size)

    @property
    def scatter(self) -> float:
        return self.error * math.sqrt(self.size)

    @property
    def varies(self) -> bool:
        return bool(is_scatter(self.value, self.error))

    def is_significantly_below(self, other: "Mean") -> bool:
        """By the larger scatter, since that of a few values is often far too small."""
        error = max(self.scatter, other.scatter) * math.sqrt(1 / self.size + 1 / other.size)
        return self.value + MULTIPLE_TEST_Z * error < other.value


class Estimate(NamedTuple):
    """Of one point."""

    rows: list[int]
    objectives: list[Mean]  # none, if no trial gave them
    constraints: list[tuple[Floats, Floats, int]]  # the residuals' means, their errors, and the inequalities' count
    counts: list[int]  # for each constraint, the trials that have reached it

    @property
    def objective(self) -> Mean:
        return self.objectives[0] if self.objectives else Mean.of([])

    @property
    def varies(self) -> bool:
        """Whether any objective or constraint has differed among the trials."""
        return any(each.varies for each in self.objectives) or any(
            is_scatter(means, errors).any() for means, errors, _ in self.constraints
        )

    def violation(self, tolerance: float, z: float = SIGNIFICANT_Z) -> tuple[int, float] | None:
        """The first constraint whose mean is beyond its limit by more than so many errors, and how far that is."""
        for index, (means, errors, inequalities) in enumerate(self.constraints):
            excess = np.append(means[:inequalities], abs(means[inequalities:]) - tolerance)
            if (excess > z * errors).any():
                return index, float(excess.max())
        return None

    def is_feasible(self, tolerance: float, z: float = SIGNIFICANT_Z) -> bool:
        return self.objective.size > 0 and self.violation(tolerance, z) is None


class Repeats:
    """Reads a ledger as it grows."""

    def __init__(self, table: Observations) -> None:
        self.by_point: dict[bytes, list[int]] = {}  # all repeats, with the latest point last
        self.confirming: dict[bytes, list[int]] = {}  # those made after their point was chosen as the answer
        # All the trials of each point that the user gave, or told again unasked. No luck has picked these.
        self.given: list[list[int]] = []
        self._table = table
        self._read = 0
        self._disregarded: set[int] = set()
        self._estimates: dict[int, Estimate] = {}

    def follow(self, table: Observations) -> None:
        """Read on in a longer table that begins with the same rows."""
        self._table = table
        self.update()

    def update(self) -> None:
        sources = self._table.batch.rows["source"][self._read :]
        for place in np.flatnonzero(sources >= REPEAT).tolist():
            key = self.key(row := self._read + place)
            self.by_point[key] = [*self.by_point.pop(key, ()), row]
            if sources[place] == CONFIRMING:
                self.confirming[key] = [*self.confirming.pop(key, ()), row]
        self._read += len(sources)
        if np.isin(sources, (GIVEN, LOADED)).any() or (self.given and (sources >= REPEAT).any()):
            is_users = np.isin(self._table.batch.rows["source"], (GIVEN, LOADED))
            self.given = [rows for rows in self._table.by_point() if is_users[rows].any()]
            self.by_point |= {
                self.key(rows[0]): rows for rows in self.given if len(rows) > 1 and is_users[rows[1:]].any()
            }

    def disregard(self, rows: set[int]) -> None:
        """Leave these trials' objectives out of the means and the noise, where their point has others."""
        if rows != self._disregarded:
            self._disregarded, self._estimates = rows, {}

    def key(self, row: int) -> bytes:
        return point_key(self._table.batch.points[row], 0)[1]

    def at(self, row: int) -> Estimate:
        """From the repeats of a trial's point. The trial itself may have been picked for its luck."""
        return self.estimate(self.by_point.get(self.key(row), []))

    def estimate(self, rows: list[int]) -> Estimate:
        if rows and (known := self._estimates.get(rows[0])) is not None and known.rows == rows:
            return known
        groups = list(map(self._table.residuals, rows))
        believed = [row for row in rows if row not in self._disregarded] or rows
        values = [each.tolist() for each in map(self._table.objectives_of, believed) if each is not None]
        constraints, counts = [], []
        for index in range(max(map(len, groups), default=0)):
            found = [own[index] for own in groups if len(own) > index]
            rises = np.array([residuals for residuals, _ in found]) - found[0][0]
            errors = rises.std(axis=0, ddof=int(len(found) > 1)) / math.sqrt(len(found))
            constraints.append((found[0][0] + rises.mean(axis=0), errors, found[0][1]))
            counts.append(len(found))
        estimate = Estimate(rows, [Mean.of(column) for column in zip(*values, strict=True)], constraints, counts)
        self._estimates.update(dict.fromkeys(rows[:1], estimate))
        return estimate

    def noise(self, objective: int = 0) -> float:
        """The standard deviation of an objective's values at the points lately repeated; 0 if there are none."""
        noise, freedom = 0.0, 0
        for rows in reversed(self.by_point.values()):
            if (means := self.estimate(rows).objectives) and (mean := means[objective]).size > 1:
                if freedom >= NOISE_FREEDOM or (freedom > 1 and 0 < MOST_NOISE_RATIO * noise < mean.scatter):
                    break
                share = (mean.size - 1) / (freedom := freedom + mean.size - 1)
                noise = math.hypot(noise * math.sqrt(1 - share), mean.scatter * math.sqrt(share))
        return noise

    def constraint_noise(self, index: int) -> Floats | None:
        """The same for each residual of a constraint, at the latest point where it was seen to vary."""
        for rows in reversed(self.by_point.values()):
            constraints = self.estimate(rows).constraints
            if len(rows) > 2 and len(constraints) > index and constraints[index][1].any():
                return constraints[index][1] * math.sqrt(len(rows))
        return None
