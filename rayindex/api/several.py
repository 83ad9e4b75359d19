"""Sets of problems, and problems with several objectives."""

from collections.abc import Iterable
from typing import Any, Unpack

from rayindex.api.driving import run
from rayindex.api.keywords import FrontKeywords, SetKeywords, listing
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Problem
from rayindex.results.result import Result
from rayindex.results.result_set import ResultSet


@listing(SetKeywords)
def minimize_many(problems: Iterable[Problem], **keywords: Unpack[SetKeywords]) -> ResultSet:
    """Solve several problems on one budget, so that all are about equally well solved at any moment.

    The keywords are `minimize`'s, but for x0, start_from, patience, noisy, tolerances and fidelity. A problem that
    reaches its `target`, one number or a list, leaves the rest of the budget to the others.
    Returns a list of results.

    >>> import rayindex
    >>> problems = [rayindex.problems.get("branin"), rayindex.problems.get("hartmann", dim=3)]
    >>> [round(each.fun, 3) for each in rayindex.minimize_many(problems, max_trials=600)]
    [0.398, -3.863]
    """
    if not isinstance(problems, Iterable) or not (problems := list(problems)):
        raise InputError("minimize_many needs a list of at least one rayindex.Problem")
    results: ResultSet = run(problems, keywords, "many")
    return results


@listing(FrontKeywords)
def pareto(funs: Any, bounds: Any = None, **keywords: Unpack[FrontKeywords]) -> Result:
    """Find the Pareto front of a list of functions, of one function that returns several values, or of a Problem.

    The keywords are `minimize`'s, but for target; `points=100` thins the front evenly to so many.
    `.x` and `.fun` of the result have a row for each point that no other trial dominates. With `noisy`,
    `fun` holds the means of repeats, and `standard_error` their errors.

    >>> import rayindex
    >>> front = rayindex.pareto([lambda x: x[0] ** 2, lambda x: (x[0] - 2) ** 2], [(-5, 5)], max_trials=200, points=3)
    >>> abs(front.x).round(1).ravel().tolist()
    [0.0, 1.0, 2.0]
    """
    result: Result = run([as_problem(funs, bounds)], keywords, "pareto")
    return result


def as_problem(given: Any, bounds: Any) -> Problem:
    if isinstance(given, Problem) != (bounds is None):
        raise InputError("give either a function and its bounds, or a rayindex.Problem alone")
    return given if isinstance(given, Problem) else Problem(given, bounds)
