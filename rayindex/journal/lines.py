"""The journal's lines. docs/journal.md describes them, and says which changes need a new version."""

import dataclasses
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, Final

import numpy as np

from rayindex.journal.ask_log import Asked, Cancelled
from rayindex.journal.fit_lines import describe_fit, describe_misfit, packed, read_misfit, restore_fit, unpacked
from rayindex.methods.proposal import Proposal
from rayindex.problem.constraints import Affine, Constraint
from rayindex.problem.formulas import Formulas
from rayindex.problem.layouts import Pin
from rayindex.problem.problem import Optimum, Task
from rayindex.problem.settings import MOST_TRIALS
from rayindex.problem.space import Point, Space, Variable
from rayindex.problem.trial import (
    CLUSTERED,
    GIVEN,
    GLOBAL,
    LOADED,
    LOCAL,
    PROBE,
    ROW,
    SOURCES,
    Details,
    retraction,
    split_name,
    trial_name,
)
from rayindex.trials.ledger import Ledger
from rayindex.trials.observations import split_outputs

FORMAT: Final = "rayindex journal"
VERSION: Final = 4
OPENING: Final = json.dumps({"format": FORMAT})[:-1].encode()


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
    described |= {"seed_name": task.seed_name} if task.seed_name else {}
    return dict(json.loads(line(described)))


def _describe_variable(variable: Variable) -> dict[str, Any]:
    left_out = [
        "was",
        *(name for name in ("unit", "tolerance", "costs", "columns", "when") if not getattr(variable, name)),
    ]
    if variable.value is None:
        left_out.append("value")
    if not variable.step:
        left_out += ["step", "start"]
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


def _known_fields(described: dict[str, Any], kind: type[Variable | Formulas]) -> dict[str, Any]:
    """A later release may have added keys."""
    return {each.name: described[each.name] for each in dataclasses.fields(kind) if each.name in described}


def _restore_variable(described: dict[str, Any]) -> Variable:
    tuples: dict[str, Any] = {key: tuple(described[key]) for key in ("choices", "costs") if described.get(key)}
    tuples["columns"] = tuple((title, tuple(values)) for title, values in described.get("columns", ()))
    return Variable(**_known_fields(described, Variable) | tuples)


def restore_task(described: dict[str, Any], kind: str) -> Task:
    """A task that can be shown but not evaluated."""
    optimum = described["optimum"]
    return Task(
        name=described["name"],
        label="the objective",
        objective=None,
        args=(),
        space=Space(tuple(map(_restore_variable, described["variables"])), described["named"]),
        constraints=tuple(map(_restore_constraint, described["constraints"])),
        signs=tuple(-1.0 if each else 1.0 for each in described["maximize"]),
        is_vector=("single", "many", "pareto").index(kind) == 2,
        optimum=optimum and Optimum(np.array(optimum["x"]), optimum["fun"]),
        objective_columns=tuple(described.get("objective_columns", ())),
        shares_runs=described.get("shares_runs", False),
        fit=restore_fit(described["fit"]) if "fit" in described else None,
        is_noisy=described.get("noisy", False),
        objective_names=tuple(described.get("objective_names", ())),
        formulas=Formulas(**_known_fields(described["formulas"], Formulas)) if "formulas" in described else None,
        units=tuple(described.get("units", {}).items()),
        seed_name=str(described.get("seed_name", "")),
    )


def trial_lines(ledger: Ledger, start: int, tasks: tuple[Task, ...], time: float) -> Iterator[bytes]:
    batch = ledger.all()
    for values, point in zip(batch.rows[start:].tolist(), batch.points[start:].tolist(), strict=True):
        row = dict(zip(ROW.names or (), values, strict=True))
        space, details = tasks[row["task"]].space, batch.details.get(row["name"])
        record = {
            "trial": split_name(row["name"]),
            "x": point[: len(space)],
            "index": row["index"],
            "value": None if math.isnan(row["value"]) else row["value"],
            "source": SOURCES[row["source"]],
            "time": round(time, 3),
        }
        if row["source"] not in (GIVEN, LOADED):
            record["stage"] = ledger.stages[row["stage"]]
        if row["task"]:
            record["problem"] = row["task"]
        if (level := space.level) is not None and level.costs:
            attempts = 1 if details is None else 1 + details.retries
            record["level"] = level.decode(point[-1])
            record["cost"] = 0.0 if row["source"] == LOADED else level.costs[int(point[-1])] * attempts
        if row["size"]:
            groups = split_outputs(batch.outputs[row["start"] : row["start"] + row["size"]])
            record["outputs"] = [[values[:count].tolist(), values[count:].tolist()] for values, count in groups]
        if details is not None:
            record |= _describe_details(details)
        yield line(record)


def _describe_details(details: Details) -> dict[str, Any]:
    kept = {"named": details.outputs, "failure": details.failure, "asked": details.asked, "retries": details.retries}
    kept["job"] = details.job
    misfit = {} if details.misfit is None else describe_misfit(details.misfit)
    seed = {} if details.seed is None else {"seed": details.seed}
    return {key: each for key, each in kept.items() if each} | misfit | seed


def _read_details(record: dict[str, Any]) -> Details | None:
    details = Details(
        outputs=dict(record.get("named", {})),
        failure=str(record.get("failure", "")),
        asked=record.get("asked"),
        misfit=read_misfit(record),
        retries=_read_count(record.get("retries", 0)),
        seed=int(record["seed"]) if "seed" in record else None,
    )
    return details if any(details) or details.seed is not None else None


def _read_count(count: object) -> int:
    if not isinstance(count, int) or not 0 <= count <= MOST_TRIALS:
        raise ValueError(f"{count!r} is no count of evaluations")
    return count


def step_line(step: Asked | Cancelled, ledger: Ledger) -> bytes:
    if isinstance(step, Cancelled):
        return line({"event": "cancel", "x": step.point})
    if (asked := step.proposal) is None:
        return line({"event": "ask", "x": None})
    stage = {} if asked.source == GIVEN else {"stage": ledger.stages[asked.stage]}
    fixed = {"fixed": True} if step.is_fixed else {}
    return line({"event": "ask", "x": asked.point, "source": SOURCES[asked.source], **stage, **fixed})


def read_step(record: dict[str, Any], task: Task, ledger: Ledger) -> Asked | Cancelled:
    if record["event"] == "ask" and record["x"] is None:
        return Asked(None)
    point = np.array(record["x"], float).reshape(ledger.points.shape[1])
    if record["event"] == "cancel":
        return Cancelled(point)
    stage = ledger.stage_number(str(record["stage"])) if "stage" in record else 0
    return Asked(Proposal(point, read_source(record["source"], task), stage), bool(record.get("fixed")))


def mark_line(mark: int, tasks: tuple[Task, ...]) -> bytes:
    if mark < 0:
        return line({"event": "not_minimum", "of": split_name(retraction(mark))})
    # A set of problems takes no tolerances, so the first problem speaks for all.
    return line({"event": "screened" if tasks[0].space.has_tolerances else "minimum", "of": split_name(mark)})


def check_line(name: int, attempts: int) -> bytes:
    return line({"event": "check", "of": split_name(name), "attempts": attempts})


def charge_check(ledger: Ledger, name: int, attempts: int) -> None:
    """A check for an outage is no trial, so it adds to the cost of the trial whose point it took."""
    details = ledger.details.get(name, Details({}))
    ledger.details[name] = details._replace(retries=details.retries + attempts)


def pins_line(pins: Sequence[Pin]) -> bytes:
    described = [{"problem": pin.task, "name": pin.name, "layout": pin.layout, "x": pin.point} for pin in pins]
    return line({"event": "layouts", "pins": described})


def read_pins(record: dict[str, Any], tasks: list[Task]) -> tuple[Pin, ...]:
    pins = tuple(
        Pin(int(each["problem"]), str(each["name"]), str(each["layout"]), tuple(map(float, each["x"])))
        for each in record["pins"]
    )
    if any(pin.task < 0 or len(pin.point) != len(tasks[pin.task].space) for pin in pins):
        raise ValueError("it does not fit the problem")
    return pins


def residuals_line(name: int, residuals: Point) -> bytes:
    return line({"event": "residuals", "of": split_name(name), "residuals": packed(residuals)})


def removal_line(event: str, names: list[int]) -> bytes:
    return line({"event": event, "of": list(map(split_name, names))})


def read_event(record: dict[str, Any], ledger: Ledger) -> None:
    """An event of an unknown kind is passed over: none is needed to read the trials."""
    if record["event"] in ("minimum", "screened"):  # before version 4, a screened design was written as a minimum
        ledger.marks.add(read_name(record["of"]))
    elif record["event"] == "not_minimum":
        ledger.marks.add(retraction(read_name(record["of"])))
    elif record["event"] == "check" and ledger.find_name(name := read_name(record["of"])) is not None:
        charge_check(ledger, name, _read_count(record["attempts"]))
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
        source = read_source(source, task)
    else:
        raise ValueError("its stage is no name")
    name = read_name(record["trial"])
    _read_first_version_marks(record, ledger)
    if ledger.find_name(name) is None:
        outcome = index, value, outputs, _read_details(record)
        ledger.append(name, number, source, ledger.stage_number(stage) if stage else 0, point, outcome)


def read_source(name: str, task: Task) -> int:
    """Version 3 called a probe a difference."""
    if name == "difference" and task.space.has_tolerances and task.fit is None:
        return PROBE
    return SOURCES.index(name)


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


def _read_first_version_marks(record: dict[str, Any], ledger: Ledger) -> None:
    """A later trial carried them."""
    if "minimum" in record:
        ledger.marks.add(read_name(record["minimum"]))
    elif "not_minimum" in record:
        ledger.marks.add(retraction(read_name(record["not_minimum"])))


def read_name(parts: list[int]) -> int:
    name = trial_name(*parts)
    if not 0 <= name < 2**63 or list(split_name(name)) != parts:
        raise ValueError(f"{parts} is no trial's name")
    return name
