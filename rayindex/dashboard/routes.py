"""The server's addresses. Whatever changes a file or a run, or imports the user's code, is a POST."""

import functools
import json
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Final

from plotly.offline import get_plotlyjs
from pydantic import Field, PositiveInt
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from rayindex.dashboard.drawn_graph import MOST_STAGES, Drawn
from rayindex.dashboard.editor import Changed, Editor
from rayindex.dashboard.file_warnings import file_stamp, file_warnings
from rayindex.dashboard.launcher import Launcher, RunRequest
from rayindex.dashboard.merging import merged
from rayindex.dashboard.views import NO_JOURNAL, Views
from rayindex.problem.errors import Checked, InputError, check
from rayindex.report.page.document import SHARED_FILES
from rayindex.report.page.edge_paths import Pixel, edge_paths
from rayindex.report.page.layout import Cell, Edge, arrange
from rayindex.report.summary import as_json
from rayindex.system import system

MOST_BODY: Final = 2**24  # bytes; enough for the numbers of a million trials
OWN: Final = ("dashboard.css", "main.js", "what_if.js", "draft.js", "editor.js", "canvas.js", "inspector.js")


class _Nothing(Checked):
    token: str = ""


class _Problem(_Nothing):
    problem: int = 0


class _Trial(_Problem):
    number: int


class _Point(_Problem):
    x: list[float]


class _Selection(_Problem):
    numbers: list[int]


class _Stop(Checked):
    at_once: bool = False


class _Graph(Checked):
    graph: Drawn
    workers: PositiveInt | None = None
    version: str = ""


class _Merge(Checked):
    base: Drawn
    edited: list[Drawn]
    saved: Drawn


class _Paths(Checked):
    places: Annotated[dict[str, Pixel], Field(max_length=MOST_STAGES)]
    size: Pixel
    edges: list[Edge]


class _Layout(Checked):
    stages: list[str]
    starts: list[str]
    edges: list[Edge]
    fixed: dict[str, Cell]
    most_rows: PositiveInt


class Dashboard:
    def __init__(self, journal: Path, editor: Editor | None, token: str) -> None:
        """Without an editor, which holds the problem file, the journal is only shown."""
        self._views, self._editor, self._token = Views(journal), editor, token
        self._launcher = None if editor is None else Launcher(editor.path, journal)

    def app(self) -> Starlette:
        views, editor, launcher = self._views, self._editor, self._launcher
        routes = [
            Route("/", self._page),
            Route("/static/{name}", lambda request: _static(request.path_params["name"])),
            Route("/files/{name:path}", self._kept_file),
            _route("GET", "status", _Nothing, lambda _: self._status()),
            _route("GET", "run", _Nothing, lambda _: list(views.run().items())),
            _route("GET", "graph", _Nothing, lambda _: views.graph()),
            _route("GET", "designs", _Problem, lambda given: views.designs(given.problem)),
            _route("GET", "trial", _Trial, lambda given: views.trial(given.problem, given.number)),
            _route("POST", "export", _Selection, lambda given: views.export(given.problem, given.numbers)),
            _route("POST", "model", _Problem, lambda given: views.what_if(given.problem, True).described()),
            _route("POST", "predict", _Point, lambda given: views.what_if(given.problem, False).prediction(given.x)),
            _route("POST", "layout", _Layout, lambda given: arrange(**given.model_dump())),
            _route("POST", "paths", _Paths, _paths),
        ]
        if editor is not None and launcher is not None:
            routes += [
                _route("POST", "start", RunRequest, lambda given: launcher.start(self._budget(given))),
                _route("POST", "stop", _Stop, lambda given: launcher.stop(given.at_once)),
                _route("GET", "strategy", _Nothing, lambda _: editor.opened()),
                _route("POST", "reload", _Nothing, lambda _: editor.reloaded()),
                _route("POST", "merge", _Merge, _merge),
                _route("POST", "warnings", _Nothing, lambda _: file_warnings(editor.path)),
                _route("POST", "check", _Graph, lambda given: editor.checked(given.graph, self._workers(given))),
                _route(
                    "POST", "save", _Graph, lambda given: editor.save(given.graph, given.version, self._workers(given))
                ),
            ]
        return Starlette(routes=routes)

    def _page(self, _: Request) -> Response:
        return HTMLResponse(_source("index.html").replace("TOKEN", self._token))

    def _budget(self, typed: RunRequest) -> RunRequest:
        """The journal's other settings are not taken over: its method would override a strategy saved since."""
        return typed.filled_from(self._views.last_settings())

    def _workers(self, given: _Graph) -> int | None:
        try:
            return self._budget(RunRequest(workers=given.workers)).workers
        except InputError:  # a damaged journal is shown as trouble, and is no fault of the graph
            return given.workers

    def _status(self) -> dict[str, Any]:
        editor, launcher = self._editor, self._launcher
        try:
            status, budget = self._views.status(), self._budget(RunRequest())
        except InputError as error:
            status, budget = NO_JOURNAL | {"trouble": str(error)}, RunRequest()
        if editor is None or launcher is None:
            return status | {"title": self._views.path.name}
        return status | {
            "title": editor.path.name,
            "trouble": status.get("trouble") or launcher.trouble,
            "journal": self._views.path.name,
            "fileStamp": file_stamp(editor.path),
            "runWarnings": launcher.warnings,
            "phase": launcher.phase,
            "isOwn": launcher.is_own,
            "budget": budget.filled_from(editor.settings).model_dump(),
            "hasLevels": editor.task.space.level is not None,
        }

    def _kept_file(self, request: Request) -> Response:
        """Never as a page: a simulator's file must not run with this one's rights."""
        try:
            path = self._views.kept().find(request.path_params["name"])
        except InputError:
            path = None
        if path is None:
            return PlainTextResponse("The run has kept no such file.", 404)
        with path.open("rb") as file:
            is_text = b"\0" not in file.read(4096)
        return FileResponse(
            path,
            headers={"Content-Security-Policy": "default-src 'none'; sandbox"},
            media_type="text/plain" if is_text else "application/octet-stream",
            filename=path.name,
            content_disposition_type="inline" if is_text else "attachment",
        )


def _paths(given: _Paths) -> list[str]:
    if not all(name in given.places for edge in given.edges for name in edge):
        raise InputError("an edge's stage has no place")
    return edge_paths(given.places, given.size, given.edges)


def _merge(given: _Merge) -> list[dict[str, Any]]:
    found = (merged(given.base, each, given.saved) for each in given.edited)
    return [{"graph": graph.model_dump(), "conflicts": conflicts} for graph, conflicts in found]


def _route(method: str, name: str, model: type[Checked], handle: Callable[[Any], Any]) -> Route:
    async def endpoint(request: Request) -> Response:
        try:
            given = dict(request.query_params) if method == "GET" else await _body(request)
            found, code = await run_in_threadpool(lambda: as_json(handle(check(model, given, "field")))), 200
        except InputError as error:
            found, code = as_json({"error": str(error)}), 409 if isinstance(error, Changed) else 400
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            found, code = as_json({"error": place + system.reason_for(error)}), 400
        return Response(found, code, media_type="application/json")

    return Route(f"/api/{name}", endpoint, methods=[method])


async def _body(request: Request) -> Any:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BODY:
            raise InputError("the request is too large")
    try:
        return json.loads(body or b"{}")
    except (ValueError, RecursionError):
        raise InputError("the request is not JSON") from None


def _static(name: str) -> Response:
    if name not in (*SHARED_FILES, *OWN, "plotly.js"):
        return PlainTextResponse("There is no such file.", 404)
    return Response(_source(name), media_type="text/css" if name.endswith(".css") else "text/javascript")


@functools.cache
def _source(name: str) -> str:
    if name == "plotly.js":
        return str(get_plotlyjs())
    return (
        resources.files("rayindex.report.page" if name in SHARED_FILES else __package__)
        .joinpath(name)
        .read_text("utf-8")
    )
