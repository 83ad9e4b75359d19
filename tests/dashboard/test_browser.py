"""The dashboard, used with the mouse in headless Chromium."""

import csv
import json
import re

import numpy as np
import pytest
from chromium import HOSTILE, click, drag_box, find, selected, text
from editing import bring, gesture, settled
from ray_checks import eventually
from selenium.webdriver import ActionChains, Keys
from study import shell

import rayindex
from rayindex import Strategy, stages
from rayindex.files.problem_file.reader import read_problem_file
from rayindex.journal.view import JournalView

pytestmark = pytest.mark.slow

SCRIPT = (
    'sleep $PAUSE; echo $1 > log; awk "BEGIN {{ if ($2 > 0.8) exit 1; '
    'print \\"objective =\\", ($1 - 0.3)^2 + $2; print \\"heat =\\", 1 - $1 }}"'
)
FILE = f"""# Keep this comment
[variables]
a = [0, 1]
b = [0, 1]

[objective]
command = {shell(SCRIPT, "{a}", "{b}")}
env = {{ PAUSE = 0 }}

[[constraints]]
key = "heat"
max = 0.5

[solver]
keep = "all"
x0 = [0.5, 0.9]
"""


def trials_shown(browser):
    return int((re.findall(r"\d+", text(browser, "#live").replace(",", "")) or [0])[0])


def test_a_run_is_started_watched_and_stopped(browser, page, study):
    study.write("problem.toml", FILE.replace("PAUSE = 0", "PAUSE = 0.2"))
    page("problem.toml", "run")
    eventually(lambda: "no trials yet" in text(browser, "#run-view"))
    find(browser, "[name=max_trials]")[0].send_keys("5000")
    click(browser, "#start")
    first = eventually(lambda: trials_shown(browser))
    eventually(lambda: trials_shown(browser) > first + 5 and find(browser, "#run-view .main-svg"))
    for part in ("trials failed", "exit", "How busy", "at most 0.5"):
        eventually(lambda part=part: part in text(browser, "#run-view"), 30)
    click(browser, "#stop")
    eventually(lambda: "Stopped on request" in text(browser, "#run-view"))
    result = JournalView(study.folder / "problem.jsonl").result()
    assert result.status == rayindex.Status.STOPPED and trials_shown(browser) == result.ntrials


@pytest.mark.parametrize("trials", [0, 5])
def test_a_new_server_shows_the_whole_message_of_a_run_that_an_error_ended(browser, page, tmp_path, trials):
    values = list(range(trials))
    with pytest.raises(IndexError):
        rayindex.minimize(lambda x: values.pop(), [(0, 1)], max_trials=20, journal=tmp_path / "run.jsonl")
    result = JournalView(tmp_path / "run.jsonl").result()
    assert result.status == rayindex.Status.ERROR and result.ntrials == trials
    assert "pop from empty list" in result.message
    page(tmp_path / "run.jsonl", "run")
    eventually(lambda: result.message.split("\n")[0] in text(browser, "#run-view"), 30)
    assert result.message.split() == find(browser, "#run-view .state")[0].text.split()[-len(result.message.split()) :]


def test_the_files_warnings_follow_its_changes(browser, page, study):
    study.write("deck.txt", "{a}")
    file = FILE.replace("b = [0, 1]", "b = [0, 1]\n'<b>spare' = [0, 1]").replace(
        "env =", "templates = ['deck.txt']\nenv ="
    )
    study.write("problem.toml", file)
    page("problem.toml", "strategy")

    def warned():
        return find(browser, "#warnings")[0].text

    eventually(lambda: warned().endswith("no command, template, function or formula uses <b>spare"), 30)
    study.edit("problem.toml", "'<b>spare' = [0, 1]", "c = [0, 1")
    eventually(lambda: "Unclosed array" in warned(), 30)
    study.edit("problem.toml", "c = [0, 1", "")
    eventually(lambda: not warned(), 30)
    study.write("deck.txt", "a")
    click(browser, "#reload")
    eventually(lambda: "deck.txt has no variable's name" in warned(), 30)


def test_a_function_is_imported_only_by_a_run_whose_warnings_are_then_shown(browser, page, study):
    study.write("own.py", "open('imported', 'w').close()\ndef cost(a, b): return a + b")
    variables = "[variables]\na = [0, 1]\nb = [0, 1]\nspare = [0, 1]\n"
    study.write("problem.toml", f"{variables}[objective]\nPython = 'own.py:cost'\n[solver]\nmax_trials = 3\n")
    server = page("problem.toml", "run")
    assert server.call("warnings", {}) == [] and not (study.folder / "imported").exists()
    click(browser, "#start")
    eventually(lambda: "uses spare" in text(browser, "#warnings") and "used up" in text(browser, "#live"))
    study.edit("problem.toml", "spare = [0, 1]", "")
    eventually(lambda: not text(browser, "#warnings"), 30)


def test_designs_are_selected_picked_and_exported(browser, page, study):
    study.write("problem.toml", FILE)
    study.solve("--max-trials", 60, "--journal", "run.jsonl")
    trials = JournalView(study.folder / "run.jsonl").result().trials
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(study.folder)})
    page("run.jsonl", "designs")
    eventually(lambda: find(browser, ".plot .nsewdrag"))
    assert selected(browser) == 60
    find(browser, ".axes select")[0].send_keys("a")
    find(browser, ".axes select")[1].send_keys("b")
    drag_box(browser, find(browser, ".scatter .nsewdrag")[0], (0.4, 0.3), (0.99, 0.99))
    eventually(lambda: selected(browser) < 60)
    limits = np.array([float(each.get_attribute("value")) for each in find(browser, ".filters input")[:4]]).reshape(
        2, 2
    )
    inside = ((limits[:, 0] <= trials.x) & (trials.x <= limits[:, 1])).all(axis=1)
    lines = browser.execute_script(
        "return document.querySelector('.plot').data.flatMap(each => each.x).filter(x => x === null).length"
    )
    assert selected(browser) == inside.sum() == lines > 0

    click(browser, ".export")
    rows = list(
        csv.DictReader(eventually(lambda: list(study.folder.glob("selection.csv")))[0].read_text().splitlines())
    )
    assert sorted([float(row["a"]), float(row["b"])] for row in rows) == sorted(trials.x[inside].tolist())

    row = find(browser, ".matches tr")[1]
    number = int(row.text.split()[0])
    state = "the answer" if "the answer" in row.text else "feasible"
    row.click()
    eventually(lambda: f"Trial {number}: {state}" in text(browser, "#trial"))
    assert "heat" in text(browser, "#trial") and f"trial-{number:05}" in text(browser, "#trial")
    [link] = [each for each in find(browser, "#trial a") if each.text == "log"]
    log = browser.execute_script("return fetch(arguments[0].href).then(each => each.text())", link)
    assert float(log) == pytest.approx(trials.x[number - 1, 0])


def test_a_slider_moves_the_prediction_past_its_limit(browser, page, study):
    study.write("problem.toml", FILE)
    study.solve("--max-trials", 40, "--journal", "run.jsonl")
    page("run.jsonl", "what-if")
    eventually(lambda: find(browser, "#prediction table"))
    assert "Over the whole box" in text(browser, "#shares")
    for share, verdict in ((0.25, "met"), (-0.25, "violated")):
        slider = find(browser, "#sliders [type=range]")[0]
        ActionChains(browser).move_to_element_with_offset(
            slider, int(share * slider.size["width"]), 0
        ).click().perform()
        eventually(lambda verdict=verdict: find(browser, f"#prediction .{verdict}"), 30)
        a = float(find(browser, "#sliders [type=number]")[0].get_attribute("value"))
        assert float(text(browser, "#prediction tr:nth-child(2) td:nth-child(2)")) == pytest.approx(1 - a, abs=0.01)


def filter_pick_and_slide(browser):
    """It begins under Designs, and ends under What if with the first slider at 0.75."""
    total = eventually(lambda: selected(browser))
    find(browser, ".filters input")[0].send_keys("0.4")
    assert 0 < selected(browser) < total
    find(browser, ".matches tr")[1].click()
    eventually(lambda: text(browser, "#trial"))
    click(browser, "nav [href='#what-if']")
    eventually(lambda: find(browser, "#prediction table"))
    find(browser, "#sliders [type=number]")[0].send_keys(Keys.CONTROL, "a", Keys.NULL, "0.75", Keys.TAB)
    eventually(lambda: predicted(browser) == pytest.approx(0.75**2, abs=0.05), 30)


def predicted(browser):
    return float(text(browser, "#prediction tbody tr:first-child td:nth-child(2)") or "nan")


def check_only_shifted_is_shown(browser, count):
    eventually(lambda: predicted(browser) == pytest.approx(100, abs=0.05), 30)
    click(browser, "nav [href='#designs']")
    eventually(lambda: selected(browser) == count, 30)
    assert not text(browser, "#trial") and not find(browser, ".matches .picked")


def square(x):
    return x[0] ** 2


def shifted(x):
    return 100 + 10 * (x[0] - 0.2) ** 2


def test_a_replaced_or_deleted_journal_leaves_nothing_of_its_run(browser, page, tmp_path):
    path, other = tmp_path / "run.jsonl", tmp_path / "other.jsonl"
    rayindex.minimize(square, [(0, 1)], max_trials=30, journal=path)
    result = rayindex.minimize(shifted, [(0, 1)], max_trials=40, journal=other)
    page(path, "designs")
    filter_pick_and_slide(browser)
    other.replace(path)
    check_only_shifted_is_shown(browser, result.ntrials)

    find(browser, ".matches tr")[1].click()
    eventually(lambda: text(browser, "#trial"))
    path.unlink()
    eventually(lambda: "no trials yet" in text(browser, "#designs-note"), 30)
    click(browser, "nav [href='#what-if']")
    eventually(lambda: "no trials yet" in text(browser, "#model-note"), 30)
    assert not find(browser, "#trial *, #sliders *, #prediction *, #shares *, .matches *")


def test_another_problem_of_a_set_shows_nothing_of_the_first(browser, page, tmp_path):
    problems = [rayindex.Problem(each, [(0, 1)], name=each.__name__) for each in (square, shifted)]
    results = rayindex.minimize_many(problems, max_trials=80, journal=tmp_path / "run.jsonl")
    page(tmp_path / "run.jsonl", "designs")
    filter_pick_and_slide(browser)
    find(browser, "#problem")[0].send_keys("shifted")
    check_only_shifted_is_shown(browser, results[1].ntrials)


def test_a_graph_is_built_with_the_mouse_saved_and_run(browser, page, study):
    study.write("problem.toml", FILE)
    page("problem.toml", "strategy")
    eventually(lambda: find(browser, ".node"))

    click(browser, "#empty")
    settled(browser, "no start")
    for use, across, down in (("index", -300, -200), ("descent", 0, -200), ("nelder_mead", 250, -100), ("cmaes", 0, 0)):
        bring(browser, use, across, down)
    ActionChains(browser).send_keys(Keys.DELETE).perform()
    gesture(browser, "[data-name=index] .port", "[data-name=descent] rect")
    find(browser, "#inspector select")[0].send_keys("if is_new")
    gesture(browser, "[data-name=descent] .port", "[data-name=nelder_mead] rect")
    settled(browser, "not yet saved")

    gesture(browser, "[data-stage=nelder_mead] .line")
    click(browser, "#delete")
    settled(browser, "unreachable")
    assert text(browser, ".node.wrong .name") == "nelder_mead" and not find(browser, "#save")[0].is_enabled()
    click(browser, "#undo")
    settled(browser, "not yet saved")
    gesture(browser, "[data-name=nelder_mead] rect")
    find(browser, "[name=option-size]")[0].send_keys("0.05", Keys.TAB)
    find(browser, "[name=peers]")[0].send_keys("1", Keys.TAB)
    settled(browser, "needs 2 workers")
    find(browser, "[name=peers]")[0].send_keys(Keys.CONTROL, "a", Keys.NULL, "0", Keys.TAB)
    settled(browser, "not yet saved")
    find(browser, "[name=max_trials]")[0].send_keys("70")
    click(browser, "#start")
    eventually(lambda: "not saved" in text(browser, "#trouble"))
    click(browser, "#save")
    settled(browser, "This is the graph in problem.toml")
    assert (study.folder / "problem.toml").read_text().startswith(FILE)

    click(browser, "#start")
    eventually(lambda: "budget is used up" in text(browser, "#live"))
    by_hand = Strategy().add(stages.index).add(stages.descent, "index", when=stages.is_new_basin)
    by_hand = by_hand.add(stages.nelder_mead, "descent", peers=0, options={"size": 0.05})
    exec(text(browser, "#python"), source := {})
    assert source["strategy"] == by_hand
    expected = rayindex.solve(
        read_problem_file(study.folder / "problem.toml").problem, method=by_hand, max_trials=70, x0=[0.5, 0.9]
    )
    assert (JournalView(study.folder / "problem.jsonl").result().trials.x == expected.trials.x).all()
    eventually(lambda: f"{expected.stages['descent']['trials']} trials" in text(browser, "[data-name=descent]"))


def test_the_editor_and_the_report_arrange_a_graph_alike(browser, page, tmp_path):
    strategy = Strategy().add(stages.cmaes).add(stages.index).add(stages.descent, "index")
    strategy = strategy.add(stages.nelder_mead, ["index", "descent"])
    rayindex.solve(rayindex.problems.get("camel"), method=strategy, max_trials=400, journal=tmp_path / "run.jsonl")
    page(tmp_path / "run.jsonl", "run")

    def cells(selector):
        """Each stage's column and row, counted from where its box is on the screen."""
        script = "return [...document.querySelectorAll(arguments[0])].map(each => "
        script += "[each.textContent, each.getBoundingClientRect().x, each.getBoundingClientRect().y])"
        boxes = eventually(lambda: browser.execute_script(script, selector))
        columns, rows = (sorted({box[axis] for box in boxes}) for axis in (1, 2))
        return {name: (columns.index(x), rows.index(y)) for name, x, y in boxes}

    expected = {"index": (0, 0), "cmaes": (0, 1), "descent": (1, 0), "nelder_mead": (2, 0)}
    assert cells(".graph rect") == expected
    click(browser, "nav [href='#strategy']")
    assert cells(".node rect") == expected


def test_users_text_stays_text_in_every_view(browser, page, study):
    name, choice = json.dumps(HOSTILE), json.dumps("<a href='//10.0.0.1'>b</a>")
    study.write(
        "own.py",
        f"NAME = {name}\nrun = lambda given: {{'objective': given[NAME], NAME + '2': 1 - given[NAME], 'note': NAME}}",
    )
    variables = f"[variables]\n{name} = [0, 1]\nkind = {{ choices = [{name}, {choice}] }}\n"
    rest = f"[[constraints]]\nkey = {json.dumps(HOSTILE + '2')}\nmax = 0.9\n"
    rest += f"[[strategy.stages]]\nuse = 'polish'\nafter = 'index'\nname = {name}\n"
    study.write("problem.toml", f"name = {name}\n{variables}[objective]\npython = 'own.py:run'\n{rest}")
    study.solve("--max-trials", 40, "--journal", "problem.jsonl")
    page("problem.toml", "run")
    for view, part in (
        ("run", "#run-view"),
        ("designs", ".matches"),
        ("what-if", "#prediction"),
        ("strategy", "#canvas"),
    ):
        click(browser, f"nav [href='#{view}']")
        eventually(lambda part=part: HOSTILE in text(browser, part))
        if view == "designs":
            find(browser, ".matches tr")[1].click()
            eventually(lambda: HOSTILE in text(browser, "#trial"))
    assert not find(browser, "main img, main b, main a[href], main tspan[style]")


def test_a_front_that_grows_on_ray(browser, page, tmp_path, shared_ray):
    def both(x):
        import time

        time.sleep(0.1)
        return x[0], 1 - x[0] + x[1]

    run = rayindex.start(
        rayindex.Problem(both, [(0, 1)] * 2, objectives=2), workers=2, max_trials=5000, journal=tmp_path / "run.jsonl"
    )
    try:
        eventually(lambda: run.best().ntrials)
        page(tmp_path / "run.jsonl", "designs")
        first = eventually(lambda: selected(browser))
        eventually(lambda: selected(browser) > first)
    finally:
        run.stop()
    front = run.result()
    eventually(lambda: selected(browser) == len(np.unique(front.trials.x, axis=0)))
    find(browser, ".actions select")[0].send_keys("the front")
    assert selected(browser) == len(front.x)


def test_a_filter_is_read_or_marked_and_a_design_opens_to_its_trials(browser, page, tmp_path):
    lab = rayindex.Optimizer([(0, 2000)], noisy=True, journal=tmp_path / "run.jsonl")
    for x, value in [(60, 1), (70, 2), (70.25, 3), (80, 4), (1500, 5), (60, 1.2), (60, 1.1)]:
        lab.tell([x], value)
    page(tmp_path / "run.jsonl", "designs")
    eventually(lambda: selected(browser) == 5)
    assert "the answer mean of 3" in text(browser, ".matches td") and not find(browser, ".inside")
    click(browser, ".open")
    assert [find(row, "td")[-1].text for row in find(browser, ".inside")] == ["1", "1.2", "1.1"]

    low, high = find(browser, ".filters input")[:2]
    readable = [
        (high, "70,5", 3),
        (high, "<70", 1),
        (low, "<70", 1),
        (low, "<= 70", 2),
        (high, ">7e1", 3),
        (low, "70", 4),
    ]
    for field, typed, count in [*readable, (low, "abc", 0), (high, "1,500", 0), (high, "0x50", 0)]:
        field.send_keys(typed)
        assert selected(browser) == count, typed
        assert find(browser, ".filters input:invalid") == ([] if count else [field])
        assert find(browser, ".export")[0].is_enabled() == ("cannot be read" not in text(browser, ".filter-trouble"))
        assert find(browser, ".export")[0].is_enabled() == bool(count)
        click(browser, ".clear")


def test_100_000_trials_are_all_there_to_select(browser, page, tmp_path):
    result = rayindex.minimize(
        lambda x: x @ x, [(-1, 2)] * 8, method="index", max_trials=10**5, journal=tmp_path / "run.jsonl"
    )
    page(tmp_path / "run.jsonl", "designs")
    eventually(lambda: selected(browser) == 10**5)
    find(browser, ".filters input")[0].send_keys("1")
    assert selected(browser) == (result.trials.x[:, 0] >= 1).sum() and len(find(browser, "*")) < 10_000
