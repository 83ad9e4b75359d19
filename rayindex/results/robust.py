"""A result under tolerances: the answer among designs, each judged by its worst variant."""

import copy
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rayindex.core.store import ABSENT
from rayindex.methods import defaults
from rayindex.methods.method import PeerIdentity
from rayindex.methods.stages.model.chooser import guarded
from rayindex.methods.stages.model.outputs import Models
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.robust.evidence import Evidence, gather
from rayindex.methods.stages.robust.review import Review
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.strategy.ranking import Samples
from rayindex.model.problem import Task
from rayindex.model.status import Status
from rayindex.model.trial import CLUSTERED, Batch
from rayindex.results.result import Result, ResultBuilder
from rayindex.results.worst_values import Worst, WorstValues
from rayindex.trials.history import History
from rayindex.trials.ledger import Ledger
from rayindex.trials.means import means_of
from rayindex.trials.observations import Observations

MOST_DESIGNS = 5  # confirmed ones to fall back on, with one objective, if the models now doubt the best
LONG_RUN = 300  # trials
UNCONFIRMED = "Its worst case is only predicted: no trials have confirmed it yet, and more are needed."
NEAR_FAILURE = "The simulator failed not far outside its tolerances, and may fail on a variant that was not tried."
NO_DESIGN = (
    "No trial lies as far inside the bounds and the linear constraints as the tolerances need, so there is no design."
)


class _Design(NamedTuple):
    row: int  # in the run's ledger
    is_confirmed: bool
    worst: dict[str, Worst]
    is_near_failure: bool


class _Answer(NamedTuple):
    builder: ResultBuilder  # on a ledger with a trial for each design, which has its worst values
    designs: dict[bytes, _Design]  # by point
    trials: int  # how many there were then
    marks: int


class RobustBuilder(ResultBuilder):
    def __init__(
        self, task: Task, ledger: Ledger, tolerance: float, make: Callable[[Task, Ledger], ResultBuilder]
    ) -> None:
        super().__init__(task, ledger, tolerance)
        self._make = make
        self._variants = Variants(task, tolerance)
        self._models: Models | None = None
        self._answer = _Answer(make(task, Ledger(len(task.space))), {}, 0, 0)

    def build(self, status: Status, detail: str = "") -> Result:
        batch = self._ledger.all()
        self.tally.update(batch.rows)
        builder, designs, _, _ = self._current(batch, is_final=bool(status))
        result = builder.build(status, detail)
        result.update(self._counts(History(batch, self.task, self._ledger.stages)))
        found = [designs[each.tobytes()] for each in np.atleast_2d(result.x) if each.tobytes() in designs]
        worst = [copy.deepcopy(each.worst) for each in found]
        result["worst"] = worst if self.task.is_vector else worst[0] if worst else {}
        result["confirmed"] = bool(result.feasible) and all(each.is_confirmed for each in found)
        result.update({} if self.task.is_vector else {"converged": result.confirmed})
        if result.feasible and any(each.is_near_failure for each in found):
            result["message"] += f" {NEAR_FAILURE}"
        if result.feasible and not result.confirmed:
            result["message"] += f" {UNCONFIRMED}"
        elif not designs and self.tally.count:
            failed = f"Every trial failed. The last failure: {result.last_failure}"
            result["message"] += f" {failed if self.tally.best is None else NO_DESIGN}"
        return result

    def answer_rows(self) -> list[int]:
        builder, designs, _, _ = self._current(self._ledger.all(), is_final=True)
        rows = [each.row for each in designs.values()]
        return [rows[each] for each in builder.answer_rows()]

    def describe(self, result: Result) -> tuple[str, str]:
        headline, point = self._answer.builder.describe(result)
        return headline + f" at worst{'' if result.confirmed else ', as predicted'}" * result.feasible, point

    def records(self) -> list[tuple[int, float]]:
        """The nominal values' would mislead."""
        return []

    def _current(self, batch: Batch, is_final: bool) -> _Answer:
        """The fits take a second, so a long run is reviewed only when it has grown much, or a trial may matter."""
        count, answer, marks = len(batch.rows), self._answer, len(self._ledger.marks.listed)
        if (count, marks) != (answer.trials, answer.marks):
            units = Observations(self.task, batch).units
            designs = units(np.array([each.row for each in answer.designs.values()], int))
            has_news = (
                marks != answer.marks or self._variants.holds(designs, units(np.arange(answer.trials, count))).any()
            )
            if is_final or has_news or count < LONG_RUN or defaults.last_tuning(count) > answer.trials:
                self._answer = _Answer(*self._review(batch), count, marks)
        return self._answer

    def _review(self, batch: Batch) -> tuple[ResultBuilder, dict[bytes, _Design]]:
        table, outcomes, designs = Observations(self.task, batch), Ledger(len(self.task.space)), dict[bytes, _Design]()
        ledger = means_of(table, groups := table.by_point(), self._tolerance)
        ledger.marks.add(*self._ledger.marks.listed)
        samples = Samples(self.task, PeerIdentity(0, 0, 1, 0), ledger, self._tolerance)
        while samples.read() != ABSENT:
            pass
        if samples.record != ABSENT:
            evidence = gather(samples, self._variants)
            self._models = models = self._models or Models(Region(samples), is_noisy=False)
            review = guarded(lambda: Review(evidence, self._variants, models))
            values = WorstValues(samples, self._variants, evidence.rows)
            for is_confirmed, rows in _candidates(evidence, review, self.task.is_vector):
                for row in rows:
                    outcome, worst = values.of(row)
                    outcomes.append(outcomes.count, 0, CLUSTERED, 0, ledger.points[row], outcome)
                    designs[ledger.points[row].tobytes()] = _Design(
                        groups[row][0], is_confirmed, worst, values.is_near_failure(row)
                    )
                if Observations(self.task, outcomes).is_feasible().any():
                    break
        return self._make(self.task, outcomes), designs


def _candidates(evidence: Evidence, review: Review | None, is_front: bool) -> Iterator[tuple[bool, list[int]]]:
    """Rows of the ledger: the confirmed designs, and in case none of those holds, the ones that the models favour."""
    is_confirmed = evidence.is_confirmed.copy()
    # The stage sees that no doubt is left only when it is next asked for a point.
    if review is not None and (leader := review.leader()) is not None and review.count_probes(leader):
        is_confirmed[leader] = guarded(lambda: review.doubts(leader)) == []
    confirmed = np.flatnonzero(is_confirmed)
    confirmed = confirmed[evidence.tried.objectives[confirmed, 0].argsort(kind="stable")]
    yield True, evidence.rows[confirmed if is_front else confirmed[:MOST_DESIGNS]].tolist()
    if len(others := np.flatnonzero(evidence.is_allowed & ~evidence.nominal.has_failed & ~is_confirmed)):
        table = (evidence.tried if review is None else review.worst).take(others)
        yield False, evidence.rows[others[table.leaders]].tolist()
