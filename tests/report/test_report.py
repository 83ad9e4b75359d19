import io
import itertools
import json
import os
import threading
import time

import matplotlib.figure
import matplotlib.image
import pytest
from ray_checks import eventually
from rich.console import Console

import rayindex
from rayindex import problems
from rayindex.api.driving import drive, open_run
from rayindex.cli.main import main
from rayindex.report import plots
from rayindex.report.monitor import showing
from rayindex.report.panel import panel, sparkline
from rayindex.results.snapshot import Snapshot, WorkerState


def test_the_monitor_fits_80_by_24_with_100_workers_and_shows_names_as_text():
    problem = rayindex.Problem(lambda v: v["[red]x\x1b[2J"], {"[red]x\x1b[2J": (0, 1)}, name="[/bold] " + "long " * 30)
    observer = open_run([problem], {"workers": 100, "engine": "local", "max_trials": 200}, "single")
    drive(observer)
    observer.workers[77].restarts = 3
    console = Console(file=io.StringIO(), width=80, height=24, legacy_windows=False)  # that one keeps a column free
    console.print(panel(observer.snapshot(), 80, 24))
    text = console.file.getvalue()
    assert len(text.splitlines()) < 24 and max(map(len, text.splitlines())) == 80
    assert all(
        part in text for part in ("[/bold]", "[red]x\\x1b[2J", "200 of 200", " 77 ", "+89", "stages   ", "index")
    )


def test_rates_and_the_time_left_leave_out_the_start_up():
    worker = WorkerState(busy_seconds=9, busy_of=10, trials=50)
    snapshot = Snapshot("", "", "", "", [], 50, 0, 150, seconds=100, max_time=None, outcomes={}, workers=[worker])
    assert all(part in drawn(snapshot) for part in ("0:01:40 gone, about 0:00:20 left", " 5.0/s", " 90%"))


def drawn(snapshot):
    console = Console(file=io.StringIO(), width=80)
    console.print(panel(snapshot, 80, 24))
    return console.file.getvalue()


def test_after_a_resume_the_rate_counts_only_the_new_trials(tmp_path):
    problem, keywords = rayindex.Problem(sum, [(0, 1)]), {"journal": tmp_path / "run.jsonl"}
    rayindex.solve(problem, **keywords, max_trials=200)
    drive(observer := open_run([problem], keywords | {"max_trials": 220}, "single"))
    observer.workers[0].busy_of = 10
    assert " 220 " in drawn(observer.snapshot()) and " 2.0/s" in drawn(observer.snapshot())


def test_while_ray_starts_the_workers_say_so():
    text = drawn(open_run([problems.get("camel")], {"workers": 2}, "single").snapshot())
    assert text.count("starting") == 2 and "/day" not in text and "local" not in text


def test_ctrl_c_is_not_echoed_into_the_panel(monkeypatch):
    termios = pytest.importorskip("termios", reason="it needs a POSIX terminal")
    near, far = os.openpty()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(os, "tcgetpgrp", lambda _: os.getpgrp())  # as if it were this process's terminal
    snapshot, seen = Snapshot("title", "", "", "", [], 0, 0, None, 0, None, {}), b""
    with open(far, "w") as terminal, open(near, "r+b", buffering=0) as keyboard:
        monkeypatch.setattr("sys.stderr", terminal)
        before = termios.tcgetattr(terminal)
        with showing(lambda: snapshot):
            while b"title" not in seen:
                seen += keyboard.read(10_000)
            keyboard.write(b"\x03typed")
            while b"typed" not in seen:
                seen += keyboard.read(10_000)
        assert b"^C" not in seen and termios.tcgetattr(terminal) == before


@pytest.mark.parametrize(("choices", "others"), [(17, 1), (17, 5), (60, 0)])
def test_the_labels_of_many_choices_do_not_overlap(tmp_path, monkeypatch, choices, others):
    kind = {"choices": [f"material {number}" for number in range(choices)]}
    bounds = (
        {"first": kind} | {f"x{number}": (0, 1) for number in range(others - 1)} | ({"last": kind} if others else {})
    )
    figures = []
    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    plots.plot_result(str(tmp_path / "run.png"), rayindex.minimize(lambda _: 1, bounds, max_trials=20))
    figures[0].draw_without_rendering()
    texts = [
        text
        for axes in figures[0].axes
        if axes.get_visible()
        for text in axes.get_xticklabels() + axes.get_yticklabels()
    ]
    boxes = [text.get_window_extent() for text in texts if text.get_text().startswith("material")]
    assert len(boxes) > 10 and not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_the_sparkline_falls_with_the_record():
    assert sparkline([(3, 100.0), (5, 1.01), (7, 1.0)], 8, 4) == " █▂▁"


def test_monitor_follows_a_journal_in_plain_lines_to_the_end(tmp_path, capsys):
    journal = tmp_path / "run.jsonl"
    arguments = lambda x: time.sleep(0.05) or x[0], [(0, 1)]
    threading.Thread(target=rayindex.minimize, args=arguments, kwargs={"max_trials": 40, "journal": journal}).start()
    eventually(lambda: journal.exists() and '"trial"' in journal.read_text())
    assert main(["monitor", str(journal)]) == 0
    out = capsys.readouterr().out
    assert "\x1b" not in out and out.endswith("40/40 trials  best 0  The trial budget is used up.\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    [
        lambda **keywords: rayindex.solve(problems.get("strongin"), **keywords),
        lambda **keywords: rayindex.solve(problems.get("speed-reducer"), **keywords),
        lambda **keywords: rayindex.minimize(lambda v: 1, {"$x^": {"low": 1, "high": 9, "log": True}}, **keywords),
        lambda **keywords: rayindex.minimize(lambda x: float("nan"), [(0, 1)] * 2, **keywords),
        lambda **keywords: rayindex.pareto(problems.get("dtlz2", dim=3), **keywords),
        lambda **keywords: rayindex.minimize_many([problems.get("camel"), problems.get("hartmann")], **keywords),
        lambda **keywords: rayindex.minimize_many([rayindex.Problem(sum, [(0, 1)])] * 2, **keywords),
    ],
    ids=["2D", "7D", "1D", "failed", "front", "set", "set without optima"],
)
def test_every_kind_of_journal_is_plotted_shown_and_exported(tmp_path, capfd, run):
    journal = str(tmp_path / "run.jsonl")
    run(max_trials=40, journal=journal)
    assert main(["plot", journal]) == main(["show", journal]) == 0
    assert matplotlib.image.imread(tmp_path / "run.png").std() > 0.05
    capfd.readouterr()
    assert main(["export", journal]) == 0 and len(capfd.readouterr().out.splitlines()) == 41


def test_a_front_alone_can_be_exported(tmp_path, capfd):
    front = rayindex.pareto(problems.get("binh-korn"), max_trials=60, journal=tmp_path / "run.jsonl")
    assert main(["export", str(tmp_path / "run.jsonl"), "--front", "--format", "json"]) == 0
    assert [[each["fun0"], each["fun1"]] for each in json.loads(capfd.readouterr().out)] == front.fun.tolist()


def test_scale_reports_speed_up_and_efficiency(tmp_path, capsys):
    flags = ["--workers", "1,4", "--max-trials", "200", "--whole-budget", "--evaluation-time", "5"]
    assert main(["scale", "camel", *flags, "--json", "--plot", str(tmp_path / "scale.png")]) == 0
    one, four = json.loads(capsys.readouterr().out)["rows"]
    assert one["seconds"] == pytest.approx(1000, rel=0.05) and (tmp_path / "scale.png").exists()
    assert four["speedup_iterations"] == 200 / four["iterations"] and 0.9 < four["efficiency_time"] < 1.05
