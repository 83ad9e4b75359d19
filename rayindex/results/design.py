"""One design: its values, the trials behind them, and what each value rests on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats
from rayindex.trials.observations import Evidence, Observations
from rayindex.trials.repeats import Estimate
from rayindex.trials.views import View

PREDICTED: Final = Evidence("predicted")
COMPUTED: Final = Evidence("computed")  # the worst case of a linear constraint, which needs no trial


class Worst(NamedTuple):
    nominal: float  # always simulated
    value: float
    is_simulated: bool  # or else predicted
    x: Floats  # the variant that gives it


class WorstCase(NamedTuple):
    """What a design has under tolerances, besides its worst values."""

    nominal: "Design"
    by_name: dict[str, Worst]  # in the user's signs
    residual_evidence: list[list[Evidence]]  # for each constraint that has values
    is_allowed: bool  # whether all its variants meet the bounds and the linear constraints
    is_confirmed: bool
    is_near_failure: bool
    corners_run: int


@dataclass(frozen=True, eq=False)
class Design:
    """A row of one of the views of a problem's trials."""

    table: Observations
    row: int
    worst: WorstCase | None = None

    @property
    def x(self) -> Floats:
        return np.array(self.table.batch.points[self.row, : len(self.table.task.space.designs)])

    @property
    def trials(self) -> list[int]:
        """Their rows in the result's `trials`."""
        return self.table.trials_of(self.row)

    @property
    def first_trial(self) -> int:
        """At its own point. The design goes by this one's number."""
        return self.trials[0]

    @property
    def rank(self) -> tuple[int, float]:
        """The last function that counts, and its value: the first violated constraint's, or the signed objective's."""
        row = self.table.batch.rows[self.row]
        return int(row["index"]), float(row["value"])

    @property
    def is_feasible(self) -> bool:
        return self.table.status(self.row) == "feasible"

    @property
    def is_confirmed(self) -> bool:
        return self.worst is None or self.worst.is_confirmed

    @property
    def objectives(self) -> Floats | None:
        """In the user's signs."""
        values = self.table.objectives_of(self.row)
        return None if values is None else values * self.table.task.signs

    @property
    def outputs(self) -> dict[str, Any]:
        """All that was given by name at its own point."""
        return self.nominal.table.outputs_of(self.nominal.row)

    @property
    def evidence(self) -> Evidence:
        """Of its objectives."""
        return self.table.evidence_of(self.row)

    @property
    def estimate(self) -> Estimate | None:
        """If its values are means."""
        if isinstance(self.table, View) and self.row in self.table.joined:
            return self.table.joined[self.row].estimate
        return None

    @property
    def nominal(self) -> "Design":
        """With the values at its own point."""
        return self if self.worst is None else self.worst.nominal


class Candidates(NamedTuple):
    """The table from which an answer is chosen."""

    table: Observations
    # All its rows, if they are few and were examined one by one: under noise and under tolerances.
    designs: Sequence[Design] = ()
    confirmed: frozenset[int] = frozenset()  # under tolerances: the names of all such designs, also of other rows
    has_promising_design: bool = False  # under tolerances: one that is not confirmed, and is expected to be better

    def design(self, row: int) -> Design:
        return self.designs[row] if self.designs else Design(self.table, row)
