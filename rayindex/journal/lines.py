"""The journal's lines. docs/journal.md describes them; a change here needs a new version and a migration."""

import dataclasses
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rayindex.journal.ask_log import Asked, Cancelled
from rayindex.journal.fit_lines import describe_fit, describe_misfit, packed, read_misfit, restore_fit, unpacked
from rayindex.methods.proposal import Proposal
from rayindex.model.constraints import Affine, Constraint
from rayindex.model.formulas import Formulas
from rayindex.model.problem import Optimum, Task
from rayindex.model.space import Point, Space, Variable
from rayindex.model.trial import (
    CLUSTERED,
    GIVEN,
    GLOBAL,
    LOADED,
    LOCAL,
    SOURCES,
    Details,
    retraction,
    split_name,
    trial_name,
)
from rayindex.trials.ledger import Ledger
from rayindex.trials.observations import split_outputs

FORMAT = "rayindex journal"
VERSION = 3
OPENING = json.dumps({"format": FORMAT})[:-1].encode()


def line(record: dict[str, Any]) -> bytes:
    return json.dumps(record, default=_describe).encode() + b"\n"


def _describe(value: object) -> Any:
    """What stands for a choice or an option that JSON cannot hold; unlike a repr, it has no address."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return getattr(value, "__qualname__", type(value).__qualname__)


def describe_task(task: Task) -> dict[str, Any]:
    described = {
        "name": task.name,
        "variables": list(map(_describe_variable, task.space.variables)),
        "named": task.space.is_named,
        "constraints": [
            {"label": each.label, "name": each.name, "column": each.column}
            | {"min": _finite(each.lower), "max": _finite(each.upper)}
            | ({} if each.matrix is None else dict(zip(("matrix", "offsets"), each.coefficients, strict=True)))
            for each in task.constraints
        ],
        "objective_columns": task.objective_columns,
        "shares_runs": task.shares_runs,
        "maximize": [sign < 0 for sign in task.signs],
        "optimum": task.optimum and {"x": np.asarray(task.optimum.x), "fun": task.optimum.fun},
    }
    described |= {} if task.fit is None else {"fit": describe_fit(task.fit)}
    described |= {"noisy": True} if task.is_noisy else {}
    described |= {"objective_names": task.objective_names} if task.objective_names else {}
    described |= {} if task.formulas is None else {"formulas": dataclasses.asdict(task.formulas)}
    described |= {"units": dict(task.units)} if task.units else {}
    return dict(json.loads(line(described)))


def _describe_variable(variable: Variable) -> dict[str, Any]:
    left_out = [
        "was",
        *["step", "start"] * (not variable.step),
        *(name for name in ("unit", "tolerance", "costs") if not getattr(variable, name)),
    ]
    return {name: value for name, value in vars(variable).items() if name not in left_out}


def _finite(limits: tuple[float, ...]) -> list[float | None]:
    return [each if math.isfinite(each) else None for each in limits]


def _restore_constraint(described: dict[str, Any]) -> Constraint:
    lower = tuple(-math.inf if each is None else float(each) for each in described.get("min", [None]))
    upper = tuple(math.inf if each is None else float(each) for each in described.get("max", [0.0]))
    linear = (
        Affine(*(np.array(described[key], float) for key in ("matrix", "offsets"))) if "matrix" in described else None
    )
    return Constraint(described["label"], linear, (), lower, upper, described["name"], described.get("column", ""))


def restore_task(described: dict[str, Any], kind: str) -> Task:
    """A task that can be shown but not evaluated."""
    variables = [
        Variable(**each | {key: tuple(each[key]) for key in ("choices", "costs") if each.get(key)})
        for each in described["variables"]
    ]
    optimum = described["optimum"]
    return Task(
        name=described["name"],
        label="the objective",
        objective=None,
        args=(),
        space=Space(tuple(variables), described["named"]),
        constraints=tuple(map(_restore_constraint, described["constraints"])),
        signs=tuple(-1.0 if each else 1.0 for each in described["maximize"]),
        is_vector=("single", "many", "pareto").index(kind) == 2,
        optimum=optimum and Optimum(np.array(optimum["x"]), optimum["fun"]),
        objective_columns=tuple(described.get("objective_columns", ())),
        shares_runs=described.get("shares_runs", False),
        fit=restore_fit(described["fit"]) if "fit" in described else None,
        is_noisy=described.get("noisy", False),
        objective_names=tuple(described.get("objective_names", ())),
        formulas=Formulas(**described["formulas"]) if "formulas" in described else None,
        units=tuple(described.get("units", {}).items()),
    )


def trial_lines(ledger: Ledger, start: int, tasks: tuple[Task, ...], time: float) -> Iterator[bytes]:
    batch = ledger.all()
    for (name, value, first, size, index, task, source, stage), point in zip(
        batch.rows[start:].tolist(), batch.points[start:].tolist(), strict=True
    ):
        record = {
            "trial": split_name(name),
            "x": point[: len(tasks[task].space)],
            "index": index,
            "value": None if math.isnan(value) else value,
            "source": SOURCES[source],
            "time": round(time, 3),
        }
        if source not in (GIVEN, LOADED):
            record["stage"] = ledger.stages[stage]
        if task:
            record["problem"] = task
        if (level := tasks[task].space.level) is not None and level.costs:
            record |= {"level": level.decode(point[-1]), "cost": level.costs[int(point[-1])] * (source != LOADED)}
        if size:
            groups = split_outputs(batch.outputs[first : first + size])
            record["outputs"] = [[values[:count].tolist(), values[count:].tolist()] for values, count in groups]
        if (details := batch.details.get(name)) is not None:
            kept = {"named": details.outputs, "failure": details.failure, "asked": details.asked}
            record |= {key: each for key, each in kept.items() if each}
            record |= {} if details.misfit is None else describe_misfit(details.misfit)
        yield line(record)


def step_line(step: Asked | Cancelled, ledger: Ledger) -> bytes:
    if isinstance(step, Cancelled):
        return line({"event": "cancel", "x": step.point})
    if (asked := step.proposal) is None:
        return line({"event": "ask", "x": None})
    stage = {} if asked.source == GIVEN else {"stage": ledger.stages[asked.stage]}
    return line({"event": "ask", "x": asked.point, "source": SOURCES[asked.source], **stage})


def read_step(record: dict[str, Any], ledger: Ledger) -> Asked | Cancelled:
    if record["event"] == "ask" and record["x"] is None:
        return Asked(None)
    point = np.array(record["x"], float).reshape(ledger.points.shape[1])
    if record["event"] == "cancel":
        return Cancelled(point)
    stage = ledger.stage_number(str(record["stage"])) if "stage" in record else 0
    return Asked(Proposal(point, SOURCES.index(record["source"]), stage))


def mark_line(mark: int) -> bytes:
    return line({"event": "minimum" if mark >= 0 else "not_minimum", "of": split_name(max(mark, retraction(mark)))})


def residuals_line(name: int, residuals: Point) -> bytes:
    return line({"event": "residuals", "of": split_name(name), "residuals": packed(residuals)})


def removal_line(event: str, names: list[int]) -> bytes:
    return line({"event": event, "of": list(map(split_name, names))})


def read_event(record: dict[str, Any], ledger: Ledger) -> None:
    """An event of an unknown kind is passed over: none is needed to read the trials."""
    if record["event"] in ("minimum", "not_minimum"):
        _read_marks({record["event"]: record["of"]}, ledger)
    elif record["event"] == "residuals" and (name := read_name(record["of"])) in ledger.details:
        ledger.add_whole(name, unpacked(record["residuals"]))


def read_trial(record: dict[str, Any], tasks: list[Task], ledger: Ledger, method: str | None) -> None:
    """Add a trial line's record to a ledger. Raises LookupError, TypeError or ValueError on a damaged one."""
    number, index = int(record.get("problem", 0)), int(record["index"])
    task = tasks[range(len(tasks)).index(number)]
    value = math.nan if record["value"] is None else float(record["value"])
    groups = record.get("outputs", [])
    has_own = not math.isnan(value) and (index < len(task.constraints) or task.is_vector)
    most = len(task.constraints) + 1 if has_own else index  # one run may give the functions after a violated one
    is_fitting = len(record["x"]) == len(task.space) == len(record.get("asked", record["x"]))
    if not (is_fitting and 0 <= index <= len(task.constraints) and index + has_own <= len(groups) <= most):
        raise ValueError("it does not fit the problem")
    point = np.zeros(ledger.store.points.shape[1])
    point[: len(task.space)] = record["x"]
    if not np.isfinite(point).all():
        raise ValueError("its point is not finite")
    if (level := task.space.level) is not None and point[-1] not in range(int(level.high) + 1):
        raise ValueError("its level is none of the problem's")
    outputs = np.array([entry for below, zero in groups for entry in (len(below), len(zero), *below, *zero)], float)
    source, stage = record["source"], record.get("stage")
    if stage is None:
        source, stage = first_version_stage(source, method or "auto", task.is_vector)
    elif isinstance(stage, str):
        source = SOURCES.index(source)
    else:
        raise ValueError("its stage is no name")
    name = read_name(record["trial"])
    _read_marks(record, ledger)  # in version 1, a later trial carried them
    if ledger.find_name(name) is None:
        details = Details(dict(record.get("named", {})), str(record.get("failure", "")), asked=record.get("asked"))
        details = details._replace(misfit=read_misfit(record))
        outcome = index, value, outputs, details if any(details) else None
        ledger.append(name, number, source, ledger.stage_number(stage) if stage else 0, point, outcome)


def first_version_stage(source: str, method: str, is_vector: bool) -> tuple[int, str]:
    """The source and the stage that stand for a source of version 1, which named no stages."""
    stages = {
        "given": (GIVEN, ""),
        "loaded": (LOADED, ""),
        "global": (GLOBAL, "index" if method == "auto" else method),
        "local": (LOCAL, "nelder_mead" if method == "bisection" else "front_descent" if is_vector else "descent"),
        "line": (CLUSTERED, "fill_gaps" if is_vector else "line_search"),
        "evolution": (CLUSTERED, "cmaes"),
    }
    if source not in stages:
        raise ValueError(f"{source!r} is no source of a trial without a stage")
    return stages[source]


def _read_marks(record: dict[str, Any], ledger: Ledger) -> None:
    if "minimum" in record:
        ledger.marks.add(read_name(record["minimum"]))
    elif "not_minimum" in record:
        ledger.marks.add(retraction(read_name(record["not_minimum"])))


def read_name(parts: list[int]) -> int:
    name = trial_name(*parts)
    if not 0 <= name < 2**63 or list(split_name(name)) != parts:
        raise ValueError(f"{parts} is no trial's name")
    return name
