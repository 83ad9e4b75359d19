"""A checked description of one run: all that is needed to build any of its peers, anywhere."""

import math
import secrets
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np

from rayindex.journal.writer import Planned
from rayindex.methods import catalogue
from rayindex.methods.method import Method, PeerIdentity
from rayindex.methods.proposal import Proposal
from rayindex.methods.sampling import STAGE, Sampling, still_to_run
from rayindex.methods.strategy.checks import check_graph
from rayindex.methods.strategy.drawing import as_data
from rayindex.methods.strategy.graph import Strategy
from rayindex.peer.messages import Membership
from rayindex.peer.peer import Peer, PeerConfig
from rayindex.problem.combinations import Feature, check_combines
from rayindex.problem.errors import InputError, check
from rayindex.problem.layouts import Pins
from rayindex.problem.options import OPTIONS
from rayindex.problem.problem import Kind, Problem, Task, make_task
from rayindex.problem.settings import MOST_TRIALS, Settings
from rayindex.problem.space import Point, Space
from rayindex.problem.trial import GIVEN, LOADED, Batch
from rayindex.runtime.evaluation import Evaluators
from rayindex.runtime.folder_packer import FolderPacker
from rayindex.runtime.run_folders import folder_beside
from rayindex.runtime.seeds import Lane, new_seeds
from rayindex.trials.history import History
from rayindex.trials.ledger import Ledger
from rayindex.trials.means import pooled
from rayindex.trials.observations import Observations

KINDS: Final = {"single": Feature.ONE_OBJECTIVE, "many": Feature.SET, "pareto": Feature.FRONT}


@dataclass(frozen=True)
class Plan(Planned):
    max_trials: int
    first_points: Point
    targets: tuple[float, ...]  # for each problem, as values to be minimised
    retried: tuple[Proposal, ...] = ()  # points that failed in an earlier run through no fault of their own
    spent_seeds: frozenset[int] = frozenset()  # that the simulator was given in earlier runs
    unsampled: tuple[Proposal, ...] = ()  # of a sample, the points that are still to be run

    @property
    def first_proposals(self) -> list[Proposal]:
        return [*(Proposal(point, GIVEN) for point in self.first_points), *self.retried]

    @property
    def target(self) -> float:
        """One trial's value that ends the whole run. In a set it ends only one search."""
        return self.targets[0] if self.kind == "single" and self.is_each_trial_an_answer else -math.inf

    @property
    def is_each_trial_an_answer(self) -> bool:
        """A lucky value is not, nor a nominal one, nor one of a coarse level."""
        space = self.tasks[0].space
        return not (self.settings.noisy or space.has_tolerances or space.level)

    @property
    def method(self) -> str | Strategy:
        method: str | Strategy = self.settings.method
        return Strategy.default() if method == "auto" else method

    def describe_strategy(self) -> dict[str, Any] | None:
        method = self.method
        if not isinstance(method, Strategy) or self.settings.sample is not None:
            return None
        return as_data(method.stages, method.edges)

    def new_method(self, identity: PeerIdentity, ledger: Ledger) -> Method:
        if self.settings.sample is not None:
            return Sampling(self.unsampled, identity, ledger)
        return catalogue.build_method(self.method, self.kind, self.tasks, self.targets, self.options, identity, ledger)

    def new_ledger(self, history: Batch | None = None) -> Ledger:
        width, stages = max(len(task.space) for task in self.tasks), catalogue.stage_names(self.method, self.tasks)
        if self.settings.sample is not None:
            stages = [STAGE]
        ledger = Ledger(width, stages, self.tasks[0].space.level is not None)
        if history is not None:
            ledger.merge(history)
        return ledger

    def with_rest_of_sample(self, ledger: Ledger, under_way: list[Point]) -> "Plan":
        """Its budget is what that takes, unless the user has given a smaller one."""
        points = self.tasks[0].space.read_points(self.settings.sample, "the sample")
        rest = still_to_run(points, np.vstack([ledger.points, *under_way]), ledger.stage_number(STAGE))
        needed = int(np.count_nonzero(ledger.rows["source"] != LOADED)) + len(under_way) + len(rest)
        return replace(self, unsampled=rest, retried=(), max_trials=min(needed, self.settings.max_trials or needed))

    def trials_left(self, ledger: Ledger, inherited: int) -> int:
        """The budget, less the trials of earlier runs. Results that the user loaded cost nothing."""
        return max(self.max_trials - int(np.count_nonzero(ledger.rows["source"][:inherited] != LOADED)), 0)

    def cost_left(self, ledger: Ledger, inherited: int) -> float:
        earlier = History(ledger.all(), self.tasks[0])[:inherited]
        return math.inf if self.settings.max_cost is None else self.settings.max_cost - float(earlier.cost.sum())

    def as_searched(self, trials: Batch) -> Batch:
        """Without noise, a search expects one value at a point, and so gets the means of replicates."""
        if self.kind == "many" or self.tasks[0].is_noisy:
            return trials
        return pooled(Observations(self.tasks[0], trials), self.options.equality_tolerance).batch

    def new_peer(
        self, number: int, membership: Membership, ledger: Ledger, inherited: int, defers_jobs: bool = False
    ) -> Peer:
        """Build a peer on a ledger whose first `inherited` rows come from earlier runs."""
        trials, cost = self.trials_left(ledger, inherited), self.cost_left(ledger, inherited)
        level = self.tasks[0].space.level
        earlier = self.as_searched(ledger.take(np.arange(inherited)))
        if len(earlier.rows) < inherited:
            own = self.new_ledger(earlier)
            own.stages, own.marks = ledger.stages, ledger.marks
            own.merge(ledger.since(inherited))
            ledger, inherited = own, own.count - (ledger.count - inherited)
        config = PeerConfig(
            trials=trials,
            inherited=inherited,
            target=self.target,
            objective_index=len(self.tasks[0].constraints),
            first_proposals=self.first_proposals,
            needs_claims=catalogue.needs_claims(self.settings.method_name, self.tasks),
            message_interval=self.options.message_interval,
            cost=cost,
            retries=self.settings.retries,
            costs=(level and level.costs) or (),
        )
        identity = PeerIdentity(
            number,
            membership.incarnations[number],
            len(membership.incarnations),
            self.seed,
            self.max_trials,
            defers_jobs,
            self.settings.max_cost or math.inf,
        )
        return Peer(number, membership, config, ledger, self.new_method(identity, ledger))

    def new_evaluator(self, pins: Pins | None = None, lane: Lane | None = None) -> Evaluators:
        evaluators, seeds = self._unseeded_evaluator(pins), new_seeds(self.seed, lane or Lane(), self.spent_seeds)
        evaluators.seeds = {number: seeds for number, task in enumerate(self.tasks) if task.seed_name}
        return evaluators

    def _unseeded_evaluator(self, pins: Pins | None) -> Evaluators:
        settings, options = self.settings, self.options
        packer = FolderPacker(settings.keep, int(options.keep_megabytes * 1e6), self.tasks) if settings.keep else None
        arguments = self.tasks, settings.catch, options.equality_tolerance
        sharing = (settings.workers, (settings.resources or {}).get("CPU")) if settings.uses_ray else (1, None)
        pins = pins if options.check_layouts else None
        retries = settings.retries if settings.queue is None else 0  # each attempt is a job of its own
        if settings.trial_timeout is None:
            evaluators = Evaluators(*arguments, retries, packer, sharing, pins)
        else:
            from rayindex.runtime.isolation import IsolatedEvaluators

            inner = Evaluators(*arguments, 0, packer, sharing, pins)
            evaluators = IsolatedEvaluators(self.tasks, inner, retries, settings.trial_timeout)
        if settings.queue is None:
            return evaluators
        from rayindex.runtime.jobs.evaluators import QueuedEvaluators

        root = settings.queue.folder or folder_beside(settings.journal, "jobs")
        return QueuedEvaluators(self.tasks, evaluators, settings.retries, settings.queue, root)


def read_settings(keywords: Mapping[str, Any]) -> Settings:
    return check(Settings, keywords, "argument")


def make_plan(problems: Sequence[Problem], settings: Settings, kind: Kind = "single") -> Plan:
    tasks = tuple(make_task(problem, kind, settings.noisy) for problem in problems)
    check_combines(features_of(tasks, settings, kind))
    options = check(OPTIONS[settings.method_name], settings.options or {}, "option")
    catalogue.check_options(tasks, options)
    if isinstance(settings.method, Strategy):
        check_graph(settings.method.stages, settings.method.edges, tasks, settings.workers)
    if not settings.noisy and any(task.seed_name for task in tasks):
        advice = "set noisy = true under [solver] (--noisy), or the answer will be the luckiest trial"
        warnings.warn(f"the simulator has a 'seed', so a point gives another value each time; {advice}", stacklevel=2)
    max_trials = settings.max_trials or MOST_TRIALS
    _check_max_cost(settings.max_cost, space := tasks[0].space)
    if settings.max_trials is None and settings.max_time is None and settings.max_cost is None:
        max_trials = sum(catalogue.default_budget(settings.method_name, task) for task in tasks)
        if settings.target is None and kind != "pareto":
            options = catalogue.with_stop_rule(settings.method_name, options)
    return Plan(
        kind,
        tasks,
        settings.model_copy(update={"callback": None, "start_from": None}),
        options,
        secrets.randbits(32) if settings.seed is None else settings.seed,
        max_trials,
        space.at_last_level(space.designs.read_points([] if settings.x0 is None else settings.x0, "x0")),
        _targets(settings.target, tasks),
    )


def features_of(tasks: Sequence[Task], settings: Settings, kind: Kind) -> set[Feature]:
    is_used = {
        Feature.FIT: any(task.fit is not None for task in tasks),
        Feature.MAXIMIZE: any(-1 in task.signs for task in tasks),
        Feature.NOISE: settings.noisy,
        Feature.TOLERANCES: any(task.space.has_tolerances for task in tasks),
        Feature.LEVELS: any(task.space.level is not None for task in tasks),
        Feature.CONSTRAINTS: any(task.constraints for task in tasks),
        Feature.INTEGERS: any(task.space.designs.has_integers for task in tasks),
        Feature.CATALOGUE: any(each.columns for task in tasks for each in task.space.variables),
        Feature.CONDITIONAL: any(task.space.has_conditions for task in tasks),
        Feature.SAMPLE: settings.sample is not None,
        Feature.QUEUE: settings.queue is not None,
        Feature.RAY: settings.engine == "ray",
        Feature.PATIENCE: settings.patience is not None,
        Feature.X0: settings.x0 is not None,
        Feature.START_FROM: settings.start_from is not None,
        Feature.POINTS: settings.points is not None,
        Feature.TARGET: settings.target is not None,
    }
    return {KINDS[kind], *catalogue.features_of(settings.method_name), *filter(is_used.get, is_used)}


def _check_max_cost(max_cost: float | None, space: Space) -> None:
    if max_cost is None:
        return
    if space.level is None or not space.level.costs:
        raise InputError("max_cost goes with fidelity, which gives the costs; with one level, use max_trials")
    if max_cost < space.level.costs[-1]:
        raise InputError(f"max_cost is {max_cost:g}, and one trial at the last level costs {space.level.costs[-1]:g}")


def _targets(target: float | list[float] | None, tasks: Sequence[Task]) -> tuple[float, ...]:
    if target is None:
        return (-math.inf,) * len(tasks)
    targets = target if isinstance(target, list) else [target] * len(tasks)
    if len(targets) != len(tasks):
        raise InputError(f"target has {len(targets)} entries; give one number, or one for each problem ({len(tasks)})")
    return tuple(value * task.signs[0] for value, task in zip(targets, tasks, strict=True))
