"""Any edits of the default graph: as they are saved, and as they are merged with a file's."""

import tomllib
from pathlib import Path

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import rayindex
from rayindex import Strategy, stages
from rayindex.dashboard.drawn_graph import Drawn, as_table, drawn
from rayindex.dashboard.merging import merged
from rayindex.dashboard.python_source import as_python
from rayindex.files.problem_file.strategy_table import read_strategy
from rayindex.files.problem_file.toml_writing import table_text
from rayindex.files.running.folder import Folder
from rayindex.methods.strategy.sentences import SENTENCES, ready_name

DEFAULT = drawn(Strategy.default())
NAMES = [each.name for each in DEFAULT.stages]
KINDS = ("share", "peers", "start", "rename", "delete", "add", "link", "unlink")


def edits(names):
    return st.lists(st.tuples(st.sampled_from(KINDS), st.sampled_from(names), st.sampled_from(names)), max_size=6)


def edited(graph, steps):
    """As the page would."""
    nodes, links = graph.model_dump().values()
    for kind, name, other in steps:
        by_name = {each["name"]: each for each in nodes}
        if name not in by_name:
            continue
        if kind in ("share", "peers", "start"):
            by_name[name][kind] = {"share": "0.5", "peers": "0, 2", "start": True}[kind]
        elif kind == "rename":
            by_name[name]["name"] = f"my {name}"
            links = [{key: f"my {name}" if end == name else end for key, end in each.items()} for each in links]
        elif kind == "delete":
            nodes.remove(by_name[name])
            links = [each for each in links if name not in each.values()]
        elif kind == "add" and f"{name} 2" not in by_name:
            nodes.append({"name": f"{name} 2", "use": "nelder_mead", "options": {"size": "0.1"}})
        elif kind != "add" and other in by_name:
            links = [each for each in links if (each["after"], each["stage"]) != (name, other)]
            links += [{"after": name, "stage": other, "when": ""}] if kind == "link" else []
    return Drawn(stages=nodes, edges=links)


def unordered(graph):
    return [sorted(map(repr, each)) for each in (graph.stages, graph.edges)]


@given(edits(NAMES))
def test_a_saved_graph_is_read_back_as_it_was_drawn_and_holds_little_but_the_edits(steps):
    graph = edited(DEFAULT, steps)
    text = table_text("strategy", table := as_table(graph))
    strategy = read_strategy(tomllib.loads(text)["strategy"], Folder(Path(__file__).parent))
    assert drawn(strategy).stages == graph.stages and unordered(drawn(strategy)) == unordered(graph)
    exec(as_python(table), source := {})
    assert source["strategy"] == strategy and text.count("\n") <= 2 + 6 * len(steps)


@given(edits(NAMES[::2]), edits(NAMES[1::2]))
def test_edits_of_different_stages_merge_as_if_made_one_after_the_other(ours, theirs):
    assume(not any(kind == "rename" for kind, *_ in ours + theirs))
    graph, conflicts = merged(DEFAULT, edited(DEFAULT, ours), edited(DEFAULT, theirs))
    assert unordered(graph) == unordered(edited(DEFAULT, theirs + ours)) and not conflicts


@given(edits(NAMES[:3]), edits(NAMES[:3]))
def test_nothing_that_is_new_in_the_file_is_lost_in_silence(ours, theirs):
    saved = edited(DEFAULT, theirs)
    graph, conflicts = merged(DEFAULT, edited(DEFAULT, ours), saved)
    nodes, usual = ({each.name: each.model_dump() for each in one.stages} for one in (graph, DEFAULT))
    for node in saved.stages:
        new = [(key, value) for key, value in node if value != usual.get(node.name, {}).get(key)]
        assert all(nodes.get(node.name, {}).get(key) == value for key, value in new) or node.name in str(conflicts)
    for edge in saved.edges:
        assert edge in DEFAULT.edges or edge in graph.edges or f"from {edge.after} to {edge.stage}" in str(conflicts)


def test_every_ready_stage_and_condition_has_its_sentence():
    assert [ready_name(getattr(stages, name)) for name in stages.__all__] == stages.__all__ == sorted(SENTENCES)


@pytest.mark.parametrize("value", ["0,05", "3", -1, 0, float("nan"), [0.1], None])
@pytest.mark.parametrize("place", ["nelder_mead.size", "basins.count", "basins.radius", "bisection.r", "bisection.eps"])
def test_a_wrong_option_is_refused_before_the_first_trial(place, value):
    name, option = place.split(".")
    strategy = Strategy().add(stages.index).add(getattr(stages, name), "index", options={option: value})
    with pytest.raises(rayindex.InputError, match=f"stage '{name}': option '{option}' is"):
        rayindex.minimize(pytest.fail, [(0, 1)], method=strategy)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"changes": {"stage": "cmeas"}}, "did you mean 'cmaes'"),
        ({"changes": {"stage": "cmaes", "name": "jump"}}, "a stage 'jump' already"),
        ({"changes": {"stage": "cmaes", "share": -1}}, "share must be a positive number"),
        ({"changes": {"stage": "cmaes", "after": "index"}}, "unknown change 1 key 'after'"),
        ({"without_edges": [["jump", "descent"]]}, "no edge from 'jump' to 'descent'"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(tmp_path, table, message):
    with pytest.raises(rayindex.InputError, match=message):
        read_strategy(table, Folder(tmp_path))
