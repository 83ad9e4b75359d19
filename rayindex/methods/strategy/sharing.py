"""Shares a peer's trials among the stages.

Each trial of the index search earns every other stage its share of credit, and each of a stage's own trials
costs it one. A new record earns it more, so whatever works on this problem gets most of the trials. Where
the index search is not running, the stages take turns in proportion to their shares.
"""

from collections.abc import Iterable

from rayindex.methods import defaults
from rayindex.methods.dealer import FIRM
from rayindex.methods.proposal import Proposal
from rayindex.methods.strategy.runner import Runner
from rayindex.methods.strategy.workspace import Workspace
from rayindex.model.trial import LOCAL


class Sharing:
    """Keeps the credit of every stage but the index search."""

    def __init__(self, runners: Iterable[Runner], workspace: Workspace) -> None:
        # A stage that the user has added comes before the automatic ones, which would else use up the room.
        self.runners = sorted(runners, key=lambda each: (each.traits.is_automatic, not each.traits.keeps_own_account))
        self._workspace, dimension = workspace, workspace.samples.dimension
        self._limits = defaults.LIMITS if workspace.samples.has_one_aim else defaults.FRONT_LIMITS
        self._advance, self._opening = defaults.ADVANCE * dimension, defaults.opening(dimension)
        self._exploring = self._refining = self._next_review = 0
        for runner in self.runners:
            runner.credit = defaults.HEAD_START * dimension * runner.traits.has_head_start

    def refine(self) -> Proposal | None:
        """A point of a stage that has credit; None if it is the index search's turn."""
        dealer, has_room = (
            self._workspace.dealer,
            self._refining < self._limits.most_refining * self._exploring + self._advance,
        )
        is_open = has_room and self._workspace.ledger.count > self._opening
        # Another peer is waiting for a firm deal; an offer is for a worker with nothing better to do.
        proposal = dealer.take(FIRM) if has_room and dealer.has_points else None
        for runner in self.runners if proposal is None else ():
            if runner.traits.keeps_own_account and not runner.is_idle and (own := runner.propose()) is not None:
                self._spend_head_start()
                return own
            is_due = is_open and runner.credit >= 1 and not runner.only_deals and not runner.traits.keeps_own_account
            if is_due and (proposal := runner.propose()) is not None:
                break
        if proposal is None and has_room and dealer.has_points:
            proposal = dealer.take()
        self._refining += proposal is not None
        return proposal

    def earn(self) -> None:
        """For one trial of the index search."""
        self._review_if_due()
        self._exploring += 1
        most = self._limits.most_credit * self._workspace.samples.dimension
        for runner in self.runners:
            runner.credit = min(runner.credit + runner.share, most)

    def take_turns(self) -> Proposal | None:
        self._review_if_due()
        starts = -1
        # A stage that ends may have started one whose turn is past.
        while starts != (starts := sum(runner.enqueued for runner in self.runners)):
            for runner in sorted(self.runners, key=lambda each: (each.spent + 1) / each.share):
                credit, proposal = runner.credit, runner.propose()
                runner.credit = credit  # it counts only beside the index search
                if proposal is not None:
                    return proposal
        return None

    def _spend_head_start(self) -> None:
        least = defaults.LEAST_HEAD_START * self._workspace.samples.dimension
        for runner in self.runners:
            runner.credit -= runner.traits.has_head_start and runner.traits.source == LOCAL and runner.credit > least

    def _review_if_due(self) -> None:
        workspace = self._workspace
        if workspace.ledger.count >= self._next_review:
            self._next_review = defaults.next_review(workspace.ledger.count)
            for runner in self.runners:
                share = runner.traits.share
                runner.share = max(share(workspace) if callable(share) else share, 1e-300)
