"""Users' own stages and graphs, in this process."""

import functools
import json
import pickle
import threading

import numpy as np
import pytest

import rayindex
from rayindex import InputError, Strategy, problems, stages

SQUARE = [(-1, 1), (-1, 1)]


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] + 0.4) ** 2


def probe(search):
    trials = yield search.start.x + 0.01 * search.random.normal(size=(8, search.dimension))
    return min(trials, key=search.rank)


def line(search, count=5):
    return (yield [[step / count, 0.0] for step in range(count)])


def shift(search):
    return (yield search.start.x + np.array([0, 0.25]))


def run(strategy, fun=bowl, bounds=SQUARE, **keywords):
    return rayindex.minimize(fun, bounds, method=strategy, **{"max_trials": 300, "engine": "local"} | keywords)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("name", ["strongin", "binh-korn"])
def test_the_default_graph_takes_the_trials_of_auto(name, workers):
    solve = rayindex.pareto if name == "binh-korn" else rayindex.solve
    first, second = (
        solve(problems.get(name), method=method, workers=workers, engine="local", max_trials=200).trials
        for method in ("auto", pickle.loads(pickle.dumps(Strategy.default())))
    )
    assert np.array_equal(first.x, second.x) and np.array_equal(first.stage, second.stage)


def test_a_graph_never_changes_and_a_stage_can_be_left_out():
    bigger = Strategy.default().add(probe, after="index")
    assert "probe" in run(bigger).stages and "probe" not in run(Strategy.default()).stages
    assert "descent" not in run(bigger.without("descent")).stages


def test_a_batch_comes_back_in_order_and_starts_the_next_stage_best_first():
    result = run(Strategy().add(line).add(shift, after="line", when=lambda trial: trial.x[0] < 0.7))
    expected = [[x, 0] for x in (0, 0.2, 0.4, 0.6, 0.8)] + [[x, 0.25] for x in (0.2, 0.4, 0, 0.6)]
    assert sorted(result.trials.x.tolist()) == sorted(expected)
    assert (np.diff(result.trials.fun[5:]) > -1e-12).all()
    assert result.trials.stage.tolist() == ["line"] * 5 + ["shift"] * 4 and result.trials[5].stage == "shift"
    assert result.success and "end of its stages" in result.message


def test_trials_and_records_are_counted_for_each_stage():
    result = run(Strategy.default().add(probe, after="index"), x0=[1, 1])
    is_record = result.trials.fun < np.minimum.accumulate(np.append(np.inf, result.trials.fun))[:-1]
    names = result.trials.stage
    assert result.stages == {
        name: {"trials": np.sum(names == name), "records": np.sum(is_record[names == name])} for name in set(names)
    }
    assert {"given", "index", "probe", "descent"} <= set(result.stages)


def test_points_are_in_the_users_units_and_are_moved_into_the_space():
    seen = []

    def stage(search):
        seen.append((yield {"rate": 5.0, "layers": 2.4, "kind": "b", "fixed": 9}))
        seen.extend((yield [[0.01, 7, 0, 1], [0.01, 6, 0, 1]]))
        seen.extend((yield []))
        seen.append(search.best)

    space = {
        "rate": {"low": 1e-3, "high": 1, "log": True},
        "layers": {"low": 1, "high": 6, "type": "int"},
        "kind": {"choices": ["a", "b"]},
        "fixed": (1, 1),
    }
    problem = rayindex.Problem(lambda values: values["layers"], space, maximize=True)
    result = rayindex.solve(problem, method=Strategy().add(stage))
    assert seen[0].params == {"rate": 1, "layers": 2, "kind": "b", "fixed": 1} and seen[0].fun == 2
    assert seen[1] == seen[2] == seen[3] and seen[1].fun == 6 and result.ntrials == 2


def test_rank_puts_feasible_trials_before_infeasible_ones_before_failures():
    order = []

    def stage(search):
        trials = yield [[0.9, 0], [-0.5, 0], [0.7, 0], [0.3, 0], [0, 0]]
        order.extend(trial.x[0] for trial in sorted(trials, key=search.rank))
        search.list_minimum(search.trials[4])
        search.list_minimum(trials[0])

    result = run(Strategy().add(stage), lambda x: bowl(x) if x[0] >= 0 else np.nan, constraints=[lambda x: x[0] - 0.5])
    assert order == [0.3, 0, 0.7, 0.9, -0.5]
    assert [minimum.x[0] for minimum in result.minima] == [0.3, 0]


def test_a_cycle_goes_on_while_its_condition_holds():
    def rise(search):
        search.hand_on((yield search.start.x + np.array([0, 0.25])))

    graph = Strategy().add(line, options={"count": 1}).add(rise, after="line")
    result = run(graph.connect("rise", "rise", when=lambda trial, search: len(search.trials) < 4))
    assert result.trials.x[:, 1].tolist() == [0, 0.25, 0.5, 0.75]


def test_a_stage_that_only_repeats_itself_is_ended():
    def stuck(search):
        while True:
            yield [0, 0]

    assert run(Strategy().add(stuck)).ntrials == 1
    assert run(Strategy.default().add(stuck)).ntrials == 300


def test_shares_divide_the_trials():
    def draw(search):
        while True:
            yield search.random.uniform(*search.bounds.T)

    counts = run(Strategy().add(draw, name="a", share=3).add(draw, name="b"), max_trials=400).stages
    assert counts["a"]["trials"] == 300
    counts = run(Strategy().add(stages.index).add(draw, share=1000), max_trials=620).stages
    assert counts["index"]["trials"] >= (620 - 30 * 2) / 6


@pytest.mark.parametrize("name", ["descent", "polish", "line_search", "cmaes", "jump", "nelder_mead"])
def test_each_local_stage_works_from_a_start_and_ends(name):
    ends = []
    graph = Strategy().add(line, options={"count": 1}).add(getattr(stages, name), after="line")
    result = run(graph.add(lambda search: ends.append(search.start), after=name), max_trials=5000)
    assert result.status == 3 and ends[0].fun == pytest.approx(result.fun, abs=1e-9) and result.fun < 1e-8


@pytest.mark.parametrize("name", ["strongin", "binh-korn"])
def test_the_default_graph_works_without_the_index_search(name):
    graph = Strategy.default().without("index")
    result = (rayindex.pareto if name == "binh-korn" else rayindex.solve)(
        problems.get(name), method=graph, max_trials=200
    )
    assert result.ntrials == 200 and result.feasible and "index" not in result.stages


def test_one_graph_serves_sets_fronts_and_ask_and_tell():
    graph = Strategy.default().add(probe, after="index")
    both = rayindex.minimize_many([problems.get("branin"), problems.get("hartmann")], method=graph, max_trials=600)
    front = rayindex.pareto(problems.get("binh-korn"), method=graph, max_trials=200)
    optimizer = rayindex.Optimizer(SQUARE, method=graph)
    for _ in range(10):
        for x in [optimizer.ask() for _ in range(8)]:
            optimizer.tell(x, bowl(x))
    assert all(result.stages["probe"]["trials"] >= 8 for result in (*both, front, optimizer.result()))
    assert sum(counts["records"] for counts in front.stages.values()) == len(front.x)


def test_a_resumed_stage_retraces_its_trials_for_nothing(tmp_path):
    def walk(search):
        trial = yield [0, 0]
        for _ in range(99):
            trial = min(trial, (yield trial.x + 0.1 * search.random.normal(size=2)), key=search.rank)

    graph, path = Strategy().add(walk), tmp_path / "run.jsonl"
    run(graph, journal=path, max_trials=40)
    resumed = run(graph, journal=path)
    assert np.array_equal(resumed.trials.x, run(graph).trials.x)
    lines = [json.loads(text) for text in path.read_text().splitlines()]
    assert lines[1]["run"]["strategy"]["stages"][0]["name"] == "walk" and lines[-1]["stages"] == resumed.stages
    assert run("auto", journal=path, max_trials=120).stages["walk"] == resumed.stages["walk"]


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    ("last", "kind", "words"),
    [
        (lambda: 1 / 0, ZeroDivisionError, "division"),
        (lambda: [0.1, 0.2, 0.3], InputError, r"'faulty' yielded shape \(3,\)"),
        (lambda: np.zeros((2, 2, 2)), InputError, "'faulty' yielded shape"),
        (lambda: [[0.1, 0.2], [0.1]], InputError, "'faulty' must yield a point"),
        (lambda: None, InputError, "'faulty' must yield a point"),
        (lambda: "ab", InputError, "'faulty' must yield a point"),
        (lambda: [[0.5, 0.5], [0.1, np.nan]], InputError, "'faulty' yielded a point with NaN"),
        (lambda: [0.5, 0.5], InputError, "'faulty' gave 3.5 where a trial"),
    ],
)
def test_a_faulty_stage_ends_the_run_with_its_name_and_loses_no_trial(last, kind, words, workers, tmp_path):
    def faulty(search):
        yield search.start.x + 0.01
        yield last()
        return 3.5

    calls, path = [], tmp_path / "run.jsonl"
    with pytest.raises(kind, match=words) as caught:
        run(
            Strategy.default().add(faulty, after="index"),
            lambda x: calls.append(x) or bowl(x),
            workers=workers,
            journal=path,
        )
    partial = caught.value.partial_result
    assert "rayindex: raised by stage 'faulty'" in caught.value.__notes__ and "'faulty'" in partial.message
    assert partial.ntrials == len(calls) == path.read_text().count('{"trial"') > 6


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Strategy.default().add(probe, after="indx"), "unknown stage 'indx'; did you mean 'index'"),
        (lambda: Strategy.default().add(probe, after="probe"), "'probe' is unreachable"),
        (
            lambda: Strategy().add(line).add(probe, "line").add(shift, "probe").without("probe"),
            "'shift' is unreachable",
        ),
        (lambda: Strategy(), "no start"),
        (lambda: Strategy().add(probe, after="shift").add(shift, after="probe"), "no start"),
        (lambda: Strategy().add(stages.vary, optional=True), "no start that can take"),
        (lambda: Strategy.default().add(probe, after="vary"), "'probe' is unreachable"),
        (lambda: Strategy().add(stages.bisection), "'bisection' cannot take .*needs no constraints"),
        (lambda: Strategy().add(line, needs="several objectives"), "'line' cannot take"),
        (lambda: Strategy().add(line, needs="constraint"), "did you mean 'constraints'"),
        (lambda: Strategy().add(line, peers=[0, 1]), "'line' is placed on peer 1, which needs 2 workers"),
        (lambda: Strategy().add(line, peers=[-1]), "peers must be"),
        (lambda: Strategy().add(line, options={"cuont": 3}), "'line' cannot be called.*cuont"),
        (lambda: Strategy().add(lambda: None, name="bare"), "'bare' cannot be called"),
        (lambda: Strategy().add(line).add(shift, "line", when=lambda: True), "its condition must take"),
        (lambda: Strategy().add(line).add(line), "a stage 'line' already"),
        (lambda: Strategy().add(line, when=bool), "no 'after'"),
        (lambda: Strategy().add(line, share=0), "share must be"),
        (lambda: Strategy().add("index"), "must be a function"),
        (lambda: Strategy.default().without("cma"), "did you mean 'cmaes'"),
        (lambda: probe, "a method's name or a Strategy"),
    ],
)
def test_a_wrong_graph_is_refused_before_any_trial(build, words):
    with pytest.raises(InputError, match=words):
        run(build(), pytest.fail, constraints=[pytest.fail])


def test_check_names_what_cannot_be_sent_or_cannot_take_a_problem():
    with pytest.raises(InputError, match="stage 'line' cannot be sent to a Ray actor"):
        Strategy().add(functools.partial(line, count=threading.Lock())).check()
    graph = Strategy().add(stages.bisection)
    graph.check(problems.get("branin"))
    with pytest.raises(InputError, match="'bisection' cannot take"):
        graph.check(problems.get("strongin"))


def test_drawings_keep_names_as_text():
    name = 'a"] --> <b>'
    graph = Strategy().add(line, name=name).add(shift, after=name, when=stages.is_rough, peers=[1, 2])
    assert graph.to_mermaid().split("\n    ") == [
        "flowchart LR",
        "start((start))",
        's0["a#34;#93; #45;#45;#62; #60;b#62;"]',
        's1["shift<br>on peers 1, 2"]',
        "start --> s0",
        's0 -->|"is_rough"| s1',
    ]
    assert str(graph) == f"start\n└─▶ {name}\n    └─▶ shift  (when is_rough; on peers 1, 2)"
