"""A peer's trials as points of the unit cube, with their ranking and their neighbours."""

from collections.abc import Iterator

import numpy as np

from rayindex.core import neighbours, start_points, trial_order
from rayindex.core.box import NOT_A_NUMBER, snap, to_unit, to_user
from rayindex.core.jit import Floats, Integers, direct
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import LARGEST, WORST, Rank
from rayindex.methods.least_distance import Rows
from rayindex.methods.method import PeerIdentity, box_of
from rayindex.methods.polytope import polytope_of
from rayindex.methods.stages import defaults
from rayindex.methods.strategy.stand_ins import new_stand_in
from rayindex.model.problem import Task
from rayindex.model.trial import LOCAL, PEER_SHIFT, split_outputs
from rayindex.trials.ledger import Ledger
from rayindex.trials.repeats import Repeats


class Samples:
    """What the stages of one peer know of one problem's trials. Rows are the ledger's."""

    has_one_aim = True  # whether all descents lower the same function

    def __init__(self, task: Task, identity: PeerIdentity, ledger: Ledger, tolerance: float) -> None:
        self.ledger = ledger
        self.tolerance = tolerance  # of an equality
        self.polytope = polytope_of(task, tolerance)
        # Every point that a stage asks for is moved to meet the constraints that are known.
        self._is_confined = self.polytope is not None and not self.polytope.is_empty
        self.is_known = [self._is_confined and each.matrix is not None for each in task.constraints]
        self.fit = task.fit
        self.repeats = Repeats(ledger, len(task.constraints))
        self.noise = 0.0  # the standard deviation of the objective, as far as repeats have shown it
        self._is_noisy = task.is_noisy
        self._sure = ABSENT  # the latest record that beat the one such before by more than the noise
        self._shares_runs = task.shares_runs
        self._rounds_points = task.rounds_points
        self._stand_ins: list[float] = []
        self._next_review = 0
        self._plateau: int | None = None  # the record, if it lies on one
        self.dimension = task.space.dimension
        self.objective_index = len(task.constraints)
        self._box = box_of(task.space)
        self._width = len(task.space)
        axes = self._box.axes
        # For each axis, about how far apart its values are; 0 if it is continuous.
        self.spacing = np.where(axes["integer"], 1 / (axes["high"] - axes["low"] + 1), 0.0)
        self.columns: list[int] = axes["column"].tolist()  # the variable of each axis
        self.has_integers = bool(self.spacing.any())
        self.is_constant = axes["low"] == axes["high"]
        self._neighbourhood = start_points.new_neighbourhood(
            self._box, identity.number, identity.peers, PEER_SHIFT, LOCAL
        )
        self._record = self._neighbourhood.watch["record"]
        self.points = self._neighbourhood.tree.points
        self._residuals: dict[int, list[tuple[Floats, int]]] = {}
        vector = np.empty(0)
        self._read = direct(start_points.read, self._neighbourhood, ledger.store)
        self._nearest = direct(neighbours.nearest, self._neighbourhood.tree, vector, self._neighbourhood.found, vector)
        self._seed_radius = direct(start_points.seed_radius, self._neighbourhood, ledger.store, 0, False)
        self._to_user = direct(to_user, self._box, vector, vector)
        self._snap = direct(snap, self._box, vector)
        self._to_unit = direct(to_unit, self._box, vector, vector)

    def read(self) -> int:
        """Read on to this peer's next record, or leader of its neighbourhood; ABSENT once all are read."""
        if self.ledger.count > len(self.points):
            self._neighbourhood = self._neighbourhood._replace(
                tree=neighbours.with_room(self._neighbourhood.tree, 2 * self.ledger.count)
            )
            self.points = self._neighbourhood.tree.points
        row = self._read(self._neighbourhood, self.ledger.store)
        if row == ABSENT and self._is_noisy:
            self._review_noise()
        if row == ABSENT and self.ledger.count >= self._next_review:
            self._next_review = min(defaults.next_review(self.ledger.count), 2 * self.ledger.count)
            self._find_stand_ins()
            self._find_plateau()
        return row

    @property
    def record(self) -> int:
        return int(self._record.item(0))

    @property
    def is_record_luck(self) -> bool:
        return self._is_noisy and self.record != self._sure

    @property
    def is_flat(self) -> bool:
        """Whether the record lies on a wide plateau. No trial then tells where to look, and one place is as good."""
        return self._plateau == self.record

    @property
    def is_coarse(self) -> bool:
        """Whether finite differences are lost, in noise or in points that are rounded before they are evaluated."""
        return self._rounds_points or self._is_noisy or bool(self.ledger.aliases)

    def rank(self, row: int) -> Rank:
        if row == ABSENT:
            return WORST
        _, value, _, _, index, _, _, _ = self.ledger.store.rows.item(row)
        return WORST if value in self._stand_ins else trial_order.rank(index, value)

    def reached(self, rows: Integers) -> Integers:
        """For each trial, the index of the last function that gave a value."""
        trials = self.ledger.store.rows.take(rows)
        has_failed = np.isnan(trials["value"])
        for value in self._stand_ins:
            has_failed |= trials["value"] == value
        return np.asarray(trials["index"] - has_failed)

    def known(self, rows: Integers) -> Integers:
        """As `reached`, but counting what one run gave of the functions after a violated one."""
        reached = self.reached(rows)
        if self._shares_runs:
            for place in np.flatnonzero(reached == self.ledger.store.rows["index"][rows]).tolist():
                if reached[place] < self.objective_index:
                    groups = self._groups(int(rows[place]))
                    is_void = len(groups) > self.objective_index and groups[-1][0][0] in self._stand_ins
                    reached[place] = len(groups) - 1 - is_void
        return reached

    def standing(self, row: int) -> Rank:
        """The rank for the problem as a whole, whatever a descent is aiming at just now."""
        return self.rank(row)

    def objective_at(self, rows: Integers) -> Floats:
        """The components of what is being lowered, a column for each of these trials. They must be `known`."""
        store = self.ledger.store
        values = store.rows["value"][rows]
        if self._shares_runs:
            trials = store.rows.take(rows)
            is_infeasible = trials["index"] < self.objective_index
            values[is_infeasible] = store.outputs[(trials["start"] + trials["size"] - 1)[is_infeasible]]
        return np.asarray(np.maximum(np.minimum(values[None], LARGEST), -LARGEST))

    def best_of(self, rows: Integers) -> int:
        return direct(trial_order.best_of, self.ledger.store, rows)(self.ledger.store, rows)

    def name(self, row: int) -> int:
        return int(self.ledger.store.rows[row]["name"])

    def source(self, row: int) -> int:
        return int(self.ledger.store.rows[row]["source"])

    def stage(self, row: int) -> int:
        return int(self.ledger.store.rows[row]["stage"])

    def residuals(self, row: int) -> list[tuple[Floats, int]]:
        """For each constraint whose value a trial has: its residuals, and how many are inequalities."""
        return self._groups(row)[: self.objective_index]

    def terms(self, row: int) -> Floats | None:
        """Of a fit: the vector whose squares add up to the objective, or nearly so if it is a sketch."""
        misfit = self.ledger.misfit_of(row)
        return None if self.fit is None or misfit is None else self.fit.vector(misfit)

    def linear_rows(self, row: int) -> Rows:
        """The known constraints, for steps in the cube from a trial. On a log scale, to first order."""
        if self.polytope is None or not self._is_confined:
            return Rows(np.empty(0), np.empty((0, self.dimension)), np.empty(0, bool))
        point, axes = self.ledger.points[row], self._box.axes
        rows, rates = self.polytope.rows.at(point), axes["span"] * np.where(axes["log"], point[axes["column"]], 1)
        return rows._replace(slopes=rows.slopes[:, axes["column"]] * rates)

    def scales(self, row: int) -> Floats:
        """How far along each axis is a long way from a trial. A size that cannot be zero changes by factors."""
        axes = self._box.axes
        is_size = (axes["low"] * axes["high"] > 0) & (axes["log"] == 0) & (axes["span"] > 0)
        shares = abs(self.ledger.points[row][axes["column"]]) / np.where(is_size, axes["span"], 1)
        return np.where(is_size, np.clip(defaults.SIZE_FACTOR * shares, 1e-6, 1), 1)

    def nearest(self, unit: Floats, count: int) -> Integers:
        rows = np.empty(count, np.int64)
        return rows[: self._nearest(self._neighbourhood.tree, unit, rows, np.empty(count))]

    def seed_radius(self, row: int) -> float:
        return self._seed_radius(self._neighbourhood, self.ledger.store, row, self.source(row) < LOCAL)

    def to_user(self, unit: Floats) -> Floats:
        point = np.empty(self._width)
        self._to_user(self._box, unit, point)
        if self._is_confined:
            self._confine(point)
        return point

    def snap(self, point: Floats) -> int:
        """See `core.box.snap`. It meets the linear constraints too."""
        found = self._snap(self._box, point)
        if self._is_confined and found != NOT_A_NUMBER:
            self._confine(point)
        return found

    def snapped(self, unit: Floats) -> Floats:
        """The nearest point that is in the cube and whole in its integers."""
        snapped = np.empty(self.dimension)
        self._to_unit(self._box, self.to_user(unit), snapped)
        return snapped

    def integer_neighbours(self, row: int, axis: int) -> Iterator[Floats]:
        limits = self._box.axes[axis]
        for change in (-1, 1):
            point, unit = self.ledger.points[row].copy(), np.empty(self.dimension)
            point[limits["column"]] += change
            if limits["low"] <= point[limits["column"]] <= limits["high"]:
                self._to_unit(self._box, point, unit)
                yield unit

    def choices(self, row: int, axis: int, random: np.random.Generator, most: int) -> Iterator[Floats]:
        """A trial's point with one choice after another, which may be its own, in a random order."""
        count = round(1 / self.spacing[axis])
        for choice in random.permutation(count)[:most].tolist():
            point = self.points[row].copy()
            point[axis] = (choice + 0.5) / count
            yield point

    def _review_noise(self) -> None:
        self.repeats.update()
        self.noise = self.repeats.noise()
        index, value = self.rank(self.record)
        if (index, value + defaults.SURE_GAIN * self.noise) < self.rank(self._sure):
            self._sure = self.record

    def _groups(self, row: int) -> list[tuple[Floats, int]]:
        if row not in self._residuals:
            if len(self._residuals) > 2000:
                self._residuals.clear()
            self._residuals[row] = list(split_outputs(self.ledger.all().outputs_of(row)))
        return self._residuals[row]

    def _confine(self, point: Floats) -> None:
        assert self.polytope is not None
        if (nearest := self.polytope.nearest(point)) is not None:
            point[:] = nearest

    def _find_plateau(self) -> None:
        rows = self.ledger.rows
        if self.record != ABSENT and self.has_one_aim:
            is_scattered, record = rows["source"] < LOCAL, rows[self.record]
            ties = np.count_nonzero(
                is_scattered & (rows["value"] == record["value"]) & (rows["index"] == record["index"])
            )
            is_wide = ties >= max(2, defaults.PLATEAU * np.count_nonzero(is_scattered))
            self._plateau = self.record if is_wide else None

    def _find_stand_ins(self) -> None:
        ledger, count = self.ledger, 2 * self.dimension + 6
        while len(self._stand_ins) < defaults.MOST_STAND_INS:
            value = new_stand_in(ledger.rows, self._stand_ins, lambda row: self.nearest(self.points[row], count))
            if value is None:
                return
            self._stand_ins.append(value)
            ledger.store = ledger.store._replace(stand_ins=np.array(self._stand_ins))
