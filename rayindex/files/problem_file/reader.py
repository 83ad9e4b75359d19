"""Problem files: TOML that names the variables, the objective, the constraints and the solver's settings."""

import os
import re
import tomllib
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Final

import numpy as np
from pydantic import Field

from rayindex.files.printed.measurements import Compared, Comparison, read_measured
from rayindex.files.problem_file.keys import folded
from rayindex.files.problem_file.quantities import Quantities
from rayindex.files.problem_file.stated import (
    ConstraintTable,
    FormulaTable,
    ObjectiveTable,
    OutputTable,
    SimulatorTable,
)
from rayindex.files.problem_file.strategy_table import read_strategy
from rayindex.files.running.commands import BY_HAND
from rayindex.files.running.folder import Folder
from rayindex.files.tables.catalogue import with_catalogues
from rayindex.files.text import readings
from rayindex.methods.strategy.checks import check_graph
from rayindex.problem.bounds import make_space
from rayindex.problem.errors import Checked, InputError, check
from rayindex.problem.fidelity import with_level
from rayindex.problem.fit import Fit, make_fit
from rayindex.problem.names import WrongFormula
from rayindex.problem.problem import Problem
from rayindex.problem.settings import QueueSettings, Settings
from rayindex.problem.space import Space

MOST_BYTES: Final = 2**20  # of a problem file
FIRST_FAILURES: Final = 10  # the option of that name, for a file that runs a command and does not give it


class _File(Checked):
    name: str | None = None
    variables: dict[str, Any]
    fidelity: dict[str, Any] | None = None
    formulas: dict[str, Any] = Field(default_factory=dict)
    simulator: dict[str, Any] | None = None
    outputs: dict[str, Any] = Field(default_factory=dict)
    objective: Annotated[list[dict[str, Any]], Field(min_length=1)]
    constraints: list[dict[str, Any]] = Field(default_factory=list)
    solver: dict[str, Any] = Field(default_factory=dict)
    queue: dict[str, Any] | None = None
    strategy: dict[str, Any] | None = None


@dataclass(frozen=True)
class ProblemFile:
    problem: Problem
    settings: dict[str, Any]


def read_problem_file(
    path: Path, is_told: bool = False, needs_objective: bool = True, is_by_hand: bool = False
) -> ProblemFile:
    """With `is_told`, the values will come from elsewhere: it needs only its variables, and nothing of it is run.

    With `is_by_hand`, its inputs are filled in and its outputs read, but a person runs the simulator.
    """
    text, *alternatives = readings(path, MOST_BYTES)
    try:
        content = tomllib.loads(text)
        if alternatives and not repr(content).isascii():
            message = f"{path} is not UTF-8, and is read as Western European; check its names and choices"
            warnings.warn(message, UserWarning, stacklevel=2)
        usual: dict[str, Any] = {"objective": {}} if is_told or not needs_objective else {}
        return _build(usual | folded(content), path, is_told, is_by_hand)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; a path in double quotes needs / or \\\\" if "Unescaped" in str(error) else ""
        raise InputError(f"{path}: {error}{hint}") from None
    except WrongFormula as error:
        raise InputError(f"{path}{_line_of_formula(error.text, text)}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}{_line_of(str(error), text)}: {error}") from None


def _line_of(message: str, text: str) -> str:
    """The parser keeps no positions; give the line of the first key that the message names and only one has."""
    for name in re.findall(r"'([^']+)'", message) + re.findall(r"bounds of (.+?), \(", message):
        pattern = re.compile(rf"(^|[{{,\[])\s*[\"']?{re.escape(name)}[\"']?\s*[=\]]", re.IGNORECASE)
        lines = [number for number, line in enumerate(text.split("\n"), 1) if pattern.search(line.split("#")[0])]
        if len(lines) == 1:
            return f", line {lines[0]}"
    return ""


def _line_of_formula(formula: str, text: str) -> str:
    start, *rest = re.split(r'["\\]', formula.strip())  # the file may have escaped these
    closing = "" if rest else r"""\s*['"]"""
    found = re.search(rf"""^[^#\n]*?=\s*['"]+\s*{re.escape(start)}{closing}""", text, re.MULTILINE)
    return f", line {text.count(chr(10), 0, found.start()) + 1}" if found else ""


def _build(content: dict[str, Any], path: Path, is_told: bool, is_by_hand: bool) -> ProblemFile:
    for key in ("objective", "constraints"):
        if isinstance(content.get(key), dict):
            content[key] = [content[key]]
    stated, folder = check(_File, content, "table"), Folder(path.absolute().parent)
    bounds = with_catalogues({name: folded(each) for name, each in stated.variables.items()}, folder.path)
    solver = folded(stated.solver)
    for key in ("fidelity", "queue"):
        if key in solver and getattr(stated, key) is not None:
            raise InputError(f"{key!r} stands both as a table of its own and under [solver]")
    fidelity = folded(solver.pop("fidelity", stated.fidelity))
    quantities = _quantities(stated, with_level(make_space(bounds), fidelity), is_told, is_by_hand)
    objectives = {
        f"objective {number}" if len(stated.objective) > 1 else "the objective": check(
            ObjectiveTable, folded(each), "objective key"
        )
        for number, each in enumerate(stated.objective, 1)
    }
    constraints = {
        f"constraint {number}": check(ConstraintTable, folded(each), f"constraint {number} key")
        for number, each in enumerate(stated.constraints, 1)
    }
    fit, comparison = _fit(list(objectives.values()), folder)
    quantities.read(objectives, constraints)
    outputs, limited = quantities.connect(folder, comparison, is_told)
    quantities.sources.warn_of_unused(path)
    problem = Problem(
        outputs if len(outputs) > 1 else outputs[0],
        bounds,
        limited,
        maximize=[each.maximize for each in objectives.values()],
        name=stated.name or path.name,
        fidelity=fidelity,
        fit=fit,
        objective_names=tuple(each.name or "" for each in objectives.values()),
        formulas=quantities.sources.formulas,
        units=tuple(quantities.units.items()),
        seed_name=quantities.sources.seed_name,
    )
    if (queue := solver.pop("queue", stated.queue)) is not None:
        solver["queue"] = _queue(folded(queue), folder)
    elif not is_by_hand:  # a queue's nodes may have programs that this machine lacks
        for command in quantities.sources.commands:
            command.check_programs()
    settings = _settings(solver, folder)
    if quantities.sources.commands:
        settings["options"].setdefault("first_failures", FIRST_FAILURES)
    if stated.strategy is not None:
        if settings.get("method", "auto") != "auto":
            raise InputError(f"there is a [strategy], so the solver's 'method' cannot be {settings['method']!r}")
        settings["method"] = strategy = read_strategy(stated.strategy, folder)
        check_graph(strategy.stages, strategy.edges, [], None)
    return ProblemFile(problem, settings)


def _quantities(stated: _File, space: Space, is_told: bool, is_by_hand: bool) -> Quantities:
    simulator = None if stated.simulator is None else check(SimulatorTable, folded(stated.simulator), "simulator key")
    if simulator is not None:
        if simulator.run is None and (is_by_hand or (is_told and simulator.templates)):
            simulator = simulator.model_copy(update={"command": [[BY_HAND]]})
        elif simulator.run is None and simulator.templates:
            raise InputError("the 'simulator' needs a command; or to run it yourself, use rayindex ask --folders")
        simulator.check_run("the simulator")
        if simulator.run is None and not is_told:
            advice = "; move the one that takes the seed there, with its inputs" if simulator.seed else ""
            raise InputError(f"the 'simulator' needs a command or a python function{advice}")
    outputs = {}
    for name, given in stated.outputs.items():
        outputs[name] = check(
            OutputTable, folded({"key": given} if isinstance(given, str) else given), f"output {name!r}: key"
        )
        outputs[name].check_reading(f"the output {name!r}")
    quantities = Quantities(space, simulator, outputs)
    for name, given in stated.formulas.items():
        table = folded(given) if isinstance(given, dict) else {"formula": given}
        if type(table.get("formula")) in (int, float):
            table["formula"] = repr(table["formula"])
        quantities.define(name, check(FormulaTable, table, f"formula {name!r}: key"))
    return quantities


def _fit(objectives: list[ObjectiveTable], folder: Folder) -> tuple[Fit | None, Comparison | None]:
    first = objectives[0]
    if not any(each.fit or each.residuals for each in objectives):
        if any(each.loss is not None or each.f_scale is not None for each in objectives):
            raise InputError("'loss' and 'f_scale' go with a 'fit', or with residuals = true")
        return None, None
    if len(objectives) > 1:
        raise InputError("a fit has one objective; for several columns, give it several [[objective.fit]]")
    robust = "linear" if first.loss is None else first.loss, 1.0 if first.f_scale is None else first.f_scale
    if not first.fit:
        return make_fit(None, *robust), None
    if first.is_read or first.key or first.residuals:
        raise InputError("the objective has a 'fit', which says itself what is read: move 'file' and 'column' into it")
    measured = tuple(read_measured(check(Compared, folded(each), "fit key"), folder.path) for each in first.fit)
    weights = np.concatenate([each.weights for each in measured])
    series = tuple(each.series for each in measured)
    return make_fit(None if (weights == 1).all() else weights, *robust, series), Comparison(measured)


def _queue(table: Any, folder: Folder) -> QueueSettings:
    """Its commands run in other folders, so a word that names a file beside the problem file gets its full path."""
    queue, changes = check(QueueSettings, table, "queue key"), dict[str, Any]()
    for key in ("submit", "status", "cancel"):
        if words := getattr(queue, key):
            changes[key] = [str(folder.path / each) if os.path.isfile(folder.path / each) else each for each in words]
    return queue.model_copy(update=changes | {"folder": queue.folder and folder.path / queue.folder.expanduser()})


def _settings(settings: dict[str, Any], folder: Folder) -> dict[str, Any]:
    for key in ("journal", "start_from", "keep_in"):
        if isinstance(settings.get(key), str):
            settings[key] = folder.path / settings[key]
    settings["options"] = folded(settings.get("options", {}))
    check(Settings, settings, "solver key")
    return settings
