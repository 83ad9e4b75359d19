"""Puts the sections together."""

from importlib import resources
from typing import Any

import numpy as np

from rayindex.journal.view import JournalView
from rayindex.model.errors import InputError
from rayindex.report.page import graph, kinds, running
from rayindex.report.page.influence import influence
from rayindex.report.page.progress import progress
from rayindex.report.panel import clock
from rayindex.results.design import design_tables, objective_names, set_table
from rayindex.results.markup import Html, joined, tag
from rayindex.results.result import describe_value

# The browser itself then holds the page to being offline.
POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
HEAD = (
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    f'<meta http-equiv="Content-Security-Policy" content="{POLICY}"><link rel="icon" href="data:,">'
)


def document(view: JournalView) -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError("a report needs plotly: install rayindex with its 'plot' extra") from None
    result = view.result()
    results = result if isinstance(result, list) else [result]
    title = f"{len(results)} problems" if isinstance(result, list) else result.trials.task.name
    count = sum(len(each.trials) for each in results)
    if not count:
        raise InputError(f"{view.path} holds no trials yet")
    seconds = np.array(view.timing.seconds)
    took = f" in {clock(np.nanmax(seconds))}" if np.isfinite(seconds).any() else ""
    message = results[0].message.partition(". ")[0] if isinstance(result, list) else result.message
    with np.errstate(all="ignore"):
        sections = _sections(view, result, results, seconds)
    body = tag(
        "main",
        tag("h1", title),
        tag("p", f"{count:,} trials{took}. ", message, class_="state"),
        *(tag("section", tag("h2", heading), content) for heading, content in sections.items()),
    )
    files = resources.files(__package__)
    style, *own = (Html(files.joinpath(name).read_text("utf-8")) for name in ("page.css", "charts.js", "parallel.js"))
    scripts = (tag("script", each) for each in (Html(get_plotlyjs()), *own))
    head = tag("head", Html(HEAD), tag("title", title), tag("style", style))
    return "<!doctype html>\n" + tag("html", head, tag("body", body, *scripts), lang="en")


def _sections(view: JournalView, result: Any, results: list[Any], seconds: Any) -> dict[str, Html]:
    if isinstance(result, list):
        sections = {"What are the best designs?": set_table(result)}
    else:
        sections = {
            "What is the best design?": joined(_headline(result), tag("div", design_tables(result), class_="tables")),
            "Would more trials help?": progress(result, seconds),
            "What matters?": influence(result),
        }
    made = [each.trials.peer[each.trials.stage != "loaded"] for each in results]
    sections["What failed?"] = running.failures(results)
    sections["How busy were the workers?"] = running.workers(
        view.timing.workers(), np.bincount(np.concatenate(made)).tolist()
    )
    sections["What did each stage do?"] = graph.strategy(view.strategy, view.stages())
    if isinstance(result, list):
        sections["Each problem's progress"] = kinds.set_progress(result)  # type: ignore[arg-type]
    elif result.feasible and result.trials.task.is_vector:
        sections["The front"] = kinds.front(result)
    elif result.feasible and result.trials.task.fit is not None:
        sections["The model against the data"] = kinds.fit(result)
    return sections


def _headline(result: Any) -> Html:
    if not result.feasible:
        return tag(
            "p", "None is feasible yet." + " This one came nearest." * (result.violated is not None), class_="best"
        )
    if result.trials.task.is_vector:
        return tag("p", f"A front of {len(result.x):,} designs, from end to end:", class_="best")
    return tag(
        "p", f"{objective_names(result.trials, has_units=False)[0]} = {describe_value(result, 6)}", class_="best"
    )
