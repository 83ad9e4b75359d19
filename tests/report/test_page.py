"""The report, as headless Chromium shows it."""

import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from chromium import HOSTILE, drag_box, find, requested, selected
from ray_checks import eventually
from selenium.webdriver import ActionChains
from study import shell

import rayindex
from rayindex import problems
from rayindex.cli.main import main

pytestmark = pytest.mark.slow


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture
def report(browser, journal):
    """Opens it, and returns each section's text. Afterwards, no console error and no request may have come."""
    page = journal.with_suffix(".html")

    def open_it():
        assert main(["report", str(journal)]) == 0
        browser.get("about:blank")
        browser.get_log("performance")
        browser.get(page.as_uri())
        eventually(lambda: all(find(each, ".main-svg") for each in find(browser, ".chart, .plot")), 30)
        return {find(each, "h2")[0].text: each.text for each in find(browser, "section")}

    yield open_it
    assert browser.get_log("browser") == []
    assert requested(browser) == {page.as_uri()}


def test_it_answers_the_questions_in_order_and_the_filters_work(browser, journal, report):
    def simulate(width, depth, kind):
        if depth > 8:
            raise ArithmeticError(f"no mesh at {depth}")
        return {"objective": 10 * width + (depth - 3) ** 2 + (kind == "cast"), "sag": 8 / depth, "heat": width}

    bounds = {"width": (1, 5), "depth": (1, 10), "kind": {"choices": ["cast", "rolled"]}}
    limits = [{"key": "sag", "max": 2}, {"key": "heat", "max": 4}]
    result = rayindex.minimize(
        simulate, bounds, constraints=limits, catch=ArithmeticError, max_trials=400, journal=journal
    )
    best, asked, more, matters, _, failed, busy, stages = report().values()
    assert all(line in asked for line in ("objective minimise", "sag at most 2", "depth 1 to 10"))
    assert f"{result.nfailed} of 400 trials failed" in find(browser, "main > p")[1].text
    assert "variable sag heat" in matters and "Over the whole box" in matters
    for line in ("objective = 11", "width 1 1 to 5 on its lower bound", "kind rolled", "heat 1 at most 4 3 (75.0%)"):
        assert line in best
    assert "sag 2 at most 2" in best and best.count("at its limit") == 1
    assert "no sign of it" in more and "seconds of running" in more
    assert "width beyond its bound +2 ±" in matters and "+1.1 ±" in matters and "kind cast 12" in matters
    assert f"{result.nfailed} of 400 trials failed" in failed and failed.count("no mesh") == 1 and "depth: 8." in failed
    assert "0 local 400" in busy and "%" in busy
    assert f"{result.stages['descent']['trials']} trials, {result.stages['descent']['records']} record" in stages

    x = result.trials.x
    find(browser, ".filters input")[2].send_keys("6.5")
    assert selected(browser) == (x[:, 1] >= 6.5).sum()
    find(browser, ".filters option")[1].click()
    assert selected(browser) == ((x[:, 1] >= 6.5) & (x[:, 2] == 0)).sum()
    find(browser, ".clear")[0].click()
    drag_box(browser, find(browser, ".plot .nsewdrag")[0], (0.01, 0.5), (0.1, 0.995))
    eventually(lambda: selected(browser) < 400, 10)
    limit = float(find(browser, ".filters input")[1].get_attribute("value"))
    assert limit == pytest.approx(3, abs=0.1) and selected(browser) == (x[:, 0] <= limit).sum()


def test_users_text_stays_text(browser, journal, report):
    def simulate(values):
        if values[HOSTILE] > 0.7:
            raise ValueError(HOSTILE)
        cost = values[HOSTILE] + 0.2 * np.cos(25 * values[HOSTILE])  # with other minima, whose table has names too
        return {"objective": cost, HOSTILE: 1 - values[HOSTILE], "note": HOSTILE + "\ud800"}

    def probe(search):
        yield search.start.x * 0.9

    bounds = {HOSTILE: (0, 1), "kind": {"choices": [HOSTILE, "<a href='//10.0.0.1'>b</a>"]}}
    problem = rayindex.Problem(simulate, bounds, [{"key": HOSTILE, "max": 0.9}], name=HOSTILE)
    strategy = rayindex.Strategy.default().add(probe, after="index", name=HOSTILE)
    result = rayindex.solve(problem, method=strategy, catch=ValueError, max_trials=150, journal=journal)
    sections = report()
    assert browser.title == HOSTILE and not find(browser, "main img, main b, main a[href], main tspan[style]")
    assert sum(HOSTILE in text for text in sections.values()) == 7
    assert "<img" not in result._repr_html_() and "&lt;img" in result._repr_html_()


def test_a_front_comes_first_with_all_its_designs_and_one_on_hover(browser, journal, report):
    bounds = {"size": (0, 1), "kind": {"choices": ["<b>plain", "ribbed"]}}
    front = rayindex.pareto(
        lambda size, kind: (size, 1 - size + (kind == "ribbed")), bounds, max_trials=60, journal=journal
    )
    sections = report()
    assert f"A front of {len(front.x)} designs" in sections["Which designs are on the front?"]
    first = find(browser, "section")[0]
    assert len(find(first, "tbody tr")) == len(front.x) > 20 and "objective 2" in sections["What matters?"]
    assert find(first, ".chart")[0].location["y"] < find(first, "table")[0].location["y"] and find(
        browser, ".graph .edge"
    )
    point = find(first, ".trace:last-child .point")[5]
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", point)
    ActionChains(browser).move_to_element(point).perform()
    assert "kind = <b>plain" in eventually(lambda: "".join(each.text for each in find(browser, ".hovertext")), 10)


def test_a_fit_shows_the_model_against_the_data(browser, journal, report, study):
    command = shell("echo t v; echo 0 $1; echo 4 $2", "{start}", "{end}")
    fit = 'fit = { data = "data.csv", time = "t", column = "v" }'
    study.write("problem.toml", f"[variables]\nstart = [0, 5]\nend = [0, 5]\n[objective]\ncommand = {command}\n{fit}")
    study.write("data.csv", "t,v\n0,1\n2,2.5\n4,3\n")
    study.solve("--max-trials", 40, "--journal", journal)
    sections = report()
    assert (
        "standard error" in sections["What is the best design?"]
        and "start +1.00 -0.20" in sections["What is the best design?"]
    )
    measured, model = browser.execute_script("return document.querySelector('section .chart').data")
    assert measured["y"] == [1, 2.5, 3] and model["y"] == pytest.approx([7 / 6, 13 / 6, 19 / 6])


NOISE = np.random.default_rng(0)
RUNS = {
    "3 problems": lambda **keywords: rayindex.minimize_many(
        [problems.get("camel"), problems.get("strongin"), rayindex.Problem(lambda x: np.nan, [(0, 1)])], **keywords
    ),
    "No trial has given a value": lambda **keywords: rayindex.minimize(lambda x: np.nan, [(0, 1)], **keywords),
    "This one came nearest": lambda **keywords: rayindex.minimize(
        sum, [(0, 1)], constraints=lambda x: 1 + x, **keywords
    ),
    "the mean of": lambda **keywords: rayindex.minimize(
        lambda x: x[0] + NOISE.normal(), [(0, 9)], noisy=True, **keywords
    ),
    "model minus data": lambda **keywords: rayindex.least_squares(lambda x: x - np.arange(3000), [(0, 9)], **keywords),
    "92 more of": lambda **keywords: rayindex.minimize(
        sum, [(0, 1)] * 2, constraints=lambda x: x[0] - np.arange(1, 101), maximize=True, method="index", **keywords
    ),
    "objective 3": lambda **keywords: rayindex.pareto(problems.get("dtlz2", dim=3), **keywords),
    "fixed": lambda **keywords: rayindex.minimize(lambda x: 1e300 * x[1], [(1, 1), (-1, 1)], **keywords),
}


@pytest.mark.parametrize("expected", RUNS)
def test_every_kind_of_run(browser, journal, report, expected):
    RUNS[expected](max_trials=60, journal=journal)
    report()
    assert expected in find(browser, "main")[0].text


@pytest.mark.parametrize("name", ["first", "front", "set"])
def test_a_journal_of_the_first_release(journal, report, name):
    shutil.copy(Path(__file__).parents[1] / "data" / "83cac5f" / f"{name}.jsonl", journal)
    assert "index" in report()["What did each stage do?"]


def test_a_run_that_is_still_going(browser, journal, report):
    calls, may_end = [], threading.Event()

    def objective(x):
        calls.append(x)
        return x[0] if len(calls) <= 20 or may_end.wait() else 0

    run = rayindex.start(objective, [(0, 1)], max_trials=25, journal=journal)
    try:
        eventually(lambda: len(calls) > 20)
        report()
    finally:
        may_end.set()
    assert "20 trials" in find(browser, ".state")[0].text and "going on" in find(browser, ".state")[0].text
    assert run.result().ntrials == 25


def test_100_000_trials_stay_small_and_usable(browser, journal, report):
    limit = {"fun": lambda x: x[0] + x[1], "max": 1.5, "name": "sum"}
    rayindex.minimize(
        lambda x: x @ x, [(-1, 2)] * 8, constraints=[limit], method="index", max_trials=10**5, journal=journal
    )
    report()
    assert journal.with_suffix(".html").stat().st_size < 15e6 and len(find(browser, "*")) < 20_000
    before = selected(browser)
    find(browser, ".filters input")[0].send_keys("0")
    assert 0 < selected(browser) < before
