"""A peer's trials as points of the unit cube, with their ranking and their neighbours."""

from collections.abc import Iterator

import numpy as np

from rayindex.core import neighbours, start_points, trial_order
from rayindex.core.box import snap, to_unit, to_user
from rayindex.core.jit import Floats, Integers, direct
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import LARGEST, WORST, Rank
from rayindex.methods.method import PeerIdentity, box_of
from rayindex.model.problem import Task
from rayindex.model.trial import LOCAL, PEER_SHIFT, split_outputs
from rayindex.trials.ledger import Ledger


class Samples:
    """What the stages of one peer know of one problem's trials. Rows are the ledger's."""

    has_one_aim = True  # whether all descents lower the same function

    def __init__(self, task: Task, identity: PeerIdentity, ledger: Ledger) -> None:
        self.ledger = ledger
        self.dimension = task.space.dimension
        self.objective_index = len(task.constraints)
        self._box = box_of(task.space)
        self._width = len(task.space)
        axes = self._box.axes
        # For each axis, about how far apart its values are; 0 if it is continuous.
        self.spacing = np.where(axes["integer"], 1 / (axes["high"] - axes["low"] + 1), 0.0)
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
        return self._read(self._neighbourhood, self.ledger.store)

    @property
    def record(self) -> int:
        return int(self._record.item(0))

    def rank(self, row: int) -> Rank:
        if row == ABSENT:
            return WORST
        _, value, _, _, index, _, _, _ = self.ledger.store.rows.item(row)
        return trial_order.rank(index, value)

    def standing(self, row: int) -> Rank:
        """The rank for the problem as a whole, whatever a descent is aiming at just now."""
        return self.rank(row)

    def objective_at(self, rows: Integers) -> Floats:
        """The components of what is being lowered, a column for each of these feasible trials."""
        return np.asarray(np.maximum(np.minimum(self.ledger.store.rows["value"][None, rows], LARGEST), -LARGEST))

    def best_of(self, rows: Integers) -> int:
        return direct(trial_order.best_of, self.ledger.store, rows)(self.ledger.store, rows)

    def name(self, row: int) -> int:
        return int(self.ledger.store.rows[row]["name"])

    def source(self, row: int) -> int:
        return int(self.ledger.store.rows[row]["source"])

    def stage(self, row: int) -> int:
        return int(self.ledger.store.rows[row]["stage"])

    def residuals(self, row: int) -> list[tuple[Floats, int]]:
        """For each constraint that a trial reached: its residuals, and how many are inequalities."""
        if row not in self._residuals:
            if len(self._residuals) > 2000:
                self._residuals.clear()
            outputs = np.clip(self.ledger.all().outputs_of(row), -LARGEST, LARGEST)
            self._residuals[row] = list(split_outputs(outputs))[: self.objective_index]
        return self._residuals[row]

    def nearest(self, unit: Floats, count: int) -> Integers:
        rows = np.empty(count, np.int64)
        return rows[: self._nearest(self._neighbourhood.tree, unit, rows, np.empty(count))]

    def seed_radius(self, row: int) -> float:
        return self._seed_radius(self._neighbourhood, self.ledger.store, row, self.source(row) < LOCAL)

    def to_user(self, unit: Floats) -> Floats:
        point = np.empty(self._width)
        self._to_user(self._box, unit, point)
        return point

    def snap(self, point: Floats) -> int:
        """See `core.box.snap`."""
        return self._snap(self._box, point)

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
