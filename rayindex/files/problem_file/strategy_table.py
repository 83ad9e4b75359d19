"""The [strategy] table of a problem file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Final, Literal

from pydantic import BeforeValidator, Field

from rayindex import stages
from rayindex.files.problem_file.keys import folded
from rayindex.files.running.folder import Folder, split_reference
from rayindex.methods.strategy.graph import Strategy
from rayindex.problem.errors import Checked, InputError, StageError, check, suggest

CONDITIONS: Final = ("is_new_basin", "is_rough")
READY: Final = [name for name in stages.__all__ if name not in CONDITIONS]

OneOrSeveral = BeforeValidator(lambda given: given if isinstance(given, list) else [given])
AnyCase = BeforeValidator(lambda given: given.strip().lower() if isinstance(given, str) else given)


class _Table(Checked):
    base: Annotated[Literal["auto", "empty"], AnyCase] = "auto"
    without: Annotated[list[str], OneOrSeveral] = Field(default_factory=list)
    without_edges: list[tuple[str, str]] = Field(default_factory=list)
    changes: Annotated[list[dict[str, Any]], OneOrSeveral] = Field(default_factory=list)
    stages: Annotated[list[dict[str, Any]], OneOrSeveral] = Field(default_factory=list)
    edges: Annotated[list[dict[str, Any]], OneOrSeveral] = Field(default_factory=list)


class _Change(Checked):
    stage: str
    name: str | None = None
    start: bool | None = None
    peers: Annotated[list[int], OneOrSeveral] | None = None
    share: float | None = None
    options: dict[str, Any] | None = None
    optional: bool | None = None


class _Stage(Checked):
    use: str
    name: str | None = None
    after: Annotated[list[str], OneOrSeveral, Field(min_length=1)] | None = None
    when: str | None = None
    peers: Annotated[list[int], OneOrSeveral] | None = None
    share: float | None = None
    options: dict[str, Any] | None = None
    needs: Annotated[list[str], OneOrSeveral] = Field(default_factory=list)
    optional: bool = False


class _Edge(Checked):
    after: str
    stage: str
    when: str | None = None


@dataclass(frozen=True)
class _InFile:
    """A function of the user's, which another machine imports from its own copy of the folder."""

    folder: Folder = field(compare=False)
    path: Path
    file: str
    function: str

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__wrapped__(*arguments, **keywords)

    @property
    def __wrapped__(self) -> Callable[..., Any]:  # what `inspect.signature` looks at
        return self.folder.function(self.file, self.function)

    @property
    def __name__(self) -> str:
        return self.function


def read_strategy(table: dict[str, Any], folder: Folder) -> Strategy:
    stated = check(_Table, folded(table), "strategy key")
    strategy = Strategy.default() if stated.base == "auto" else Strategy()
    for name in stated.without:
        strategy = strategy.without(name)
    for first, second in stated.without_edges:
        strategy = strategy.disconnect(first, second)
    for number, each in enumerate(stated.changes, 1):
        change = check(_Change, folded(each), f"change {number} key")
        try:
            strategy = strategy.change(**change.model_dump())
        except InputError as error:
            raise StageError(str(error), change.stage if change.name is None else change.name) from None
    for number, each in enumerate(stated.stages, 1):
        stage = check(_Stage, folded(each), f"stage {number} key")
        function = _function(stage.use, "use", READY, folder)
        settings, when = stage.model_dump(exclude={"use", "when"}), _condition(stage.when, folder)
        try:
            strategy = strategy.add(function, when=when, **settings)
        except InputError as error:
            raise StageError(str(error), function.__name__ if stage.name is None else stage.name) from None
    for number, each in enumerate(stated.edges, 1):
        edge = check(_Edge, folded(each), f"edge {number} key")
        strategy = strategy.connect(edge.after, edge.stage, when=_condition(edge.when, folder))
    return strategy


def reference_of(function: Callable[..., Any]) -> str:
    """How a file names a stage or a condition."""
    return f"{function.file}:{function.function}" if isinstance(function, _InFile) else function.__name__


def _condition(reference: str | None, folder: Folder) -> Callable[..., Any] | None:
    return None if reference is None else _function(reference, "when", list(CONDITIONS), folder)


def _function(reference: str, key: str, ready: list[str], folder: Folder) -> Callable[..., Any]:
    if ":" not in reference:
        name = reference.strip().lower().replace("-", "_").replace(" ", "_")
        if name not in ready:
            raise InputError(f"{key!r} is {reference!r}, neither FILE:FUNCTION nor one of ours; {suggest(name, ready)}")
        found: Callable[..., Any] = getattr(stages, name)
        return found
    file, name = split_reference(reference, key)
    with folder.importing(file):
        folder.need(file)
        folder.function(file, name)
    return _InFile(folder, folder.path, file, name)
