"""Feeds an objective and constraints from the programs and functions that a problem file names."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from rayindex.files.folder import Folder
from rayindex.model.calling import keywords_of
from rayindex.model.errors import InputError, suggest

OBJECTIVE_KEYS = ("objective", "value", "fun")


class PythonFunction:
    """Held by name and imported where it is needed, so that it pickles whatever the module contains."""

    def __init__(self, folder: Folder, file: str, name: str, variables: list[str]) -> None:
        self.__name__ = name
        self._folder = folder
        self._file = file
        folder.need(file)
        self._keywords = keywords_of(self.identity, variables)

    @property
    def identity(self) -> Callable[..., Any]:
        return self._folder.function(self._file, self.__name__)

    def __call__(self, values: dict[str, Any]) -> Any:
        if self._keywords is None:
            return self.identity(values)
        return self.identity(**{name: values[name] for name in self._keywords})


class Source:
    """Remembers its last answer, so that one run serves every output taken from it."""

    def __init__(self, function: Any) -> None:
        self.identity = function
        self._last: tuple[dict[str, Any], Any] | None = None

    def answer(self, values: dict[str, Any]) -> Any:
        if self._last is None or self._last[0] != values:
            self._last = values, self.identity(dict(values))
        return self._last[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.identity,)


@dataclass(frozen=True)
class Output:
    """One quantity out of what a command or function gives."""

    source: Source
    key: str | None
    __name__: str

    def __call__(self, values: dict[str, Any], /) -> Any:
        answer = self.source.answer(values)
        if not isinstance(answer, Mapping):
            if self.key is not None:
                raise InputError(f"{self.source.identity.__name__} must give an object with the key {self.key!r}")
            return answer
        for key in [self.key] if self.key else [self.__name__, *OBJECTIVE_KEYS]:
            if key in answer:
                return math.nan if answer[key] is None else answer[key]
        wanted = self.key or OBJECTIVE_KEYS[0]
        raise InputError(
            f"{self.source.identity.__name__} gave no {wanted!r}; set `key` to what it gives: "
            + suggest(wanted, map(str, answer))
        )
