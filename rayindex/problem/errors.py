"""The error for a user's mistake."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, Final, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

RAISED_BY_STAGE: Final = "rayindex: raised by stage"  # begins a note on the exception
ADVICE: Final = "rayindex: advice: "  # begins a note that says what to do next


class InputError(ValueError):
    """Something in the problem, the settings or a file is wrong; the message says what."""


class StageError(InputError):
    """A mistake in one stage of a strategy."""

    def __init__(self, message: str, stage: str = "") -> None:
        super().__init__(message)
        self.stage = stage


class TrialFailed(Exception):
    """Makes a failed trial whatever `catch` says; raised for a command that gave no value."""


class Checked(BaseModel):
    """A model that refuses names it does not know."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the fields that were added since."""
        fields = type(self).model_fields.items()
        usual = {name: each.get_default(call_default_factory=True) for name, each in fields if not each.is_required()}
        super().__setstate__(state | {"__dict__": usual | state["__dict__"]})


Schema = TypeVar("Schema", bound=BaseModel)


def suggest(word: str, known: Iterable[str]) -> str:
    """Say what a misspelt name may have meant."""
    names = sorted(known)
    close = difflib.get_close_matches(word.lower(), names, 1)
    if close:
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "there are none"


def check(model: type[Schema], values: Mapping[str, Any], what: str) -> Schema:
    """Build a model, or raise an InputError that names each wrong entry as a `what`."""
    if not isinstance(values, Mapping):
        raise InputError(f"{what}: expected names with values, got {values!r}")
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        lines: dict[str, str] = {}
        for problem in error.errors():
            name = str(problem["loc"][0]) if problem["loc"] else ""
            reason = problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "extra_forbidden":
                line = f"unknown {what} {name!r}; {suggest(name, model.model_fields)}"
            elif problem["type"] == "missing":
                line = f"{what} {name!r} is missing"
            elif name:
                line = f"{what} {name!r}: {reason[0].lower()}{reason[1:]} (got {problem['input']!r})"
            else:
                line = f"{what}: {reason}"
            lines.setdefault(name, line)
        raise InputError("; ".join(lines.values())) from None


def counted(count: int, noun: str) -> str:
    """As in "1 point" and "2,000 points"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def name_of(function: object) -> str:
    return str(getattr(function, "__name__", type(function).__name__))
