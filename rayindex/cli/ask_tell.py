"""rayindex ask, and rayindex tell"""

import argparse
import io
import math
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from rayindex.api.driving import load_earlier
from rayindex.api.exchange import Exchange
from rayindex.cli.solve import merged_settings, origin_of
from rayindex.cli.specs import is_file, read_problems
from rayindex.files.earlier_table import EarlierTable
from rayindex.files.export import write_csv
from rayindex.files.problem_file import read_problem_file
from rayindex.files.start_from import judged, point_of
from rayindex.journal.origin import find_origin
from rayindex.journal.reader import read_journal
from rayindex.journal.writer import recorded_settings
from rayindex.model.errors import InputError
from rayindex.model.judge import Judge
from rayindex.model.options import Options, tolerance_in
from rayindex.model.space import Point
from rayindex.model.trial import Outcome
from rayindex.report.summary import as_text
from rayindex.results import column_names as columns
from rayindex.runtime.plan import Plan, make_plan, read_settings

SETTINGS = ("x0", "method", "seed", "options", "journal", "start_from")  # the others are about evaluating


def ask(options: argparse.Namespace) -> int:
    from_file: dict[str, Any] = {}
    if is_file(options.problem):
        stated = read_problem_file(Path(options.problem), is_told=True)
        problem, from_file = stated.problem, stated.settings
    else:
        problem, *others = read_problems(options.problem)
        if others:
            raise InputError("ask takes one problem")
    if (path := options.journal or from_file.get("journal")) is None:
        raise InputError("ask needs --journal PATH, to keep the search between calls")
    is_begun = Path(path).is_file() and Path(path).stat().st_size > 0
    recorded = recorded_settings(read_journal(Path(path)).run, Path(path)) if is_begun else {}
    keywords = merged_settings(from_file, recorded, options)
    if keywords.get("noisy"):
        warnings.warn("ask and tell take each point once and believe its value, although 'noisy' is set", stacklevel=1)
    settings = read_settings({key: keywords[key] for key in SETTINGS if key in keywords} | {"max_trials": 1})
    plan = make_plan([problem], settings, problem.kind)
    exchange = Exchange(plan, loaded=load_earlier(settings.start_from, plan), origin=origin_of([options.problem]))
    points = [each.point for each in exchange.log.outstanding.values()] if options.outstanding else []
    with exchange.writing():
        while not options.outstanding and len(points) < options.count and (point := exchange.ask()) is not None:
            points.append(point)
    _check_written(exchange)
    names = [each[0] for each in columns.variable_names(plan.tasks[0])]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    records = [dict(zip(names, exchange.space.decode(point).values(), strict=True)) for point in points]
    write_csv(records, sys.stdout, names)
    if len(points) < options.count and not options.outstanding:
        reason = "tell the outstanding ones first" if exchange.log.outstanding else "the search has ended"
        warnings.warn(f"there are only {len(points)} points to give; {reason}", stacklevel=1)
    return 0


def tell(options: argparse.Namespace) -> int:
    """Every row is checked before any is written."""
    exchange = _open(Path(options.journal))
    judge = Judge(task := exchange.plan.tasks[0], exchange.plan.options.equality_tolerance)
    rows: list[tuple[Point, Outcome]] = []
    for earlier in EarlierTable(Path(options.results), task, needs_values=not options.cancel):
        point, outside = point_of(earlier, task)
        if exchange.match(point) is None and (outside or options.cancel):
            reason = f"{outside} is not among its variable's values" if outside else "that point is not outstanding"
            if not outside or exchange.ledger.find(exchange.clipped(point)) is None:
                raise InputError(f"{earlier.place}: {reason}")
        outcome, lacking = judged(earlier, judge)
        if lacking:
            raise InputError(f"{earlier.place}: it has no value for {lacking}")
        rows.append((point, outcome))
    counts = Counter[str]()
    with exchange.writing():
        for point, outcome in rows:
            counts[_cancel(exchange, point) if options.cancel else _tell(exchange, point, outcome)] += 1
    _check_written(exchange)
    counts["outstanding"] = len(exchange.log.outstanding)
    result = exchange.result()
    result["message"] = (
        ", ".join(f"{count} {what}" for what, count in counts.items()) + "." + result.message.partition(".")[2]
    )
    print(as_text(result))
    return 0


def _open(path: Path) -> Exchange:
    """From the journal alone: the problem file is needed only to ask."""
    journal = read_journal(path)
    if journal.kind == "many" or not all(each.column for each in journal.tasks[0].constraints):
        raise InputError(f"{path} is of a set of problems or of an early release; begin with rayindex ask")
    recorded = recorded_settings(journal.run, path)
    settings = read_settings({key: recorded[key] for key in SETTINGS if key in recorded} | {"journal": path})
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


def _tell(exchange: Exchange, point: Point, outcome: Outcome) -> str:
    """Return what became of it."""
    ledger, is_asked = exchange.ledger, exchange.match(point) is not None
    if not is_asked and (row := ledger.find(point := exchange.clipped(point))) is not None:
        index, value, _, _ = ledger.all().outcome_of(row)
        if math.isnan(outcome[1]) or (index, value) == outcome[:2]:
            return "known already"
        if not math.isnan(value):
            warnings.warn(f"{exchange.space.describe(point)} has been told another value, which stands", stacklevel=1)
            return "known already"
        exchange.take_back_failure(point)
        is_asked = True
    exchange.tell(point, outcome)
    return "failed" if math.isnan(outcome[1]) else "told" if is_asked else "told without being asked for"


def _cancel(exchange: Exchange, point: Point) -> str:
    exchange.cancel(point)
    return "cancelled"


def _check_written(exchange: Exchange) -> None:
    assert exchange.journal is not None
    exchange.journal.check_written()
