"""rayindex as a `method` for `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, Final

import numpy as np

from rayindex.api.single import solve
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Problem
from rayindex.problem.status import Status
from rayindex.results.result import Result

__all__ = ["method"]

UNUSED: Final = ("jac", "hess", "hessp", "tol")
BUDGETS: Final = ("max_trials", "maxfev", "maxfun", "maxiter")
STOPPED_BY_CALLBACK: Final = 99  # the status that SciPy gives
RENAMED: Final = {"disp": "progress"}


def method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Result:
    """SciPy's `options` are `rayindex.minimize`'s keywords; the least of `maxfev` and `maxiter` is the budget.

    >>> from scipy.optimize import minimize, rosen
    >>> from rayindex.integrations.scipy import method
    >>> minimize(rosen, [0, 0], bounds=[(-2, 2)] * 2, method=method, options={"max_trials": 300}).x.round(3)
    array([1., 1.])
    """
    if bounds is None:
        raise InputError("rayindex searches a box, so it needs bounds")
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    bounds = list(bounds) * (len(x0) if len(bounds) == 1 else 1)
    if len(bounds) != len(x0):
        raise InputError(f"there are {len(bounds)} pairs of bounds, and x0 has {len(x0)} entries")
    keywords = {RENAMED.get(name, name): value for name, value in options.items() if name not in (*UNUSED, *BUDGETS)}
    if budgets := [options[name] for name in BUDGETS if options.get(name) is not None]:
        keywords["max_trials"] = min(budgets)
    keywords["constraints"] = _as_scipy_calls_them(options.get("constraints", ()))
    # As with SciPy's own methods, a start outside the bounds is moved inside.
    if np.shape(bounds) == (len(x0), 2) and np.isfinite(np.array(bounds, float)).all():
        x0 = np.clip(x0, *np.transpose(bounds))
    args = args if isinstance(args, tuple) else (args,)
    result = solve(Problem(fun, bounds), args=args, x0=x0, callback=callback and _adapted(callback), **keywords)
    if result.status == Status.STOPPED:
        result.update(success=False, status=STOPPED_BY_CALLBACK, message="`callback` raised `StopIteration`.")
    elif result.status in (Status.MAX_TRIALS, Status.MAX_TIME) and result.success and not result.converged:
        result.update(success=False, message=f"{result.message} No descent has converged at the best point.")
    return result


def _as_scipy_calls_them(constraints: Any) -> Any:
    """It unpacks a dict's `args` whatever they are, an array too."""
    if isinstance(constraints, list | tuple):
        return list(map(_as_scipy_calls_them, constraints))
    if isinstance(constraints, dict) and isinstance(constraints.get("args"), Iterable):
        return constraints | {"args": tuple(constraints["args"])}
    return constraints


def _adapted(callback: Callable[..., Any]) -> Callable[[Result], None]:
    """SciPy passes the result to a parameter of one particular name, and the point to any other."""
    takes_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}

    def call(result: Result) -> None:  # only StopIteration stops, and not what it returns
        if takes_result:
            callback(intermediate_result=result)
        else:
            callback(result.x.copy())

    return call
