"""The one kind of copy of trials: the kernels of an interval database read them packed, and in order of arrival."""

from rayindex.problem.trial import Batch
from rayindex.trials.ledger import Ledger


class PackedView:
    """Some of a ledger's trials, as the ledger of a search of its own: a problem's of a set, or the last level's."""

    def __init__(self, source: Ledger, width: int) -> None:
        """The points keep their first `width` entries."""
        self.ledger = Ledger(width)
        self.ledger.stages, self.ledger.marks, self.ledger.details = source.stages, source.marks, source.details
        self._width = width

    def add(self, batch: Batch, row: int) -> None:
        trial, point = batch.rows[row], batch.points[row, : self._width]
        outcome = int(trial["index"]), float(trial["value"]), batch.outputs_of(row), None
        self.ledger.append(int(trial["name"]), 0, int(trial["source"]), int(trial["stage"]), point, outcome)
