"""The keywords that every way of starting a run shares."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Final, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from rayindex.problem.errors import Checked, suggest
from rayindex.problem.options import OPTIONS

MOST_WORKERS: Final = 4096
MOST_TRIALS: Final = 10**9  # rows are numbered in 32 bits


class Graph:
    """What `method` may be besides a name: the base of `Strategy`, which this layer cannot import."""


class Settings(Checked):
    x0: Any = None
    method: Any = "auto"
    workers: Annotated[PositiveInt, Field(le=MOST_WORKERS)] = 1
    engine: Literal["auto", "local", "ray"] = "auto"
    max_trials: Annotated[PositiveInt, Field(le=MOST_TRIALS)] | None = None
    max_cost: PositiveFloat | None = None
    max_time: PositiveFloat | None = None
    target: float | list[float] | None = None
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

    @field_validator("catch", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return (value,) if isinstance(value, type) else value

    @field_validator("keep", mode="before")
    @classmethod
    def _as_words(cls, value: Any) -> Any:
        words = value.split(",") if isinstance(value, str) else value
        return [str(word).strip().lower() for word in words] if isinstance(words, list | tuple) else words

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
        return self.engine == "ray" or (self.engine == "auto" and self.workers > 1)
