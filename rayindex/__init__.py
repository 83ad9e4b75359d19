"""Global optimisation of expensive black-box functions under non-convex constraints."""

import importlib
from typing import TYPE_CHECKING, Any, Final

if TYPE_CHECKING:
    from rayindex import problems, stages
    from rayindex.api.ask_tell import Optimizer
    from rayindex.api.background import Handle, attach, start
    from rayindex.api.fitting import least_squares
    from rayindex.api.sampling import sample
    from rayindex.api.several import minimize_many, pareto
    from rayindex.api.single import minimize, solve
    from rayindex.methods.strategy.graph import Strategy
    from rayindex.problem.errors import InputError
    from rayindex.problem.problem import Problem
    from rayindex.problem.status import Status
    from rayindex.results.result import Result
    from rayindex.results.result_set import ResultSet

__version__ = "0.1.0"

__all__ = [
    "Handle",
    "InputError",
    "Optimizer",
    "Problem",
    "Result",
    "ResultSet",
    "Status",
    "Strategy",
    "attach",
    "least_squares",
    "minimize",
    "minimize_many",
    "pareto",
    "problems",
    "sample",
    "solve",
    "stages",
    "start",
]

# Loaded on first use, so that the command line starts without numba or SciPy.
_HOMES: Final = {
    "Handle": "api.background",
    "Result": "results.result",
    "ResultSet": "results.result_set",
    "Status": "problem.status",
    "InputError": "problem.errors",
    "Problem": "problem.problem",
    "Strategy": "methods.strategy.graph",
    "Optimizer": "api.ask_tell",
    "attach": "api.background",
    "start": "api.background",
    "least_squares": "api.fitting",
    "minimize_many": "api.several",
    "pareto": "api.several",
    "sample": "api.sampling",
    "minimize": "api.single",
    "solve": "api.single",
}


def __getattr__(name: str) -> Any:
    if name in ("problems", "stages"):
        return importlib.import_module(f"rayindex.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'rayindex' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rayindex.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
