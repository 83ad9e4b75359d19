"""What can be found wrong with a strategy before its first trial."""

from collections.abc import Callable, Sequence
from typing import Any

from rayindex.methods.strategy.parts import Edge, Stage, refusal
from rayindex.problem.errors import InputError, StageError, suggest
from rayindex.problem.problem import Task


def check_graph(stages: Sequence[Stage], edges: Sequence[Edge], tasks: Sequence[Task], workers: int | None) -> None:
    _check_edges(stages, edges)
    _check_reach(stages, edges, stages, "")
    for stage in stages:
        if reason := refusal(stage.function, None, **stage.options):
            raise StageError(
                f"stage {stage.name!r} cannot be called with `search` and its options: {reason}", stage.name
            )
        _check_options(stage)
        if workers is not None and stage.peers is not None and stage.peers[-1] >= workers:
            raise StageError(
                f"stage {stage.name!r} is placed on peer {stage.peers[-1]}, which needs {stage.peers[-1] + 1} "
                f"workers; there {'is 1' if workers == 1 else f'are {workers}'}",
                stage.name,
            )
    for task in tasks:
        for stage in stages:
            if (lacking := stage.lacks(task)) and not stage.is_optional:
                raise StageError(
                    f"stage {stage.name!r} cannot take {task.name}: it needs {' and '.join(lacking)}", stage.name
                )
        kept = [stage for stage in stages if not stage.lacks(task)]
        _check_reach(kept, edges, [stage for stage in kept if not stage.is_optional], f" that can take {task.name}")


def check_sendable(stages: Sequence[Stage], edges: Sequence[Edge], dumps: Callable[..., Any]) -> None:
    parts: list[tuple[str, object]] = [(f"stage {each.name!r}", (each.function, each.options)) for each in stages]
    parts += [(f"the condition from {each.first!r} to {each.second!r}", each.when) for each in edges]
    for label, part in parts:
        try:
            dumps(part)
        except Exception as error:
            raise InputError(
                f"{label} cannot be sent to a Ray actor: {error}. Create what cannot be pickled (a lock, a file, "
                "a connection) inside the function"
            ) from None


def _check_options(stage: Stage) -> None:
    """Those of a user's own stage show only when it runs."""
    if (check := stage.traits.check_options) is not None:
        try:
            check(**stage.options)
        except InputError as error:
            raise StageError(f"stage {stage.name!r}: {error}", stage.name) from None


def _check_edges(stages: Sequence[Stage], edges: Sequence[Edge]) -> None:
    names = [stage.name for stage in stages]
    for edge in edges:
        what = f"the edge from {edge.first!r} to {edge.second!r}"
        for name in (edge.first, edge.second):
            if name not in names:
                raise InputError(f"{what}: unknown stage {name!r}; {suggest(name, names)}")
        if edge.when is not None and refusal(edge.when, None) and refusal(edge.when, None, None):
            raise StageError(f"{what}: its condition must take (trial) or (trial, search)", edge.second)


def _check_reach(stages: Sequence[Stage], edges: Sequence[Edge], needed: Sequence[Stage], which: str) -> None:
    names = {stage.name for stage in stages}
    reached = {stage.name for stage in stages if stage.is_start}
    if not reached:
        raise InputError(f"the strategy has no start{which}: add a stage without 'after'")
    while more := {edge.second for edge in edges if edge.first in reached} & names - reached:
        reached |= more
    for stage in needed:
        if stage.name not in reached:
            raise StageError(
                f"stage {stage.name!r} is unreachable: no path leads to it from a start{which}", stage.name
            )
