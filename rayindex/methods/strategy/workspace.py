"""What all the stages of one peer share while they work on one problem."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.dealer import Dealer
from rayindex.methods.method import PeerIdentity
from rayindex.methods.pareto.convolution import Convolution
from rayindex.methods.proposal import Proposal
from rayindex.methods.strategy.ranking import Samples
from rayindex.problem.options import IndexOptions
from rayindex.problem.problem import Task
from rayindex.problem.trial import LOADED
from rayindex.trials.ledger import Ledger
from rayindex.trials.levels import Levels

Shared = TypeVar("Shared")


class Workspace:
    """The problem, its trials, and whatever several stages keep in common, such as the list of basins."""

    def __init__(
        self, task: Task, options: IndexOptions, identity: PeerIdentity, ledger: Ledger, levels: Levels | None = None
    ) -> None:
        self.task = task
        self.levels = levels  # with `fidelity`; the task and the ledger are then its last level's
        self.options = options
        self.identity = identity
        self.ledger = ledger
        self.samples = (Convolution if task.is_vector else Samples)(task, identity, ledger, options.equality_tolerance)
        self.random = identity.random(1)
        self.workers = 1  # how many trials are under way at once, as far as stages can use that
        self.dealer = Dealer(identity.number, ledger)
        self.last_row = identity.max_trials + int((ledger.rows["source"] == LOADED).sum())  # the count at the end
        self.spent = 0  # trials that this peer has proposed
        self.is_covered = False  # whether the index search is running here
        self.blocked: dict[tuple[int, bytes], Floats] = {}  # points that others have begun, the latest last
        self.recorded: Proposal | None = None  # see `Method.advise`
        self.rounded: Callable[[Floats], Floats] = np.asarray
        self._shared: dict[object, Any] = {}

    @property
    def budget(self) -> int:
        """Of the whole run, in trials at the last level."""
        last_cost = 1.0 if self.levels is None else self.levels.costs[-1]
        return int(min(self.identity.max_trials, self.identity.max_cost / last_cost))

    @property
    def trials_left(self) -> int:
        """At the last level, those under way included."""
        if self.levels is None:
            return self.last_row - self.ledger.count
        whole = self.levels.whole.all()
        costs = self.levels.task.space.costs_of(whole.points[whole.rows["source"] != LOADED])
        affordable = (self.identity.max_cost - costs.sum()) / self.levels.costs[-1]
        return int(min(self.identity.max_trials - len(costs), affordable))

    def pending(self) -> Floats:
        """The points under way, in the unit cube."""
        self.blocked = {key: point for key, point in self.blocked.items() if self.ledger.find(point) is None}
        return np.reshape(
            [self.samples.cube.to_unit(each) for each in self.blocked.values()], (-1, self.samples.dimension)
        )

    def mark(self, mark: int) -> None:
        """List a minimum, or retract one. Under tolerances a mark means a screened design, which no descent finds."""
        if not self.task.space.has_tolerances:
            self.ledger.marks.add(mark)

    def shared(self, make: Callable[["Workspace"], Shared]) -> Shared:
        """The one object that `make` builds for this workspace."""
        if make not in self._shared:
            self._shared[make] = make(self)
        found: Shared = self._shared[make]
        return found
