"""A checked description of one run: all that is needed to build any of its peers, anywhere."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rayindex.model.errors import check
from rayindex.model.options import OPTIONS, Options
from rayindex.model.problem import Problem, Task, make_task
from rayindex.model.settings import MOST_TRIALS, Settings
from rayindex.model.space import Point
from rayindex.model.trial import Batch
from rayindex.runtime.evaluation import Evaluator
from rayindex.search.catalogue import build_method, default_budget, with_stop_rule
from rayindex.search.ledger import Ledger
from rayindex.search.messages import View
from rayindex.search.method import Seat
from rayindex.search.peer import Peer, Terms


@dataclass(frozen=True)
class Plan:
    task: Task
    settings: Settings  # without the callback, which stays with the caller
    options: Options
    seed: int
    max_trials: int
    first_points: Point

    def new_ledger(self, history: Batch | None = None) -> Ledger:
        ledger = Ledger(len(self.task.space))
        if history is not None:
            ledger.merge(history)
        return ledger

    def new_peer(self, number: int, view: View, ledger: Ledger, inherited: int) -> Peer:
        """Build a peer on a ledger whose first `inherited` rows come from earlier runs."""
        target = self.settings.target
        terms = Terms(
            trials=max(self.max_trials - inherited, 0),
            inherited=inherited,
            target=-math.inf if target is None else target,
            objective_index=len(self.task.constraints),
            first_points=self.first_points,
            needs_claims=self.task.space.has_integers,
            message_interval=self.options.message_interval,
        )
        seat = Seat(number, view.incarnations[number], len(view.incarnations), self.seed)
        method = build_method(self.settings.method, self.task, self.options, seat, ledger)
        return Peer(number, view, terms, ledger, method)

    def new_evaluator(self) -> Evaluator:
        return Evaluator(self.task, self.settings.catch, self.options.equality_tolerance)


def read_settings(keywords: Mapping[str, Any]) -> Settings:
    return check(Settings, keywords, "argument")


def make_plan(problem: Problem, settings: Settings) -> Plan:
    task = make_task(problem)
    options = check(OPTIONS[settings.method], settings.options or {}, "option")
    max_trials = settings.max_trials or MOST_TRIALS
    if settings.max_trials is None and settings.max_time is None:
        max_trials = default_budget(settings.method, task)
        if settings.target is None:
            options = with_stop_rule(settings.method, options)
    return Plan(
        task,
        settings.model_copy(update={"callback": None}),
        options,
        secrets.randbits(32) if settings.seed is None else settings.seed,
        max_trials,
        task.space.read_points([] if settings.x0 is None else settings.x0, "x0"),
    )
