"""Charts as data for plotly.js, which the page carries."""

import html
import json
from collections.abc import Iterable
from typing import Any, Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.problem.space import Space, Variable
from rayindex.report.summary import plain
from rayindex.results.markup import Html, shown, tag

MOST_DOTS: Final = 2000  # in one trace: each is an element of the page, so that no chart needs WebGL
MOST_IN_HOVER: Final = 20  # variables
BLUE: Final = "#1f6fb2"
GREY: Final = "#b4bcc4"
RED: Final = "#c8372d"
ORANGE: Final = "#e08a1e"


def label(value: object, longest: int = 60) -> str:
    """plotly reads tags in its texts."""
    text = shown(value).replace("\n", " ")
    return html.escape(text if len(text) <= longest else text[: longest - 1] + "…", quote=False)


def hover(space: Space, point: Any, first: Iterable[tuple[str, object]] = ()) -> str:
    entries = [*first, *list(space.decode(point).items())[:MOST_IN_HOVER]]
    return "<br>".join(f"{label(name, 30)} = {label(value, 30)}" for name, value in entries)


def evenly(rows: Any, most: int = MOST_DOTS) -> Integers:
    return np.asarray(rows, np.int64).take(np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int))


def along_axis(variable: Variable, numbers: Floats) -> Floats:
    """A stepped variable is drawn at its values, and a choice at its place."""
    return variable.start + variable.step * numbers if variable.step else numbers


def dots(x: Any, y: Any, name: str, colour: str, size: float = 4, **more: Any) -> dict[str, Any]:
    marker = {"color": colour, "size": size}
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": marker} | more


def line(x: Any, y: Any, name: str, colour: str | None, shape: str = "linear", **more: Any) -> dict[str, Any]:
    style = {"shape": shape} | ({"color": colour} if colour else {})
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "name": name, "line": style} | more


def axis(title: object, **more: Any) -> dict[str, Any]:
    return {"title": {"text": label(title)}, "automargin": True, "exponentformat": "e", "zeroline": False} | more


def as_script(data: Any) -> Html:
    """JSON that can end no script."""
    return tag(
        "script", Html(json.dumps(plain(data), separators=(",", ":")).replace("<", "\\u003c")), type="application/json"
    )


def chart(traces: list[dict[str, Any]], across: dict[str, Any], up: dict[str, Any], **layout: Any) -> Html:
    return tag("div", as_script({"data": traces, "layout": {"xaxis": across, "yaxis": up} | layout}), class_="chart")


def side_by_side(*parts: Html) -> Html:
    return tag("div", *parts, class_="row")
