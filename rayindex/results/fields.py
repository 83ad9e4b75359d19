"""Writes an answer out as the fields and the message of a `Result`."""

import copy
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.methods.polytope import Polytope
from rayindex.problem.problem import Optimum
from rayindex.problem.status import Status, message_for
from rayindex.problem.trial import LOADED
from rayindex.results import front, limits, noise
from rayindex.results.answer import Answer
from rayindex.results.fit import fit_fields
from rayindex.results.headline import describe_corners
from rayindex.results.markup import shown
from rayindex.results.minima import Minima
from rayindex.results.result import Result
from rayindex.results.tally import Tally
from rayindex.trials.means import remark_on_means
from rayindex.trials.repeats import Repeats
from rayindex.trials.views import at_last_level

REFERENCE: Final = 1.1  # sides from a front's lowest corner, so that its ends add to the hypervolume
UNCONFIRMED: Final = "Its worst case is only predicted: the trials have not confirmed it yet, and more are needed."
NEAR_FAILURE: Final = (
    "The simulator failed not far outside its tolerances, and may fail on a variant that was not tried."
)
NO_DESIGN: Final = (
    "No trial lies as far inside the bounds and the linear constraints as the tolerances need, so there is no design."
)


class Course(NamedTuple):
    """How the run has gone."""

    status: Status
    detail: str
    tally: Tally  # of all levels
    stages: dict[str, dict[str, int]]
    repeats: Repeats  # under noise
    has_replicates: bool  # without noise


def result_of(answer: Answer, course: Course, minima: Minima | None) -> Result:
    """Without `minima`, the answer is the only one."""
    task, status, is_feasible = answer.task, course.status, bool(answer.designs)
    index, value = (None, math.nan) if answer.leader is None else answer.leader.rank
    result = Result(
        success=is_feasible and status < Status.INTERRUPTED,
        status=int(status),
        feasible=is_feasible,
        maxcv=0.0 if is_feasible else value,
        violated=None if is_feasible else index,
    )
    object.__setattr__(result, "_answer", answer)  # an attribute, and none of its fields
    result.update(_front_fields(answer) if task.is_vector else _best_fields(answer, minima))
    result.update(_counts(answer, course))
    remarks = [message_for(status, course.tally.best is not None, task.space.level is not None, course.detail)]
    remarks += _why_none_is_feasible(answer, course)
    if result.last_failure and (not is_feasible or status == Status.FAILING):
        remarks.append(f"The last failure: {result.last_failure}")
    if task.is_noisy:
        result.update(noise.mean_fields(answer, course.repeats))
        remarks += [noise.remark_on_luck(answer), *_past_limits(answer)]
    elif course.has_replicates:
        last = at_last_level(answer.trials.table)
        remarks.append(remark_on_means(last, last.by_point()))
        if remarks[-1] and answer.leader is not None and not task.is_vector:
            result["constraint_means"] = noise.constraint_means(answer.leader)
    if status and is_feasible and minima is not None and noise.looks_noisy(answer.candidates.table):
        remarks.append(noise.SUGGESTION)
    if task.fit is not None:
        remarks.append(_add_fit(result, answer))
    if task.space.has_tolerances:
        remarks += _add_worst_cases(result, answer)
    if task.space.level is not None:
        remarks.append(_add_levels(result, answer))
    result["message"] = " ".join(filter(None, remarks))
    return result


def _best_fields(answer: Answer, minima: Minima | None) -> dict[str, Any]:
    space, best = answer.task.space.designs, answer.leader
    fields: dict[str, Any] = {
        "x": np.full(len(space), np.nan) if best is None else best.x,
        "fun": answer.task.signs[0] * (best.rank[1] if best and answer.designs else math.inf),
        "minima": [],
        "outputs": {} if best is None else best.outputs,
        "converged": bool(answer.designs) and minima is not None and minima.has_best,
    }
    if answer.designs:
        fields["minima"] = [Optimum(fields["x"].copy(), fields["fun"])] if minima is None else list(minima.listed)
    if space.is_named:
        fields["params"] = None if best is None else space.decode(best.x)
    return fields


def _front_fields(answer: Answer) -> dict[str, Any]:
    task, table = answer.task, answer.candidates.table
    rows = np.array([each.row for each in answer.designs], np.int64)
    values, reference, volume = np.empty((0, 0)), np.empty(0), 0.0
    if answer.frame is not None:
        corner, sides = answer.frame
        values, reference = table.objectives(rows), corner + REFERENCE * sides
        volume = front.hypervolume(values, corner, reference)
        values, reference = values * task.signs, reference * task.signs
    x = table.batch.points[rows]
    fields = {"x": x, "fun": values, "spacing": front.spacing(values), "hypervolume": volume, "reference": reference}
    fields["outputs"] = [each.outputs for each in answer.designs]
    if task.space.is_named:
        fields["params"] = list(map(task.space.designs.decode, x))
    return fields


def _counts(answer: Answer, course: Course) -> dict[str, Any]:
    tally = course.tally
    details = None if tally.last_failed is None else answer.trials.batch.details_of(tally.last_failed)
    return {
        "nfev": tally.calls,
        "ntrials": tally.count - tally.loaded,
        "nit": max(tally.by_peer.values(), default=0),
        "nfailed": tally.failed,
        "last_failure": details.failure if details else "",
        "nloaded": tally.loaded,
        "stages": course.stages,
        "trials": answer.trials,
    }


def _why_none_is_feasible(answer: Answer, course: Course) -> Iterator[str]:
    if answer.designs:
        return
    if answer.leader is not None:
        task, (index, value) = answer.task.at_last_level, answer.leader.rank
        yield f"No feasible point was found: {task.constraints[index].label} is violated by {value:.6g}."
        if course.status and task.constraints[index].matrix is not None and Polytope(task, answer.tolerance).is_empty:
            yield "No point within the bounds meets the linear constraints."
        return
    last = answer.trials.at_last_level
    if not len(last) or course.status == Status.FAILING:
        return
    if last.failed.all():
        yield "Every trial failed." if course.tally.best is None else "Every trial at the last level failed."
    elif len(answer.candidates.table):
        yield "Each design that was examined has a variant that failed."
    else:
        yield NO_DESIGN


def _past_limits(answer: Answer) -> Iterator[str]:
    """A front has no such design."""
    if answer.designs and not answer.task.is_vector:
        for each in answer.limits_of(answer.designs[0]):
            if each.verdict == limits.PAST:
                yield (
                    f"The mean of {each.name} is {each.value:.6g}, which is past its limit ({each.describe_limit()}), "
                    "though by no more than the noise could explain."
                )


def _add_fit(result: Result, answer: Answer) -> str:
    row = answer.designs[0].row if answer.designs else None
    fields, remark = fit_fields(answer.candidates.table, row, result.minima)
    result.update({"cost": result.fun / 2} | fields)
    return remark if result.status else ""


def _add_worst_cases(result: Result, answer: Answer) -> list[str]:
    cases = [each.worst for each in answer.shown if each.worst is not None]
    worst = [copy.deepcopy(each.by_name) for each in cases]
    result["confirmed"] = result.feasible and all(each.is_confirmed for each in cases)
    result["corners"], run = answer.task.space.corners, [each.corners_run for each in cases]
    if answer.task.is_vector:
        result.update(worst=worst, corners_run=np.array(run, int))
    else:
        result.update(worst=worst[0] if worst else {}, corners_run=sum(run), converged=result.confirmed)
    remarks = [describe_corners(run, result.corners)] if result.feasible else []
    if result.feasible and any(each.is_near_failure for each in cases):
        remarks.append(NEAR_FAILURE)
    if result.feasible and not result.confirmed:
        remarks.append(UNCONFIRMED)
    return remarks


def _add_levels(result: Result, answer: Answer) -> str:
    trials, level = answer.trials, answer.task.space.variables[-1]
    counts = Counter(trials.batch.points[trials.batch.rows["source"] != LOADED, -1].astype(int).tolist())
    result.setdefault("cost", float(trials.cost.sum()))  # a fit's is SciPy's
    result["levels"] = {shown(each): counts[number] for number, each in enumerate(level.choices or ())}
    if len(trials) and not trials.is_at_last_level.any():
        return f"No trial has been at the last level, {level.name} = {level.decode(level.high)!r}."
    return ""
