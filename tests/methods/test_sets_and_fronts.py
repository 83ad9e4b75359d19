import json

import numpy as np
import pytest

import rayindex
from rayindex import InputError, Problem, problems
from rayindex.cli.main import main

MIXED = [problems.get("strongin"), problems.get("gcgen", number=3), problems.get("hartmann"), problems.get("grishagin")]


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 3])
def test_a_mixed_set_is_solved_on_one_budget(workers):
    results = rayindex.minimize_many(MIXED, max_trials=2500, workers=workers, engine="local")
    assert sum(each.ntrials for each in results) == len(results.d_avg) == 2500
    assert [each.fun for each in results] == pytest.approx([each.optimum.fun for each in MIXED], abs=1e-5)
    distances = [abs(result.x - problem.optimum.x).max() for result, problem in zip(results, MIXED, strict=True)]
    assert (results.d_avg[-1], results.d_max[-1]) == pytest.approx((np.mean(distances), max(distances)))
    assert results.d_max[0] > 1


def test_each_problem_gets_the_trials_it_would_get_alone_and_the_flatter_gets_more():
    pair = [problems.get("grishagin"), Problem(lambda x: x @ x, [(-1, 2)] * 2)]
    results = rayindex.minimize_many(pair, method="index", max_trials=500)
    for problem, result in zip(pair, results, strict=True):
        alone = rayindex.solve(problem, method="index", max_trials=result.ntrials)
        assert np.array_equal(alone.trials.x, result.trials.x)
    assert results[0].ntrials > results[1].ntrials


@pytest.mark.parametrize("method", ["auto", "index"])
def test_hopeless_and_finished_problems_neither_starve_nor_stop_the_others(method):
    cube = [(0, 1)] * 5
    hopeless = [
        Problem(lambda x: np.nan, cube),
        Problem(sum, cube, lambda x: 1),
        Problem(sum, [(0, 2)], integrality=True),
    ]
    failing, infeasible, small, good = rayindex.minimize_many(
        [*hopeless, problems.get("branin")], method=method, max_trials=1500
    )
    assert not failing.success and not infeasible.success and small.ntrials == 3
    assert good.ntrials > 250 and good.fun < 0.5


@pytest.mark.parametrize("workers", [1, 3])
def test_a_problem_that_reaches_its_target_gets_no_more_trials(workers, tmp_path):
    members = [*MIXED, Problem(lambda x: -abs(x[0]), [(-1, 2)], maximize=True)]
    targets = [*(each.optimum.fun + 1e-3 for each in MIXED), -1e-3]
    keywords = {"target": targets, "max_trials": 5000, "workers": workers, "engine": "local"}
    results = rayindex.minimize_many(members, journal=tmp_path / "set.jsonl", **keywords)
    for result, target, sign in zip(results, targets, [1, 1, 1, 1, -1], strict=True):
        first = np.flatnonzero(sign * result.trials.fun <= sign * target)[0]
        assert result.status == 5 and result.ntrials - 1 - first <= 2 * (workers - 1)
    again = rayindex.minimize_many(members, journal=tmp_path / "set.jsonl", **keywords)
    assert len(again.order) == len(results.order)


def test_a_set_on_the_command_line_resumes(tmp_path, capsys):
    journal = str(tmp_path / "set.jsonl")
    assert main(["solve", "gkls:number=1-3", "hartmann", "--max-trials", "200", "--journal", journal]) == 0
    assert "D_avg" in capsys.readouterr().out
    assert main(["resume", journal, "--max-trials", "260", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["ntrials"] == 260 and [len(each["x"]) for each in printed["results"]] == [2, 2, 2, 3]


def dominated(values):
    return np.array([((values <= each).all(axis=1) & (values < each).any(axis=1)).any() for each in values])


@pytest.mark.parametrize(("method", "workers"), [("auto", 1), ("auto", 3), ("index", 1)])
def test_the_front_is_the_non_dominated_set_of_all_trials(method, workers):
    problem = problems.get("binh-korn")
    front = rayindex.pareto(problem, method=method, max_trials=300, workers=workers, engine="local")
    values = front.trials.fun[front.trials.feasible]
    assert sorted(map(tuple, front.fun)) == sorted(set(map(tuple, values[~dominated(values)])))
    assert np.array_equal([problem.objective(x) for x in front.x], front.fun) and len(front.x) > 20
    apart = abs(front.fun[:, None] - front.fun).sum(axis=2) + np.diag([np.inf] * len(front.fun))
    assert front.spacing == pytest.approx(apart.min(axis=1).std(ddof=1))
    widths = np.diff([*front.fun[:, 0], front.reference[0]])
    assert front.hypervolume == pytest.approx(widths @ (front.reference[1] - front.fun[:, 1]))


def test_a_concave_front_of_negative_and_badly_scaled_objectives_is_covered_evenly():
    functions = [lambda x: 1e-9 * (x[0] - 5), lambda x: 1e9 * (x[1] ** 2 - x[0] ** 2)]
    front = rayindex.pareto(functions, [(0, 1), (-1, 1)], max_trials=400)
    assert np.diff([0, *np.sort(front.x[:, 0]), 1]).max() < 0.05 and np.median(front.x[:, 1] ** 2) < 1e-3


def test_every_piece_of_a_disconnected_front_is_found():
    first = rayindex.pareto(problems.get("zdt", form=3, dim=3), max_trials=600).fun[:, 0]
    for low, high in [(0, 0.083), (0.182, 0.258), (0.409, 0.454), (0.618, 0.653), (0.823, 0.852)]:
        assert np.sum((low <= first) & (first <= high)) >= 3


@pytest.mark.slow
def test_three_objectives_thinned():
    front = rayindex.pareto(problems.get("dtlz2", dim=4), max_trials=400, points=30)
    assert front.fun.shape == (30, 3) and np.median(np.linalg.norm(front.fun, axis=1)) < 1.02


def test_mistakes_and_an_empty_front():
    with pytest.raises(InputError, match="two or more"):
        rayindex.pareto(sum, [(0, 1)])
    with pytest.raises(InputError, match=r"use rayindex\.pareto"):
        rayindex.solve(problems.get("zdt"))
    with pytest.raises(InputError, match="cannot be used with x0"):
        rayindex.minimize_many(MIXED, x0=[0, 0])
    with pytest.raises(InputError, match="target has 2 entries"):
        rayindex.minimize_many(MIXED, target=[0, 1])
    empty = rayindex.pareto([sum, max], [(0, 1)], constraints=lambda x: 1 + x[0], max_trials=60)
    assert not empty.success and empty.x.shape == (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5, 12, 17])
def test_the_far_end_of_kursawes_front_is_found(seed):
    # Its second objective is a sum of one rippled term for each variable.
    line = np.linspace(-5, 5, 10**6)
    least = 3 * (abs(line) ** 0.8 + 5 * np.sin(line**3)).min()
    front = rayindex.pareto(rayindex.problems.get("kursawe"), max_trials=1000, seed=seed)
    assert front.fun[:, 1].min() == pytest.approx(least, abs=0.1)


@pytest.mark.slow
def test_a_descent_survives_its_centre_turning_out_to_be_a_failure():
    """Many workers repeat a violation at Tanaka's corners, and the search takes that value for a stand-in."""
    method = rayindex.Strategy.default().without("model")
    for seed in range(8):
        front = rayindex.pareto(
            rayindex.problems.get("tanaka"), method=method, workers=8, engine="local", max_trials=150, seed=seed
        )
        assert front.ntrials == 150
