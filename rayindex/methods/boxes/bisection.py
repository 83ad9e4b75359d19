"""Box halving with Strongin's characteristic, then Nelder-Mead from each of the best basins."""

import math

import numpy as np

from rayindex.core.boxes import HALVED, NONE, best_halved
from rayindex.core.jit import Floats
from rayindex.methods.boxes.box_list import BoxList, cut, equal_parts
from rayindex.methods.boxes.lockstep import Lockstep, Program, side_by_side
from rayindex.methods.boxes.nelder_mead import nelder_mead
from rayindex.methods.method import PeerIdentity
from rayindex.model.options import BisectionOptions
from rayindex.model.problem import Task
from rayindex.model.trial import GLOBAL, LOCAL
from rayindex.trials.ledger import Ledger

FIRST_DIAGONAL = 0.02  # without eps, the two phases repeat with ever smaller ones
FIRST_BOXES = 50  # for each variable
SPLITS_BETWEEN_MERGES = 2


class Bisection(Lockstep):
    def __init__(self, task: Task, options: BisectionOptions, identity: PeerIdentity, ledger: Ledger) -> None:
        super().__init__(task, identity, ledger)
        self._options = options
        self._boxes = BoxList(HALVED)
        self._steepest = 0.0
        self._record, self._worst = math.inf, -math.inf
        self._basins: list[tuple[float, Floats]] = []
        self._descended: list[Floats] = []
        self._is_fine = False

    def program(self) -> Program[None]:
        options = self._options
        parts = equal_parts(np.zeros(self.dimension), np.ones(self.dimension), self.peers)
        for owner, (part, value) in enumerate(zip(parts, (yield from self._evaluate(parts)), strict=True)):
            self._boxes.add(*part, value, value, 1.0, owner)
        diagonal, reliability = options.eps or FIRST_DIAGONAL, options.r
        while True:
            self.source, self._is_fine = GLOBAL, False
            # Without eps the budget ends the run, so the basins are descended each time the boxes double.
            most = math.inf if options.eps else 2 * len(self._boxes.corners) + FIRST_BOXES * self.dimension
            while not self._is_fine and len(self._boxes.corners) < most:
                if options.scheme == "list":
                    self._deal(reliability)
                count = len(self._boxes.corners)
                yield from side_by_side(self._split(owner, reliability, diagonal) for owner in range(self.peers))
                self._is_fine |= count == len(self._boxes.corners)
            self.source = LOCAL
            yield from side_by_side(self._descend(point) for _, point in list(self._basins))
            if options.eps or diagonal < 1e-12:
                return
            # A finer search with the same r would only dig where the record is.
            if self._is_fine:
                diagonal, reliability = diagonal / 2, reliability * 1.5

    def _best(self, owner: int, reliability: float) -> int:
        return best_halved(self._boxes.records, owner, reliability * (self._steepest or 1.0), self._record)

    def _deal(self, reliability: float) -> None:
        """Merge the workers' lists, and give each one box from the head."""
        owners = self._boxes.records["owner"]
        owners[:] = NONE
        for owner in range(self.peers):
            if (number := self._best(NONE, reliability)) != NONE:
                owners[number] = owner

    def _split(self, owner: int, reliability: float, diagonal: float) -> Program[None]:
        for _ in range(SPLITS_BETWEEN_MERGES if self.peers > 1 else 1):
            if (number := self._best(owner, reliability)) == NONE:
                return
            size, parent, *_ = self._boxes.records[number].tolist()
            if size < diagonal:
                # A worker in a poor region may get there first; only the one with the record ends the phase.
                self._is_fine |= self._options.scheme == "list" or owner == self._leader()
                return
            low, high = self._boxes.take(number)
            halves = cut(low, high)
            distance = (high - low).max() / 4 / math.sqrt(self.dimension)
            for half, value in zip(halves, (yield from self._evaluate(halves)), strict=True):
                self._steepest = max(self._steepest, abs(value - parent) / distance)
                self._boxes.add(*half, value, parent, distance, owner)

    def _leader(self) -> int:
        records = self._boxes.records
        return int(records["owner"][records["value"].argmin()])

    def _evaluate(self, boxes: list[tuple[Floats, Floats]]) -> Program[list[float]]:
        centres = [(low + high) / 2 for low, high in boxes]
        values = yield centres
        for value, centre in zip(values, centres, strict=True):
            if value < math.inf:
                self._record, self._worst = min(self._record, value), max(self._worst, value)
                self._list_basin(value, centre)
        # A failure counts as the worst value so far.
        return [min(value, self._worst if self._basins else 0.0) for value in values]

    def _list_basin(self, value: float, point: Floats) -> None:
        basins, options = self._basins, self._options
        if len(basins) == options.basins and value >= basins[-1][0]:
            return
        is_near = [math.dist(point, other) < options.basin_radius for _, other in basins]
        if all(value < other for (other, _), near in zip(basins, is_near, strict=True) if near):
            kept = [entry for entry, near in zip(basins, is_near, strict=True) if not near]
            self._basins = sorted([*kept, (value, point)], key=lambda entry: entry[0])[: options.basins]

    def _descend(self, start: Floats) -> Program[None]:
        radius = self._options.basin_radius
        if any(math.dist(start, other) < radius / 2 for other in self._descended):
            return
        self._descended.append(start)
        simplex = yield from nelder_mead(start, min(radius / 4, 0.25))
        carrier = np.clip(simplex[0] + 1e-7 * np.where(simplex[0] > 0.5, -1, 1), 0, 1)
        self.announce(simplex[0], carrier)
        yield [carrier]
