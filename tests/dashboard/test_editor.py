"""The graph's editor and What if's boxes, as a newcomer uses them in headless Chromium."""

import itertools
import tomllib

import pytest
from chromium import click, find, text
from editing import bring, gesture, settled, type_into
from ray_checks import eventually
from selenium.webdriver import ActionChains, Keys

import rayindex
from rayindex import Strategy
from rayindex.methods.strategy.sentences import SENTENCES

pytestmark = pytest.mark.slow

FILE = "[variables]\na = [0, 1]\nb = [0, 1]\n\n[objective]\nformula = '(a - 0.3)**2 + b'\n"
SIMPLEX = "\n[[strategy.stages]]\nuse = 'nelder_mead'\nafter = 'index'\n"
PROBE = "\n[[strategy.stages]]\nuse = 'own.py:probe'\nafter = 'index'\n"
UNUSED = "\n[[strategy.stages]]\nuse = 'basins'\nname = 'unused'\nafter = 'polish'\n"  # it makes no trial
OWN = 'def probe(search, step=0.1):\n    """Takes one <b>step."""\n    yield search.start.x + step\n'
AS_SAVED = "This is the graph in problem.toml"


@pytest.fixture
def edit(browser, page, study):
    def open_it(more=""):
        study.write("own.py", OWN)
        study.write("problem.toml", FILE + more)
        page("problem.toml", "strategy")
        settled(browser, AS_SAVED)

    return open_it


def saved(browser, study):
    click(browser, "#save")
    settled(browser, AS_SAVED)
    return tomllib.loads((study.folder / "problem.toml").read_text())["strategy"]


def is_drawn(browser, stage):
    return bool(find(browser, f"[data-name={stage}]"))


def test_one_changed_share_is_saved_alone(browser, edit, study):
    edit()
    type_into(browser, "cmaes", "share", "0.5")
    assert saved(browser, study) == {"base": "auto", "changes": [{"stage": "cmaes", "share": 0.5}]}
    exec(text(browser, "#python"), source := {})
    assert source["strategy"] == Strategy.default().change("cmaes", share=0.5)


def test_a_click_on_the_palette_counts_though_the_file_is_read_meanwhile(browser, edit, study):
    edit()
    [item] = [each for each in find(browser, "#palette div") if each.text == "nelder_mead"]
    ActionChains(browser).click_and_hold(item).perform()
    study.write("problem.toml", FILE + UNUSED)
    settled(browser, "The file has changed")
    ActionChains(browser).release().perform()
    eventually(lambda: is_drawn(browser, "nelder_mead"), 10)


def test_f5_keeps_the_edits_and_shows_what_was_added_elsewhere(browser, edit, study):
    edit()
    type_into(browser, "cmaes", "share", "2")
    settled(browser, "not yet saved")
    browser.execute_script("showStatus = () => {}")  # so that only the new page can learn of the change
    study.write("problem.toml", FILE + SIMPLEX)
    browser.refresh()
    settled(browser, "your edits are merged with it. The graph is sound, and not yet saved")
    eventually(lambda: is_drawn(browser, "nelder_mead") and "share 2" in text(browser, "[data-name=cmaes]"), 30)
    click(browser, "#undo")
    settled(browser, AS_SAVED)
    assert is_drawn(browser, "nelder_mead")
    click(browser, "#redo")
    click(browser, "nav [href='#run']")
    browser.refresh()
    eventually(lambda: "not yet saved" in text(browser, "#verdict"), 30)
    click(browser, "#start")
    eventually(lambda: "changes that are not saved" in text(browser, "#trouble"), 30)


def test_reload_undo_and_save_keep_a_stage_that_was_added_elsewhere(browser, edit, study):
    edit()
    type_into(browser, "cmaes", "share", "2")
    settled(browser, "not yet saved")
    study.write("problem.toml", FILE + PROBE)
    click(browser, "#reload")
    settled(browser, AS_SAVED)
    click(browser, "#undo")
    table = saved(browser, study)
    assert table["changes"] == [{"stage": "cmaes", "share": 2}]
    assert table["stages"] == [{"use": "own.py:probe", "after": "index"}]


def test_where_both_have_changed_one_thing_it_says_what_a_save_would_lose(browser, edit, study):
    edit()
    type_into(browser, "cmaes", "share", "2")
    study.write("problem.toml", f"{FILE}[[strategy.changes]]\nstage = 'cmaes'\nshare = 3\npeers = 0\n")
    warning = "The file now has share = 3.0 for cmaes; saving would replace that with 2."
    eventually(lambda: find(browser, "#conflicts")[0].text == warning, 30)
    assert saved(browser, study)["changes"] == [{"stage": "cmaes", "peers": [0], "share": 2}]
    assert not text(browser, "#conflicts")


def test_a_file_that_is_broken_elsewhere_is_not_said_to_hold_the_graph(browser, edit, study):
    edit()
    study.write("problem.toml", f"{FILE}[strategy\n")
    settled(browser, "The file cannot be read now")
    study.write("problem.toml", FILE + SIMPLEX)
    settled(browser, AS_SAVED)
    eventually(lambda: is_drawn(browser, "nelder_mead"), 30)


def test_an_option_that_would_kill_the_run_is_not_sound(browser, edit):
    edit(SIMPLEX + PROBE)
    mistakes = [("0,05", "decimal point"), ("abc", "it is usually 0.025"), ("-1", "at most 0.5"), ('"0.1"', "'0.1'")]
    for typed, reason in mistakes:
        type_into(browser, "nelder_mead", "option-size", typed)
        settled(browser, reason)
        assert text(browser, ".node.wrong .name") == "nelder_mead" and not find(browser, "#save")[0].is_enabled()
    type_into(browser, "nelder_mead", "option-size", ".05")
    settled(browser, "The graph is sound")
    type_into(browser, "probe", "option-step", "0,05")
    settled(browser, "decimal point")
    type_into(browser, "probe", "option-step", "-1")
    settled(browser, "Only a run can tell whether the options of probe suit it")


def test_undo_to_a_stage_that_the_file_no_longer_has(browser, edit, study):
    edit(PROBE)
    type_into(browser, "probe", "share", "2")
    study.write("problem.toml", FILE)
    click(browser, "#reload")
    eventually(lambda: AS_SAVED in text(browser, "#verdict") and not is_drawn(browser, "probe"), 30)
    click(browser, "#undo")
    settled(browser, "neither one of ours nor named in the file")
    gesture(browser, "[data-name=probe] rect")
    assert "no longer names" in text(browser, "#inspector") and "no longer has probe" in text(browser, "#conflicts")
    click(browser, "#delete")
    settled(browser, AS_SAVED)


def test_an_edge_into_a_start_says_what_becomes_of_it(browser, edit, study):
    edit()
    gesture(browser, "[data-name=index] .port", "[data-name=cmaes] rect")
    settled(browser, "cmaes still runs from the start too")
    assert saved(browser, study) == {"base": "auto", "edges": [{"after": "index", "stage": "cmaes"}]}
    bring(browser, "nelder_mead", 200, 100)
    gesture(browser, "[data-name=index] .port", "[data-name=nelder_mead] rect")
    settled(browser, "nelder_mead no longer runs from the start")
    click(browser, "#inspector [name=start]")
    assert saved(browser, study)["stages"] == [{"use": "nelder_mead"}]


# The stages under each edge, from points along its line as the browser draws it.
UNDER = """
const [lines, stages] = [...arguments].map((selector) => [...document.querySelectorAll(selector)]);
const boxes = stages.map((each) => [each.textContent, each.getBoundingClientRect()]);
return lines.map((line) => {
  const points = Array.from({ length: 300 }, (_, at) => line.getPointAtLength((line.getTotalLength() * at) / 300));
  const seen = points.map((each) => new DOMPoint(each.x, each.y).matrixTransform(line.getScreenCTM()));
  const isIn = (box) => seen.some(({ x, y }) => box.left + 1 < x && x < box.right - 1 && box.top < y && y < box.bottom);
  return boxes.filter(([, box]) => isIn(box)).map(([name]) => name);
});
"""


def has_clear_edges(browser, lines=".link .line", boxes=".node rect"):
    under = browser.execute_script(UNDER, lines, boxes)
    return len(under) > 2 and not any(under)


def check_is_readable(browser):
    eventually(lambda: has_clear_edges(browser), 30)
    legend = dict(itertools.pairwise(each.text for each in find(browser, "#legend > *")))
    assert legend["jump"] == SENTENCES["jump"] and legend["if is_rough"] == SENTENCES["is_rough"]
    assert legend["probe"] == "Takes one <b>step."
    # 0.2 (2 / 5)^2, by shares.py
    assert "share 0.032 at first" in text(browser, "[data-name=line_search]")
    assert text(browser, "[data-name=unused] .name + text") == "0 trials, 0 records"


def test_a_newcomer_can_read_the_graph_also_with_a_stage_dragged_onto_an_edge(browser, edit):
    edit(PROBE + UNUSED)
    check_is_readable(browser)
    gesture(browser, "[data-name=probe] rect", "[data-after=jump] .line")
    eventually(lambda: has_clear_edges(browser), 30)
    click(browser, "#show-all")
    eventually(lambda: is_drawn(browser, "robust") and has_clear_edges(browser), 30)


def test_a_journals_page_explains_its_graph_too(browser, page, study):
    study.write("own.py", OWN)
    study.write("problem.toml", FILE + PROBE + UNUSED + "[[strategy.edges]]\nafter = 'index'\nstage = 'polish'\n")
    study.solve("--max-trials", 150, "--journal", "run.jsonl")
    page("run.jsonl", "run")
    eventually(lambda: has_clear_edges(browser, ".graph .edge", ".graph rect"), 30)
    assert SENTENCES["index"] in text(browser, "#run-view")
    click(browser, "nav [href='#strategy']")
    check_is_readable(browser)


def test_the_arrows_of_what_ifs_boxes_step_on_each_variables_own_scale(browser, page, tmp_path):
    variables = {
        "rate": {"low": 1e-5, "high": 1e-1, "log": True},
        "gap": (0.001, 0.003),
        "wall": {"low": 0.6, "high": 4.1, "step": 0.25},
        "count": {"low": 1, "high": 500, "type": "int"},
        "tuning": (1e6, 1e6 + 1),
    }
    rayindex.minimize(lambda given: sum(given.values()), variables, max_trials=25, journal=tmp_path / "run.jsonl")
    page(tmp_path / "run.jsonl", "what-if")
    eventually(lambda: find(browser, "#prediction table"))
    # What is typed, then after Up, and then after Down twice.
    steps = [
        (0.001, 0.0011, 0.0009),
        (0.002, 0.00201, 0.00199),
        (1.1, 1.35, 0.85),
        (7, 8, 6),
        (1000000.5, 1000000.51, 1000000.49),
    ]
    for box, (typed, up, down) in zip(find(browser, "#sliders [type=number]"), steps, strict=True):
        box.send_keys(Keys.CONTROL, "a", Keys.NULL, str(typed), Keys.ENTER, Keys.UP)
        assert float(box.get_property("value")) == up
        box.send_keys(Keys.DOWN, Keys.DOWN)
        assert float(box.get_property("value")) == down
