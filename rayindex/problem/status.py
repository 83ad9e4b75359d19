"""Why a run ends."""

from enum import IntEnum
from typing import Final


class Status(IntEnum):
    """Where peers stop for different reasons, the highest stands."""

    RUNNING = 0
    MAX_TRIALS = 1
    MAX_TIME = 2
    CONVERGED = 3
    EXHAUSTED = 4
    TARGET = 5
    STOPPED = 6
    INTERRUPTED = 7
    FAILING = 8
    LOST = 9
    ERROR = 10


MESSAGES: Final = {
    Status.RUNNING: "The run is going on.",
    Status.MAX_TRIALS: "The trial budget is used up.",
    Status.MAX_TIME: "The time limit is reached.",
    Status.CONVERGED: "The search reached its accuracy, or the end of its stages.",
    Status.EXHAUSTED: "Every point has been tried.",
    Status.TARGET: "The target is reached.",
    Status.STOPPED: "Stopped on request.",
    Status.INTERRUPTED: "Interrupted.",
    Status.FAILING: "The first trials all failed.",
    Status.LOST: "No worker could go on.",
    Status.ERROR: "An error ended the run.",
}


def message_for(status: Status, has_values: bool, has_levels: bool, detail: str) -> str:
    """A run that has ended by a rule of its own says which in its detail."""
    if detail and status in (Status.CONVERGED, Status.EXHAUSTED):
        return detail
    return f"{_usual_message(status, has_values, has_levels)} {detail}".strip()


def _usual_message(status: Status, has_values: bool, has_levels: bool) -> str:
    if status == Status.MAX_TRIALS and has_levels:
        return "The budget is used up."  # of trials or of cost
    if status == Status.FAILING and has_values:
        return "Trials keep failing, and now so does a point that worked; a resumed run tries them again."
    return MESSAGES[status]
