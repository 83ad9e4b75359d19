"""`Strategy`: a search as a graph of stages."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Final

import cloudpickle

from rayindex.methods.stages import auto
from rayindex.methods.strategy import checks, drawing
from rayindex.methods.strategy.parts import Edge, Stage
from rayindex.methods.strategy.traits import NEEDS, traits_of, unwrapped
from rayindex.problem.errors import InputError, name_of, suggest
from rayindex.problem.problem import Problem, Task, make_task
from rayindex.problem.settings import Graph

RESERVED: Final = ("given", "loaded")  # what `trials.stage` says of the user's own points


@dataclass(frozen=True, repr=False)
class Strategy(Graph):
    """A search as a graph of stages, to be given as `method`. `Strategy()` is empty, and none ever changes.

    A stage is a generator function of one argument, `search`. It yields a point or a batch in the user's
    units, and is sent the trial or a list of them. What it returns is handed to the stages after it.

    >>> import rayindex
    >>> def probe(search):
    ...     trials = yield search.start.x + 0.01 * search.random.normal(size=(8, search.dimension))
    ...     return min(trials, key=search.rank)
    >>> strategy = rayindex.Strategy.default().add(probe, after="index")
    >>> result = rayindex.minimize(lambda x: x @ x, [(-1, 2)] * 2, method=strategy, max_trials=100)
    >>> result.stages["probe"]["trials"] >= 8
    True
    """

    stages: tuple[Stage, ...] = ()
    edges: tuple[Edge, ...] = ()

    @staticmethod
    @functools.cache
    def default() -> "Strategy":
        """The graph that `method="auto"` runs."""
        strategy = Strategy()
        for function, keywords in auto.STAGES.items():
            strategy = strategy.add(function, optional=bool(strategy.stages), **keywords)
        return strategy

    def add(
        self,
        function: Callable[..., Any],
        after: str | Iterable[str] | None = None,
        *,
        name: str | None = None,
        when: Callable[..., Any] | None = None,
        peers: int | Iterable[int] | None = None,
        options: Mapping[str, Any] | None = None,
        share: float | None = None,
        needs: str | Iterable[str] = (),
        optional: bool = False,
    ) -> "Strategy":
        """Return the graph with one more stage. Raises InputError for an argument that makes no sense.

        after: the stage, or stages, whose trials start this one. Without it the stage is a start of the graph.
        name: by default the function's.
        when: the condition on the edges from `after`: `when(trial)` or `when(trial, search)`.
        peers: the numbers of the workers that run it; by default all.
        options: keywords for the function.
        share: how many trials it may take for each of the index search's.
        needs: what it asks of the problem: "one objective", "several objectives", "constraints",
            "no constraints", "continuous variables", "residuals", "no residuals", "noise", "no noise",
            "tolerances", "no tolerances", "levels".
        optional: whether a problem that lacks these goes without the stage, instead of being refused.
        """
        if not callable(function):
            raise InputError(f"a stage must be a function, got {function!r}")
        name = name_of(unwrapped(function)) if name is None else name
        self._check_new_name(name)
        if when is not None and after is None:
            raise InputError(f"stage {name!r} has 'when' but no 'after': a condition belongs to an edge")
        _check_settings(name, share, options)
        wanted = (*traits_of(function).needs, *_several(needs))
        for need in wanted:
            if not isinstance(need, str) or need not in NEEDS:
                raise InputError(f"stage {name!r}: unknown need {need!r}; {suggest(str(need), NEEDS)}")
        stage = Stage(name, function, after is None, dict(options or {}), _places(peers, name), share, wanted, optional)
        strategy = dataclasses.replace(self, stages=(*self.stages, stage))
        if after is not None:
            for first in _several(after):
                strategy = strategy.connect(first, name, when=when)
        return strategy

    def connect(self, first: str, second: str, *, when: Callable[..., Any] | None = None) -> "Strategy":
        """Return the graph with one more edge: what `first` hands on starts `second`, if `when` holds."""
        for name in (first, second):
            if not isinstance(name, str):
                raise InputError(f"an edge joins stages by their names, got {name!r}")
        if when is not None and not callable(when):
            raise InputError(f"the condition from {first!r} to {second!r} must be a function, got {when!r}")
        return dataclasses.replace(self, edges=(*self.edges, Edge(first, second, when)))

    def disconnect(self, first: str, second: str) -> "Strategy":
        """Return the graph without the edges from `first` to `second`."""
        kept = tuple(edge for edge in self.edges if (edge.first, edge.second) != (first, second))
        if len(kept) == len(self.edges):
            raise InputError(f"there is no edge from {first!r} to {second!r}")
        return dataclasses.replace(self, edges=kept)

    def change(
        self,
        stage: str,
        *,
        name: str | None = None,
        start: bool | None = None,
        peers: int | Iterable[int] | None = None,
        options: Mapping[str, Any] | None = None,
        share: float | None = None,
        optional: bool | None = None,
    ) -> "Strategy":
        """Return the graph with other settings for one stage, which keeps its edges and its place in the order.

        `start` is whether it is a start of the graph, and the others are those of `add`. What is left out stays.
        """
        old = self._stage(stage)
        if name not in (None, stage):
            self._check_new_name(name)
        _check_settings(stage, share, options)
        given: dict[str, Any] = {"name": name, "is_start": start, "share": share, "is_optional": optional}
        given |= {"peers": _places(peers, stage), "options": {**old.options, **(options or {})}}
        new = dataclasses.replace(old, **{key: value for key, value in given.items() if value is not None})
        renamed = {stage: new.name}
        edges = (
            Edge(renamed.get(each.first, each.first), renamed.get(each.second, each.second), each.when)
            for each in self.edges
        )
        return Strategy(tuple(new if each is old else each for each in self.stages), tuple(edges))

    def without(self, name: str) -> "Strategy":
        """Return the graph without a stage and its edges."""
        self._stage(name)
        return Strategy(
            tuple(stage for stage in self.stages if stage.name != name),
            tuple(edge for edge in self.edges if name not in (edge.first, edge.second)),
        )

    def check(self, problem: Problem | None = None, *, workers: int | None = None) -> None:
        """Raise an InputError that names what is wrong with the graph; also for a problem and workers, if given.

        Every run does this before its first trial.
        """
        tasks = [] if problem is None else [make_task(problem)]
        checks.check_graph(self.stages, self.edges, tasks, workers)
        checks.check_sendable(self.stages, self.edges, cloudpickle.dumps)

    def to_mermaid(self) -> str:
        """The graph as a Mermaid flowchart."""
        return drawing.as_mermaid(self.stages, self.edges)

    def __repr__(self) -> str:
        return f"<Strategy of {', '.join(self._names()) or 'no stages'}>"

    def __str__(self) -> str:
        return drawing.as_text(self.stages, self.edges)

    def _names(self) -> list[str]:
        return [stage.name for stage in self.stages]

    def _stage(self, name: str) -> Stage:
        if name not in self._names():
            raise InputError(f"there is no stage {name!r}; {suggest(str(name), self._names())}")
        return self.stages[self._names().index(name)]

    def _check_new_name(self, name: Any) -> None:
        if not isinstance(name, str) or not name.strip() or name in RESERVED:
            raise InputError(f"a stage's name must be text, and not 'given' or 'loaded'; got {name!r}")
        if name in self._names():
            raise InputError(f"there is a stage {name!r} already; give this one another name")


def suited_to(strategy: Strategy, task: Task) -> Strategy:
    """Without the optional stages that cannot take a problem."""
    for stage in strategy.stages:
        if stage.is_optional and stage.lacks(task):
            strategy = strategy.without(stage.name)
    return strategy


def _check_settings(name: str, share: Any, options: Any) -> None:
    if share is not None and not (isinstance(share, Real) and 0 < float(share) < math.inf):
        raise InputError(f"stage {name!r}: share must be a positive number, got {share!r}")
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"stage {name!r}: options must be names with values, got {options!r}")


def _several(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def _places(peers: Any, name: str) -> tuple[int, ...] | None:
    if peers is None:
        return None
    numbers = _several(peers)
    if not numbers or not all(isinstance(each, Integral) and int(each) >= 0 for each in numbers):
        raise InputError(f"stage {name!r}: peers must be workers' numbers, from 0; got {peers!r}")
    return tuple(sorted(set(map(int, numbers))))
