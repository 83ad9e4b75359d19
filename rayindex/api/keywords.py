"""The keywords that the ways of starting a run share, as editors and `help` show them."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict, TypeVar, get_type_hints

from rayindex.methods.strategy.graph import Strategy
from rayindex.problem.settings import Settings

Function = TypeVar("Function", bound=Callable[..., Any])


class EvaluationKeywords(TypedDict, total=False):
    """Those that suit every kind of run."""

    args: Any
    constraints: Any
    integrality: Any
    workers: int
    engine: Literal["auto", "local", "ray"]
    queue: Mapping[str, Any] | None
    max_trials: int | None
    max_time: float | None
    seed: int | None
    catch: type[Exception] | Sequence[type[Exception]]
    callback: Callable[[Any], Any] | None
    journal: str | os.PathLike[str] | None
    trial_timeout: float | None
    retries: int
    progress: bool
    resources: Mapping[str, float] | None
    options: Mapping[str, Any] | None


class RunKeywords(EvaluationKeywords, total=False):
    method: str | Strategy


class LevelKeywords(TypedDict, total=False):
    fidelity: Mapping[str, Any] | None
    max_cost: float | None


class FitKeywords(RunKeywords, LevelKeywords, total=False):
    x0: Any
    start_from: Any
    target: float | None
    patience: int | None
    noisy: bool


class DesignKeywords(LevelKeywords, total=False):
    tolerances: Any


class SingleKeywords(FitKeywords, DesignKeywords, total=False):
    maximize: bool


class SetKeywords(RunKeywords, total=False):
    maximize: bool
    target: float | list[float] | None


class FrontKeywords(RunKeywords, DesignKeywords, total=False):
    maximize: bool | Sequence[bool]
    x0: Any
    start_from: Any
    points: int | None
    patience: int | None
    noisy: bool


class SampleKeywords(EvaluationKeywords, DesignKeywords, total=False):
    maximize: bool | Sequence[bool]
    start_from: Any
    noisy: bool


class AnyKeywords(FrontKeywords, total=False):
    target: float | list[float] | None


class _AsInTheProblem:
    def __repr__(self) -> str:
        return "<the problem's>"


def listing(keywords: type) -> Callable[[Function], Function]:
    """Spell a function's `**keywords` out in its signature, with their defaults."""
    usual = {name: field.default for name, field in Settings.model_fields.items()}

    def attach(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=usual.get(name, _AsInTheProblem()))
            for name in get_type_hints(keywords)
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *more])
        return function

    return attach
