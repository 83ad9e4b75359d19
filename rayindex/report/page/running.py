"""How the run went: what failed, and how busy the workers were."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Final

import numpy as np

from rayindex.problem.errors import counted
from rayindex.report.page import charts
from rayindex.results.labels import describe_point, titled
from rayindex.results.markup import Html, joined, shown, table, tag
from rayindex.results.snapshot import WorkerState
from rayindex.trials.history import History
from rayindex.trials.unit_cube import box_of, in_unit_cube

NUMBERS: Final = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")
MOST_REASONS: Final = 15


def failures(results: Sequence[Any]) -> Html:
    rows: list[list[Any]] = []
    counts = []
    for result in results:
        trials: History = result.trials
        problem = trials.task.name if len(results) > 1 else ""
        alike = defaultdict(list)  # reasons that differ only in their numbers are one
        for row in np.flatnonzero(trials.failed).tolist():
            details = trials.batch.details_of(row)
            reason = (details and details.failure) or "no reason was recorded"
            alike[NUMBERS.sub("#", reason)].append((row, reason))
        for found in alike.values():
            row, reason = found[-1]
            where = _region(trials, [each for each, _ in found])
            rows.append(
                [len(found), problem, tag("pre", reason), where, describe_point(trials.task, trials.batch.points[row])]
            )
        ended = np.bincount(trials.function[~trials.failed], minlength=len(trials.task.constraints))
        counts += [
            [problem, each.name or each.label, int(ended[at])] for at, each in enumerate(trials.task.constraints)
        ]
    total, failed = sum(len(each.trials) for each in results), sum(row[0] for row in rows)
    rows.sort(key=lambda row: -row[0])
    return joined(
        tag("p", f"{failed:,} of {counted(total, 'trial')} failed." if failed else "No trial failed."),
        table(["trials", "problem", "why", "where", "the last was at"], rows, MOST_REASONS),
        charts.side_by_side(
            _failure_map(results[0].trials) if failed and len(results) == 1 else Html(),
            table(["problem", "constraint", "trials that it stopped"], counts, 30),
        ),
    )


def _shares_inside(trials: History, rows: Any) -> Any:
    """For each variable, the share of the other trials that lie within these ones' span."""
    points, others = trials.batch.points[rows], trials.batch.points[~trials.failed]
    return ((points.min(axis=0) <= others) & (others <= points.max(axis=0))).sum(axis=0) / max(len(others), 1)


def _region(trials: History, rows: list[int]) -> str:
    if len(rows) < 3 or trials.failed.all():
        return ""
    shares, parts = _shares_inside(trials, rows), []
    for place in shares.argsort()[:2].tolist():
        variable, numbers = trials.task.space.variables[place], trials.batch.points[rows, place]
        # So few would span so little by chance, too, more than once in twenty.
        if shares[place] < 0.7 and len(rows) * shares[place] ** (len(rows) - 1) < 0.05:
            low, high = (shown(variable.decode(float(each)), 4) for each in (numbers.min(), numbers.max()))
            listed = ", ".join(shown(variable.decode(each)) for each in np.unique(numbers)[:6].tolist())
            parts.append(
                f"{variable.name}: {listed if variable.choices else low if low == high else f'{low} to {high}'}"
            )
    return "; ".join(parts) or "scattered"


def _failure_map(trials: History) -> Html:
    """In the two variables in which the failures lie furthest from the rest."""
    space, failed = trials.task.space, trials.failed
    units = np.zeros(trials.batch.points.shape)
    units[:, box_of(space).axes["column"]] = in_unit_cube(space, trials.batch.points)
    apart = abs(units[failed].mean(axis=0) - units.mean(axis=0)) / (units.std(axis=0) + 1e-9)
    pair = (-apart).argsort(kind="stable")[:2].tolist()
    columns, axes = [], []
    for variable, numbers in ((space.variables[place], trials.batch.points[:, place]) for place in pair):
        ticks = {
            "tickvals": list(range(len(variable.choices or ()))),
            "ticktext": [charts.label(each, 16) for each in variable.choices or ()],
        }
        columns.append(charts.along_axis(variable, numbers))
        axes.append(
            charts.axis(
                titled(variable.name, variable.unit),
                **(ticks if variable.choices else {"type": "log" if variable.log else "linear"}),
            )
        )
    if len(pair) == 1:
        columns, axes = [*columns, np.arange(1.0, len(trials) + 1)], [*axes, charts.axis("trial")]
    traces = []
    for chosen, name, colour in ((~failed, "worked", charts.GREY), (failed, "failed", charts.RED)):
        rows = charts.evenly(np.flatnonzero(chosen))
        traces.append(charts.dots(columns[0][rows], columns[1][rows], name, colour, 5))
    return charts.chart(traces, *axes)


def workers(states: Sequence[WorkerState], trials: Sequence[int]) -> Html:
    rows = []
    for number, count in enumerate(trials):
        state = states[number] if number < len(states) else WorkerState()
        busy = Html()
        if state.busy_seconds is not None and state.busy_of > 0:
            share = min(state.busy_seconds / state.busy_of, 1.0)
            busy = joined(tag("meter", value=round(share, 3)), f" {share:.0%}")
        rows.append([number, state.node, count, busy, state.restarts or ""])
    return table(["worker", "node", "trials", "time in evaluations", "restarts"], rows, 256)
