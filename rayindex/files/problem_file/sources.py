"""What gives a problem file's values: each run, with the formulas before and after it."""

import warnings
from collections.abc import Mapping
from typing import Any

from rayindex.files.problem_file.runs import SimulatorRun
from rayindex.files.problem_file.stated import OutputTable, SimulatorTable
from rayindex.files.running.commands import Command
from rayindex.files.running.folder import Folder
from rayindex.files.running.placeholders import Placeholders
from rayindex.files.running.simulator import Simulator
from rayindex.problem.conditional import in_order, variable_of
from rayindex.problem.errors import InputError
from rayindex.problem.formula import names_in, parse
from rayindex.problem.formulas import Formulas, names_in_cases
from rayindex.problem.names import Names
from rayindex.problem.space import Space


class Sources:
    def __init__(
        self,
        space: Space,
        simulator: SimulatorTable | None,
        outputs: dict[str, OutputTable],
        names: Names,
        defined: list[str],
    ) -> None:
        self.formulas: Formulas | None = None
        self.commands: list[Command] = []
        self.seed_name = simulator.seed if simulator else ""
        self.used: set[str] = set()  # the names that reach a run or a quantity
        self._space, self._simulator, self._outputs = space, simulator, outputs
        self._names, self._defined = names, defined
        self._cases = simulator.cases if simulator else []

    def build(
        self, runs: list[SimulatorRun], folder: Folder, is_told: bool, taken: list[list[str]]
    ) -> Mapping[SimulatorRun | None, Any]:
        """Under None, that of the formulas on variables alone. `taken` are those of constraints, and of objectives."""
        names, variables = self._names, self._space.column("name").tolist()
        made = {run: self._source(run, folder, runs) for run in runs if not is_told}
        inputs = [name for name in names.terms if any(name in each for _, each in made.values())]
        if is_told:
            self.used.update(variables, [self.seed_name])
        if self._simulator or names.texts or self._outputs:
            self.formulas = Formulas(
                names.texts,
                [name for name in names.texts if names.terms[name].is_whole],
                self._cases,
                {name: repr(each.reading(name)._replace(rows=None)) for name, each in self._outputs.items()},
                names_in_cases(self._cases) if is_told else inputs,
                *taken,
            )
            self.used.update(*taken, self.formulas.inputs)
        if is_told or self.formulas is None:
            return {None: None} | {run: made[run][0] if made else None for run in runs}
        keys = tuple((name, each.key) for name, each in self._outputs.items())
        parallel = self._simulator.parallel if self._simulator else None
        sources: dict[SimulatorRun | None, Any] = {None: Simulator(None, self.formulas)}
        for run, (source, given) in made.items():
            is_main = run is runs[0]
            own_keys = keys if is_main and not isinstance(source, Command) else ()
            sources[run] = Simulator(source, self.formulas, given, is_main, own_keys, parallel, self.seed_name)
        return sources

    def warn_of_unused(self, path: object) -> None:
        used = set(self.used)
        for name, text in reversed(self._names.texts.items()):
            if name in used:
                used.update(names_in(parse(text)))
        used.update(name for _, _, names in in_order(self._space.conditions) for name in names)
        used.update(list(map(variable_of, used)))
        names = [*self._space.column("name").tolist(), *names_in_cases(self._cases)]
        if (level := self._space.level) is not None and level.name not in used:
            raise InputError(f"no command, template, function or formula uses the fidelity's level, {level.name!r}")
        if unused := [name for name in names if name not in used]:
            message = f"{path}: no command, template, function or formula uses {', '.join(unused)}"
            warnings.warn(message, stacklevel=3)
        if self.seed_name and self.seed_name not in used:
            message = f"{path}: no command, template or function uses the seed {self.seed_name!r}"
            warnings.warn(f"{message}; write it where the simulator takes its seed", stacklevel=3)

    def _source(self, run: SimulatorRun, folder: Folder, runs: list[SimulatorRun]) -> tuple[Any, list[str]]:
        """With the formulas and the cases' values that it is given."""
        terms, variables, is_main = self._names.terms, self._space.variables, run is runs[0]
        samples: dict[str, Any] = {each.name: each.choices or [each.decode(each.low)] for each in variables}
        samples |= {name: column for each in variables for name, column in each.named_columns.items()}
        of_variables = len(samples)
        samples |= {name: [each[name] for each in self._cases] for name in names_in_cases(self._cases)}
        samples |= {name: [1 if terms[name].is_whole else 1.0] for name in self._defined}
        continuous = [each.name for each in variables if not each.integer]
        continuous += [name for name in self._defined if continuous and not terms[name].is_whole and terms[name].needs]
        known = [
            name for name in samples if "outputs" not in terms[name].needs and (is_main or not terms[name].is_by_case)
        ]
        inputs = list(samples)[of_variables:]
        if self.seed_name:
            samples[self.seed_name] = [1]
            known.append(self.seed_name)
        placeholders = Placeholders(samples, continuous, run.delimiters, [each.delimiters for each in runs])
        source = run.source(folder, placeholders, known)
        used = placeholders.used if isinstance(source, Command) else set(source.keywords or known)
        for name in used.difference(known):
            reason = (
                "needs an output"
                if "outputs" in terms[name].needs
                else "differs by case, and only [simulator] has cases"
            )
            raise InputError(f"{source.__name__} is given {name!r}, which {reason}")
        self.used |= used
        if isinstance(source, Command):
            self.commands.append(source)
        return source, [name for name in inputs if name in used]
