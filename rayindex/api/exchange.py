"""Hands points out and takes their values back, keeping both in a journal if there is one."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Final

import numpy as np

from rayindex.api.telling import Telling, ToldResult, rows_at
from rayindex.journal.ask_log import Asked, AskLog, Cancelled, Told
from rayindex.journal.writer import Journal
from rayindex.methods.polytope import polytope_of
from rayindex.peer.cost_budget import ROUNDING
from rayindex.problem.combinations import Feature, check_combines
from rayindex.problem.errors import InputError, suggest
from rayindex.problem.settings import MOST_TRIALS
from rayindex.problem.space import Point, Space
from rayindex.problem.status import Status
from rayindex.problem.trial import Batch, trial_name
from rayindex.results.result import Result
from rayindex.results.summary import RunSummary
from rayindex.runtime.ask_tell import AskTellDriver
from rayindex.runtime.compilation import announcing_compilation
from rayindex.runtime.plan import Plan, features_of
from rayindex.runtime.rounding import matched
from rayindex.trials.ledger import next_incarnation
from rayindex.trials.means import add_loaded, remark_on_means, warn_of_means
from rayindex.trials.observations import Observations

MOST_ASKED: Final = 100_000  # at one time; that takes about a minute


class Exchange:
    """What `Optimizer` and the commands `ask` and `tell` share. Every change is made inside `writing`."""

    def __init__(
        self, plan: Plan, history: Batch | None = None, loaded: Batch | None = None, origin: list[str] | None = None
    ) -> None:
        self.space = plan.tasks[0].space
        self._driver: AskTellDriver | None = None
        plan = replace(plan, max_trials=MOST_TRIALS)
        _check_linear(plan)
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
        self._replaced = [] if journal is None else journal.reader.replaced
        with self.writing():
            if loaded is not None:
                first = ledger.count
                add_loaded(ledger, loaded, self._replaced)
                warn_of_means(Observations(plan.tasks[0], ledger))
                for row in range(first, ledger.count):
                    self.log.add(Told(row, ledger.points[row].copy()))
        self._incarnation = next_incarnation(ledger)
        self._sequence = 0
        self._summarise()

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

    @property
    def trouble(self) -> str:
        """Why the journal lacks some of what was asked and told, if it does. Any `writing` tries again."""
        return "" if self.journal is None else self.journal.trouble

    def costs(self) -> tuple[float, float]:
        """Of the trials that were told, and of the points that are outstanding."""
        points = np.reshape([each.point for each in self.log.outstanding], (-1, len(self.space)))
        told = Observations(self.plan.tasks[0], self.ledger).costs()
        return float(told.sum()), float(self.space.costs_of(points).sum())

    @property
    def is_spent(self) -> bool:
        """As in a run, the level is chosen only afterwards, so max_cost must leave enough for any."""
        most, level = self.plan.settings.max_cost, self.space.level
        if most is None or level is None or not level.costs:
            return False
        return most - sum(self.costs()) < level.costs[-1] * (1 - ROUNDING)

    def read_fixed(self, given: Any, what: str) -> dict[int, float]:
        """Values by name, or by place for variables that have none, as `ask` takes them."""
        if not isinstance(given, Mapping):
            raise InputError(f"{what} must give values by name, as in {{'humidity': 0.4}}; got {given!r:.100}")
        if given:
            check_combines({Feature.FIXED, *features_of(self.plan.tasks, self.plan.settings, self.plan.kind)})
        variables, fixed = self.space.designs.variables, {}
        places: dict[Any, int] = {each.name: place for place, each in enumerate(variables)}
        for name, value in given.items():
            place = name if isinstance(name, Integral) and name in range(len(variables)) else places.get(name)
            if place is None:
                raise InputError(f"{what}: unknown variable {name!r}; {suggest(str(name), places)}")
            alone = replace(variables[int(place)], when="")
            fixed[int(place)] = Space((alone,)).read_points({alone.name: value}, what).item()
        return fixed

    def ask(self, fixed: Mapping[int, float] | None = None) -> Point | None:
        if self.is_spent:
            return None
        with announcing_compilation():
            self._driver = self._driver or self._new_driver()
            if not self._driver.catch_up(self.log):
                # Other settings, another release or another machine's rounding: the stages begin afresh.
                if self.journal is not None:
                    self.journal.write()
                    self.journal.begin_run()
                self.log.restart(self.ledger.count)
                self._driver = self._new_driver()
            step = self._driver.ask_with(fixed) if fixed else self._driver.ask()
        if step is None:
            return None
        self._note(step)
        return None if step.proposal is None else step.proposal.point.copy()

    def tell(
        self, readings: Sequence[ToldResult], replaces: bool, is_file: bool = False, is_new: bool = False
    ) -> list[str]:
        """Return what became of each. All are checked before any is kept; see `Telling` for the arguments."""
        task, ledger = self.plan.tasks[0], self.ledger
        telling = Telling(readings, task, ledger, self.log.outstanding)
        if replaces:
            telling.as_corrections()
        elif is_file:
            telling.without_known(self._replaced, is_new)
        trials = telling.trials()
        for trial, outcome, asked in trials:
            name, self._sequence = trial_name(0, self._incarnation, self._sequence), self._sequence + 1
            ledger.append(name, 0, trial.source, trial.stage, trial.point, outcome)
            self.log.add(Told(ledger.count - 1, asked))
        self._remove(ledger.rows["name"][telling.void].tolist())
        groups = (rows_at(ledger, trial.point) for trial, _, _ in trials)
        if not task.is_noisy and (remark := remark_on_means(Observations(task, ledger), groups)):
            warnings.warn(remark, stacklevel=3)
        return telling.fates

    def cancel(self, points: Sequence[Point], places: Sequence[str]) -> None:
        matches = matched(points, self.log.outstanding, self.space, [False] * len(points))
        for place, asked in zip(places, matches, strict=True):
            if asked is None:
                raise InputError(f"{place}: that point is not outstanding")
        for asked in filter(None, matches):
            self._note(Cancelled(asked.point))

    def result(self) -> Result:
        result: Result = self._summary.result(self._driver.peer.method.finished if self._driver else Status.RUNNING)
        return result

    def _new_driver(self) -> AskTellDriver:
        driver = AskTellDriver(self.plan, self.ledger, self.log)
        driver.peer.leave_cost_to_driver()
        return driver

    def _remove(self, names: list[int]) -> None:
        if not names:
            return
        if self.journal is None:
            self.ledger.remove(names)
            self.log.restart(self.ledger.count)
        else:
            self.journal.replace(names)
        self._summarise()

    def _summarise(self) -> None:
        self._summary = RunSummary(self.plan.kind, self.plan.tasks, self.ledger, self.plan.options.equality_tolerance)

    def _note(self, step: Asked | Cancelled) -> None:
        self.log.add(step)
        if self.journal is not None:
            self.journal.note(step)


def _check_linear(plan: Plan) -> None:
    if (polytope := polytope_of(plan.tasks[0], plan.options.equality_tolerance)) is None:
        return
    if polytope.is_empty:
        raise InputError("no point within the bounds meets the linear constraints")
    if outside := [point for point in plan.first_points if not polytope.holds(point)]:
        raise InputError(f"x0 breaks a linear constraint at {plan.tasks[0].space.describe(outside[0])}")
