"""The keys of a problem file's tables."""

import re
from typing import Annotated, Any, Final, Literal

from pydantic import Field, PositiveFloat, PositiveInt, StrictInt, field_validator, model_validator

from rayindex.files.printed.choosing import RowChoice
from rayindex.files.printed.readings import Reading
from rayindex.files.running.delimiters import Delimiters
from rayindex.problem.constraints import StatedLimits
from rayindex.problem.errors import Checked, InputError

Words = Annotated[list[str], Field(min_length=1)]
Text = Annotated[str, Field(min_length=1)]
Phrase = Annotated[str, Field(pattern=r"\S")]
MOST_CASES: Final = 1000


class RunTable(Checked):
    """What is run."""

    command: Annotated[list[Words], Field(min_length=1)] | None = None
    python: str | None = None
    files: list[str] = Field(default_factory=list)
    templates: list[str] = Field(default_factory=list)
    links: list[str] = Field(default_factory=list)
    stdin: Text | None = None
    env: dict[str, str] = Field(default_factory=dict)
    timeout: PositiveFloat | None = None
    delimiters: Delimiters | None = None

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

    @field_validator("delimiters", mode="before")
    @classmethod
    def _two_texts(cls, value: Any) -> Any:
        if not (isinstance(value, list) and len(value) == 2 and all(isinstance(each, str) for each in value)):
            raise ValueError('give the text before a name and the text after it, as in ["<<", ">>"] or ["@", "@"]')
        if not all(each.strip() and each.isprintable() for each in value):
            raise ValueError('neither may be blank or hold a line break; try ["<<", ">>"]')
        return Delimiters(*value)

    @property
    def run(self) -> object:
        """What tells one run from another; None if it has none of its own."""
        return self.python or (self.command and tuple(map(tuple, self.command)))

    def check_run(self, what: str) -> None:
        if self.command is not None and self.python is not None:
            raise InputError(f"{what} has both 'command' and 'python'")
        for key in ("files", "templates", "links", "stdin", "env", "timeout", "delimiters"):
            if self.command is None and getattr(self, key) and not (key == "files" and self.python):
                advice = "; see trial_timeout" if key == "timeout" else ""
                raise InputError(f"{what} has {key!r}, which goes with a command{advice}")


class SimulatorTable(RunTable):
    cases: Annotated[list[dict[str, Any]], Field(min_length=1, max_length=MOST_CASES)] = Field(default_factory=list)
    parallel: PositiveInt | None = None
    seed: str = ""

    @field_validator("seed", mode="before")
    @classmethod
    def _is_name(cls, value: Any) -> Any:
        if not (isinstance(value, str) and value.isidentifier()):
            raise ValueError(
                'give the name that stands for each run\'s new seed, as in seed = "seed" for {seed}; the number that '
                "makes a whole search repeatable goes under [solver]"
            )
        return value

    @field_validator("cases")
    @classmethod
    def _alike(cls, cases: list[dict[str, Any]]) -> list[dict[str, Any]]:
        for number, case in enumerate(cases, 1):
            if odd := set(case) ^ set(cases[0]):
                raise ValueError(f"only one of cases 1 and {number} has {min(odd)!r}")
            for name, value in case.items():
                if not isinstance(value, str) and not (isinstance(value, int | float) and abs(value) < 1e308):
                    raise ValueError(f"{name!r} in case {number} is neither a finite number nor text")
                if isinstance(value, str) != isinstance(cases[0][name], str):
                    raise ValueError(f"{name!r} is text in only one of cases 1 and {number}")
        return cases


class OutputTable(Checked):
    """Where a value is."""

    key: str | None = None
    file: str | None = None
    pattern: str | None = None
    column: PositiveInt | str | None = None
    row: RowChoice | StrictInt = "last"
    after: Phrase | None = None
    before: Phrase | None = None
    occurrence: Literal["first", "last"] | StrictInt | None = None
    label: Phrase | None = None
    default: Annotated[float, Field(strict=True)] | None = None
    rows: PositiveInt | Literal["any"] | None = None
    unit: str = ""

    @field_validator("pattern")
    @classmethod
    def _compiles(cls, value: str) -> str:
        try:
            re.compile(value)
        except re.error as error:
            raise ValueError(f"it is no regular expression: {error}") from None
        return value

    @field_validator("row", "occurrence")
    @classmethod
    def _from_one(cls, value: Any) -> Any:
        if value == 0:
            raise ValueError("they are numbered from 1, or back from -1")
        return value

    @field_validator("label", mode="before")
    @classmethod
    def _number_as_label(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @property
    def is_read(self) -> bool:
        """Whether its value takes more than a key to find."""
        return any(
            each is not None for each in (self.file, self.pattern, self.column, self.label, self.after, self.before)
        )

    def check_reading(self, what: str) -> None:
        for key in ("column", "label"):
            if self.pattern is not None and getattr(self, key) is not None:
                raise InputError(f"{what} has both 'pattern' and {key!r}")
        is_by_name = self.pattern is None and self.column is None and self.label is None
        for key, is_given in (("row", self.row != "last"), ("rows", self.rows)):
            if is_given and is_by_name:
                raise InputError(f"{what} has {key!r}, which goes with a 'column', a 'label' or a 'pattern'")
        if self.after is not None and is_by_name and self.key is None:
            raise InputError(f"{what} has 'after', which goes with a 'column', a 'label', a 'pattern' or a 'key'")
        if self.occurrence is not None and self.after is None and self.column is None and self.label is None:
            raise InputError(f"{what} has 'occurrence', which goes with 'after', a 'column' or a 'label'")
        if self.default is not None and (self.after is None or self.column is None):
            raise InputError(
                f"{what} has 'default', which is for a section with no table, and needs 'after' and 'column'"
            )
        if isinstance(self.row, int) and isinstance(self.rows, int) and abs(self.row) > self.rows:
            raise InputError(f"{what} takes 'row' {self.row} of {self.rows}")

    def reading(self, name: str, is_output: bool = False) -> Reading:
        row: RowChoice | int | None = self.row
        if "row" not in self.model_fields_set and self.label is not None:
            row = None
        elif "row" not in self.model_fields_set and self.after and self.pattern:
            row = "first"  # the last match after a text would be some later section's
        return Reading(
            name,
            self.key,
            self.file and self.file.replace("\\", "/"),
            self.pattern,
            self.column,
            row,
            self.after,
            self.rows,
            is_output,
            self.before,
            self.occurrence,
            self.label,
            self.default,
        )


class FormulaTable(Checked):
    formula: str
    unit: str = ""


class QuantityTable(RunTable, OutputTable):
    name: str | None = None
    formula: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_no_seed(cls, table: Any) -> Any:
        if isinstance(table, dict) and "seed" in table:
            raise ValueError("'seed' goes under [simulator]; move it there, together with the command and its inputs")
        return table

    def check_formula(self, what: str) -> None:
        others = self.model_fields_set & {*RunTable.model_fields, *OutputTable.model_fields, "fit"} - {"unit"}
        if self.formula is not None and others:
            advice = "; a program goes under [simulator], and what it gives under [outputs]"
            raise InputError(f"{what} has a 'formula', and so takes no {min(others)!r}{advice}")


class ObjectiveTable(QuantityTable):
    maximize: bool = False
    fit: list[dict[str, Any]] = Field(default_factory=list)
    residuals: bool = False
    loss: str | None = None
    f_scale: float | None = None

    @field_validator("fit", mode="before")
    @classmethod
    def _one_fit_or_several(cls, value: Any) -> Any:
        return [value] if isinstance(value, dict) else value


class ConstraintTable(QuantityTable, StatedLimits):
    pass
