"""Running points that are fixed beforehand, for a first look at a simulator or a last one at a design."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Final, Unpack

import numpy as np
from pydantic import Field

from rayindex.api.driving import run, settings_in, stated_with
from rayindex.api.keywords import SampleKeywords, listing
from rayindex.api.several import as_problem
from rayindex.files.tables.points import read_points
from rayindex.journal.view import JournalView
from rayindex.methods.polytope import polytope_of
from rayindex.methods.sample_points import points_all_over, points_around
from rayindex.problem.errors import Checked, InputError, check
from rayindex.problem.problem import Problem, Task
from rayindex.problem.space import Point
from rayindex.results.result import Result
from rayindex.runtime.plan import make_plan

MOST_POINTS: Final = 100_000  # all of them go into one line of the journal
STEP: Final = 0.05  # of a variable's range, as for the effects in the report


class Wanted(Checked):
    """Which points a sample is to have."""

    count: Annotated[int, Field(ge=1, le=MOST_POINTS)] | None = None
    points: Any = None
    around: Any = None
    step: Annotated[float, Field(gt=0, le=1)] | None = None


@listing(SampleKeywords)
def sample(
    fun: Any,
    bounds: Any = None,
    *,
    count: int | None = None,
    points: Any = None,
    around: Any = None,
    step: float | None = None,
    **keywords: Unpack[SampleKeywords],
) -> Result:
    """Evaluate a function, a list of objectives or a `Problem` at points that are fixed beforehand.

    Args:
        count: So many points that fill the box, within the linear constraints. With `around`, so many other values of
            each variable; by default 2.
        points: Your own, as for `x0`; or a CSV or .xlsx file with a column for each variable.
        around: A result, a journal or a point, whose variables are varied one at a time.
        step: With `around`, the share of a variable's range from one value to the next; by default 0.05.
        keywords: Those of `minimize`, but for the ones that steer a search. With a `journal`, no point is run twice,
            and `minimize` goes on from the same file.

    Returns:
        The result of `minimize` or `pareto`, whose `trials` and `model` hold what the sample shows.

    >>> import rayindex
    >>> result = rayindex.sample(lambda x: 3 * x[0] + x[1], [(0, 1), (0, 1)], count=32)
    >>> round(result.model.importance()["objective"]["x[0]"], 1)
    0.9
    """
    wanted = {"count": count, "points": points, "around": around, "step": step}
    return run_sample(as_problem(fun, bounds), wanted, keywords)


def run_sample(
    problem: Problem, given: Mapping[str, Any], keywords: Mapping[str, Any], origin: list[str] | None = None
) -> Result:
    wanted, problem = check(Wanted, given, "argument"), stated_with(problem, keywords)
    plan = make_plan([problem], settings_in(keywords), problem.kind)
    points = _points_of(wanted, plan.tasks[0], plan.seed, plan.options.equality_tolerance)
    result: Result = run([problem], {**keywords, "sample": points.tolist(), "seed": plan.seed}, problem.kind, origin)
    return result


def _points_of(wanted: Wanted, task: Task, seed: int, tolerance: float) -> Point:
    last = task.at_last_level
    if wanted.step is not None and wanted.around is None:
        raise InputError("'step' goes with 'around'")
    if wanted.points is not None:
        if wanted.count is not None or wanted.around is not None:
            raise InputError("a sample of your own 'points' takes neither 'count' nor 'around'")
        points = _own_points(wanted.points, last, tolerance)
    elif wanted.around is not None:
        points = points_around(last, _centre(wanted.around, last), wanted.count or 2, wanted.step or STEP, tolerance)
    elif wanted.count is not None:
        points = points_all_over(last, wanted.count, seed, tolerance)
    else:
        raise InputError("a sample needs 'count', 'points' or 'around' (--count, --points or --around)")
    if not 0 < len(points) <= MOST_POINTS:
        raise InputError(f"the sample has {len(points):,} points; it may have 1 to {MOST_POINTS:,}")
    return task.space.at_last_level(points)


def _own_points(given: Any, task: Task, tolerance: float) -> Point:
    if isinstance(given, str | os.PathLike):
        points, places = read_points(Path(given), task)
    else:
        points = task.space.read_points(given.to_dict("records") if hasattr(given, "columns") else given, "points")
        places = [f"point {number + 1}" for number in range(len(points))]
    polytope = polytope_of(task, tolerance)
    for point, place in zip(points, places, strict=True):
        if polytope is not None and not polytope.holds(point):
            raise InputError(f"{place}: {task.space.describe(point)} breaks a linear constraint")
    return points


def _centre(given: Any, task: Task) -> Point:
    found = JournalView(Path(given)).result() if isinstance(given, str | os.PathLike) else given
    if isinstance(found, list) and any(isinstance(each, Result) for each in found):
        raise InputError("'around' is of a set of problems, which has no one answer")
    if isinstance(found, Result):
        if found.trials.task.is_vector:
            raise InputError("'around' is a front, which has no one answer; run a table of your own 'points' instead")
        if not found.feasible:
            raise InputError("'around' has no feasible design, and so no answer")
        found = found.trials.task.space.designs.decode(found.x)
    centres = task.space.read_points(found, "around")
    if len(centres) != 1:
        raise InputError(f"'around' must be one point, and is {len(centres)}")
    return np.array(centres[0])
