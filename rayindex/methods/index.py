"""Strongin's index method on one evolvent."""

from typing import Final

import numpy as np

from rayindex.core import index_step, intervals, ranking
from rayindex.core.database import grown, new_database
from rayindex.core.evolvent import rotated_evolvent, shifted_evolvent
from rayindex.core.jit import direct
from rayindex.core.rotations import distinct_curves
from rayindex.methods.method import Method, PeerIdentity
from rayindex.methods.proposal import Proposal
from rayindex.methods.untried import UntriedPoints
from rayindex.problem.errors import InputError
from rayindex.problem.options import IndexOptions
from rayindex.problem.problem import Task
from rayindex.problem.status import Status
from rayindex.problem.trial import LOCAL, Batch
from rayindex.trials.ledger import Ledger
from rayindex.trials.unit_cube import box_of

DEFAULT_RELIABILITY: Final = 4.0  # r, unless the options give it
# Of an interval. Peers on one curve can choose it before each other's blocks arrive, so they split it apart.
SHARED_CURVE_WOBBLE: Final = 0.2


def default_density(dimension: int) -> int:
    """As fine as one word of position allows, and no coarser than 4,096 cells a side."""
    return min(max(64 // dimension, 12), 52)


def for_each(setting: float | list[float], count: int, name: str, what: str) -> list[float]:
    if not isinstance(setting, list):
        return [setting] * count
    if len(setting) != count:
        raise InputError(f"option {name!r} has {len(setting)} entries; give one, or {count}: one for {what}")
    return setting


class IndexSearch(Method):
    """The published rules; `state` is what their kernels work on."""

    def __init__(self, task: Task, options: IndexOptions, identity: PeerIdentity, ledger: Ledger) -> None:
        dimension, count = task.space.dimension, len(task.constraints)
        density = options.density or default_density(dimension)
        reliabilities = for_each(options.r or DEFAULT_RELIABILITY, count + 1, "r", "each constraint and the objective")
        reserves = [*for_each(options.reserves, count, "reserves", "each constraint"), 0.0]
        random, accuracy = identity.random(0), options.eps or 0.0
        curve = rotated_evolvent(dimension, density, 0 if options.evolvents == "single" else identity.number)
        if options.evolvents == "shifted":
            curve = shifted_evolvent(dimension, min(density, 51), identity.number)
            reliabilities, reserves, accuracy = (
                [reliabilities[0], *reliabilities],
                [0.0, *reserves],
                accuracy / 2,
            )
        interpolate, all_pairs = options.blocks == "interpolated", options.mu == "all_pairs"
        database = new_database(dimension, curve.density, reliabilities, reserves, interpolate, all_pairs)
        # The first split falls anywhere on the curve, so that every peer and seed starts elsewhere.
        progress = np.array([(0, accuracy, 0.5, random.integers(2**62), LOCAL)], index_step.PROGRESS)
        nowhere = np.full(dimension, np.nan)
        self.state = index_step.IndexState(
            database,
            curve,
            box_of(task.space),
            progress,
            np.zeros_like(database.gap),
            nowhere,
            nowhere.copy(),
        )
        curves = 1 if options.evolvents == "single" else distinct_curves(dimension)
        self.wobble = SHARED_CURVE_WOBBLE if identity.peers > curves else 0.0
        self._is_first = True
        self._ledger = ledger
        self._width = len(task.space)
        self._untried = UntriedPoints(task.space, ledger, random)
        self._step = direct(index_step.step, self.state, ledger.store, self.state.unit)

    def propose(self) -> Proposal | None:
        point = np.empty(self._width)
        while (outcome := self._step(self.state, self._ledger.store, point)) == index_step.NEEDS_ROOM:
            self.grow()
        if self._is_first:
            self._is_first = False
            self.state.progress["wobble"] = self.wobble
        if outcome == index_step.READY and (not self._ledger.taken or self._ledger.is_free(point)):
            return Proposal(point)
        if outcome == index_step.CONVERGED:
            self.finished = Status.CONVERGED
            return None
        untried = self._untried.find()
        if self._untried.exhausted:
            self.finished = Status.EXHAUSTED
        return None if untried is None else Proposal(untried)

    def pass_over(self) -> None:
        """Go on as if the point just proposed had the value that its neighbours suggest."""
        intervals.block(self.state.database, self.state.position)

    def priority(self) -> float:
        read = direct(index_step.read, self.state, self._ledger.store)
        while read(self.state, self._ledger.store) == index_step.NEEDS_ROOM:
            self.grow()
        return direct(ranking.best_interval, self.state.database)(self.state.database)[1]

    def block(self, blocks: Batch) -> None:
        points = blocks.points[blocks.rows["source"] < LOCAL]
        enter = direct(index_step.block, self.state, self._ledger.store, points)
        while enter(self.state, self._ledger.store, points) == index_step.NEEDS_ROOM:
            self.grow()

    def release(self, blocks: Batch) -> None:
        index_step.release(self.state, blocks.points)

    def grow(self) -> None:
        self.state = self.state._replace(database=grown(self.state.database))
