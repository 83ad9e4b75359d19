"""A result as JSON, or as a few lines for a person."""

import json
import math
import reprlib
from collections.abc import Mapping
from typing import Any, Final

import numpy as np

from rayindex.problem.errors import counted
from rayindex.problem.outputs import flattened
from rayindex.problem.problem import Task
from rayindex.report.panel import describe_cost, describe_stages, printable
from rayindex.results.answer import Answer
from rayindex.results.design import Design
from rayindex.results.design_tables import worst_rows
from rayindex.results.front import has_exact_hypervolume
from rayindex.results.headline import describe_value
from rayindex.results.labels import describe_point, objective_names, objective_units, with_unit
from rayindex.results.limits import GRAVEST_FIRST
from rayindex.results.result import Result, answer_of
from rayindex.results.result_set import ResultSet
from rayindex.trials.history import History
from rayindex.trials.observations import MEASURED

FRONT_LINES: Final = 10
LIMITS_SHOWN: Final = 12
OUTPUTS_SHOWN: Final = 12
VALUES_SHOWN: Final = 6  # of one output


def plain(value: Any) -> Any:
    """Turn a result into what strict JSON holds; NaN and infinity become null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, History):
        value = value.as_rows()
    elif isinstance(value, ResultSet):
        last = {name: getattr(value, name) for name in ("d_avg", "d_max")}
        last = {name: None if series is None or not len(series) else series[-1] for name, series in last.items()}
        results = [{"name": each.trials.task.name} | _all_fields(each) for each in value]
        value = {"ntrials": len(value.order), **last, "results": results}
    elif isinstance(value, Result):
        value = _all_fields(value)
    elif isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, list | tuple) else value


def _all_fields(result: Result) -> dict[str, Any]:
    return dict(result) | {"evidence": result.evidence, "limits": result.limits}


def as_json(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False, default=str)


def as_text(result: Result | ResultSet) -> str:
    lines = _set_lines(result) if isinstance(result, ResultSet) else _lines(result)
    return "\n".join(map(printable, lines))


def _lines(result: Result) -> list[str]:
    answer = answer_of(result)
    lines: list[str] = result.message.split("\n")
    lines += _front_lines(result, answer) if answer.task.is_vector else _best_lines(result, answer)
    loaded = f", and {result.nloaded} loaded" if result.nloaded else ""
    lines.append(f"trials  {result.ntrials} ({result.nfev} reached the objective, {result.nfailed} failed){loaded}")
    if "levels" in result:
        lines.append(f"cost    {describe_cost(result.trials.cost.sum(), None, result.levels)}")
    if result.last_failure not in result.message:
        lines += f"failed  last: {result.last_failure}".split("\n")
    if result.stages:
        lines.append(f"stages  {describe_stages(result.stages)}; records in brackets")
    return lines


def _best_lines(result: Result, answer: Answer) -> list[str]:
    task, lines = answer.task, list[str]()
    if answer.leader is None:
        return lines
    if result.feasible:
        lines.append(f"fun     {describe_value(result, answer, 12)}")
    lines.append(f"x       {describe_point(task, result.x, 12)}")
    lines += _under("limits", _limit_lines(answer, answer.leader))
    worst = [
        f"{name} = {with_unit(f'{value:.6g}', unit)}, {how}; nominal {nominal:.6g}"
        for name, nominal, value, unit, how, _ in worst_rows(answer.leader)
    ]
    if len(worst) > LIMITS_SHOWN:
        worst[LIMITS_SHOWN:] = [f"and {len(worst) - LIMITS_SHOWN} more, which --json gives"]
    lines += _under("worst", worst)
    if "standard_errors" in result:
        errors = zip(task.space.designs.variables, result.standard_errors.tolist(), strict=True)
        if known := [f"{each.name} +- {error:.3g}" for each, error in errors if not math.isnan(error)]:
            lines.append(f"errors  {', '.join(known)}")
    if result.outputs:
        note = "" if answer.leader.worst is None else " (nominal)"
        lines.append(f"outputs {describe_outputs(result.outputs, task)}{note}")
    return lines


def _limit_lines(answer: Answer, design: Design) -> list[str]:
    """Of many constraints, the gravest."""
    pairs = list(zip(answer.task.constraints, answer.limits_of(design), strict=True))
    if len(pairs) > LIMITS_SHOWN:
        pairs.sort(key=lambda pair: GRAVEST_FIRST.index(pair[1].verdict))
    lines = [limit.describe(answer.task.unit_of(constraint.column)) for constraint, limit in pairs[:LIMITS_SHOWN]]
    return lines if len(pairs) == len(lines) else [*lines, f"and {len(pairs) - len(lines)} more, none of them graver"]


def _front_lines(result: Result, answer: Answer) -> list[str]:
    if not result.feasible:
        return []
    task, (count, objectives) = answer.task, result.fun.shape
    about = "" if has_exact_hypervolume(count, objectives) else "about "
    measures = f"spacing {result.spacing:.4g}, hypervolume {about}{result.hypervolume:.6g}"
    lines = [f"{counted(count, 'point')}, {measures}"]
    names, units = objective_names(task, objectives), objective_units(task, objectives)
    all_errors = result.get("standard_error", np.full(result.fun.shape, np.nan))
    for row in np.unique(np.linspace(0, count - 1, FRONT_LINES).round().astype(int)).tolist():
        parts, design = [], answer.designs[row]
        for name, unit, value, error in zip(names, units, result.fun[row], all_errors[row], strict=True):
            number = f"{value:.6g} +- {error:.2g}" if error > 0 else f"{value:.6g}"
            parts.append(f"{name} = {with_unit(number, unit)}")
        evidence = "" if design.evidence == MEASURED else f" ({design.evidence})"
        lines.append(f"{', '.join(parts)}{evidence}  at  {describe_point(task, design.x)}")
    return _under("front", lines)


def _under(label: str, lines: list[str]) -> list[str]:
    return [f"{'' if place else label:8}{line}" for place, line in enumerate(lines)]


def describe_outputs(outputs: dict[str, Any], task: Task) -> str:
    """The few that fit on a line or two, starting with those that the problem uses."""
    entries = dict(flattened(outputs))
    names = list(dict.fromkeys([*(name for name in task.columns if name in entries), *entries]))
    shown = [with_unit(f"{name} = {_brief(entries[name])}", task.unit_of(name)) for name in names[:OUTPUTS_SHOWN]]
    if len(names) > len(shown):
        shown.append(f"and {len(names) - len(shown)} more")
    return ", ".join(shown)


def _brief(value: Any) -> str:
    if isinstance(value, list) and len(value) <= VALUES_SHOWN:
        return f"[{', '.join(map(_brief, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else reprlib.repr(value)


def _set_lines(results: ResultSet) -> list[str]:
    width = max(len(each.trials.task.name) for each in results)
    lines = [f"{'problem':{width}}  {'trials':>7}  {'fun':>16}  x"]
    for each in results:
        value = f"{each.fun:.10g}" if each.feasible else "infeasible"
        point = describe_point(each.trials.task, each.x)
        lines.append(f"{each.trials.task.name:{width}}  {each.ntrials:7}  {value:>16}  {point}")
    return [*lines, "; ".join(filter(None, results.describe()))]
