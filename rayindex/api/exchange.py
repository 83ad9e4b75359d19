"""Hands points out and takes their values back, keeping both in a journal if there is one."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

from rayindex.api.replay import Replay
from rayindex.api.rounding import nearest_asked
from rayindex.journal.ask_log import Asked, AskLog, Cancelled, Told
from rayindex.journal.writer import Journal
from rayindex.methods.proposal import Proposal
from rayindex.model.errors import InputError
from rayindex.model.space import Point
from rayindex.model.status import Status
from rayindex.model.trial import GIVEN, Batch, Details, Outcome, trial_name
from rayindex.results.result import Result
from rayindex.results.summary import RunSummary
from rayindex.runtime.compilation import announcing_compilation
from rayindex.runtime.plan import Plan
from rayindex.trials.ledger import add_loaded, next_incarnation, point_key


class AlreadyTold(InputError):
    """The adapters catch it, since other libraries may repeat a point."""


class Exchange:
    """What `Optimizer` and the commands `ask` and `tell` share. Every change is made inside `writing`."""

    def __init__(
        self, plan: Plan, history: Batch | None = None, loaded: Batch | None = None, origin: list[str] | None = None
    ) -> None:
        self.space = plan.tasks[0].space
        self._replay: Replay | None = None
        with announcing_compilation():
            self.ledger = ledger = plan.new_ledger(history)
            self.journal = journal = None if plan.settings.journal is None else Journal(plan, ledger, is_asking=True)
        self.log = AskLog() if journal is None else journal.reader.asks
        if journal is None:
            self.log.restart(ledger.count)
        else:
            seed = journal.reader.run["seed"] if journal.goes_on_asking and plan.settings.seed is None else plan.seed
            plan = replace(plan, retried=journal.retried, seed=seed)
            journal.begin(origin)
            journal.let_go()
        self.plan = plan
        with self.writing():
            if loaded is not None:
                first = ledger.count
                add_loaded(ledger, loaded)
                for row in range(first, ledger.count):
                    self.log.add(Told(row, ledger.points[row].copy()))
        self._incarnation = next_incarnation(ledger)
        self._sequence = 0
        self._summary = RunSummary(plan.kind, plan.tasks, ledger, plan.options.equality_tolerance)

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """The journal is locked only meanwhile, since a lab may take days between two calls."""
        if self.journal is None:
            yield
            return
        self.journal.take_again()
        try:
            yield
        finally:
            self.journal.let_go()

    def ask(self) -> Point | None:
        with announcing_compilation():
            self._replay = self._replay or Replay(self.plan, self.ledger, self.log)
            if not self._replay.catch_up(self.log):
                # Other settings, another release or another machine's rounding: the stages begin afresh.
                if self.journal is not None:
                    self.journal.write()
                    self.journal.begin_run()
                self.log.restart(self.ledger.count)
                self._replay = Replay(self.plan, self.ledger, self.log)
            step = self._replay.ask()
        self._note(step)
        return None if step.proposal is None else step.proposal.point.copy()

    def match(self, point: Point) -> Proposal | None:
        """The outstanding point that this one is, perhaps rounded."""
        outstanding = self.log.outstanding
        if (exact := outstanding.get(point_key(point, 0))) is not None:
            return exact
        asked = nearest_asked(point, (each.point for each in outstanding.values()), self.space)
        return None if asked is None else outstanding[point_key(asked, 0)]

    def clipped(self, point: Point) -> Point:
        """Rounding may have taken a point just past a bound."""
        return point.clip(self.space.column("low"), self.space.column("high"))

    def tell(self, point: Point, outcome: Outcome) -> None:
        ledger, asked = self.ledger, self.match(point)
        point = self.space.read_points([point], "x").reshape(-1) if asked is None else self.clipped(point)
        if ledger.find(point) is not None:
            if asked is None:
                raise AlreadyTold(f"the point {self.space.describe(point)} has been told already")
            point = asked.point  # two were rounded to one, and each has been paid for
        if asked is not None and (asked.point != point).any():
            outcome = *outcome[:3], (outcome[3] or Details({}))._replace(asked=asked.point.tolist())
        trial = asked or Proposal(point, GIVEN)
        ledger.append(trial_name(0, self._incarnation, self._sequence), 0, trial.source, trial.stage, point, outcome)
        self._sequence += 1
        self.log.add(Told(ledger.count - 1, trial.point))
        if self.journal is not None:
            self.journal.write()

    def take_back_failure(self, point: Point) -> None:
        """So that a value which has come after all can be told."""
        row = self.ledger.find(point)
        assert self.journal is not None and row is not None and math.isnan(self.ledger.rows["value"][row])
        self.journal.take_back([int(self.ledger.rows["name"][row])])
        self._summary = RunSummary(self.plan.kind, self.plan.tasks, self.ledger, self.plan.options.equality_tolerance)

    def cancel(self, point: Point) -> None:
        if (asked := self.match(point)) is None:
            raise InputError(f"the point {self.space.describe(point)} is not outstanding")
        self._note(Cancelled(asked.point))

    def result(self) -> Result:
        result: Result = self._summary.result(self._replay.method.finished if self._replay else Status.RUNNING)
        return result

    def _note(self, step: Asked | Cancelled) -> None:
        self.log.add(step)
        if self.journal is not None:
            self.journal.note(step)
