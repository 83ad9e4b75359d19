"""Checks a drawn strategy against its problem file, and saves it there."""

import hashlib
import threading
from pathlib import Path
from typing import Any

from rayindex import stages
from rayindex.dashboard.drawn_graph import Drawn, as_table, check_typed_options, drawn, option_defaults
from rayindex.dashboard.python_source import as_python
from rayindex.dashboard.usual_share import before_any_trial, usual_share
from rayindex.files.problem_file.reader import read_problem_file
from rayindex.files.problem_file.strategy_table import CONDITIONS, READY, read_strategy, reference_of
from rayindex.files.problem_file.toml_writing import replace_table, table_text
from rayindex.files.running.folder import Folder
from rayindex.methods.strategy.checks import check_graph
from rayindex.methods.strategy.graph import Strategy
from rayindex.methods.strategy.sentences import sentence_of
from rayindex.problem.errors import InputError, StageError
from rayindex.problem.problem import make_task
from rayindex.system import system


class Changed(InputError):
    """The file is no longer the one that the page has."""


class Editor:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._version = ""
        self.load()

    def load(self) -> None:
        """It imports the stages that the file names, and nothing else of the user's."""
        with self._lock:
            version = self._version_on_disk()
            stated = read_problem_file(self.path, is_told=True)
            method = stated.settings.get("method", "auto")
            self.task = make_task(stated.problem, is_noisy=bool(stated.settings.get("noisy")))
            if version != self._version:
                self._functions = {name: getattr(stages, name) for name in READY}
                self._conditions = {name: getattr(stages, name) for name in CONDITIONS}
            self.settings, self._version, self._folder = stated.settings, version, Folder(self.path.parent)
            self._published = method if isinstance(method, str) and method != "auto" else ""
            self._strategy = strategy = method if isinstance(method, Strategy) else Strategy.default()
            self._functions |= {reference_of(each.function): each.function for each in strategy.stages}
            self._conditions |= {reference_of(each.when): each.when for each in strategy.edges if each.when}

    def reloaded(self) -> dict[str, Any]:
        """A file that is being edited elsewhere is often wrong for a while."""
        with self._lock:
            try:
                self.load()
            except InputError as error:
                return {"trouble": str(error)}
            return self.opened()

    def opened(self) -> dict[str, Any]:
        """The file as it was last loaded."""
        with self._lock:
            workspace, palette = before_any_trial(self.task), {}
            for name, function in self._functions.items():
                options = {key: "" if each is None else repr(each) for key, each in option_defaults(function).items()}
                palette[name] = {"about": sentence_of(function), "options": options} | usual_share(function, workspace)
            return {
                "file": str(self.path),
                "graph": drawn(self._strategy).model_dump(),
                "version": self._version,
                "palette": palette,
                "conditions": {name: sentence_of(each) for name, each in self._conditions.items()},
            }

    def checked(self, graph: Drawn, workers: int | None) -> dict[str, Any]:
        """What is wrong, and in which stage; or the graph in both forms."""
        with self._lock:
            try:
                table, strategy = self._built(graph, workers)
            except InputError as error:
                return {"error": str(error), "stage": getattr(error, "stage", "")}
        left_out = {each.name: " and ".join(lacking) for each in strategy.stages if (lacking := each.lacks(self.task))}
        unchecked = [each.name for each in strategy.stages if each.options and each.traits.check_options is None]
        forms = {"toml": table_text("strategy", table), "python": as_python(table)}
        return {"error": "", "leftOut": left_out, "unchecked": unchecked} | forms

    def save(self, graph: Drawn, version: str, workers: int | None) -> str:
        """Return the file's new version."""

        def check_unchanged() -> None:
            if not version == self._version == self._version_on_disk():
                raise Changed(f"{self.path.name} has changed since the page last read it, so nothing is saved")

        with self._lock:
            check_unchanged()
            table = self._built(graph, workers)[0]
            known = self._functions, self._conditions
            replace_table(self.path, "strategy", table, check_unchanged)
            self.load()
            self._functions, self._conditions = known  # so that undo can bring one of the user's back
            return self._version

    def _version_on_disk(self) -> str:
        try:
            with self.path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {system.reason_for(error)}") from None

    def _built(self, graph: Drawn, workers: int | None) -> tuple[dict[str, Any], Strategy]:
        if self._published:
            raise InputError(f"the file asks for the published method {self._published!r}; take that out of [solver]")
        # Reading a name imports its file, so this comes first.
        unknown = [(each.use, each.name) for each in graph.stages if each.use not in self._functions]
        unknown += [(each.when, each.stage) for each in graph.edges if each.when not in ("", *self._conditions)]
        if unknown:
            raise StageError(f"{unknown[0][0]!r} is neither one of ours nor named in the file", unknown[0][1])
        for node in graph.stages:
            check_typed_options(node, option_defaults(self._functions[node.use]))
        table = as_table(graph)
        strategy = read_strategy(table, self._folder)
        check_graph(strategy.stages, strategy.edges, [self.task], workers or self.settings.get("workers", 1))
        return table, strategy
