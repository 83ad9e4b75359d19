"""An answer in a line."""

from typing import Any

from rayindex.problem.errors import counted
from rayindex.results.answer import Answer
from rayindex.results.design import PREDICTED
from rayindex.results.labels import describe_point, objective_units, with_unit
from rayindex.trials.means import EQUAL_REPEATS
from rayindex.trials.observations import MEASURED


def describe_value(result: Any, answer: Answer, digits: int) -> str:
    """Of a feasible result with one objective; with what the value rests on, unless that is one exact trial."""
    [unit], [design] = objective_units(answer.task), answer.designs
    value = with_unit(f"{result.fun:.{digits}g}", unit)
    if answer.task.is_noisy:
        error = f" +- {result.standard_error:.2g}" if result.standard_error > 0 else ""
        value = with_unit(f"{result.fun:.6g}{error}", unit)
    if answer.task.is_noisy and design.worst is None:
        bases = {MEASURED.words: "from one trial", EQUAL_REPEATS: f"from {design.evidence}"}
        return f"{value}, {bases.get(design.evidence.words, f'the {design.evidence} repeats')}"
    if design.worst is None:
        return value if design.evidence == MEASURED else f"{value}, the {design.evidence} trials"
    basis = ", as predicted" if design.evidence == PREDICTED else f" ({design.evidence})"
    return f"{value} at worst{basis}" + ("" if design.is_confirmed else ", unconfirmed")


def describe_answer(result: Any, answer: Answer) -> tuple[str, str]:
    """The best value and point; or a front's size and ranges."""
    task = answer.task
    if not result.feasible:
        headline = "none feasible yet"
        if result.violated is not None:
            headline += f"; {task.constraints[result.violated].label} is violated by {result.maxcv:.4g}"
        return headline, "" if task.is_vector else describe_point(task, result.x)
    if not task.is_vector:
        return describe_value(result, answer, 10), describe_point(task, result.x)
    headline = f"a front of {counted(len(result.fun), 'point')}"
    if task.space.has_tolerances:
        headline += " at worst" if result.confirmed else " at worst, unconfirmed"
    ranges = (f"{column.min():.4g} to {column.max():.4g}" for column in result.fun.T)
    return headline, ", ".join(map(with_unit, ranges, objective_units(task, result.fun.shape[1])))


def describe_corners(run: list[int], corners: int) -> str:
    """`run` has a count for each design."""
    whose = "its" if len(run) == 1 else "each design's"
    if min(run) == corners:
        return f"All {corners:,} corners of {whose} tolerances were run."
    count = f"{min(run):,}" if min(run) == max(run) else f"{min(run):,} to {max(run):,}"
    verb = "was" if count == "1" else "were"
    return f"Of the {corners:,} corners of {whose} tolerances, {count} {verb} run, and the rest are predicted."
