"""The commands that look at a run: show, export, plot, report and monitor."""

import argparse
import contextlib
import errno
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rayindex.files.tables.export import write_csv, write_xlsx
from rayindex.journal.view import JournalView
from rayindex.problem.errors import InputError
from rayindex.report import plots
from rayindex.report.figures import check_plottable, check_writable
from rayindex.report.monitor import showing
from rayindex.report.summary import as_json, as_text
from rayindex.results.records import brief_records, design_records, trial_records
from rayindex.results.result import answer_of, standings_of
from rayindex.results.snapshot import Snapshot


def _view(path: str) -> JournalView:
    view = JournalView(Path(path))
    if view.is_torn:
        warnings.warn(f"{path} ends in a torn record, which is left out", RuntimeWarning, stacklevel=1)
    return view


def result_of(path: str) -> Any:
    return _view(path).result()


def show(options: argparse.Namespace) -> int:
    result = result_of(options.journal)
    print(as_json(result) if options.json else as_text(result))
    return 0


def export(options: argparse.Namespace) -> int:
    result = result_of(options.journal)
    output = _output_path(options)
    if options.front and "hypervolume" not in result:
        raise InputError(f"{options.journal} is not of a problem with several objectives, so it has no front")
    records = []
    for each in result if isinstance(result, list) else [result]:
        problem = {"problem": each.trials.task.name} if isinstance(result, list) else {}
        records += [problem | record for record in _records(each, options)]
    suffix = Path(output or "").suffix[1:].lower()
    if (kind := options.format or suffix) in ("xls", "xlsm", "ods", "parquet", "feather", "h5", "mat", "npy", "npz"):
        raise InputError(f"export cannot write .{suffix}; it writes .csv, .xlsx and .json")
    if kind == "xlsx":
        if output is None:
            raise InputError("a workbook needs a file's name")
        with _whole_or_not(output):
            write_xlsx(records, Path(output))
        return 0
    target = output or sys.stdout.fileno()
    with (
        _whole_or_not(output),
        open(target, "w", encoding="utf-8", errors="replace", newline="", closefd=bool(output)) as file,
    ):
        if kind == "json":
            file.write(as_json(records) + "\n")
        else:
            write_csv(records, file)
    return 0


def _records(result: Any, options: argparse.Namespace) -> list[dict[str, Any]]:
    if options.front or options.designs:
        standings = standings_of(result)
        firsts = [each.first_trial for each in answer_of(result).designs] if options.front else standings.order.tolist()
        return design_records(result, standings, firsts, options.brief)
    records = list(trial_records(result.trials.task, result.trials))
    return brief_records(result.trials.task, records) if options.brief else records


def plot(options: argparse.Namespace) -> int:
    output = _output_path(options) or f"{Path(options.journal).with_suffix('')}.png"
    check_plottable(output)
    result = result_of(options.journal)
    if not any(len(each.trials) for each in (result if isinstance(result, list) else [result])):
        raise InputError(f"{options.journal} holds no trials yet")
    draw = plots.plot_set if isinstance(result, list) else plots.plot_result
    with _whole_or_not(output):
        draw(output, result)
    print(output)
    return 0


def report(options: argparse.Namespace) -> int:
    from rayindex.report.page.document import document

    options.output = options.output or options.destination or f"{Path(options.journal).with_suffix('')}.html"
    view = _view(options.journal)
    check_writable(output := str(_output_path(options)))
    page = document(view)
    with _whole_or_not(output):
        Path(output).write_text(page, "utf-8")
    print(output)
    return 0


@contextlib.contextmanager
def _whole_or_not(output: str | None) -> Iterator[None]:
    """What a full disk has cut short must not pass for the whole."""
    try:
        yield
    except OSError as error:
        if output and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and Path(output).is_file():
            Path(output).unlink()
        raise


def _output_path(options: argparse.Namespace) -> str | None:
    output: str | None = options.output or options.destination
    if output and Path(output).exists() and Path(output).samefile(options.journal):
        raise InputError(f"writing to {output} would destroy the journal")
    return output


def monitor(options: argparse.Namespace) -> int:
    take: Callable[[], Snapshot]
    if Path(options.run).exists():
        take = JournalView(Path(options.run)).snapshot
    else:
        from rayindex.actors.hosting import find_hosted

        try:
            take = find_hosted(options.run).snapshot
        except InputError as error:
            raise InputError(f"there is no journal {options.run!r}, and no such run to attach to: {error}") from None
    latest = take()
    with showing(lambda: latest, on_stdout=True):
        while not latest.message:
            time.sleep(0.5)
            latest = take()
    return 0
