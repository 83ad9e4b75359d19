"""Puts the sections together."""

from importlib import resources
from typing import Any, Final

import numpy as np

from rayindex.journal.view import JournalView
from rayindex.problem.errors import InputError
from rayindex.report.page import charts, sections
from rayindex.report.page.explorer import explorer_data
from rayindex.report.page.influence import influence
from rayindex.results.markup import Html, tag
from rayindex.results.output_columns import OutputColumns

SHARED_FILES: Final = ("page.css", "charts.js", "filter_text.js", "explorer.js")  # with the dashboard
MOST_DESIGNS: Final = 200  # of a front, in its table
MOST_CELLS: Final = 500_000  # of trials times axes: 5.3 MB
# The browser itself then holds the page to being offline.
POLICY: Final = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
HEAD: Final = (
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    f'<meta http-equiv="Content-Security-Policy" content="{POLICY}"><link rel="icon" href="data:,">'
)


def document(view: JournalView) -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError("a report needs plotly: pip install 'plotly>=6.0'") from None
    result = view.result()
    if not any(len(each.trials) for each in sections.each_of(result)):
        raise InputError(f"{view.path} holds no trials yet")
    title = sections.title_of(result)
    with np.errstate(all="ignore"):
        parts = sections.answer(view, result, MOST_DESIGNS)
        if not isinstance(result, list):
            parts |= {"What matters?": influence(result), "The designs": _designs(result)}
        parts |= sections.course(view, result)
    body = tag(
        "main",
        tag("h1", title),
        sections.state(view, result),
        *(tag("section", tag("h2", heading), content) for heading, content in parts.items()),
    )
    files = resources.files(__package__)
    style, *own = (Html(files.joinpath(name).read_text("utf-8")) for name in SHARED_FILES)
    own.append(Html("drawAll(document);"))
    scripts = (tag("script", each) for each in (Html(get_plotlyjs()), *own))
    head = tag("head", Html(HEAD), tag("title", title), tag("style", style))
    return "<!doctype html>\n" + tag("html", head, tag("body", body, *scripts), lang="en")


def _designs(result: Any) -> Html:
    return tag("div", charts.as_script(explorer_data(result, OutputColumns(), MOST_CELLS)), class_="explorer")
