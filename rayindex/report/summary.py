"""A result as JSON, or as a few lines for a person."""

import json
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from rayindex.model.errors import counted
from rayindex.model.outputs import flattened
from rayindex.model.problem import Task
from rayindex.report.panel import describe_cost, describe_stages, printable
from rayindex.results.design import describe_point, objective_units, with_unit, worst_rows
from rayindex.results.result import Result, describe_value
from rayindex.results.result_set import ResultSet
from rayindex.trials.history import History

FRONT_LINES = 10
OUTPUTS_SHOWN = 12
VALUES_SHOWN = 6  # of one output


def plain(value: Any) -> Any:
    """Turn a result into what strict JSON holds; NaN and infinity become null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, History):
        value = value.as_rows()
    elif isinstance(value, ResultSet):
        last = {name: getattr(value, name) for name in ("d_avg", "d_max")}
        last = {name: None if series is None or not len(series) else series[-1] for name, series in last.items()}
        results = [{"name": each.trials.task.name} | each for each in value]
        value = {"ntrials": len(value.order), **last, "results": results}
    elif isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, list | tuple) else value


def as_json(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False, default=str)


def as_text(result: Result | ResultSet) -> str:
    lines = _set_lines(result) if isinstance(result, ResultSet) else _lines(result)
    return "\n".join(map(printable, lines))


def _lines(result: Result) -> list[str]:
    lines: list[str] = result.message.split("\n")
    if "hypervolume" not in result:
        lines += [f"fun     {describe_value(result, 12)}"] * result.feasible
        lines += [f"x       {point}" for point in [describe_point(result, 12)] if point]
        for place, (name, nominal, value, unit, _, how, _) in enumerate(worst_rows(result)):
            values = f"{with_unit(f'{value:.6g}', unit)}, {how}; nominal {nominal:.6g}"
            lines.append(f"{'' if place else 'worst':8}{name} = {values}")
        if "standard_errors" in result:
            errors = zip(result.trials.task.space.variables, result.standard_errors.tolist(), strict=True)
            shown = [f"{each.name} +- {error:.3g}" for each, error in errors if not math.isnan(error)]
            lines += [f"errors  {', '.join(shown)}"] * bool(shown)
    elif result.feasible:
        measures = f"spacing {result.spacing:.4g}, hypervolume {result.hypervolume:.6g}"
        lines.append(f"front   {counted(len(result.fun), 'point')}, {measures}")
        for row in np.unique(np.linspace(0, len(result.fun) - 1, FRONT_LINES).round().astype(int)):
            errors = result.get("standard_error", np.nan * result.fun)[row].tolist()
            pairs = zip(result.fun[row], errors, strict=True)
            numbers = (f"{each:.6g}" + f" +- {error:.2g}" * math.isfinite(error) for each, error in pairs)
            values = ", ".join(map(with_unit, numbers, objective_units(result.trials.task, len(errors))))
            lines.append(f"        {values}  at  {describe_point(result, x=result.x[row])}")
    if isinstance(result.outputs, dict) and result.outputs:
        lines.append(f"outputs {describe_outputs(result.outputs, result.trials.task)}")
    loaded = f", and {result.nloaded} loaded" if result.nloaded else ""
    return [
        *lines,
        f"trials  {result.ntrials} ({result.nfev} reached the objective, {result.nfailed} failed){loaded}",
        *([f"cost    {describe_cost(result.cost, None, result.levels)}"] if "levels" in result else []),
        *([] if result.last_failure in result.message else f"failed  last: {result.last_failure}".split("\n")),
        *[f"stages  {describe_stages(result.stages)}; records in brackets"] * bool(result.stages),
    ]


def describe_outputs(outputs: dict[str, Any], task: Task) -> str:
    """The few that fit on a line or two, starting with those that the problem uses."""
    entries = dict(flattened(outputs))
    names = list(dict.fromkeys([*(name for name in task.columns if name in entries), *entries]))
    shown = [with_unit(f"{name} = {_brief(entries[name])}", task.unit_of(name)) for name in names[:OUTPUTS_SHOWN]]
    return ", ".join(shown) + f", and {len(names) - len(shown)} more" * (len(names) > len(shown))


def _brief(value: Any) -> str:
    if isinstance(value, list) and len(value) <= VALUES_SHOWN:
        return f"[{', '.join(map(_brief, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else reprlib.repr(value)


def _set_lines(results: ResultSet) -> list[str]:
    width = max(len(each.trials.task.name) for each in results)
    lines = [f"{'problem':{width}}  {'trials':>7}  {'fun':>16}  x"]
    for each in results:
        value = f"{each.fun:.10g}" if each.feasible else "infeasible"
        lines.append(f"{each.trials.task.name:{width}}  {each.ntrials:7}  {value:>16}  {describe_point(each, 6)}")
    return [*lines, "; ".join(filter(None, results.describe()))]
