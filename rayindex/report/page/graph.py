"""The strategy's graph as a drawing, with each stage's trials and records."""

from collections.abc import Iterator
from typing import Any, Final

from rayindex.methods.strategy.sentences import recorded_sentence
from rayindex.problem.errors import counted
from rayindex.report.page.edge_paths import edge_paths
from rayindex.report.page.layout import arrange
from rayindex.results.markup import Html, joined, table, tag

# Of a stage, in pixels.
WIDTH: Final = 170
HEIGHT: Final = 46
# From one to the next.
ACROSS: Final = 240
DOWN: Final = 66
START: Final = 90  # left of the stages
MARGIN: Final = 12  # for edges that go round a stage
ARROW: Final = Html(
    '<marker id="head" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto">'
    '<path d="M0 0L8 4L0 8z"/></marker>'
)

Counts = dict[str, dict[str, int]]


def strategy(graph: dict[str, Any] | None, counts: Counts) -> Html:
    """A published method, and an early journal, has no graph."""
    about = {} if graph is None else {each["name"]: each.get("about") for each in graph["stages"]}
    rows = (
        [name, each["trials"], each["records"], recorded_sentence(name, about[name]) if name in about else ""]
        for name, each in counts.items()
    )
    note = (
        "A record is a trial that was the best when it came, or that is on the front. An arrow means that one stage's "
        "trials start the other, or that it runs from the start. Stages that took no part are left out."
    )
    drawn = _drawing(graph, counts) if graph and counts else Html()
    ifs = _conditions(graph, counts) if graph else ()
    return joined(
        tag("p", note), tag("div", drawn, table(["stage", "trials", "records", ""], rows), class_="row"), *ifs
    )


def _conditions(graph: dict[str, Any], counts: Counts) -> Iterator[Html]:
    started: dict[str, dict[str, None]] = {}
    for edge in graph["edges"]:
        if edge["when"] and edge["to"] in counts:
            started.setdefault(edge["when"], {})[edge["to"]] = None
    for when, names in started.items():
        sentence = recorded_sentence(when, graph.get("conditions", {}).get(when))
        yield tag("p", f"Arrows into {' and '.join(names)} have the condition {when}. {sentence}")


def _taking_part(graph: dict[str, Any], edges: list[tuple[str, str]], counts: Counts) -> list[str]:
    """A stage that makes no trial itself has taken part if nothing else can have started one that did."""
    fed = {second for first, second in edges if first in counts}
    names = {*counts, *(first for first, second in edges if second in counts and second not in fed)}
    return [each["name"] for each in graph["stages"] if each["name"] in names]


def _drawing(graph: dict[str, Any], counts: Counts) -> Html:
    starts = [each["name"] for each in graph["stages"] if each["start"]]
    edges = [(each["from"], each["to"]) for each in graph["edges"]]
    cells = arrange(_taking_part(graph, edges, counts), starts, edges)
    places = {name: (START + column * ACROSS, row * DOWN) for name, (column, row) in cells.items()}
    parts = [ARROW]
    parts += [tag("circle", cx=20, cy=HEIGHT // 2, r=20), tag("text", "start", x=7, y=HEIGHT // 2 + 4)]
    for x, y in (places[name] for name in starts if name in places):
        curve = f"M40 {HEIGHT // 2}C60 {HEIGHT // 2} 40 {y + HEIGHT // 2} {x} {y + HEIGHT // 2}"
        parts.append(tag("path", d=curve, class_="edge", marker_end="url(#head)"))
    drawn = [each for each in graph["edges"] if each["from"] in places and each["to"] in places]
    paths = edge_paths(places, (WIDTH, HEIGHT), [(each["from"], each["to"]) for each in drawn])
    for edge, path in zip(drawn, paths, strict=True):
        title = f"if {edge['when']}" if edge["when"] else "always"
        parts.append(tag("path", tag("title", title), d=path, class_="edge", marker_end="url(#head)"))
    for name, (x, y) in places.items():
        own = counts.get(name, {"trials": 0, "records": 0})
        parts += [
            tag("rect", tag("title", name), x=x, y=y, width=WIDTH, height=HEIGHT, rx=6),
            tag("text", name[:20], x=x + 10, y=y + 19, class_="name"),
            tag("text", f"{counted(own['trials'], 'trial')}, {counted(own['records'], 'record')}", x=x + 10, y=y + 36),
        ]
    width = max((x for x, _ in places.values()), default=0) + WIDTH + 2 * MARGIN
    height = max((y for _, y in places.values()), default=0) + HEIGHT + 2 * MARGIN
    box = f"-1 {-MARGIN} {width} {height}"
    return tag("svg", *parts, viewBox=box, style=f"max-width:{width}px", class_="graph")
