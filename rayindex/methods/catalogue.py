"""The methods by name: what each can take, and what it does when the user sets no limit."""

from collections.abc import Callable, Sequence
from typing import Any, Final

from rayindex.methods.boxes.bisection import Bisection
from rayindex.methods.boxes.diagonal import Diagonal, error_bound
from rayindex.methods.index import IndexSearch
from rayindex.methods.levels import LevelSearch
from rayindex.methods.method import Method, PeerIdentity
from rayindex.methods.pareto.index import FrontSearch
from rayindex.methods.sets import SetSearch
from rayindex.methods.strategy.graph import Strategy
from rayindex.methods.strategy.scheduler import Scheduler
from rayindex.problem.combinations import Feature
from rayindex.problem.errors import InputError
from rayindex.problem.options import IndexOptions, Options
from rayindex.problem.problem import Kind, Task
from rayindex.problem.trial import Batch
from rayindex.trials.ledger import Ledger
from rayindex.trials.levels import Levels

PUBLISHED: dict[str, Callable[[Task, Any, PeerIdentity, Ledger], Method]] = {
    "index": IndexSearch,
    "bisection": Bisection,
    "diagonal": Diagonal,
}
STAGES: Final = {"index": ["index"], "bisection": ["bisection", "nelder_mead"], "diagonal": ["diagonal"]}
BOX_METHODS: Final = ("bisection", "diagonal")
DEFAULT_ACCURACY: Final = {"index": 0.01, "bisection": 0.01, "diagonal": 1e-4}
MOST_SHIFTED_VARIABLES: Final = 10  # the box is 2**-N of a shifted curve's cube


def build_method(
    method: str | Strategy,
    kind: Kind,
    tasks: Sequence[Task],
    targets: Sequence[float],
    options: Any,
    identity: PeerIdentity,
    ledger: Ledger,
) -> Method:
    def build(task: Task, own: Ledger) -> Method:
        if isinstance(method, Strategy):
            # A set's problems keep all the workers busy by themselves.
            return Scheduler(method, task, options, identity, own, deals=kind != "many")
        return (FrontSearch if kind == "pareto" else PUBLISHED[method])(task, options, identity, own)

    if tasks[0].space.level is not None and isinstance(method, Strategy):
        levels, last = Levels(tasks[0], ledger), tasks[0].at_last_level
        return LevelSearch(levels, lambda: Scheduler(method, last, options, identity, levels.last, True, levels))
    return SetSearch(tasks, targets, ledger, build) if kind == "many" else build(tasks[0], ledger)


def stage_names(method: str | Strategy, tasks: Sequence[Task]) -> list[str]:
    """The stages that can make trials in a run."""
    if not isinstance(method, Strategy):
        return STAGES[method]
    return [stage.name for stage in method.stages if not all(stage.lacks(task) for task in tasks)]


def features_of(name: str) -> set[Feature]:
    if name in BOX_METHODS:
        return {Feature.PUBLISHED_METHOD, Feature.BOX_METHOD}
    return {Feature.PUBLISHED_METHOD} if name in PUBLISHED else set()


def check_options(tasks: Sequence[Task], options: Options) -> None:
    is_shifted = isinstance(options, IndexOptions) and options.evolvents == "shifted"
    if is_shifted and max(task.space.dimension for task in tasks) > MOST_SHIFTED_VARIABLES:
        raise InputError(f"shifted evolvents take at most {MOST_SHIFTED_VARIABLES} variables")


def needs_claims(name: str, tasks: Sequence[Task]) -> bool:
    """Whether two peers could agree on any point, and not only on the few that a method marks as contested."""
    # Many points are moved to one corner of the linear constraints.
    has_corners = name != "index" and any(each.matrix is not None for task in tasks for each in task.constraints)
    has_ties = any(task.space.designs.has_integers or task.space.has_conditions for task in tasks)
    return name in BOX_METHODS or has_corners or has_ties


def default_budget(name: str, task: Task) -> int:
    # The default method has no other stop rule; for the rest this is only a safety net.
    return (1_000 if name == "auto" else 10_000) * task.space.designs.dimension


def with_stop_rule(name: str, options: Any) -> Any:
    return options.model_copy(update={"eps": DEFAULT_ACCURACY.get(name)}) if options.eps is None else options


def extras(name: str, task: Task, options: Any, trials: Batch) -> dict[str, Any]:
    """What only one method can add to the result."""
    if name == "diagonal" and task.space.dimension == 1:
        return {"error_bound": error_bound(task, options, trials)}
    return {}
