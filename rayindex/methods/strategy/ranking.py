"""How a peer's trials rank: each against another, in their neighbourhoods, and for the record."""

import numpy as np

from rayindex.core import neighbours, start_points, trial_order
from rayindex.core.jit import Floats, Integers, direct
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import LARGEST, WORST, Rank
from rayindex.methods import defaults
from rayindex.methods.method import PeerIdentity
from rayindex.methods.strategy.cube import Cube
from rayindex.methods.strategy.stand_ins import new_stand_in
from rayindex.model.problem import Task
from rayindex.model.trial import LOCAL, PEER_SHIFT
from rayindex.trials.ledger import Ledger
from rayindex.trials.observations import Observations
from rayindex.trials.repeats import Repeats


class Samples(Observations):
    """The observations as the stages of one peer see them: ranked, and as `points` of the unit cube."""

    has_one_aim = True  # whether all descents lower the same function

    def __init__(self, task: Task, identity: PeerIdentity, ledger: Ledger, tolerance: float) -> None:
        super().__init__(task, ledger)
        self.ledger = ledger
        self.tolerance = tolerance  # of an equality
        self.cube = Cube(task, ledger, tolerance)
        self.dimension = task.space.dimension
        self.repeats = Repeats(self)
        self.noise = 0.0  # the standard deviation of the objective, as far as repeats have shown it
        self._significant = ABSENT  # the latest record that beat the one such before by more than the noise
        self._stand_ins: list[float] = []
        self._next_review = 0
        self._plateau: int | None = None  # the record, if it lies on one
        near = start_points.new_neighbourhood(self.cube.box, identity.number, identity.peers, PEER_SHIFT, LOCAL)
        self._neighbourhood, self._record, self.points = near, near.watch["record"], near.tree.points
        self._read = direct(start_points.read, near, ledger.store)
        self._nearest = direct(neighbours.nearest, near.tree, np.empty(0), near.found, np.empty(0))
        self._seed_radius = direct(start_points.seed_radius, near, ledger.store, 0, False)

    def read(self) -> int:
        """Read on to this peer's next record, or leader of its neighbourhood; ABSENT once all are read."""
        if self.ledger.count > len(self.points):
            self._neighbourhood = self._neighbourhood._replace(
                tree=neighbours.with_room(self._neighbourhood.tree, 2 * self.ledger.count)
            )
            self.points = self._neighbourhood.tree.points
        row = self._read(self._neighbourhood, self.ledger.store)
        if row == ABSENT and self.task.is_noisy:
            self._review_noise()
        if row == ABSENT and self.ledger.count >= self._next_review:
            self._find_stand_ins(defaults.STAND_IN_LOOKS if self._next_review else defaults.FIRST_STAND_IN_LOOKS)
            self._next_review = min(defaults.next_review(self.ledger.count), 2 * self.ledger.count)
            self._find_plateau()
        return row

    @property
    def record(self) -> int:
        return int(self._record.item(0))

    @property
    def is_record_significant(self) -> bool:
        return not self.task.is_noisy or self.record == self._significant

    @property
    def is_flat(self) -> bool:
        """Whether the record lies on a wide plateau. No trial then tells where to look, and one place is as good."""
        return self._plateau == self.record

    @property
    def is_coarse(self) -> bool:
        """Whether finite differences are lost, in noise or in points that are rounded before they are evaluated."""
        return self.task.rounds_points or self.task.is_noisy or bool(self.ledger.aliases)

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
        if self.task.shares_runs:
            for place in np.flatnonzero(reached == self.ledger.store.rows["index"][rows]).tolist():
                if reached[place] < self.objective_index:
                    objectives = self.objectives_of(row := int(rows[place]))
                    is_known = objectives is not None and objectives[0] not in self._stand_ins
                    reached[place] = len(self.residuals(row)) - 1 + is_known
        return reached

    def standing(self, row: int) -> Rank:
        """The rank for the problem as a whole, whatever a descent is aiming at just now."""
        return self.rank(row)

    def objective_at(self, rows: Integers) -> Floats:
        """The components of what is being lowered, a column for each of these trials. They must be `known`."""
        return np.asarray(np.maximum(np.minimum(self.objectives(rows).T, LARGEST), -LARGEST))

    def best_of(self, rows: Integers) -> int:
        return direct(trial_order.best_of, self.ledger.store, rows)(self.ledger.store, rows)

    def name(self, row: int) -> int:
        return int(self.ledger.store.rows[row]["name"])

    def source(self, row: int) -> int:
        return int(self.ledger.store.rows[row]["source"])

    def stage(self, row: int) -> int:
        return int(self.ledger.store.rows[row]["stage"])

    def nearest(self, unit: Floats, count: int) -> Integers:
        rows = np.empty(count, np.int64)
        return rows[: self._nearest(self._neighbourhood.tree, unit, rows, np.empty(count))]

    def seed_radius(self, row: int) -> float:
        return self._seed_radius(self._neighbourhood, self.ledger.store, row, self.source(row) < LOCAL)

    def _review_noise(self) -> None:
        self.repeats.update()
        self.noise = self.repeats.noise()
        index, value = self.rank(self.record)
        if (index, value + defaults.SIGNIFICANT_GAIN * self.noise) < self.rank(self._significant):
            self._significant = self.record

    def _find_plateau(self) -> None:
        rows = self.ledger.rows
        if self.record != ABSENT and self.has_one_aim:
            is_scattered, record = rows["source"] < LOCAL, rows[self.record]
            ties = np.count_nonzero(
                is_scattered & (rows["value"] == record["value"]) & (rows["index"] == record["index"])
            )
            is_wide = ties >= max(2, defaults.PLATEAU * np.count_nonzero(is_scattered))
            self._plateau = self.record if is_wide else None

    def _find_stand_ins(self, looks: int) -> None:
        ledger, count = self.ledger, 2 * self.dimension + 6
        points, has_probes = self.points, self.task.space.has_tolerances
        while len(self._stand_ins) < defaults.MOST_STAND_INS:
            value = new_stand_in(
                ledger.rows, points, self._stand_ins, lambda row: self.nearest(points[row], count), has_probes, looks
            )
            if value is None:
                return
            self._stand_ins.append(value)
            ledger.store = ledger.store._replace(stand_ins=np.array(self._stand_ins))
