"""What has been asked for and told, in order. Replaying it puts every stage back where it was."""

from typing import NamedTuple

from rayindex.methods.proposal import Proposal
from rayindex.problem.space import Point
from rayindex.trials.ledger import point_key


class Asked(NamedTuple):
    proposal: Proposal | None  # None if the search had no point
    is_fixed: bool = False  # whether the user gave some of its values, so that no stage chose it


class Told(NamedTuple):
    row: int
    asked: Point  # the trial's own point, unless that is this one rounded


class Cancelled(NamedTuple):
    point: Point


Step = Asked | Told | Cancelled


class AskLog:
    """The steps since the search last began afresh, and how things stood then."""

    def __init__(self) -> None:
        self._outstanding: dict[tuple[int, bytes], list[Proposal]] = {}  # under noise, a point may be out twice
        self.restart(0)

    @property
    def outstanding(self) -> list[Proposal]:
        return [each for proposals in self._outstanding.values() for each in proposals]

    def restart(self, trials: int) -> None:
        self.steps: list[Step] = []
        self.first_trials = trials
        self.first_outstanding = self.outstanding

    def add(self, step: Step) -> None:
        self.steps.append(step)
        if not isinstance(step, Asked):
            key = point_key(step.asked if isinstance(step, Told) else step.point, 0)
            if len(proposals := self._outstanding.get(key, [])) > 1:
                del proposals[0]
            else:
                self._outstanding.pop(key, None)
        elif step.proposal is not None:
            self._outstanding.setdefault(point_key(step.proposal.point, 0), []).append(step.proposal)
