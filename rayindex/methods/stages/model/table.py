"""The trials as plain arrays for the models: a copy, so that the peer can go on while they are fitted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from rayindex.core.jit import Floats, Integers
from rayindex.core.trial_order import best_first
from rayindex.methods import defaults
from rayindex.methods.strategy.ranking import Samples
from rayindex.trials.archive import nondominated

LARGEST = 1e100  # so that variances do not overflow


class Table(NamedTuple):
    """A row for each trial. A value is NaN where the trial did not get so far."""

    points: Floats
    objectives: Floats
    limits: Floats  # residuals, met at or below zero
    is_equality: NDArray[np.bool_]  # for each of those columns
    has_failed: NDArray[np.bool_]
    excess: Floats  # how far it is from feasible, in the constraints' usual sizes

    @property
    def columns(self) -> list[Floats]:
        """What is modelled. Failure counts as one more limit."""
        return [*self.objectives.T, *self.limits.T, self.has_failed.astype(float) - 0.5]

    @property
    def values(self) -> Floats:
        """The objectives, and then the limits."""
        return np.hstack([self.objectives, self.limits])

    @property
    def is_feasible(self) -> NDArray[np.bool_]:
        return np.asarray((self.excess <= 0) & np.isfinite(self.objectives).all(axis=1))

    @property
    def leaders(self) -> Integers:
        """The feasible rows that no other dominates; or with none, the nearest to feasible."""
        feasible = np.flatnonzero(self.is_feasible)
        return feasible[nondominated(self.objectives[feasible])] if len(feasible) else np.array([self.excess.argmin()])

    def take(self, rows: Integers) -> "Table":
        return Table(
            self.points[rows],
            self.objectives[rows],
            self.limits[rows],
            self.is_equality,
            self.has_failed[rows],
            self.excess[rows],
        )

    def with_values(self, values: Floats, has_failed: NDArray[np.bool_], tolerance: float) -> "Table":
        objectives, limits = np.hsplit(values, [self.objectives.shape[1]])
        excess = excess_of(limits, self.is_equality, has_failed, tolerance)
        return Table(self.points, objectives, limits, self.is_equality, has_failed, excess)


def table_of_first(samples: Samples, count: int) -> Table:
    """Of so many trials; or if they are too many, of those nearest the best and of the very first."""
    rows, most = np.arange(count), defaults.most_modelled(samples.dimension)
    if count > most:
        feasible = np.flatnonzero(samples.is_feasible()[:count])
        leaders = (
            feasible[nondominated(samples.objectives(feasible))]
            if len(feasible)
            else best_first(samples.ledger.rows[:count])[:1]
        )
        rows = rows_around(samples.points[:count], leaders, most)
    return table_of(samples, rows)


def rows_around(points: Floats, leaders: Integers, most: int) -> Integers:
    """In their order: the very first, and those nearest to some leading rows."""
    distances = KDTree(points[leaders]).query(points)[0]
    distances[: most // 8] = -1
    # A descent leaves many trials so near each other that they tell the models nothing more.
    cells = np.round(points / defaults.MODEL_CELL) + 0.0
    is_copy = np.ones(len(points), bool)
    order = distances.argsort(kind="stable")
    is_copy[order[np.unique(cells[order].view(f"V{8 * points.shape[1]}"), return_index=True)[1]]] = False
    return np.sort(np.lexsort((distances, is_copy))[:most])


def table_of(samples: Samples, rows: Integers) -> Table:
    known = samples.known(rows)
    has_objectives = known == samples.objective_index
    found = samples.objectives(rows[has_objectives])
    objectives = np.full((len(rows), found.shape[1]), np.nan)
    objectives[has_objectives] = found
    parts, kinds = [np.empty((len(rows), 0))], [np.empty(0, bool)]
    residuals = list(map(samples.residuals, rows.tolist())) if samples.objective_index else []
    for index in range(min(samples.objective_index, known.max() + 1)):
        if not samples.cube.is_enforced[index]:
            places = np.flatnonzero(known >= index)
            first = residuals[places[0]][index]
            parts.append(np.full((len(rows), len(first.values)), np.nan))
            parts[-1][places] = [residuals[place][index].values for place in places.tolist()]
            kinds.append(np.arange(len(first.values)) >= first.inequalities)
    limits, is_equality = _few(np.hstack(parts).clip(-LARGEST, LARGEST), np.concatenate(kinds))
    has_failed = samples.reached(rows) < samples.ledger.rows["index"][rows]
    excess = excess_of(limits, is_equality, has_failed, samples.tolerance)
    return Table(samples.points[rows], objectives.clip(-LARGEST, LARGEST), limits, is_equality, has_failed, excess)


def excess_of(
    limits: Floats, is_equality: NDArray[np.bool_], has_failed: NDArray[np.bool_], tolerance: float
) -> Floats:
    sizes = np.nansum(abs(limits), axis=0) / np.maximum(np.isfinite(limits).sum(axis=0), 1) + 1e-300
    beyond = np.where(is_equality, abs(limits) - tolerance, limits) / sizes
    # Where a constraint's value is not known, it counts as missed by its usual size.
    return np.where(has_failed, np.inf, np.where(np.isnan(beyond), 1, beyond).clip(0).sum(axis=1))


def _few(limits: Floats, is_equality: NDArray[np.bool_]) -> tuple[Floats, NDArray[np.bool_]]:
    """Those that have been violated most often, each by itself, and the worst of the rest as one."""
    if len(is_equality) <= defaults.MOST_MODELLED:
        return limits, is_equality
    beyond = np.where(is_equality, abs(limits), limits) / (np.nanmean(abs(limits), axis=0) + 1e-300)
    beyond = np.nan_to_num(beyond, nan=-np.inf)
    counts = np.bincount(beyond.argmax(axis=1), minlength=len(is_equality)) + 1 / (3 - np.tanh(beyond.max(axis=0)))
    own, rest = np.split((-counts).argsort(kind="stable"), [defaults.MOST_MODELLED - 1])
    worst = beyond[:, rest].max(axis=1)
    return np.column_stack([limits[:, np.sort(own)], np.where(worst > -np.inf, worst, np.nan)]), np.append(
        is_equality[np.sort(own)], False
    )
