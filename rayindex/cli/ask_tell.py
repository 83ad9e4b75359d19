"""rayindex ask, and rayindex tell"""

import argparse
import io
import math
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, Final

import numpy as np

from rayindex.api.driving import load_earlier
from rayindex.api.exchange import MOST_ASKED, Exchange
from rayindex.api.telling import ToldResult
from rayindex.cli.solve import merged_settings, origin_of
from rayindex.cli.specs import is_file, read_problems, read_values
from rayindex.files.problem_file.reader import read_problem_file
from rayindex.files.running.by_hand import HandFolders
from rayindex.files.tables.earlier import Earlier
from rayindex.files.tables.earlier_table import EarlierTable
from rayindex.files.tables.export import write_csv
from rayindex.files.tables.start_from import judged, point_of
from rayindex.journal.origin import find_origin
from rayindex.journal.reader import read_journal
from rayindex.journal.writer import recorded_settings
from rayindex.problem.combinations import Feature, check_combines
from rayindex.problem.errors import ADVICE, InputError, counted
from rayindex.problem.judge import Judge
from rayindex.problem.options import Options, tolerance_in
from rayindex.problem.problem import make_task
from rayindex.problem.space import Point
from rayindex.problem.trial import Outcome
from rayindex.report.summary import as_text
from rayindex.results import column_names as columns
from rayindex.runtime.plan import Plan, make_plan, read_settings

# The others are about evaluating.
SETTINGS: Final = ("x0", "method", "seed", "options", "journal", "start_from", "noisy")
MOST_REFUSED: Final = 1000  # points in one call; so many mean that the formulas can hardly be met


def ask(options: argparse.Namespace) -> int:
    if options.fix and options.outstanding:
        raise InputError("--fix chooses new points, and --outstanding prints the old ones; give one of them")
    if options.count > MOST_ASKED:
        raise InputError(f"--count is {options.count:,}; at most {MOST_ASKED:,} points are given at one time")
    from_file: dict[str, Any] = {}
    if is_file(options.problem):
        stated = read_problem_file(Path(options.problem), is_told=True)
        problem, from_file = stated.problem, stated.settings
    else:
        problem, *others = read_problems(options.problem)
        if others:
            check_combines({Feature.SET, Feature.ASK_AND_TELL})
    if (path := options.journal or from_file.get("journal")) is None:
        raise InputError("ask needs --journal PATH, to keep the search between calls")
    is_begun = Path(path).is_file() and Path(path).stat().st_size > 0
    folders = None if options.folders is None else _folders_of(options.problem, Path(options.folders), Path(path))
    if problem.seed_name and not is_begun and folders is None:
        advice = f"give each run a new one yourself, and tell it in a column {problem.seed_name!r} to have it kept"
        warnings.warn(f"ask hands out no seeds; {advice}", stacklevel=1)
    recorded = recorded_settings(read_journal(Path(path)).run, Path(path)) if is_begun else {}
    keywords = merged_settings(from_file, recorded, options)
    # With a limit set, no method stops by itself. The limit on cost is the file's, since ask has no flag to raise it.
    limits = {"max_trials": 1, "max_cost": from_file.get("max_cost")}
    settings = read_settings({key: keywords[key] for key in SETTINGS if key in keywords} | limits)
    plan = make_plan([problem], settings, problem.kind)
    exchange = Exchange(plan, loaded=load_earlier(settings.start_from, plan), origin=origin_of([options.problem]))
    fixed = exchange.read_fixed(read_values(options.fix, exchange.space), "--fix")
    with exchange.writing():
        if options.outstanding:
            points = [each.point for each in exchange.log.outstanding]
        else:
            points = _new_points(exchange, options.count, fixed)
    if exchange.trouble:
        raise InputError(f"{exchange.trouble} No point was given out; make room, and ask again")
    try:
        written = None if folders is None else folders.write(points, exchange.plan.seed, options.outstanding)
        _print_points(exchange, points, written)
    except OSError as error:
        error.add_note(f"{ADVICE}the points are in the journal, and ask --outstanding gives them again")
        raise
    if len(points) < options.count and not options.outstanding:
        warnings.warn(f"it can give only {counted(len(points), 'point')}; {_why_no_more(exchange)}", stacklevel=1)
    return 0


def _folders_of(spec: str, root: Path, journal: Path) -> HandFolders:
    if not is_file(spec):
        raise InputError("--folders needs a problem file, whose templates are filled in")
    stated = read_problem_file(Path(spec), is_by_hand=True)
    return HandFolders(root, make_task(stated.problem), journal, tolerance_in(stated.settings["options"]))


def _new_points(exchange: Exchange, count: int, fixed: dict[int, float]) -> list[Point]:
    points: list[Point] = []
    refused = 0
    while len(points) < count and (point := exchange.ask(fixed)) is not None:
        if refused < MOST_REFUSED and _tell_if_ruled_out(exchange, point):
            refused += 1
        else:
            points.append(point)
    return points


def _print_points(exchange: Exchange, points: list[Point], folders: list[Path] | None) -> None:
    names = [each[0] for each in columns.variable_names(exchange.plan.tasks[0])]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    records = [dict(zip(names, exchange.space.decode(point).values(), strict=True)) for point in points]
    if folders is not None:
        names.append(columns.unclaimed("folder", exchange.plan.tasks[0]))
        records = [record | {names[-1]: str(folder)} for record, folder in zip(records, folders, strict=True)]
    write_csv(records, sys.stdout, names)
    sys.stdout.flush()


def _why_no_more(exchange: Exchange) -> str:
    if exchange.is_spent:
        told, outstanding = exchange.costs()
        return (
            f"max_cost is spent: of {exchange.plan.settings.max_cost:g}, the told trials cost {told:g} and the "
            f"outstanding points {outstanding:g}, which leaves too little for a trial at the last level. To go on, "
            "raise it in the problem file"
        )
    return "tell the outstanding ones first" if exchange.log.outstanding else "the search has ended"


def _tell_if_ruled_out(exchange: Exchange, point: Point) -> bool:
    """A point that breaks a constraint on the variables alone is worth nobody's time."""
    task, lacking = exchange.plan.tasks[0], np.array([math.nan])
    if task.formulas is None:
        return False
    earlier = Earlier("ask", [], [lacking] * len(task.constraints), [math.nan], {}, "infeasible", "")
    outcome = judged(earlier, Judge(task, exchange.plan.options.equality_tolerance), point, point)[0]
    if is_ruled_out := outcome[0] < len(task.constraints) and outcome[1] > 0:
        exchange.tell([ToldResult(point, lambda *_: outcome, "ask")], replaces=False)
    return is_ruled_out


def tell(options: argparse.Namespace) -> int:
    """Every row is checked before any is written."""
    if options.cancel and options.replace:
        raise InputError("give either --cancel or --replace")
    if (options.results is None) == (options.folders is None):
        raise InputError("give either a file of results, or --folders")
    journal = Path(options.journal)
    written_at = journal.stat().st_mtime_ns if journal.is_file() else 0
    exchange = _open(journal)
    counts = _tell_file(exchange, options, written_at) if options.folders is None else _tell_folders(exchange, options)
    if exchange.trouble:
        raise InputError(f"{exchange.trouble} Nothing was recorded; make room, and tell it again")
    counts["outstanding"] = len(exchange.log.outstanding)
    result = exchange.result()
    result["message"] = (
        ", ".join(f"{count} {what}" for what, count in counts.items()) + "." + result.message.partition(".")[2]
    )
    print(as_text(result))
    return 0


def _tell_file(exchange: Exchange, options: argparse.Namespace, written_at: int) -> Counter[str]:
    file = Path(options.results)
    is_new = file.is_file() and file.stat().st_mtime_ns >= written_at
    judge = Judge(task := exchange.plan.tasks[0], exchange.plan.options.equality_tolerance)
    readings = [_reading(each, judge) for each in EarlierTable(file, task, needs_values=not options.cancel)]
    with exchange.writing():
        if options.cancel:
            exchange.cancel([each.point for each in readings], [each.place for each in readings])
            return Counter({"cancelled": len(readings)})
        return Counter(exchange.tell(readings, options.replace, is_file=True, is_new=is_new) if readings else [])


def _tell_folders(exchange: Exchange, options: argparse.Namespace) -> Counter[str]:
    if options.cancel:
        raise InputError("--cancel takes a file of points, such as the one that ask printed")
    journal = Path(options.journal)
    assert exchange.journal is not None
    [spec] = find_origin(exchange.journal.reader.run, journal) or [""]
    folders = _folders_of(spec, Path(options.folders), journal)
    folders.check_is_of(exchange.plan.tasks[0])
    finished = folders.finished([each.point for each in exchange.log.outstanding], options.replace)
    readings = [ToldResult(each.point, lambda *_, own=each: own.outcome, str(each.folder)) for each in finished]
    with exchange.writing():
        counts = Counter(exchange.tell(readings, options.replace) if readings else [])
    if not exchange.trouble:
        folders.mark_told(finished)
    return counts


def _open(path: Path) -> Exchange:
    """From the journal alone: the problem file is needed only to ask."""
    journal = read_journal(path)
    if journal.kind == "many" or not all(each.column for each in journal.tasks[0].constraints):
        raise InputError(f"{path} is of a set of problems or of an early release; begin with rayindex ask")
    recorded = recorded_settings(journal.run, path)
    kept = {"journal": path, "max_cost": journal.run.get("max_cost")}
    settings = read_settings({key: recorded[key] for key in SETTINGS if key in recorded} | kept)
    tolerance = tolerance_in(settings.options)
    tasks, first_points = tuple(journal.tasks), np.empty((0, len(journal.tasks[0].space)))
    plan = Plan(
        journal.kind,
        tasks,
        settings,
        Options(equality_tolerance=tolerance),
        settings.seed or 0,
        1,
        first_points,
        (-math.inf,),
    )
    return Exchange(plan, origin=None if journal.run.get("asking") else find_origin(journal.run, path))


def _reading(earlier: Earlier, judge: Judge) -> ToldResult:
    def judged_at(point: Point, asked: Point) -> Outcome:
        outcome, lacking = judged(earlier, judge, point, asked)
        if lacking:
            raise InputError(f"{earlier.place}: it has no value for {lacking}")
        return outcome

    point, outside = point_of(earlier, judge.task)
    if np.isnan(point).any():
        raise InputError(f"{earlier.place}: {outside} is not among its variable's values")
    return ToldResult(point, judged_at, earlier.place, earlier.rounding)
