"""The one place where a problem's answer is chosen.

It takes the problem's trials, keeps the last level's, makes designs of them by the view that suits the problem, and
picks the best of those or their front.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rayindex.problem.problem import Task
from rayindex.problem.status import Status
from rayindex.problem.trial import CONFIRMING, GIVEN, LOADED, REPEAT, empty_batch, stage_names
from rayindex.results import fields
from rayindex.results.answer import Answer
from rayindex.results.design import Candidates, Design
from rayindex.results.fit import first_of_equals
from rayindex.results.minima import Minima
from rayindex.results.noisy_choice import chosen_means
from rayindex.results.result import Result
from rayindex.results.robust_choice import RobustChoice
from rayindex.results.scatter import RepeatScatter
from rayindex.results.tally import Tally
from rayindex.trials.archive import Archive, spread_out
from rayindex.trials.history import History
from rayindex.trials.ledger import Ledger
from rayindex.trials.means import pooled
from rayindex.trials.observations import Observations
from rayindex.trials.repeats import Repeats
from rayindex.trials.views import View, at_last_level, of_problem


class _Leaders:
    """The best row of a table, and its front. It reads only what is new, so a long run costs no more than a short."""

    def __init__(self, task: Task) -> None:
        self.tally, self.archive = Tally(len(task.constraints)), Archive()

    def update(self, table: Observations) -> "_Leaders":
        self.tally.update(table.batch.rows)
        if table.task.is_vector:
            self.archive.update(table)
        return self


class ResultBuilder:
    """Builds one problem's result again and again as the ledger grows."""

    def __init__(
        self, task: Task, ledger: Ledger, tolerance: float, points: int | None = None, rows: Sequence[int] | None = None
    ) -> None:
        """A front is thinned to so many `points`. Of a set, the caller keeps `rows` listing this problem's trials."""
        self.task = task
        self._ledger = ledger
        self._tolerance = tolerance  # of an equality
        self._points = points
        self._rows = rows
        self._leaders = _Leaders(task)  # among single trials at the last level
        self.tally = self._leaders.tally if task.space.level is None else Tally(len(task.constraints))
        self._repeats = Repeats(Observations(task, ledger))
        self._robust = RobustChoice(task.at_last_level, tolerance) if task.space.has_tolerances else None
        self._minima = Minima(ledger)
        self._checked, self._has_replicates = 0, False
        self._trials = History(empty_batch(len(task.space)), task)
        self._last: Observations = self._trials.table
        self._count = 0  # of the ledger's trials, when those two were taken

    def build(self, status: Status, detail: str = "") -> Result:
        answer = self.answer(is_final=bool(status))
        if answer.designs and self._lists_minima:
            self._minima.update(answer.designs[0], self._count)
        course = fields.Course(status, detail, self.tally, self._stages(), self._repeats, self._has_replicates)
        return fields.result_of(answer, course, self._minima if self._lists_minima else None)

    def answer(self, is_final: bool = True) -> Answer:
        """Unless it is final, a long run's worst cases may be those of a little earlier."""
        self._read()
        candidates = self._candidates(is_final)
        table, scatter = candidates.table, self._scatter(candidates)
        leaders = self._leaders if table is self._last else _Leaders(self.task).update(table)
        best = leaders.tally.best
        if best is not None and self.task.fit is not None and not self.task.is_noisy:
            best = first_of_equals(table, best)
        leader = None if best is None else candidates.design(best)
        if leader is None or not leader.is_feasible:
            return Answer(self._trials, self._tolerance, [], leader, candidates, None, scatter)
        if not self.task.is_vector:
            return Answer(self._trials, self._tolerance, [leader], leader, candidates, None, scatter)
        front = list(map(candidates.design, self._thinned(leaders.archive)))
        return Answer(self._trials, self._tolerance, front, leader, candidates, leaders.archive.frame(), scatter)

    def records(self) -> list[tuple[int, float]]:
        """Each improvement of a single trial's objective, with the count of trials then."""
        if self._robust is not None or self.task.is_vector:
            return []  # nominal values would mislead
        return [(self._last.trials_of(count - 1)[0] + 1, value) for count, value in self._leaders.tally.records]

    def stages(self) -> dict[str, dict[str, int]]:
        """How many trials and records each stage has had, with "given" for `x0` if there was one."""
        self._read()
        return self._stages()

    @property
    def _lists_minima(self) -> bool:
        return not (self.task.is_vector or self.task.is_noisy or self.task.space.has_tolerances)

    def _read(self) -> None:
        batch = self._ledger.all()  # once: the run's own thread may add trials meanwhile
        self._count = len(batch.rows)
        if self._rows is not None:
            batch = of_problem(batch, self.task, np.array(self._rows, np.int64)).batch
        self._trials = History(batch, self.task, self._ledger.stages)
        self._last = at_last_level(self._trials.table)
        self.tally.update(batch.rows)
        self._leaders.update(self._last)

    def _candidates(self, is_final: bool) -> Candidates:
        if self.task.is_noisy:
            self._repeats.follow(self._last)
        if self._robust is not None:
            return self._robust.candidates(self._pooled(), len(self._last), self._ledger.marks.standing(), is_final)
        if self.task.is_noisy:
            means = chosen_means(self._last, self._repeats, self._leaders.tally.best, self._tolerance)
            return Candidates(means, [Design(means, row) for row in range(len(means))])
        return Candidates(self._pooled())

    def _scatter(self, candidates: Candidates) -> RepeatScatter | None:
        if not self.task.is_noisy:
            return None
        repeats, means = self._repeats, candidates.table
        # The trial that a point was picked by is left out of its mean, but does show whether its values differ.
        if self._robust is None:
            assert isinstance(means, View)
            own = [each.rows for each in means.joined.values()]
        else:
            own = self._last.by_point()
        groups = repeats.by_point | {repeats.key(rows[0]): rows for rows in own}
        return RepeatScatter(
            self._last.task, (repeats.estimate(rows) for rows in reversed(groups.values()) if rows[1:])
        )

    def _pooled(self) -> Observations:
        # The search itself never tries a point twice, unless it was told of noise.
        new, self._checked = self._last.batch.rows["source"][self._checked :], len(self._last)
        if not (self._has_replicates or np.isin(new, (GIVEN, LOADED, REPEAT, CONFIRMING)).any()):
            return self._last
        table = pooled(self._last, self._tolerance)
        self._has_replicates = table is not self._last
        return table

    def _thinned(self, archive: Archive) -> list[int]:
        """The front's rows, from one end to the other."""
        chosen = spread_out(archive.normalised(archive.values), self._points or len(archive.rows))
        rows: list[int] = archive.rows[chosen[np.lexsort(archive.values[chosen].T[::-1])]].tolist()
        return rows

    def _stages(self) -> dict[str, dict[str, int]]:
        """Of a front, the records are the trials that are on it."""
        stages, tally = self._ledger.stages, self.tally
        rows = self._leaders.archive.rows if self.task.is_vector else self._leaders.tally.record_rows
        records = Counter(stage_names(self._last.batch.rows.take(rows), stages).tolist())
        trials = {"given": tally.given} | {name: tally.by_stage[number] for number, name in enumerate(stages)}
        return {name: {"trials": count, "records": records[name]} for name, count in trials.items() if count}
