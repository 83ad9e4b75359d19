"""What the page shows of a journal, which may be growing or not yet there."""

import io
import threading
from pathlib import Path
from typing import Any

import numpy as np

from rayindex.dashboard.kept import KeptFiles
from rayindex.dashboard.what_if import WhatIf
from rayindex.files.export import write_csv
from rayindex.journal.view import JournalView
from rayindex.methods.strategy.graph import Strategy
from rayindex.model.errors import InputError, counted
from rayindex.model.outputs import flattened
from rayindex.report.page import sections
from rayindex.report.page.explorer import Outputs, explorer_data
from rayindex.report.panel import clock, describe_cost
from rayindex.results.markup import Html, joined, table, tag
from rayindex.results.records import brief_records, trial_records
from rayindex.results.snapshot import Snapshot
from rayindex.trials.history import History

MOST_DESIGNS = 10  # of a front, in the run's view; the next view has them all
NO_JOURNAL = {"version": "", "trials": 0, "stages": {}, "problems": [], "live": ""}


class Views:
    """The server calls it from several threads."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._view: JournalView | None = None
        self._opening = b""
        self._outputs: dict[int, Outputs] = {}
        self._models: dict[int, WhatIf] = {}
        self._revision = -1

    def status(self) -> dict[str, Any]:
        with self._lock:
            if (view := self._open()) is None:
                return dict(NO_JOURNAL)
            snapshot = view.snapshot()
            return {
                "version": str((hash(self._opening), view.version, snapshot.message)),
                "trials": view.count,
                "stages": snapshot.stages,
                "problems": [each.name for each in view.tasks],
                "live": _live(snapshot),
                "graph": _graph(view),
            }

    def run(self) -> dict[str, Html]:
        with self._lock, np.errstate(all="ignore"):
            view = self._opened()
            result = view.result()
            if not view.count:
                return {"": tag("p", "There are no trials yet. ", sections.each_of(result)[0].message, class_="state")}
            found = {"": sections.state(view, result)} | sections.answer(view, result, MOST_DESIGNS)
            found |= sections.course(view, result)
            # Whoever watches a run knows the problem.
            return dict(sorted(found.items(), key=lambda each: each[0] == sections.ASKED))

    def designs(self, problem: int) -> dict[str, Any]:
        with self._lock:
            result = self._result(problem)
            return explorer_data(result, self._outputs.setdefault(problem, Outputs()))

    def trial(self, problem: int, number: int) -> dict[str, Any]:
        with self._lock:
            trials = self._result(problem).trials
            [row] = _rows(trials, [number])
            folder, files = self.kept().of_trial(self._opened().row_of(int(trials.batch.rows["name"][row])) + 1)
        return {"html": _described(trials, row), "folder": folder, "files": files, "x": trials[row].x}

    def export(self, problem: int, numbers: list[int]) -> str:
        with self._lock:
            trials = self._result(problem).trials
        chosen = trials.take(np.array(_rows(trials, numbers), np.int64))
        write_csv(brief_records(trials.task, list(trial_records(trials.task, chosen))), text := io.StringIO())
        return text.getvalue()

    def what_if(self, problem: int, refits: bool) -> WhatIf:
        with self._lock:
            if problem not in self._models or refits:
                result = self._result(problem)
                if problem not in self._models or self._models[problem].count != len(result.trials):
                    self._models[problem] = WhatIf(result)
            return self._models[problem]

    def kept(self) -> KeptFiles:
        with self._lock:
            return KeptFiles(self.path, self._opened().run.get("keep_in"))

    def _open(self) -> JournalView | None:
        """Afresh, if the journal has been deleted or replaced."""
        try:
            with self.path.open("rb") as file:
                opening = file.readline() + file.readline()  # the first run's line has its time
        except FileNotFoundError:
            return None
        if self._view is None or self._opening != opening or self.path.stat().st_size < self._view.version[1]:
            self._view, self._opening, self._revision = None, opening, -1
            self._view = JournalView(self.path) if b"\n" in opening else None
        return self._view

    def _opened(self) -> JournalView:
        if (view := self._open()) is None:
            raise InputError("there are no trials yet")
        view.snapshot()
        if self._revision != view.version[0]:
            self._revision, self._outputs, self._models = view.version[0], {}, {}
        return view

    def _result(self, problem: int) -> Any:
        results = sections.each_of(self._opened().result())
        if problem not in range(len(results)) or not len(results[problem].trials):
            raise InputError("there are no trials yet")
        return results[problem]


def _rows(trials: History, numbers: list[int]) -> list[int]:
    if wrong := [each for each in numbers if not 1 <= each <= len(trials)]:
        raise InputError(f"there is no trial {wrong[0]}")
    return [each - 1 for each in numbers]


def _described(trials: History, row: int) -> Html:
    task, trial, values = trials.task, trials[row], trials.task.space.decode(trials.batch.points[row])
    variables = ([each.name, values[each.name], each.unit] for each in task.space.variables)
    outputs = [[name, value, task.unit_of(name)] for name, value in flattened(trials.table.named(row))]
    if trial.feasible and not any(task.objective_columns) and all(name != "objective" for name, _, _ in outputs):
        outputs.insert(0, ["objective", np.asarray(trial.fun).tolist(), ""])
    return joined(
        tag("h3", f"Trial {row + 1}: {trials.table.status(row)}"),
        tag("p", f"It came from the stage {trial.stage}, on worker {trial.peer}."),
        tag("pre", trial.failure) if trial.failure else Html(),
        tag(
            "div",
            table(["variable", "value", "unit"], variables),
            table(["output", "value", "unit"], outputs),
            class_="tables",
        ),
    )


def _graph(view: JournalView) -> dict[str, Any] | None:
    """Without those of the default's stages that cannot take the problem."""
    if (graph := view.strategy) is None:
        return None
    unsuited = {each.name for each in Strategy.default().stages if all(map(each.lacks, view.tasks))} - set(
        view.stages()
    )
    return graph | {"stages": [each for each in graph["stages"] if each["name"] not in unsuited]}


def _live(snapshot: Snapshot) -> Html:
    """What changes by the second."""
    used, most = (snapshot.cost, snapshot.max_cost) if snapshot.max_cost else (snapshot.trials, snapshot.max_trials)
    facts = [
        f"{snapshot.trials:,} of " * bool(snapshot.max_trials)
        + counted(snapshot.max_trials or snapshot.trials, "trial")
    ]
    facts += [f"cost {describe_cost(snapshot.cost, snapshot.max_cost, snapshot.levels)}"] * bool(snapshot.levels)
    facts += [] if snapshot.message else [f"{clock(snapshot.seconds)} gone"]
    return joined(
        tag("progress", value=used, max=most) if most else Html(), " ", ", ".join(facts), ". ", snapshot.message
    )
