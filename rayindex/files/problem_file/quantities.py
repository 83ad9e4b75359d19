"""A problem file's objectives and constraints, each as a value that a run or a formula gives."""

import ast
from typing import Final

from rayindex.files.printed.measurements import Comparison
from rayindex.files.problem_file.runs import add_outputs, add_readings, group_runs
from rayindex.files.problem_file.sources import Sources
from rayindex.files.problem_file.stated import (
    ConstraintTable,
    FormulaTable,
    ObjectiveTable,
    OutputTable,
    QuantityTable,
    SimulatorTable,
)
from rayindex.files.running.folder import Folder, split_reference
from rayindex.problem.constraints import LIMIT_KEYS, Constraint
from rayindex.problem.errors import InputError
from rayindex.problem.fit import RESIDUALS
from rayindex.problem.formula import parse
from rayindex.problem.names import Names, Term, WrongFormula
from rayindex.problem.outputs import MISSING, OBJECTIVE_KEYS, Output, entry
from rayindex.problem.space import Space

LONGEST_KEY: Final = 40  # characters of a formula that serves as its own name


class Quantities:
    """First `define` the formulas, then `read` the objectives and the constraints, and then `connect` them."""

    def __init__(self, space: Space, simulator: SimulatorTable | None, outputs: dict[str, OutputTable]) -> None:
        self.units = {name: each.unit for name, each in outputs.items() if each.unit}
        self._simulator, self._outputs = simulator, outputs
        self._cases = simulator.cases if simulator else []
        self._names = Names(space, self._cases, outputs)
        self._defined: list[str] = []  # the entries of [formulas]
        self._objectives: dict[str, ObjectiveTable] = {}
        self._constraints: dict[str, ConstraintTable] = {}
        self._terms: dict[str, Term] = {}  # of the quantities that are formulas; each goes by what it is
        self._keys: dict[str, str | None] = {}
        self.sources = Sources(space, simulator, outputs, self._names, self._defined)

    def define(self, name: str, stated: FormulaTable) -> None:
        if not name.isidentifier():
            raise InputError(f"the formula {name!r} needs a name of letters, digits and underscores")
        self._names.define(name, stated.formula, self._names.read(stated.formula, repr(name)))
        self._defined.append(name)
        if stated.unit:
            self.units[name] = stated.unit

    def read(self, objectives: dict[str, ObjectiveTable], constraints: dict[str, ConstraintTable]) -> None:
        self._objectives, self._constraints = objectives, constraints
        for what, stated in self._stated.items():
            stated.check_formula(what)
            stated.check_run(what)
            stated.check_reading(what)
            key = None if stated.run or stated.is_read else stated.key or stated.name
            if stated.formula is not None:
                self._read_formula(what, stated, stated.formula)
            elif key and (name := entry({each: each for each in (*self._defined, *self._outputs)}, key)) is not MISSING:
                self._terms[what], self._keys[what] = self._names.terms[name], name
        for what, each in objectives.items():
            is_by_case = self._terms[what].is_by_case if what in self._terms else not each.run
            if is_by_case and len(self._cases) > 1 and not each.residuals:
                advice = "a 'fit' takes one case" if each.fit else "give a 'formula' that joins them, as max(...) does"
                raise InputError(f"{what} has a value for each of the {len(self._cases)} 'cases'; {advice}")
        self._constraints = dict(sorted(constraints.items(), key=lambda each: self._needs_run(each[0])))

    def connect(
        self, folder: Folder, comparison: Comparison | None, is_told: bool
    ) -> tuple[list[Output], list[Constraint]]:
        """With `is_told`, nothing will be run here, so nothing need be there."""
        keyed = {what: each for what, each in self._stated.items() if what not in self._terms}
        runs, run_of = group_runs(self._simulator, keyed, is_told)
        self._keys |= add_readings(run_of, keyed)
        for what in run_of:
            if keyed[what].is_read and (self._keys[what] in self._names.texts or self._keys[what] in self._outputs):
                raise InputError(
                    f"{what} reads a value as {self._keys[what]!r}, which is taken; give it another 'name'"
                )
        if runs:
            add_outputs(runs[0], self._outputs)
        elif self._outputs and not is_told:
            raise InputError("there are 'outputs', and no [simulator] to give them")
        if comparison is not None:
            first = next(iter(self._objectives))
            run_of[first].add_reading(comparison, first)
            self._keys[first] = comparison.name
        self._check_seed_name()
        taken = [[self._taken(what) for what in each] for each in (self._constraints, self._objectives)]
        sources = self.sources.build(runs, folder, is_told, taken)
        self.sources.used.update(filter(None, map(self._keys.get, self._objectives)))
        main = sources[runs[0]] if runs else sources[None]
        made = {}
        for what, stated in self._stated.items():
            if what in run_of:
                source = sources[run_of[what]]
            elif what in self._constraints and not self._needs_run(what):
                source = sources[None]
            else:
                source = main
            key = self._keys.get(what)
            made[what] = Output(source, key, stated.name or key or _name_of_run(stated))
            names = [key, stated.name, stated.formula and " ".join(stated.formula.split())]
            if not key and not stated.formula:
                names.append(OBJECTIVE_KEYS[0] if what in self._objectives else made[what].__name__)
            if stated.unit:
                self.units |= dict.fromkeys(filter(None, names), stated.unit)
        constraints = [self._constraint(what, each, made[what]) for what, each in self._constraints.items()]
        return [made[what] for what in self._objectives], constraints

    @property
    def _stated(self) -> dict[str, QuantityTable]:
        return {**self._objectives, **self._constraints}

    def _check_seed_name(self) -> None:
        """Capitals do not tell names apart in a program's output, nor in a table."""
        if not (name := self.sources.seed_name):
            return
        others = [self._names.kind_of(name)]
        for what, stated in self._stated.items():
            if name.casefold() in (each.casefold() for each in (self._keys.get(what), stated.name) if each):
                others.append(what)
        if other := next(filter(None, others), ""):
            raise InputError(f"{name!r} is the name of {other}, and also of the simulator's seed; rename one of them")

    def _needs_run(self, what: str) -> bool:
        return what not in self._terms or "outputs" in self._terms[what].needs

    def _read_formula(self, what: str, stated: QuantityTable, text: str) -> None:
        term = self._terms[what] = self._names.read(text, what)
        tree = parse(text)
        if isinstance(stated, ConstraintTable):
            # True is 1, and so would break the usual limit of 0.
            if isinstance(tree, ast.Compare) or (term.is_test and not stated.model_fields_set & {*LIMIT_KEYS}):
                raise WrongFormula(what, text, "holds a comparison; give its limit as 'min', 'max' or 'equals'")
            if not term.needs or (term.linear is not None and not term.linear[:-1].any()):
                raise WrongFormula(what, text, "needs a variable or an output")
            if term.linear is not None:
                return
        is_fit = isinstance(stated, ObjectiveTable) and stated.residuals
        if isinstance(tree, ast.Name) and (tree.id in self._defined or tree.id in self._outputs) and not is_fit:
            self._keys[what] = tree.id
            return
        plain, usual = " ".join(text.split()), what.removeprefix("the ").replace(" ", "_")
        if is_fit or stated.name or self._names.texts.get(plain) != plain:
            short = plain if len(plain) <= LONGEST_KEY else None
            wanted = [RESIDUALS if is_fit else None, stated.name, short, usual, what]
            self._keys[what] = key = next(each for each in wanted if each and not self._names.is_taken(each))
            self._names.define(key, plain if "#" not in text else text, term)
        else:
            self._keys[what] = plain  # a second limit on the same

    def _constraint(self, what: str, stated: ConstraintTable, output: Output) -> Constraint:
        if what in self._terms and (affine := self._terms[what].affine) is not None:
            name = stated.name or stated.key or ""
            if not name and stated.unit:  # a unit is kept under a name
                name = " ".join((stated.formula or "").split())
            return stated.of(affine, f"the constraint {name or stated.formula}", name)
        return stated.of(output, f"the constraint {output.__name__}", output.__name__)

    def _taken(self, what: str) -> str:
        is_linear = what in self._constraints and what in self._terms and self._terms[what].linear is not None
        if what not in self._terms or is_linear:
            return ""
        return self._keys[what] or ""


def _name_of_run(stated: QuantityTable) -> str:
    if stated.python is not None:
        return split_reference(stated.python, "python")[1]
    return " ".join(stated.command[0][:2]) if stated.command else OBJECTIVE_KEYS[0]
