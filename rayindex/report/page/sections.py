"""The sections that the report and the dashboard share, each under the question that it answers."""

from typing import Any, Final

import numpy as np

from rayindex.journal.view import JournalView
from rayindex.problem.errors import counted
from rayindex.report.page import graph, kinds, running
from rayindex.report.page.progress import progress
from rayindex.report.panel import clock, describe_cost
from rayindex.results.design_tables import design_tables, problem_tables, set_table
from rayindex.results.headline import describe_value
from rayindex.results.labels import objective_names
from rayindex.results.markup import Html, joined, tag
from rayindex.results.result import answer_of

ASKED: Final = "What was asked?"
MANY_FAILED: Final = 0.1  # of the trials; from there on the reader is told at once


def each_of(result: Any) -> list[Any]:
    return result if isinstance(result, list) else [result]


def title_of(result: Any) -> str:
    return counted(len(result), "problem") if isinstance(result, list) else str(result.trials.task.name)


def state(view: JournalView, result: Any) -> Html:
    results, seconds = each_of(result), np.array(view.timing.seconds)
    count, failed = sum(len(each.trials) for each in results), sum(int(each.trials.failed.sum()) for each in results)
    took = f" in {clock(np.nanmax(seconds))}" if np.isfinite(seconds).any() else ""
    cost = (
        f", at a cost of {describe_cost(results[0].trials.cost.sum(), None, results[0].levels)}"
        if "levels" in results[0]
        else ""
    )
    message = results[0].message
    if isinstance(result, list):  # the rest of it is about the first problem alone
        message = f"{message.partition('. ')[0].removesuffix('.')}. {view.reason}"
    warning = f'{failed:,} of {counted(count, "trial")} failed. "What failed?" gives the reasons.'
    return joined(
        tag("p", f"{counted(count, 'trial')}{took}{cost}. ", message, class_="state"),
        tag("p", warning, class_="warning" if failed >= MANY_FAILED * count else "state") if failed else Html(),
    )


def answer(view: JournalView, result: Any, most_designs: int) -> dict[str, Html]:
    """What was found, what was asked, and whether to go on."""
    if isinstance(result, list):
        return {"What are the best designs?": set_table(result), "Each problem's progress": kinds.set_progress(result)}  # type: ignore[arg-type]
    task, drawn = result.trials.task, Html()
    if result.feasible and task.is_vector:
        drawn = kinds.front(result)
    elif result.feasible and task.fit:
        drawn = kinds.fit(result)
    tables = tag("div", design_tables(result, answer_of(result), most_designs), class_="tables")
    count = max(len(result.trials.fun.T), len(task.signs), len(task.objective_columns)) if task.is_vector else 1
    return {
        "Which designs are on the front?" if task.is_vector else "What is the best design?": joined(
            _headline(result), *((drawn, tables) if task.is_vector else (tables, drawn))
        ),
        ASKED: tag("div", problem_tables(result.trials, count), class_="tables"),
        "Would more trials help?": progress(result, np.array(view.timing.seconds)[: len(result.trials)]),
    }


def course(view: JournalView, result: Any) -> dict[str, Html]:
    """How the run went."""
    made = [each.trials.peer[each.trials.stage != "loaded"] for each in each_of(result)]
    return {
        "What failed?": running.failures(each_of(result)),
        "How busy were the workers?": running.workers(
            view.timing.workers(), np.bincount(np.concatenate(made)).tolist()
        ),
        "What did each stage do?": graph.strategy(view.strategy, view.stages()),
    }


def _headline(result: Any) -> Html:
    task = result.trials.task
    if not result.feasible:
        has_nearest = result.violated is not None and not task.is_vector
        text = "None is feasible yet. This one came nearest." if has_nearest else "None is feasible yet."
    elif task.is_vector:
        text = f"A front of {counted(len(result.x), 'design')}: none of them beats another in every objective."
    else:
        text = f"{objective_names(task)[0]} = {describe_value(result, answer_of(result), 6)}"
    return tag("p", text, class_="best")
