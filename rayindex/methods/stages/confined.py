"""The index search where it is known without a trial that some points are not allowed.

Those are the ones that break a linear constraint, and those in which a variable that is off has a value of its own.
"""

import itertools
from collections.abc import Iterator
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.index import IndexSearch
from rayindex.methods.method import Method
from rayindex.methods.pareto.index import FrontSearch
from rayindex.methods.proposal import Proposal
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.status import Status
from rayindex.problem.trial import Batch

MOST_PASSES: Final = 8  # over points that break a linear constraint, for each trial; each takes memory
# Points of a lattice that are checked one by one against linear constraints, in about a second.
MOST_LISTED: Final = 100_000
DRAWS_BEFORE_LISTING: Final = 10  # in a row that find only tried points, after which a small lattice is listed
MOST_DRAWS: Final = 300  # in a row that find only tried points, in any other space; at most 1% or so are then left


class ConfinedSearch(Method):
    """Passes over the curve's points that lie outside the polytope. Where nearly all do, it folds them in."""

    def __init__(self, search: IndexSearch | FrontSearch, workspace: Workspace) -> None:
        self._search = search
        self._cube, self._polytope = workspace.samples.cube, workspace.samples.cube.polytope
        self._is_empty = self._polytope is not None and self._polytope.is_empty
        self._ledger = workspace.ledger
        self._space = workspace.task.space
        self._random = workspace.random
        self._passes = 1 if self._polytope is None or self._polytope.rows.is_equality.any() else MOST_PASSES
        self._is_listable = self._space.size is not None and self._space.size <= MOST_LISTED
        self._lattice: list[Floats] | None = None  # its points not yet tried, once they are hard to find

    def propose(self) -> Proposal | None:
        if self._polytope is not None and self._is_empty and self._lattice is None:
            self._lattice = [self._space.switched_off(self._polytope.least_violating())]
        if self._lattice is not None:
            return self._from_lattice(self._lattice)
        for _ in range(self._passes):
            if (proposal := self._search.propose()) is None:
                self.finished = self._search.finished
                return None
            if self._is_allowed(proposal.point):
                return proposal
            self._search.pass_over()
            if self._is_inside(self._space.switched_off(proposal.point)):
                break
        assert proposal is not None
        count = DRAWS_BEFORE_LISTING if self._is_listable else MOST_DRAWS
        for outside in itertools.chain([proposal.point], itertools.islice(self._draws(), count)):
            point = self._moved_in(outside)
            if point is not None and self._ledger.is_free(point):
                return Proposal(point)
        self._lattice = self._listed() if self._is_listable else []
        return self._from_lattice(self._lattice)

    def priority(self) -> float:
        return self._search.priority()

    def block(self, blocks: Batch) -> None:
        self._search.block(blocks)

    def release(self, blocks: Batch) -> None:
        self._search.release(blocks)

    def _is_inside(self, point: Floats) -> bool:
        return self._polytope is None or self._polytope.holds(point)

    def _is_allowed(self, point: Floats) -> bool:
        return self._is_inside(point) and bool((self._space.switched_off(point) == point).all())

    def _moved_in(self, point: Floats) -> Floats | None:
        found = point if self._polytope is None else self._polytope.nearest(self._polytope.folded(point))
        if found is None or not self._space.has_conditions:
            return found
        self._cube.snap(found)
        return found if self._is_inside(found) else None

    def _draws(self) -> Iterator[Floats]:
        low, high = self._space.column("low"), self._space.column("high")
        while True:
            yield self._random.uniform(low, high)

    def _listed(self) -> list[Floats]:
        axes = [each.low + np.arange(int(each.high - each.low) + 1.0) for each in self._space.variables]
        points = [point for point in map(np.array, itertools.product(*axes)) if self._is_allowed(point)]
        return [points[place] for place in self._random.permutation(len(points))]

    def _from_lattice(self, points: list[Floats]) -> Proposal | None:
        while points and self._ledger.find(points[-1]) is not None:
            points.pop()
        if not points:
            is_listed = self._is_listable and not self._is_empty
            self.finished = Status.EXHAUSTED if is_listed else Status.CONVERGED
        return next((Proposal(point.copy()) for point in reversed(points) if self._ledger.is_free(point)), None)
