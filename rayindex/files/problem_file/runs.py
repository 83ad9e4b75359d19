"""The distinct runs that a problem file asks for, and which of them gives each quantity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rayindex.files.printed.measurements import Comparison
from rayindex.files.printed.readings import Reading
from rayindex.files.problem_file.stated import OutputTable, QuantityTable, RunTable
from rayindex.files.running.commands import Command
from rayindex.files.running.delimiters import BRACES, Delimiters
from rayindex.files.running.folder import Folder, split_reference
from rayindex.files.running.functions import PythonFunction
from rayindex.files.running.inputs import Inputs
from rayindex.files.running.placeholders import Placeholders
from rayindex.problem.errors import InputError


@dataclass(eq=False)
class SimulatorRun:
    tables: list[RunTable]  # the first says what is run, and each may add inputs
    readings: dict[str, Reading | Comparison] = field(default_factory=dict)  # by name

    @property
    def delimiters(self) -> Delimiters:
        return next((each.delimiters for each in self.tables if each.delimiters), BRACES)

    def add_reading(self, reading: Reading | Comparison, what: str) -> None:
        if function := self.tables[0].python:
            raise InputError(
                f"'file', 'pattern', 'column' and 'fit' read a command's output, and {function} is a function"
            )
        if self.readings.setdefault(reading.name, reading) is not reading and self.readings[reading.name] != reading:
            raise InputError(_same_name(what, reading.name))

    def source(self, folder: Folder, placeholders: Placeholders, names: Sequence[str]) -> Command | PythonFunction:
        first = self.tables[0]
        files, templates, links = (
            list(dict.fromkeys(name for each in self.tables for name in getattr(each, key)))
            for key in ("files", "templates", "links")
        )
        if first.command is None:
            assert first.python is not None
            file, name = split_reference(first.python, "python")
            with folder.importing(file):
                return PythonFunction(folder, file, name, list(names), files)
        readings = list(self.readings.values())
        written = [file for each in readings for file in each.files]
        if first.stdin and first.stdin not in templates:
            templates.append(first.stdin)
        inputs = Inputs(folder, placeholders, first.command, (files, templates, links), written, first.stdin)
        timeout = next((each.timeout for each in self.tables if each.timeout), None)
        return Command(first.command, inputs, placeholders, first.env, timeout, readings, first.stdin)


def group_runs(
    simulator: RunTable | None, quantities: Mapping[str, QuantityTable], is_told: bool
) -> tuple[list[SimulatorRun], dict[str, SimulatorRun]]:
    """The first run is the main one, which serves all that name none. With `is_told` there need be none."""
    runs, run_of = [SimulatorRun([simulator])] if simulator else [], {}
    for what, stated in quantities.items():
        is_found = stated.key or stated.name or stated.is_read or (simulator and what == "the objective")
        if stated.run is None and not (is_found if runs else is_told):
            raise InputError(f"{what} needs a command, a python function, a formula, or a key into a run's output")
        same = [each for each in runs if stated.run is None or each.tables[0].run == stated.run]
        # Naming a command again, with no inputs of its own, means the same run.
        if stated.templates or stated.env or stated.stdin:
            same = [each for each in same if _inputs(each.tables[0]) == _inputs(stated)]
        if not same:
            runs.append(SimulatorRun([]))
        run_of[what] = same[0] if same else runs[-1]
        run_of[what].tables.append(stated)
        if stated.delimiters not in (None, run_of[what].delimiters):
            raise InputError(f"{what} names an earlier command again, with other 'delimiters'; give them once")
    return runs, run_of


def add_readings(run_of: Mapping[str, SimulatorRun], quantities: Mapping[str, QuantityTable]) -> dict[str, str | None]:
    """Return each quantity's key in what its run gives."""
    keys = {}
    for what, stated in quantities.items():
        keys[what] = stated.key or (None if stated.run else stated.name)
        if stated.is_read:
            title = stated.column if isinstance(stated.column, str) else None
            keys[what] = name = stated.name or stated.key or title or what.removeprefix("the ").replace(" ", "_")
            run_of[what].add_reading(stated.reading(name), what)
            others = (each for other, each in quantities.items() if run_of[other] is run_of[what] and not each.is_read)
            if any((each.key or each.name) == name for each in others):
                raise InputError(_same_name(what, name))
    return keys


def add_outputs(main: SimulatorRun, outputs: Mapping[str, OutputTable]) -> None:
    for name, stated in outputs.items():
        if stated.is_read or not main.tables[0].python:
            main.add_reading(stated.reading(name, is_output=True), f"the output {name}")


def _inputs(stated: RunTable) -> object:
    return stated.templates, stated.env, stated.stdin


def _same_name(what: str, name: str) -> str:
    return f"{what} and another value of the same run are both called {name!r}; give each a 'name'"
