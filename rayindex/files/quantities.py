"""A problem file's objectives and constraints: which run gives each, and where in its output the value is."""

import re
from collections.abc import Callable, Sequence
from typing import Annotated, Any

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from rayindex.files.commands import Command
from rayindex.files.folder import Folder, split_reference
from rayindex.files.functions import PythonFunction
from rayindex.files.inputs import Inputs
from rayindex.files.measurements import Comparison
from rayindex.files.placeholders import Placeholders
from rayindex.files.readings import Reading, Row
from rayindex.model.errors import Checked, InputError
from rayindex.model.outputs import OBJECTIVE_KEYS, Output
from rayindex.model.space import Space

Words = Annotated[list[str], Field(min_length=1)]
RUN_KEYS = ("files", "templates", "links", "env", "timeout")


class QuantityTable(Checked):
    name: str | None = None
    command: Annotated[list[Words], Field(min_length=1)] | None = None
    python: str | None = None
    files: list[str] = Field(default_factory=list)
    templates: list[str] = Field(default_factory=list)
    links: list[str] = Field(default_factory=list)
    env: dict[str, str] = Field(default_factory=dict)
    timeout: PositiveFloat | None = None
    key: str | None = None
    file: str | None = None
    pattern: str | None = None
    column: PositiveInt | str | None = None
    row: Row = "last"

    @field_validator("command", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError(
                'it runs with no shell, so it must be a valid list of words, as in ["ngspice", "-b", "amp.cir"]'
            )
        return [value] if isinstance(value, list) and value and not isinstance(value[0], list) else value

    @field_validator("files", "templates", "links", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("env", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {name: str(each).lower() if isinstance(each, int | float) else each for name, each in value.items()}

    @field_validator("pattern")
    @classmethod
    def _compiles(cls, value: str) -> str:
        try:
            re.compile(value)
        except re.error as error:
            raise ValueError(f"it is no regular expression: {error}") from None
        return value

    @property
    def is_read(self) -> bool:
        """Whether its value takes more than a key to find."""
        return (self.file, self.pattern, self.column) != (None, None, None)

    @property
    def run(self) -> object:
        """What tells one run from another; None if it takes its value from the objective's."""
        return self.python or (self.command and tuple(map(tuple, self.command)))


class Runs:
    """Makes one source for each distinct command or function, and an `Output` of it for each quantity."""

    def __init__(self, folder: Folder, space: Space, is_told: bool) -> None:
        """With `is_told`, nothing will be run here, so nothing need be there."""
        self.sources: list[Callable[..., Any] | None] = []
        self._folder = folder
        self._placeholders = Placeholders(space)
        self._names = [each.name for each in space.variables]
        self._is_told = is_told

    @property
    def unused_variables(self) -> list[str]:
        used = set(self._placeholders.used)
        for source in self.sources:
            if not isinstance(source, Command):
                used.update(getattr(source, "keywords", None) or self._names)
        return [name for name in self._names if name not in used]

    def outputs(self, quantities: dict[str, QuantityTable], comparison: Comparison | None) -> list[Output]:
        """Each goes by what it is, such as "constraint 2". The first is an objective, and may be a `comparison`."""
        groups: dict[object, dict[str, QuantityTable]] = {}
        for what, stated in quantities.items():
            self._check(stated, what, has_source=bool(groups))
            run = stated.run and (stated.run, *(repr(getattr(stated, key)) for key in ("templates", "env")))
            # Naming a command again, with no inputs of its own, means the same run.
            same = next((each for each, group in groups.items() if _first(group).run == stated.run), run)
            run = next(iter(groups), None) if run is None else run if stated.templates or stated.env else same
            groups.setdefault(run, {})[what] = stated
        made: dict[str, Output] = {}
        for group in groups.values():
            readings: dict[str, Reading | Comparison] = dict(_readings(group))
            distinct = list(dict.fromkeys(readings.values()))
            if comparison is not None and not made:
                readings[next(iter(group))] = comparison
                distinct.append(comparison)
            self.sources.append(source := self._source(list(group.values()), distinct))
            for what, stated in group.items():
                key = readings[what].name if what in readings else stated.key or (None if stated.run else stated.name)
                made[what] = Output(source, key, stated.name or key or _name_of_run(stated))
        return [made[what] for what in quantities]

    def _check(self, stated: QuantityTable, what: str, has_source: bool) -> None:
        if stated.command is not None and stated.python is not None:
            raise InputError(f"{what} has both 'command' and 'python'")
        for key in RUN_KEYS:
            if stated.command is None and getattr(stated, key) and not (key == "files" and stated.python):
                raise InputError(
                    f"{what} has {key!r}, which goes with a command" + "; see trial_timeout" * (key == "timeout")
                )
        if stated.pattern is not None and stated.column is not None:
            raise InputError(f"{what} has both 'pattern' and 'column'")
        if stated.row != "last" and stated.pattern is None and stated.column is None:
            raise InputError(f"{what} has 'row', which goes with a 'column' or a 'pattern'")
        is_found = stated.key or stated.name or stated.is_read
        if stated.run is None and not (is_found if has_source else self._is_told):
            raise InputError(f"{what} needs a command, a python function, or a key into the objective's output")

    def _source(self, group: list[QuantityTable], readings: Sequence[Reading | Comparison]) -> Any:
        first = group[0]
        if first.command is None and readings and first.python:
            raise InputError(
                f"'file', 'pattern', 'column' and 'fit' read a command's output, and {first.python} is a function"
            )
        if self._is_told:
            return None
        files, templates, links = (
            list(dict.fromkeys(name for each in group for name in getattr(each, key))) for key in RUN_KEYS[:3]
        )
        if first.command is not None:
            written = [file for each in readings for file in each.files]
            inputs = Inputs(self._folder, self._placeholders, first.command, (files, templates, links), written)
            timeout = next((each.timeout for each in group if each.timeout), None)
            return Command(first.command, inputs, self._placeholders, first.env, timeout, readings)
        assert first.python is not None
        file, name = split_reference(first.python, "python")
        with self._folder.importing(file):
            return PythonFunction(self._folder, file, name, self._names, files)


def _name_of_run(stated: QuantityTable) -> str:
    if stated.python is not None:
        return split_reference(stated.python, "python")[1]
    return " ".join(stated.command[0][:2]) if stated.command else OBJECTIVE_KEYS[0]


def _first(group: dict[str, QuantityTable]) -> QuantityTable:
    return next(iter(group.values()))


def _readings(group: dict[str, QuantityTable]) -> dict[str, Reading]:
    readings: dict[str, Reading] = {}
    for what, stated in group.items():
        if stated.is_read:
            file = stated.file and stated.file.replace("\\", "/")
            title = stated.column if isinstance(stated.column, str) else None
            usual = what.removeprefix("the ").replace(" ", "_")
            name = stated.name or stated.key or title or usual
            readings[what] = reading = Reading(name, stated.key, file, stated.pattern, stated.column, stated.row)
            is_taken = any(each.name == name and each != reading for each in readings.values())
            if is_taken or any(not each.is_read and (each.key or each.name) == name for each in group.values()):
                raise InputError(
                    f"{what} and another value of the same run are both called {name!r}; give each a 'name'"
                )
    return readings
