"""The trials as plain arrays for the models: a copy, so that the peer can go on while they are fitted."""

from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from rayindex.core.jit import Floats, Integers
from rayindex.core.trial_order import best_first
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.scaled import Scaled
from rayindex.trials.archive import nondominated

MODEL_CELL: Final = 1e-3  # within which trials count as one, when there are too many
MOST_LIMITS: Final = 300  # residuals with a model each; every one adds a little to the time for a trial
TUNING_GROWTH: Final = 1.15  # of the trials, until which the settings change little
MOST_COMPARED: Final = 1200  # trials, each with every other
LARGEST: Final = 1e100  # so that variances do not overflow


def last_tuning(count: int) -> int:
    """The trials on which the settings are tuned."""
    mark = 3
    while (following := int(TUNING_GROWTH * mark) + 1) <= count:
        mark = following
    return mark


def most_modelled(dimension: int) -> int:
    """Trials in one fit, whose time goes with their cube."""
    return min(60 + 12 * dimension, 250)


class TrainingData(NamedTuple):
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

    def limits_by_nearness(self) -> Integers:
        """Their places: first those that the better half of the trials break, or come nearest to in their spread."""
        better = np.lexsort((self.objectives[:, :1].sum(axis=1), self.excess))[: len(self.excess) // 2 + 1]
        beyond = np.where(self.is_equality, abs(self.limits), self.limits) / usual_sizes(self.limits)
        return np.asarray((-np.nan_to_num(beyond[better], nan=-np.inf).max(axis=0)).argsort(kind="stable"))

    def take(self, rows: Integers) -> "TrainingData":
        return TrainingData(
            self.points[rows],
            self.objectives[rows],
            self.limits[rows],
            self.is_equality,
            self.has_failed[rows],
            self.excess[rows],
        )

    def with_values(self, values: Floats, has_failed: NDArray[np.bool_], tolerance: float) -> "TrainingData":
        objectives, limits = np.hsplit(values, [self.objectives.shape[1]])
        excess = excess_of(limits, self.is_equality, has_failed, tolerance)
        return TrainingData(self.points, objectives, limits, self.is_equality, has_failed, excess)


def tables_to_fit(samples: Samples, count: int) -> tuple[TrainingData, TrainingData]:
    """Of so many trials, and of the earlier ones on which the settings are tuned. They have the same outputs."""
    now, earlier = _modelled_rows(samples, count), _modelled_rows(samples, last_tuning(count))
    rows = np.union1d(now, earlier)
    whole = table_of(samples, rows)
    parts = whole.take(rows.searchsorted(now)), whole.take(rows.searchsorted(earlier))
    now_table, earlier_table = (each.with_values(each.values, each.has_failed, samples.tolerance) for each in parts)
    return now_table, earlier_table


def _modelled_rows(samples: Samples, count: int) -> Integers:
    """The first so many; or if they are too many, those nearest the best and the very first."""
    most = most_modelled(samples.dimension)
    if count <= most:
        return np.arange(count)
    feasible = np.flatnonzero(samples.is_feasible()[:count])
    if len(feasible):
        leaders = feasible[nondominated(samples.objectives(feasible))]
    else:
        leaders = best_first(samples.ledger.rows[:count])[:1]
    return rows_around(samples.points[:count], leaders, most)


def rows_around(points: Floats, leaders: Integers, most: int) -> Integers:
    """In their order: the very first, and those nearest to some leading rows."""
    distances = KDTree(points[leaders]).query(points)[0]
    distances[: most // 8] = -1
    # A descent leaves many trials so near each other that they tell the models nothing more.
    cells = np.round(points / MODEL_CELL) + 0.0
    is_copy = np.ones(len(points), bool)
    order = distances.argsort(kind="stable")
    is_copy[order[np.unique(cells[order].view(f"V{8 * points.shape[1]}"), return_index=True)[1]]] = False
    return np.sort(np.lexsort((distances, is_copy))[:most])


def table_of(samples: Scaled, rows: Integers, most_limits: int = MOST_LIMITS) -> TrainingData:
    objectives, limits, is_equality = residual_columns(samples, rows)
    limits, is_equality = _few(limits, is_equality, most_limits)
    has_failed = samples.has_failed(rows)
    excess = excess_of(limits, is_equality, has_failed, samples.tolerance)
    return TrainingData(samples.points[rows], objectives, limits, is_equality, has_failed, excess)


def residual_columns(samples: Scaled, rows: Integers) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The objectives, every residual that a trial could miss, and which of those are equalities."""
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
    return objectives.clip(-LARGEST, LARGEST), np.hstack(parts).clip(-LARGEST, LARGEST), np.concatenate(kinds)


def usual_sizes(limits: Floats) -> Floats:
    return np.asarray(np.nansum(abs(limits), axis=0) / np.maximum(np.isfinite(limits).sum(axis=0), 1) + 1e-300)


def excess_of(
    limits: Floats, is_equality: NDArray[np.bool_], has_failed: NDArray[np.bool_], tolerance: float
) -> Floats:
    beyond = np.where(is_equality, abs(limits) - tolerance, limits) / usual_sizes(limits)
    # Where a constraint's value is not known, it counts as missed by its usual size.
    return np.where(has_failed, np.inf, np.where(np.isnan(beyond), 1, beyond).clip(0).sum(axis=1))


def _few(limits: Floats, is_equality: NDArray[np.bool_], most: int) -> tuple[Floats, NDArray[np.bool_]]:
    """Those that have been violated most often, each by itself, and the worst of the rest as one."""
    if len(is_equality) <= most:
        return limits, is_equality
    beyond = np.where(is_equality, abs(limits), limits) / usual_sizes(limits)
    beyond = np.nan_to_num(beyond, nan=-np.inf)
    counts = np.bincount(beyond.argmax(axis=1), minlength=len(is_equality)) + 1 / (3 - np.tanh(beyond.max(axis=0)))
    own, rest = np.split((-counts).argsort(kind="stable"), [most - 1])
    worst = beyond[:, rest].max(axis=1)
    return np.column_stack([limits[:, np.sort(own)], np.where(worst > -np.inf, worst, np.nan)]), np.append(
        is_equality[np.sort(own)], False
    )
