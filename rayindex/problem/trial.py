"""How trials are named and laid out in arrays."""

from collections.abc import Sequence
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayindex.problem.fit import Misfit
from rayindex.problem.space import Point

# A name packs (peer, incarnation, sequence number) into one integer. The first two are its *stream*.
STREAM_SHIFT: Final = 32
PEER_SHIFT: Final = 50
NO_NAME: Final = -1

# What kind of choice a trial's point was. Those from LOCAL on gather in a few places.
GLOBAL: Final = 0
GIVEN: Final = 1
LOADED: Final = 2  # evaluated by the user before the run
LOCAL: Final = 3  # a step of a descent
CLUSTERED: Final = 4
DIFFERENCE: Final = 5  # beside the best point of a fit, for its standard errors
PROBE: Final = 6  # of a variant within a design's tolerances that may be its worst
REPEAT: Final = 7  # of a point that has been tried, under noise
CONFIRMING: Final = 8  # a repeat of the point that has been chosen as the answer
SOURCES: Final = ("global", "given", "loaded", "local", "clustered", "difference", "probe", "repeat", "confirming")

ROW: Final = np.dtype(
    [
        ("name", "i8"),
        ("value", "f8"),  # of the last function evaluated; NaN if that failed
        ("start", "i8"),  # of its outputs
        ("size", "i4"),
        ("index", "i4"),  # of the last function evaluated; the objective comes after the constraints
        ("task", "i4"),
        ("source", "i4"),
        ("stage", "i8"),  # its place in the ledger's `stages`; void for a given or loaded point
    ]
)

NO_OUTPUTS: Final = np.empty(0)


class Details(NamedTuple):
    """What is kept of a trial beyond what the search needs. Most trials of a plain function have none."""

    outputs: dict[str, Any]  # by name, as the functions gave them
    failure: str = ""
    missing: tuple[str, ...] = ()  # keys that a run did not give
    asked: list[float] | None = None  # the point that was asked for, if a rounded one was told
    is_to_be_retried: bool = False  # it failed while a point that had worked did too
    misfit: Misfit | None = None
    counts: tuple[tuple[str, int], ...] = ()  # these two are those of `Printed`, for the observer to warn of
    notices: tuple[tuple[str, str], ...] = ()
    retries: int = 0  # more evaluations of its point that were paid for: failed attempts, and checks for an outage
    occurrences: tuple[tuple[str, int], ...] = ()  # these two are those of `Printed` too
    layouts: tuple[tuple[str, str], ...] = ()
    lines: tuple[tuple[str, str], ...] = ()  # where each value that the problem names was read; under "", the objective
    seed: int | None = None  # that its runs were given
    job: str = ""  # the name of the job that made it, which its line in the journal closes


NO_DETAILS: dict[int, Details] = {}

# Index, value, outputs and details. For each constraint whose value is known, from the first on, the outputs hold how
# many inequalities and equalities it has, then their residuals. The objectives follow in the same form if there are
# several, or if they are known although a constraint is violated. Only `trials/observations.py` reads them.
Outcome = tuple[int, float, Point, Details | None]


def trial_name(peer: int, incarnation: int, sequence: int) -> int:
    return peer << PEER_SHIFT | incarnation << STREAM_SHIFT | sequence


def split_name(name: int) -> tuple[int, int, int]:
    peer, rest = divmod(name, 1 << PEER_SHIFT)
    return peer, *divmod(rest, 1 << STREAM_SHIFT)


def incarnations(names: NDArray[np.int64]) -> NDArray[np.int64]:
    return (names & (1 << PEER_SHIFT) - 1) >> STREAM_SHIFT


def stage_names(rows: NDArray[Any], stages: Sequence[str]) -> NDArray[np.object_]:
    """For each row, the stage that chose it; or "given" or "loaded", for the user's own points."""
    is_users = (rows["source"] == GIVEN) | (rows["source"] == LOADED)
    # Another run's stages are known by name only to the ledger that read the journal.
    numbers = np.where(is_users, rows["source"], len(SOURCES) + np.minimum(rows["stage"], len(stages)))
    return np.asarray(np.array([*SOURCES, *stages, "earlier"], object)[numbers])


def retraction(mark: int) -> int:
    """The mark that takes a trial off the list of minima again. Its own inverse."""
    return -2 - mark


class Batch(NamedTuple):
    """Some trials: a row of `ROW` and a point for each, and the outputs that the rows point into."""

    rows: NDArray[Any]
    points: Point
    outputs: Point
    details: dict[int, Details] = NO_DETAILS  # by name; it may hold other trials' too

    def outputs_of(self, number: int) -> Point:
        row = self.rows[number]
        return self.outputs[row["start"] : row["start"] + row["size"]]

    def details_of(self, number: int) -> Details | None:
        return self.details.get(int(self.rows["name"][number])) if self.details else None

    def outcome_of(self, number: int) -> Outcome:
        row = self.rows[number]
        return int(row["index"]), float(row["value"]), self.outputs_of(number), self.details_of(number)


def empty_batch(width: int) -> Batch:
    return Batch(np.empty(0, ROW), np.empty((0, width)), NO_OUTPUTS)
