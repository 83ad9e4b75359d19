"""What the page shows of a journal, which may be growing or not yet there."""

import io
import threading
from pathlib import Path
from typing import Any, BinaryIO, Final

import numpy as np

from rayindex.dashboard.kept import KeptFiles
from rayindex.dashboard.picked import picked
from rayindex.dashboard.recorded_graph import recorded_graph
from rayindex.dashboard.what_if import WhatIf
from rayindex.files.tables.export import write_csv
from rayindex.journal.view import JournalView
from rayindex.journal.writer import recorded_settings
from rayindex.problem.errors import InputError, counted
from rayindex.report.page import sections
from rayindex.report.page.explorer import explorer_data
from rayindex.report.panel import clock, describe_cost
from rayindex.results.markup import Html, joined, tag
from rayindex.results.output_columns import OutputColumns
from rayindex.results.records import design_records
from rayindex.results.result import standings_of
from rayindex.results.snapshot import Snapshot
from rayindex.trials.history import History

MOST_DESIGNS: Final = 10  # of a front, in the run's view; the next view has them all
TAIL: Final = 512  # bytes that are compared to tell a journal that has grown from another one
NO_JOURNAL: Final = {"version": "", "source": "", "trials": 0, "stages": {}, "problems": [], "live": ""}


class Views:
    """The server calls it from several threads."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._view: JournalView | None = None
        self._openings = 0  # of journals, so far
        self._marks: dict[int, bytes] = {}  # what stood at the file's start and end when it was last looked at
        self._outputs: dict[int, OutputColumns] = {}
        self._models: dict[int, WhatIf] = {}
        self._revision = -1

    def status(self) -> dict[str, Any]:
        with self._lock:
            if (view := self._open()) is None:
                return dict(NO_JOURNAL)
            snapshot = view.snapshot()
            return {
                "version": str((self._openings, view.version, snapshot.message)),
                # While it stays the same, trials are only added, so a trial's number keeps its meaning.
                "source": str((self._openings, view.version[0])),
                "trials": view.count,
                "stages": snapshot.stages,
                "problems": [each.name for each in view.tasks],
                "live": _live(snapshot),
            }

    def graph(self) -> dict[str, Any]:
        with self._lock:
            return recorded_graph(self._open())

    def last_settings(self) -> dict[str, Any]:
        """Those of the journal's last run that `rayindex resume` would go on with."""
        with self._lock:
            if (view := self._open()) is None:
                return {}
            if view.version[1] < self.path.stat().st_size:
                view.snapshot()  # reads on
            return recorded_settings(view.run, self.path)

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
            return explorer_data(result, self._outputs.setdefault(problem, OutputColumns()))

    def trial(self, problem: int, number: int) -> dict[str, Any]:
        with self._lock:
            result = self._result(problem)
            [row] = _rows(trials := result.trials, [number])
            standings, names = standings_of(result), trials.batch.rows["name"]
            at_its_point = standings.design(row).nominal.trials
            view = self._opened()
            folder, files = self.kept().of_trials([view.row_of(int(names[each])) + 1 for each in at_its_point])
        return {"html": picked(standings, row), "folder": folder, "files": files, "x": trials[row].x}

    def export(self, problem: int, numbers: list[int]) -> str:
        """Of the designs that go by these trials' numbers."""
        with self._lock:
            result = self._result(problem)
        records = design_records(result, standings_of(result), _rows(result.trials, numbers), is_brief=True)
        write_csv(records, text := io.StringIO())
        return text.getvalue()

    def what_if(self, problem: int, refits: bool) -> WhatIf:
        with self._lock:
            self._open()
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
                is_same = all(_read_at(file, offset, len(mark)) == mark for offset, mark in self._marks.items())
                size = file.seek(0, io.SEEK_END)
                self._marks = _marks_of(file, size)
        except FileNotFoundError:
            is_same, size, self._marks = False, 0, {}
        if self._view is None or not is_same or size < self._view.version[1]:
            self._view, self._outputs, self._models = None, {}, {}
            if b"\n" in self._marks.get(0, b""):
                self._view = JournalView(self.path)
                self._openings += 1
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


def _marks_of(file: BinaryIO, size: int) -> dict[int, bytes]:
    """By offset. The first run's line has its time; the end tells apart two copies that went on differently."""
    file.seek(0)
    opening = file.readline() + file.readline()
    offset = max(size - TAIL, len(opening))
    return {offset: _read_at(file, offset, TAIL), 0: opening}


def _read_at(file: BinaryIO, offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)


def _rows(trials: History, numbers: list[int]) -> list[int]:
    if wrong := [each for each in numbers if not 1 <= each <= len(trials)]:
        raise InputError(f"there is no trial {wrong[0]}")
    return [each - 1 for each in numbers]


def _live(snapshot: Snapshot) -> Html:
    """What changes by the second."""
    used, most = (snapshot.cost, snapshot.max_cost) if snapshot.max_cost else (snapshot.trials, snapshot.max_trials)
    facts = [counted(snapshot.trials, "trial")]
    if snapshot.max_trials:
        facts = [f"{snapshot.trials:,} of {counted(snapshot.max_trials, 'trial')}"]
    if snapshot.levels:
        facts.append(f"cost {describe_cost(snapshot.cost, snapshot.max_cost, snapshot.levels)}")
    if not snapshot.message:
        facts.append(f"{clock(snapshot.seconds)} gone")
    progress = tag("progress", value=used, max=most) if most else Html()
    return joined(progress, " ", ", ".join(facts), ". ", snapshot.message)
