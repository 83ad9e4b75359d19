"""The keywords that every way of starting a run shares."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Final, Literal

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
)

from rayindex.problem.errors import Checked, check, suggest
from rayindex.problem.options import OPTIONS

MOST_WORKERS: Final = 4096
MOST_TRIALS: Final = 10**9  # rows are numbered in 32 bits


class Graph:
    """What `method` may be besides a name: the base of `Strategy`, which this layer cannot import."""


class QueueSettings(Checked):
    """How a trial becomes a job."""

    submit: Annotated[list[str], Field(min_length=1)]
    status: Annotated[list[str], Field(min_length=1)]
    cancel: Annotated[list[str], Field(min_length=1)] | None = None
    header: list[str] = Field(default_factory=list)
    folder: Path | None = None
    poll: PositiveFloat = 60.0  # seconds between questions about one job, at most; what clusters' rules usually ask for
    # Seconds. Listing a folder renews NFS's cache of it, so this need only cover the delay of the node that writes.
    file_delay: NonNegativeFloat = 30.0

    @field_validator("submit", "status", "cancel", mode="before")
    @classmethod
    def _is_words(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError('it runs with no shell, so it must be a list of words, as in ["scancel", "{job}"]')
        return value

    @field_validator("submit", "status", "cancel")
    @classmethod
    def _has_its_name(cls, words: list[str] | None, field: ValidationInfo) -> list[str] | None:
        own = "{script}" if field.field_name == "submit" else "{job}"
        names = {name for word in words or () for name in re.findall(r"(?<!\$)\{[A-Za-z_]+\}", word)}
        if others := names - {own}:
            raise ValueError(f"it has {min(others)}, and only {own} is filled in there")
        if words and not names and own == "{job}":
            raise ValueError("it needs {job}, which stands for the job's id")
        return words

    @field_validator("header", mode="before")
    @classmethod
    def _as_lines(cls, value: Any) -> Any:
        parts = [value] if isinstance(value, str) else value
        if not (isinstance(parts, list | tuple) and all(isinstance(each, str) for each in parts)):
            return value
        # Schedulers read a directive only from the start of a line.
        return [
            line.lstrip() if line.lstrip().startswith("#") else line for line in "\n".join(parts).strip().splitlines()
        ]


class Settings(Checked):
    x0: Any = None
    method: Any = "auto"
    workers: Annotated[PositiveInt, Field(le=MOST_WORKERS)] = 1
    engine: Literal["auto", "local", "ray"] = "auto"
    max_trials: Annotated[PositiveInt, Field(le=MOST_TRIALS)] | None = None
    max_cost: PositiveFloat | None = None
    max_time: PositiveFloat | None = None
    target: float | list[float] | None = None
    patience: PositiveInt | None = None
    seed: NonNegativeInt | None = 0
    catch: tuple[type[Exception], ...] = ()
    callback: Callable[[Any], Any] | None = None
    journal: Path | None = None
    start_from: Any = None
    trial_timeout: PositiveFloat | None = None
    noisy: bool = False
    retries: NonNegativeInt = 0
    keep: tuple[Literal["best", "failed", "all"], ...] = ()
    keep_in: Path | None = None
    points: PositiveInt | None = None
    progress: bool = False
    resources: dict[str, NonNegativeFloat] | None = None
    options: dict[str, Any] | None = None
    queue: QueueSettings | None = None
    sample: list[list[float]] | None = None  # the points that are run in place of a search; `sample` gives them

    @field_validator("catch", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return (value,) if isinstance(value, type) else value

    @field_validator("keep", mode="before")
    @classmethod
    def _as_words(cls, value: Any) -> Any:
        words = value.split(",") if isinstance(value, str) else value
        return [str(word).strip().lower() for word in words] if isinstance(words, list | tuple) else words

    @field_validator("queue", mode="before")
    @classmethod
    def _checked_queue(cls, value: Any) -> Any:
        return check(QueueSettings, value, "key") if isinstance(value, Mapping) else value

    @field_validator("method")
    @classmethod
    def _known_method(cls, value: Any) -> Any:
        if not isinstance(value, str | Graph):
            raise ValueError("it must be a method's name or a Strategy")
        if isinstance(value, str) and value not in OPTIONS:
            raise ValueError(f"no such method; {suggest(value, OPTIONS)}")
        return value

    @property
    def method_name(self) -> str:
        """Any strategy takes the options and the budget of "auto"."""
        return self.method if isinstance(self.method, str) else "auto"

    @property
    def uses_ray(self) -> bool:
        return self.engine == "ray" or (self.engine == "auto" and self.workers > 1 and self.queue is None)
