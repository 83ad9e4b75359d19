"""The Python functions that a problem file names."""

from collections.abc import Callable, Sequence
from types import MappingProxyType
from typing import Any

from rayindex.files.running.folder import Folder
from rayindex.files.running.inputs import digest
from rayindex.journal.fingerprint import CODE, FILE
from rayindex.problem.calling import keywords_of


class PythonFunction:
    """Held by name and imported where it is needed, so that it pickles whatever the module contains."""

    def __init__(self, folder: Folder, file: str, name: str, variables: list[str], data_files: Sequence[str]) -> None:
        self.__name__ = name
        self._folder = folder
        self._file = file
        self._data_files = data_files
        for each in (file, *data_files):
            folder.need(each)
        self.keywords = keywords_of(self._function, variables)

    @property
    def identity(self) -> MappingProxyType[str, Any]:
        files = {f"{FILE}{name}": digest(self._folder.path / name) for name in self._data_files}
        return MappingProxyType({f"{CODE}{self.__name__}": self._function} | files)

    @property
    def _function(self) -> Callable[..., Any]:
        return self._folder.function(self._file, self.__name__)

    def __call__(self, values: dict[str, Any]) -> Any:
        if self.keywords is None:
            return self._function(values)
        return self._function(**{name: values[name] for name in self.keywords})
