"""How a peer's trials rank: each against another, in their neighbourhoods, and for the record."""

from typing import Final

import numpy as np

from rayindex.core import neighbours, start_points, trial_order
from rayindex.core.jit import Floats, Integers, direct
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import LARGEST, WORST, Rank
from rayindex.methods.method import PeerIdentity
from rayindex.methods.strategy.reviews import next_review
from rayindex.methods.strategy.scaled import FIRST_STAND_IN_LOOKS, Scaled
from rayindex.methods.strategy.spoilt import MOST_JUDGED, SpoiltReadings
from rayindex.problem.problem import Task
from rayindex.problem.trial import LOCAL, PEER_SHIFT
from rayindex.trials.ledger import Ledger
from rayindex.trials.repeats import Repeats

PLATEAU: Final = 0.1  # of the scattered trials, that tie with the record; among a few integers fewer do by chance
STAND_IN_LOOKS: Final = 3  # trials with one value, at each review
# Noises; a smaller one earns a stage no credit, or whichever tries most near the bottom would get all.
SIGNIFICANT_GAIN: Final = 2


class Samples(Scaled):
    """The observations as the stages of one peer see them: ranked, and as `points` of the unit cube."""

    has_one_aim = True  # whether all descents lower the same function

    def __init__(self, task: Task, identity: PeerIdentity, ledger: Ledger, tolerance: float) -> None:
        super().__init__(task, ledger, tolerance)
        self.ledger = ledger
        self.repeats = Repeats(self)
        self.spoilt = SpoiltReadings()
        self.noise = 0.0  # the standard deviation of the objective, as far as repeats have shown it
        self._significant = ABSENT  # the latest record that beat the one such before by more than the noise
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
            self.find_stand_ins(self.nearest, STAND_IN_LOOKS if self._next_review else FIRST_STAND_IN_LOOKS)
            self.ledger.store = self.ledger.store._replace(stand_ins=np.array(self.stand_ins, float))
            self._next_review = min(next_review(self.ledger.count), 2 * self.ledger.count)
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
        rows = self.ledger.store.rows
        value = rows["value"].item(row)
        return WORST if value in self.stand_ins else trial_order.rank(rows["index"].item(row), value)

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
        """Without the spoilt ones, of which a local model would make a slope."""
        rows = np.empty(count + min(len(self.spoilt.rows), count + 1), np.int64)
        rows = rows[: self._nearest(self._neighbourhood.tree, unit, rows, np.empty(len(rows)))]
        return self.spoilt.without(rows)[:count]

    def scattered(self, count: int) -> Integers:
        """Of the first so many trials, those that cover the box."""
        return np.flatnonzero(self.ledger.rows["source"][:count] < LOCAL)

    def seed_radius(self, row: int) -> float:
        return self._seed_radius(self._neighbourhood, self.ledger.store, row, self.source(row) < LOCAL)

    def _review_noise(self) -> None:
        if self.has_one_aim and self.spoilt.is_due(count := self.ledger.count):
            rows = np.flatnonzero(self.known(np.arange(count)) == self.objective_index)[-MOST_JUDGED:]
            if len(rows):
                self.spoilt.review(count, rows, self.points[rows], self.objective_at(rows)[0])
                self.repeats.disregard(self.spoilt.rows)
        self.repeats.update()
        self.noise = self.repeats.noise()
        index, value = self.rank(self.record)
        if (index, value + SIGNIFICANT_GAIN * self.noise) < self.rank(self._significant):
            self._significant = self.record

    def _find_plateau(self) -> None:
        rows = self.ledger.rows
        if self.record != ABSENT and self.has_one_aim:
            is_scattered, record = rows["source"] < LOCAL, rows[self.record]
            ties = np.count_nonzero(
                is_scattered & (rows["value"] == record["value"]) & (rows["index"] == record["index"])
            )
            is_wide = ties >= max(2, PLATEAU * np.count_nonzero(is_scattered))
            self._plateau = self.record if is_wide else None
