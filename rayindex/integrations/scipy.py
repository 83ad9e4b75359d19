"""rayindex as a `method` for `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from rayindex.api.single import solve
from rayindex.model.errors import InputError
from rayindex.model.problem import Problem
from rayindex.results.result import Result

__all__ = ["method"]

UNUSED = ("jac", "hess", "hessp", "tol")
RENAMED = {"maxfev": "max_trials", "maxfun": "max_trials", "maxiter": "max_trials", "disp": "progress"}


def method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Result:
    """SciPy's `options` are `rayindex.minimize`'s keywords; `maxfev` and `maxiter` mean `max_trials`.

    >>> from scipy.optimize import minimize, rosen
    >>> from rayindex.integrations.scipy import method
    >>> minimize(rosen, [0, 0], bounds=[(-2, 2)] * 2, method=method, options={"max_trials": 300}).x.round(3)
    array([1., 1.])
    """
    if bounds is None:
        raise InputError("rayindex searches a box, so it needs bounds")
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2])
    keywords = {RENAMED.get(name, name): value for name, value in options.items() if name not in UNUSED}
    # As with SciPy's own methods, a start outside the bounds is moved inside.
    if np.shape(bounds) == (len(x0), 2) and np.isfinite(np.array(bounds, float)).all():
        x0 = np.clip(x0, *np.transpose(bounds))
    return solve(Problem(fun, bounds), args=args, x0=x0, callback=callback and _adapted(callback), **keywords)


def _adapted(callback: Callable[..., Any]) -> Callable[[Result], Any]:
    """SciPy passes the result to a parameter of one particular name, and the point to any other."""
    if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
