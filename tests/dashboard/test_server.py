"""The guards, and what the routes do, against a server that the tests start."""

import json
import os
import re
import runpy
import shlex
import sys
import tomllib

import psutil
import pytest
from ray_checks import eventually
from served import serving
from study import shell

import rayindex
from rayindex import Strategy, stages
from rayindex.cli.main import main
from rayindex.dashboard.editor import Editor
from rayindex.dashboard.routes import Dashboard
from rayindex.files.problem_file.reader import read_problem_file

SCRIPT = 'echo "<script>" > page.html; while [ -e "$GATE" ]; do sleep 0.05; done; echo $1'
OWN = (
    "def probe(search, step=0.1):\n    yield search.start.x + step\n\ndef is_low(trial):\n    return trial.fun < 0.5\n"
)
FILE = """# A comment at the top
[variables]
a = [0, 1]  # beside a variable

[objective]
command = {command}
env = {{ GATE = {gate} }}

[strategy]
[[strategy.stages]]
# why we probe
use = "own.py:probe"
after = "index"
when = "own.py:is_low"

[solver]
keep = "all"
"""


def write_problem(folder):
    (folder / "own.py").write_text(OWN)
    (folder / "other.py").write_text("open(__file__ + '.ran', 'w')\ndef probe(search): ...")
    text = FILE.format(command=shell(SCRIPT, "{a}"), gate=json.dumps(str(folder / "gate")))
    (folder / "problem.toml").write_text(text)
    return folder / "problem.toml"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    assert (
        main(["solve", str(write_problem(folder)), "--max-trials=15", f"--journal={folder}/problem.jsonl", "--quiet"])
        == 0
    )
    (folder / "secret.txt").write_text("secret")
    (folder / "problem-runs" / "loose.txt").write_text("secret")
    (folder / "problem-runs" / "trial-00001" / "link").symlink_to(folder / "secret.txt")
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serving(folder / "problem.toml") as served:
        yield served


@pytest.fixture(scope="module")
def routes(folder):
    """Every one that the server has, so that a new one is covered too."""
    found = Dashboard(folder / "problem.jsonl", Editor(folder / "problem.toml"), "").app().routes
    paths = {
        "/static/{name}": "/static/main.js",
        "/files/{name:path}": "/files/trial-00001/page.html",
        "/api/trial": "/api/trial?number=1",
    }
    return [("POST" if "POST" in each.methods else "GET", paths.get(each.path, each.path)) for each in found]


def test_it_listens_on_loopback_alone_with_a_long_token(server):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{43}", server.address)
    listening = [
        each.laddr.ip for each in psutil.Process(server.process.pid).net_connections() if each.status == "LISTEN"
    ]
    assert listening == ["127.0.0.1"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Authorization": None},
        {"Authorization": "token wrong"},
        {"Authorization": "token \xe9"},
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_every_route_wants_the_token_the_host_and_the_origin(server, routes, headers):
    for method, path in [*routes, ("GET", "/nothing")]:
        status, text, _ = server.request(method, path, {} if method == "POST" else None, **headers)
        assert status == 403 and server.token not in text


def test_a_socket_without_the_token_is_refused(server):
    upgrade = {
        "Upgrade": "websocket",
        "Connection": "Upgrade",
        "Sec-WebSocket-Key": "A" * 22 + "==",
        "Sec-WebSocket-Version": "13",
    }
    assert server.request("GET", "/api/status", Authorization=None, **upgrade)[0] == 403


def test_the_own_page_and_a_tunnel_get_in(server):
    assert server.request("GET", f"/?token={server.token}", Authorization=None)[0] == 200
    status, _, headers = server.request("GET", "/", Host="localhost:9000", Origin="http://localhost:9000")
    assert status == 200 and "default-src 'none'; script-src 'self';" in headers["Content-Security-Policy"]


def test_get_changes_nothing(server, routes, folder):
    def files():
        return {each: (each.stat().st_mtime_ns, each.stat().st_size) for each in folder.rglob("*")}

    before = files()
    for method, path in routes:
        assert server.request("GET", path)[0] == (200 if method == "GET" else 405), path
    assert files() == before and server.call("status")["phase"] == "idle"


def test_only_kept_files_are_served_and_never_as_a_page(server, folder):
    assert (
        "trial-00001/page.html" in (files := server.call("trial?number=1")["files"]) and "trial-00001/link" not in files
    )
    status, text, headers = server.request("GET", "/files/trial-00001/page.html")
    assert (status, text) == (200, "<script>\n") and headers["Content-Type"].startswith("text/plain")
    assert "sandbox" in headers["Content-Security-Policy"] and headers["X-Content-Type-Options"] == "nosniff"
    outside = ["../secret.txt", "%2e%2e%2fsecret.txt", "trial-00001/../../secret.txt", str(folder / "secret.txt")]
    for name in [*outside, "trial-00001/link", "loose.txt", "trial-00001", "", "%00"]:
        assert server.request("GET", f"/files/{name}")[0] == 404, name
    for name in ("../routes.py", "%2e%2e%2froutes.py", "routes.py"):
        assert server.request("GET", f"/static/{name}")[0] == 404


@pytest.mark.parametrize("name", ["other.py:probe", "own.py:other", "./own.py:probe", "__doc__"])
def test_the_page_can_name_only_what_the_file_does(server, folder, name):
    opened, before = server.call("strategy"), (folder / "problem.toml").read_text()
    for key, item in (("use", opened["graph"]["stages"][-1]), ("when", opened["graph"]["edges"][-1])):
        usual, item[key] = item[key], name
        found = server.call("check", {"graph": opened["graph"]})
        assert "neither one of ours nor named in the file" in found["error"] and found["stage"] == "probe"
        server.call("save", {"graph": opened["graph"], "version": opened["version"]}, code=400)
        item[key] = usual
    assert not (folder / "other.py.ran").exists() and (folder / "problem.toml").read_text() == before


@pytest.mark.parametrize(
    ("name", "body", "message"),
    [
        ("start", {"max_trials": "1; ls"}, "max_trials"),
        ("start", {"journal": "elsewhere"}, "unknown field"),
        ("start", b"{", "not JSON"),
        ("start", [], "expected names with values"),
        ("trial?number=16", None, "no trial 16"),
        ("export", {"numbers": [0]}, "no trial 0"),
        ("designs?problem=-1", None, "no trials"),
        ("predict", {"x": [2]}, "outside its bounds"),
    ],
)
def test_bad_requests_get_a_reason(server, name, body, message):
    assert message in server.call(name, body, code=400)["error"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"peers": "3"}, "needs 4 workers"),
        ({"peers": "two"}, "peers must be"),
        ({"share": "-1"}, "share must be"),
        ({"options": {"size": "1"}}, "cannot be called"),
        ({"needs": ["noise"]}, "it needs noise"),
    ],
)
def test_a_failed_check_names_its_stage(server, changes, message):
    graph = server.call("strategy")["graph"]
    graph["stages"][-1] |= changes
    found = server.call("check", {"graph": graph})
    assert message in found["error"] and found["stage"] == "probe"


@pytest.mark.slow
def test_the_file_and_the_source_take_the_trials_of_the_graph_built_by_hand(tmp_path, monkeypatch):
    file = write_problem(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "own", raising=False)
    own, problem = runpy.run_path(str(tmp_path / "own.py")), rayindex.problems.get("camel")
    added = (
        Strategy.default()
        .without("cmaes")
        .add(own["probe"], "index", when=own["is_low"], options={"step": 0.03}, share=2)
    )
    rebuilt = Strategy().add(stages.index).add(stages.descent, "index", when=stages.is_new_basin, peers=[1, 2])
    rebuilt = rebuilt.add(own["probe"], "index", when=own["is_low"], options={"step": 0.03}, share=2).connect(
        "probe", "descent"
    )

    def trials(strategy):
        return rayindex.solve(problem, method=strategy, max_trials=150, workers=3, engine="local").trials.x.tolist()

    with serving(file) as server:
        graph, version = map(server.call("strategy").get, ("graph", "version"))
        graph["stages"][-1] |= {"options": {"step": "0.03"}, "share": "2"}
        for by_hand, base in ((added, "auto"), (rebuilt, "empty")):
            names = [each.name for each in by_hand.stages]
            graph["stages"] = [each for each in graph["stages"] if each["name"] in names]
            graph["edges"] = [each for each in graph["edges"] if each["after"] in names and each["stage"] in names]
            if by_hand is rebuilt:
                graph["stages"][1]["peers"] = "1-2"
                graph["edges"].append({"after": "probe", "stage": "descent"})
            exec(server.call("check", {"graph": graph, "workers": 3})["python"], source := {})
            version = server.call("save", {"graph": graph, "version": version, "workers": 3})
            assert trials(by_hand) == trials(source["strategy"]) == trials(read_problem_file(file).settings["method"])
            text = file.read_text()
            assert f'base = "{base}"' in text and '# why we probe\nuse = "own.py:probe"' in text
        assert trials(added) != trials(rebuilt)
        file.write_text(text + "# a later edit\n")
        assert (
            "has changed" in server.call("save", {"graph": graph, "version": version, "workers": 3}, code=409)["error"]
        )
        assert file.read_text() == text + "# a later edit\n"


@pytest.mark.slow
def test_a_run_outlives_its_server_and_another_stops_it_without_losing_a_trial(tmp_path):
    file = write_problem(tmp_path)
    with serving(file) as first:
        first.call("start", {"max_trials": 10**6})
        eventually(lambda: first.call("status")["trials"] > 3)
        assert "going on already" in first.call("start", {}, code=400)["error"]
        [run] = psutil.Process(first.process.pid).children()
        assert os.getsid(run.pid) != os.getsid(first.process.pid)
        first.process.kill()
    try:
        (tmp_path / "gate").touch()
        with serving(file) as second:
            eventually(
                lambda: any(each.name() == "sleep" for each in run.children(recursive=True) if each.is_running())
            )
            count = second.call("status")["trials"]
            second.call("stop", {})
            assert second.call("status")["phase"] == "stopping"
            (tmp_path / "gate").unlink()
            eventually(lambda: second.call("status")["phase"] == "idle")
            status = second.call("status")
            assert status["trials"] == count + 1 and "Stopped on request" in status["live"]
            assert not (tmp_path / "problem.jsonl.stop").exists()
    finally:
        if run.is_running():
            run.kill()


@pytest.mark.slow
def test_a_run_that_cannot_start_shows_why(tmp_path):
    with serving(file := write_problem(tmp_path)) as server:
        file.write_text(file.read_text().replace('"sh"', '"no-such-program"'))
        server.call("start", {"max_trials": 3})
        assert "no-such-program" in eventually(lambda: server.call("status")["trouble"])


def run_to_its_end(server, budget):
    server.call("start", budget)
    eventually(lambda: server.call("status")["phase"] == "idle")
    return server.call("status")


@pytest.mark.slow
def test_the_budget_is_what_is_typed_or_else_the_last_runs_or_else_the_files(study):
    write_problem(study.folder)
    study.edit("problem.toml", 'keep = "all"', 'max_trials = 5\nengine = "local"')
    with serving("problem.toml") as server:
        assert server.call("status")["budget"] == {"max_trials": 5, "max_cost": None, "workers": None}
        study.solve("--journal=problem.jsonl", "--max-trials=12", "--workers=3", "--target=2")
        status = server.call("status")
        assert status["trials"] < 12 and status["budget"] == {"max_trials": 12, "max_cost": None, "workers": 3}
        graph = server.call("strategy")["graph"]
        graph["stages"][-1]["peers"] = "2"
        assert server.call("check", {"graph": graph})["error"] == ""
    with serving("problem.toml") as server:
        assert run_to_its_end(server, {})["trials"] == 12
        status = run_to_its_end(server, {"max_trials": 14})
        assert status["trials"] == 14 and status["budget"] == {"max_trials": 14, "max_cost": None, "workers": 3}
        study.run("ask", "problem.toml", "--journal=problem.jsonl")
        assert server.call("status")["budget"] == {"max_trials": 5, "max_cost": None, "workers": None}


def test_the_cost_of_the_last_run_is_its_budget_too(study):
    levels = "[fidelity]\nname = 'mesh'\nlevels = [1, 2]\ncosts = [1, 4]\n"
    study.write("problem.toml", f"[variables]\na = [0, 1]\n[objective]\nformula = 'a + 1 / mesh'\n{levels}")
    study.solve("--journal=problem.jsonl", "--max-cost=20")
    with serving("problem.toml") as server:
        assert server.call("status")["budget"] == {"max_trials": None, "max_cost": 20, "workers": 1}


def test_a_journal_of_ask_and_tell_is_followed_through_corrections_and_cannot_be_started(tmp_path):
    lab = rayindex.Optimizer([(0, 1)], journal=tmp_path / "lab.jsonl")
    with serving(tmp_path / "lab.jsonl") as server:
        assert "no trials yet" in server.call("run")[0][1]
        lab.tell(x := lab.ask(), 615.0)
        assert "615" in server.call("export", {"numbers": [1]}) and server.call("designs")["total"] == 1
        lab.tell(x, 61.5, replace=True)
        assert "61.5" in server.call("export", {"numbers": [1]}) and "objective = 61.5" in str(server.call("run"))
        assert "a model needs" in server.call("model", {}, code=400)["error"]
        assert all(server.request("POST", f"/api/{name}", {})[0] == 404 for name in ("start", "stop", "save"))


def test_a_longer_copy_that_went_on_differently_is_another_journal(tmp_path):
    path, other = tmp_path / "lab.jsonl", tmp_path / "other.jsonl"
    rayindex.Optimizer([(0, 1)], journal=path).tell([0.1], 11.0)
    other.write_bytes(path.read_bytes())
    for x in (0.3, 0.4):
        rayindex.Optimizer([(0, 1)], journal=other).tell([x], 33.0)
    with serving(path) as server:
        source = server.call("status")["source"]
        rayindex.Optimizer([(0, 1)], journal=path).tell([0.2], 22.0)
        assert server.call("trial?number=2")["x"] == [0.2] and server.call("status")["source"] == source
        path.write_bytes(other.read_bytes())
        assert server.call("trial?number=2")["x"] == [0.3] and server.call("status")["source"] != source


def test_without_the_extra_the_message_says_how_to_install_it(study, monkeypatch, pytestconfig):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    study.run("dashboard", "problem.toml", code=2)
    command = study.err[study.err.index("pip install") :]
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text())["project"]
    assert shlex.split(command)[2:] == project["optional-dependencies"]["dashboard"]
    assert command in (pytestconfig.rootpath / "docs" / "dashboard.md").read_text()
