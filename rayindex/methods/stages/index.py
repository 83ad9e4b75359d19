"""The index search as a stage."""

from typing import Final

from rayindex.methods.index import IndexSearch
from rayindex.methods.method import Method
from rayindex.methods.pareto.index import FrontSearch
from rayindex.methods.proposal import Proposal
from rayindex.methods.reliability import adapt_reliability
from rayindex.methods.stages.confined import ConfinedSearch
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.reviews import next_review, opening
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.trial import GLOBAL

# A *wobble* is the share of an interval by which its split is moved at random.
WOBBLE: Final = 0.1  # exact halves of the curve are corners of its cells, and would put trials on a few planes
PLATEAU_WOBBLE: Final = 0.49  # on a plateau: anywhere in the interval, since a thin slab can lie between all the halves
CROSSING: Final = 1  # the published 2 draws trials to the constraints' boundaries, which here are the descents' work


class AdaptiveIndexSearch(IndexSearch):
    """The index search beside other stages: it leaves the boundaries to them, and sets r by itself."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._adapts = workspace.options.r is None
        self._dimension = workspace.samples.dimension
        self._start()

    def _start(self) -> None:
        workspace = self._workspace
        super().__init__(workspace.task, workspace.options, workspace.identity, workspace.ledger)
        self.wobble = max(self.wobble, WOBBLE)
        self.state.database.levels["crossing"] = CROSSING
        self._stand_ins = len(workspace.ledger.store.stand_ins)
        self._next_review, self._is_flat = 0, False

    def propose(self) -> Proposal | None:
        self._review_if_due()
        return super().propose()

    def priority(self) -> float:
        self._review_if_due()
        # As a volume, and in favour of more variables; as a length they would take nearly all the trials.
        volume = self._dimension**2 * max(super().priority(), 0.0) ** self._dimension
        # Over its trials, since a rough function's volumes stay large long after its minimum is found.
        return volume / (self._ledger.count + opening(self._dimension))

    def _review_if_due(self) -> None:
        if self._stand_ins != len(self._ledger.store.stand_ins):
            self._start()  # a value that stands for a failure has gone into mu
        if self._is_flat != (is_flat := self._workspace.samples.is_flat):
            self._is_flat, self._next_review = is_flat, 0
            self.state.progress["wobble"] = PLATEAU_WOBBLE if is_flat else self.wobble
        if self._adapts and self._ledger.count >= self._next_review:
            self._next_review = next_review(self._ledger.count)
            adapt_reliability(self.state.database, is_flat)


def _covering(workspace: Workspace) -> Method:
    method = _on_the_curve(workspace)
    is_confined = workspace.samples.cube.polytope is not None or workspace.task.space.has_conditions
    return ConfinedSearch(method, workspace) if is_confined else method


def _on_the_curve(workspace: Workspace) -> IndexSearch | FrontSearch:
    if not workspace.task.is_vector:
        return AdaptiveIndexSearch(workspace)

    def tune(search: IndexSearch) -> None:
        search.wobble = max(search.wobble, WOBBLE)
        if workspace.options.r is None:
            search.priority()  # reads the trials
            adapt_reliability(search.state.database)

    return FrontSearch(workspace.task, workspace.options, workspace.identity, workspace.ledger, tune)


@automatic(source=GLOBAL, hands_on_leaders=True, covering=_covering)
def index(search: Search) -> StageRun:
    """Cover the box by the index method, without end. Hand on each trial that leads its neighbourhood."""
    method = search.workspace.shared(_covering)
    while True:
        proposal = method.propose()
        yield WAIT if proposal is None else NoWait(proposal.point)
