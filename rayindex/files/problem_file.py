"""Problem files: TOML that names the variables, the objective, the constraints and the solver's settings."""

import math
import re
import tomllib
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PositiveFloat

from rayindex.files.commands import Command
from rayindex.files.folder import Folder, split_reference
from rayindex.files.keys import folded
from rayindex.files.outputs import Output, PythonFunction, Source
from rayindex.files.strategy_table import read_strategy
from rayindex.files.text import readings
from rayindex.methods.strategy.checks import check_graph
from rayindex.model.constraints import Constraint, limited
from rayindex.model.errors import Checked, InputError, check
from rayindex.model.problem import Problem
from rayindex.model.settings import Settings
from rayindex.model.space import make_space

MOST_BYTES = 2**20
FIRST_FAILURES = 10


class _Quantity(Checked):
    name: str | None = None
    command: Annotated[list[str], Field(min_length=1)] | None = None
    python: str | None = None
    key: str | None = None
    files: list[str] = Field(default_factory=list)
    timeout: PositiveFloat | None = None


class _Objective(_Quantity):
    maximize: bool = False


class _Constraint(_Quantity):
    min: float | None = None
    max: float | None = None
    equals: float | None = None


class _File(Checked):
    name: str | None = None
    variables: dict[str, Any]
    objective: Annotated[list[dict[str, Any]], Field(min_length=1)]
    constraints: list[dict[str, Any]] = Field(default_factory=list)
    solver: dict[str, Any] = Field(default_factory=dict)
    strategy: dict[str, Any] | None = None


@dataclass(frozen=True)
class ProblemFile:
    problem: Problem
    settings: dict[str, Any]


def read_problem_file(path: Path) -> ProblemFile:
    text, *alternatives = readings(path, MOST_BYTES)
    try:
        content = tomllib.loads(text)
        if alternatives and not repr(content).isascii():
            message = f"{path} is not UTF-8, and is read as Western European; check its names and choices"
            warnings.warn(message, UserWarning, stacklevel=2)
        return _Builder(path).build(content)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; a path in double quotes needs / or \\\\" if "Unescaped" in str(error) else ""
        raise InputError(f"{path}: {error}{hint}") from None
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


class _Builder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._folder = Folder(path.absolute().parent)
        self._variables: list[str] = []
        self._sources: dict[object, Source] = {}

    def build(self, content: dict[str, Any]) -> ProblemFile:
        content = folded(content)
        for key in ("objective", "constraints"):
            if isinstance(content.get(key), dict):
                content[key] = [content[key]]
        stated = check(_File, content, "table")
        bounds = {name: folded(each) for name, each in stated.variables.items()}
        make_space(bounds)
        self._variables = list(bounds)
        objectives = [check(_Objective, folded(each), "objective key") for each in stated.objective]
        outputs = [self._output(each, "the objective") for each in objectives]
        constraints = [
            self._constraint(check(_Constraint, folded(each), f"constraint {number + 1} key"), number)
            for number, each in enumerate(stated.constraints)
        ]
        problem = Problem(
            outputs if len(outputs) > 1 else outputs[0],
            bounds,
            constraints,
            maximize=[each.maximize for each in objectives],
            name=stated.name or self._path.name,
        )
        settings = self._settings(folded(stated.solver))
        if stated.strategy is not None:
            if settings.get("method", "auto") != "auto":
                raise InputError(f"there is a [strategy], so the solver's 'method' cannot be {settings['method']!r}")
            settings["method"] = strategy = read_strategy(stated.strategy, self._folder)
            check_graph(strategy.stages, strategy.edges, [], None)
        return ProblemFile(problem, settings)

    def _settings(self, settings: dict[str, Any]) -> dict[str, Any]:
        for key in ("journal", "start_from"):
            if isinstance(settings.get(key), str):
                settings[key] = self._folder.path / settings[key]
        settings["options"] = folded(settings.get("options", {}))
        check(Settings, settings, "solver key")
        if any(isinstance(source.identity, Command) for source in self._sources.values()):
            settings["options"].setdefault("first_failures", FIRST_FAILURES)
        return settings

    def _constraint(self, stated: _Constraint, number: int) -> Constraint:
        output = self._output(stated, f"constraint {number + 1}")
        lower = -math.inf if stated.min is None else stated.min
        upper = stated.max if stated.max is not None else 0.0 if stated.min is None else math.inf
        if stated.equals is not None:
            if stated.min is not None or stated.max is not None:
                raise InputError(f"constraint {number + 1} has 'equals', and so takes neither min nor max")
            lower = upper = stated.equals
        return limited(f"the constraint {output.__name__}", output, lower, upper, output.__name__)

    def _output(self, stated: _Quantity, what: str) -> Output:
        key = stated.key
        if stated.command is not None and stated.python is not None:
            raise InputError(f"{what} has both 'command' and 'python'")
        if stated.command is None and (stated.files or stated.timeout):
            raise InputError(f"{what} has 'files' or 'timeout', which go with a command; see trial_timeout")
        if stated.command is None and stated.python is None:
            key = key or stated.name
            if key is None or not self._sources:
                raise InputError(f"{what} needs a command, a python function, or a key into the objective's output")
            source = next(iter(self._sources.values()))
        else:
            known_as = stated.python or tuple(stated.command or ())
            if known_as not in self._sources:
                self._sources[known_as] = Source(self._function(stated))
            source = self._sources[known_as]
        return Output(source, key, stated.name or key or source.identity.__name__)

    def _function(self, stated: _Quantity) -> Command | PythonFunction:
        if stated.command is not None:
            return Command(stated.command, self._folder, stated.files, stated.timeout, self._variables)
        file, name = split_reference(str(stated.python), "python")
        with self._folder.importing(file):
            return PythonFunction(self._folder, file, name, self._variables)
