"""Shares a peer's trials among the stages.

Each trial of the index search earns every other stage its share of credit, and each of a stage's own trials
costs it one. A new record earns it more, so whatever works on this problem gets most of the trials. Where
the index search is not running, the stages take turns in proportion to their shares.
"""

import math
from collections.abc import Iterable
from typing import Final, NamedTuple

from rayindex.methods.dealer import FIRM
from rayindex.methods.proposal import Proposal
from rayindex.methods.strategy.reviews import next_review, opening
from rayindex.methods.strategy.runner import Runner
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.trial import LOCAL


class ShareLimits(NamedTuple):
    """What keeps the other stages from starving the index search."""

    most_refining: float  # trials of other stages for each of the index search's
    most_credit: float  # that a stage can save up, for each variable


LIMITS: Final = ShareLimits(5, math.inf)  # the index search keeps a sixth, which is what makes the method converge
# The front's shares add up to 8; saved credit would be spent on a front that has moved.
FRONT_LIMITS: Final = ShareLimits(8, 20)
HEAD_START: Final = 10  # trials a variable before any are earned: about one descent, so that an easy problem ends early
LEAST_HEAD_START: Final = 3  # trials a variable of it that descents keep, to get going; the model spends the rest
# Trials a variable that the index search may fall behind its share: a hard first descent takes so many.
ADVANCE: Final = 30


class Sharing:
    """Keeps the credit of every stage but the index search."""

    def __init__(self, runners: Iterable[Runner], workspace: Workspace) -> None:
        # A stage that the user has added comes before the automatic ones, which would else use up the room.
        self.runners = sorted(runners, key=lambda each: (each.traits.is_automatic, not each.traits.keeps_own_account))
        self._workspace, dimension = workspace, workspace.samples.dimension
        self._limits = LIMITS if workspace.samples.has_one_aim else FRONT_LIMITS
        self._advance, self._opening = ADVANCE * dimension, opening(dimension)
        self._exploring = self._refining = self._next_review = 0
        for runner in self.runners:
            runner.credit = HEAD_START * dimension if runner.traits.has_head_start else 0

    def refine(self) -> Proposal | None:
        """A point of a stage that has credit; None if it is the index search's turn."""
        dealer = self._workspace.dealer
        has_room = self._refining < self._limits.most_refining * self._exploring + self._advance
        is_open = has_room and self._workspace.ledger.count > self._opening
        # Another peer is waiting for a firm deal; an offer is for a worker with nothing better to do.
        proposal = dealer.take(FIRM) if has_room and dealer.has_points else None
        for runner in self.runners:
            if proposal is not None:
                break
            if runner.traits.keeps_own_account:
                if not runner.is_idle and (own := runner.propose()) is not None:
                    self._note_models_trial()
                    return own
            elif is_open and runner.credit >= 1 and not runner.only_deals:
                proposal = runner.propose()
        if proposal is None and has_room and dealer.has_points:
            proposal = dealer.take()
        if proposal is not None:
            self._refining += 1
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
        while True:
            starts = self._count_starts()
            for runner in sorted(self.runners, key=lambda each: (each.spent + 1) / each.share):
                credit, proposal = runner.credit, runner.propose()
                runner.credit = credit  # it counts only beside the index search
                if proposal is not None:
                    return proposal
            # A stage that ends may have started one whose turn is past.
            if self._count_starts() == starts:
                return None

    def _count_starts(self) -> int:
        return sum(runner.enqueued for runner in self.runners)

    def _note_models_trial(self) -> None:
        least = LEAST_HEAD_START * self._workspace.samples.dimension
        for runner in self.runners:
            if runner.traits.has_head_start and runner.traits.source == LOCAL and runner.credit > least:
                runner.credit -= 1
            if runner.traits.model_share is not None:
                runner.credit += runner.traits.model_share(self._workspace)

    def _review_if_due(self) -> None:
        workspace = self._workspace
        if workspace.ledger.count >= self._next_review:
            self._next_review = next_review(workspace.ledger.count)
            for runner in self.runners:
                share = runner.traits.share
                runner.share = max(share(workspace) if callable(share) else share, 1e-300)
