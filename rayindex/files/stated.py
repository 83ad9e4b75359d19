"""The keys of a problem file's tables."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, StrictInt, field_validator

from rayindex.files.readings import Reading, Row
from rayindex.model.constraints import Limits
from rayindex.model.errors import Checked, InputError

Words = Annotated[list[str], Field(min_length=1)]
Text = Annotated[str, Field(min_length=1)]
MOST_CASES = 1000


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

    @property
    def run(self) -> object:
        """What tells one run from another; None if it has none of its own."""
        return self.python or (self.command and tuple(map(tuple, self.command)))

    def check_run(self, what: str) -> None:
        if self.command is not None and self.python is not None:
            raise InputError(f"{what} has both 'command' and 'python'")
        for key in ("files", "templates", "links", "stdin", "env", "timeout"):
            if self.command is None and getattr(self, key) and not (key == "files" and self.python):
                raise InputError(
                    f"{what} has {key!r}, which goes with a command" + "; see trial_timeout" * (key == "timeout")
                )


class SimulatorTable(RunTable):
    cases: Annotated[list[dict[str, Any]], Field(min_length=1, max_length=MOST_CASES)] = Field(default_factory=list)
    parallel: PositiveInt | None = None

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
    row: Row | StrictInt = "last"
    after: Text | None = None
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

    @field_validator("row")
    @classmethod
    def _from_one(cls, value: Any) -> Any:
        if value == 0:
            raise ValueError("rows are numbered from 1, or back from -1")
        return value

    @property
    def is_read(self) -> bool:
        """Whether its value takes more than a key to find."""
        return (self.file, self.pattern, self.column) != (None, None, None)

    def check_reading(self, what: str) -> None:
        if self.pattern is not None and self.column is not None:
            raise InputError(f"{what} has both 'pattern' and 'column'")
        for key, is_given in (("row", self.row != "last"), ("after", self.after), ("rows", self.rows)):
            if is_given and self.pattern is None and self.column is None:
                raise InputError(f"{what} has {key!r}, which goes with a 'column' or a 'pattern'")
        if isinstance(self.row, int) and isinstance(self.rows, int) and abs(self.row) > self.rows:
            raise InputError(f"{what} takes 'row' {self.row} of {self.rows}")

    def reading(self, name: str, is_output: bool = False) -> Reading:
        # The last match after a text would be some later section's.
        row = "first" if self.after and self.pattern and "row" not in self.model_fields_set else self.row
        file = self.file and self.file.replace("\\", "/")
        return Reading(name, self.key, file, self.pattern, self.column, row, self.after, self.rows, is_output)


class FormulaTable(Checked):
    formula: str
    unit: str = ""


class QuantityTable(RunTable, OutputTable):
    name: str | None = None
    formula: str | None = None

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


class ConstraintTable(QuantityTable, Limits):
    pass
