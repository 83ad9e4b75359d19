"""Box halving with Strongin's characteristic, then Nelder-Mead from each of the best basins."""

import math
from typing import Final

import numpy as np

from rayindex.core.boxes import NONE
from rayindex.core.jit import Floats
from rayindex.methods.boxes.box_list import equal_parts
from rayindex.methods.boxes.halving import BasinList, Halving
from rayindex.methods.boxes.lockstep import Lockstep, Program, side_by_side
from rayindex.methods.boxes.nelder_mead import nelder_mead
from rayindex.methods.method import PeerIdentity
from rayindex.problem.options import BisectionOptions
from rayindex.problem.problem import Task
from rayindex.problem.trial import GLOBAL, LOCAL
from rayindex.trials.ledger import Ledger

FIRST_DIAGONAL: Final = 0.02  # without eps, the two phases repeat with ever smaller ones
LEAST_DIAGONAL: Final = 1e-12  # at which they end; both are shares of the cube's diagonal
RELIABILITY_GROWTH: Final = 1.5  # with each halving of the diagonal: the same r would only dig where the record is
FIRST_BOXES: Final = 50  # for each variable, before the first descents
SPLITS_BETWEEN_MERGES: Final = 2  # by each of several workers, before their lists of boxes are merged


class Bisection(Lockstep):
    """Each worker halves boxes of its own; by the "list" scheme they are dealt out again after every few."""

    def __init__(self, task: Task, options: BisectionOptions, identity: PeerIdentity, ledger: Ledger) -> None:
        super().__init__(task, identity, ledger)
        self._options = options
        self._halving = Halving(BasinList(options.basins, options.basin_radius))
        self._boxes = self._halving.boxes
        self._descended: list[Floats] = []
        self._is_fine = False

    def program(self) -> Program[None]:
        options = self._options
        yield from self._halving.begin(equal_parts(np.zeros(self.dimension), np.ones(self.dimension), self.peers))
        diagonal, reliability = options.eps or FIRST_DIAGONAL, options.r
        while True:
            self.source, self.stage, self._is_fine = GLOBAL, 0, False
            # Without eps the budget ends the run, so the basins are descended each time the boxes double.
            most = math.inf if options.eps else 2 * len(self._boxes.corners) + FIRST_BOXES * self.dimension
            while not self._is_fine and len(self._boxes.corners) < most:
                if options.scheme == "list":
                    self._deal(reliability)
                count = len(self._boxes.corners)
                yield from side_by_side(self._split(owner, reliability, diagonal) for owner in range(self.peers))
                self._is_fine |= count == len(self._boxes.corners)
            self.source, self.stage = LOCAL, 1
            yield from side_by_side(self._descend(point) for _, point in list(self._halving.basins.entries))
            if options.eps or diagonal < LEAST_DIAGONAL:
                return
            if self._is_fine:
                diagonal, reliability = diagonal / 2, reliability * RELIABILITY_GROWTH

    def _deal(self, reliability: float) -> None:
        """Merge the workers' lists, and give each one box from the head."""
        owners = self._boxes.records["owner"]
        owners[:] = NONE
        for owner in range(self.peers):
            if (number := self._halving.best(NONE, reliability)) != NONE:
                owners[number] = owner

    def _split(self, owner: int, reliability: float, diagonal: float) -> Program[None]:
        for _ in range(SPLITS_BETWEEN_MERGES if self.peers > 1 else 1):
            if (number := self._halving.best(owner, reliability)) == NONE:
                return
            if self._halving.size(number) < diagonal:
                # A worker in a poor region may get there first; only the one with the record ends the phase.
                self._is_fine |= self._options.scheme == "list" or owner == self._leader()
                return
            yield from self._halving.halve(number, owner)

    def _leader(self) -> int:
        records = self._boxes.records
        return int(records["owner"][records["value"].argmin()])

    def _descend(self, start: Floats) -> Program[None]:
        radius = self._options.basin_radius
        if any(math.dist(start, other) < radius / 2 for other in self._descended):
            return
        self._descended.append(start)
        simplex = yield from nelder_mead(start, min(radius / 4, 0.25))
        self.list_minimum(simplex[0])
