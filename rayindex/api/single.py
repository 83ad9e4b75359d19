"""Solving one problem."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from rayindex.api.driving import run
from rayindex.model.problem import Problem
from rayindex.results.result import Result


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    constraints: Any = (),
    x0: Any = None,
    integrality: Any = None,
    method: str = "auto",
    workers: int = 1,
    engine: Literal["auto", "local", "ray"] = "auto",
    max_trials: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = 0,
    catch: type[Exception] | Sequence[type[Exception]] = (),
    callback: Callable[[Result], Any] | None = None,
    journal: str | os.PathLike[str] | None = None,
    start_from: Any = None,
    trial_timeout: float | None = None,
    retries: int = 0,
    noisy: bool = False,
    progress: bool = False,
    resources: Mapping[str, float] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Find the global minimum of `fun(x, *args)` in a box, under constraints.

    Args:
        fun: Gets a fresh float64 array inside the bounds. NaN or infinity makes a failed trial. It may
            return a dict, with the value as "objective"; the result's `outputs` then has all of it.
        bounds: (low, high) pairs or `scipy.optimize.Bounds`; low == high fixes a variable. Or a dict
            of named variables, and then the functions get their values by name.
        args: Further arguments for `fun`.
        constraints: Functions with g(x) <= 0 feasible, or SciPy's constraints with SciPy's signs.
            They are checked in order, and nothing after the first violated one is called. Or entries of
            the objective's dict, as in {"key": "stress", "max": 250}, which cost no call.
        x0: A point, or several, to try first.
        integrality: True for each variable that takes only integers.
        method: "auto"; or a published method: "index", "bisection" or "diagonal".
        workers: How many peers search at once.
        engine: "local" runs the peers in this process, repeatably; "ray" runs each as an actor.
            "auto" is local for one worker.
        max_trials: Over all peers; never exceeded.
        max_time: Seconds after which no trial starts.
        target: Stop at a feasible value this low.
        seed: Picks the first points; None for a new one each time.
        catch: Exception types that make a failed trial. Any other ends the run and propagates, with
            the trials so far as its `partial_result`.
        callback: Gets the result so far; True or StopIteration ends the run.
        journal: A file that keeps every trial. The same call again resumes from it, and `max_trials`
            counts its trials too.
        start_from: Evaluations you already have: a journal, a CSV or .xlsx file, an earlier result, or (points,
            values). They are judged again under the present limits.
        trial_timeout: Seconds after which a trial is ended and counts as failed.
        retries: How many more times a trial that fails is evaluated before it counts as failed.
        noisy: Whether the functions give another value each time. The result is then the point with the best
            estimated mean, `fun` is that mean, and `standard_error` its error; constraints are met in the mean.
        progress: Show the run on standard error.
        resources: What each worker reserves on Ray, such as {"CPU": 4, "GPU": 1}.
        options: Settings of the method; see docs/reference.md.

    >>> import rayindex
    >>> result = rayindex.minimize(
    ...     lambda x: x[0] + x[1], [(-2, 2), (-2, 2)], constraints=[lambda x: x @ x - 2], max_trials=100
    ... )
    >>> round(result.fun, 6)
    -2.0
    """
    keywords = dict(locals())
    return solve(Problem(keywords.pop("fun"), keywords.pop("bounds")), **keywords)


def solve(problem: Problem, **keywords: Any) -> Result:
    """Minimise a `Problem`, such as one from `rayindex.problems.get`. The keywords are `minimize`'s.

    >>> import rayindex
    >>> problem = rayindex.problems.get("grishagin", number=1)
    >>> rayindex.solve(problem, max_trials=1000).fun < problem.optimum.fun + 0.01
    True
    """
    result: Result = run([problem], keywords, "single")
    return result
