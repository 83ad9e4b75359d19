"""The model in the default search."""

import threading
import warnings

import moocore
import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import pdist

import rayindex
from rayindex import Optimizer, Problem, Strategy, stages
from rayindex.actors.evaluation_loop import EvaluationLoop
from rayindex.actors.mailbox import Mailbox
from rayindex.actors.recovery_log import RecoveryLog, discard
from rayindex.api.driving import open_run
from rayindex.methods.stages.model.account import model_horizon
from rayindex.methods.stages.model.chooser import Chooser
from rayindex.runtime.simulation import Conditions, Simulation
from rayindex.surrogates.process import Process

ALONE = Strategy().add(stages.model)
BOX = [(0.1, 3)] * 4


def bars(x):
    """Four bars in a row, with a limit on their stretch. The lightest are all 1 thick, and weigh 4."""
    return {"objective": x.sum(), "stretch": (1 / x).sum()}


LIMIT = {"key": "stretch", "max": 4}


def median_of(fun, bounds, trials, method=ALONE, **keywords):
    runs = [
        rayindex.minimize(fun, bounds, max_trials=trials, method=method, seed=seed, **keywords) for seed in range(3)
    ]
    return np.median([each.fun for each in runs])


@pytest.mark.parametrize(("workers", "trials"), [(1, 28), (4, 40)])
def test_a_constrained_design_takes_a_few_trials_a_variable(workers, trials):
    assert median_of(bars, BOX, trials, "auto", constraints=LIMIT, workers=workers, engine="local") < 4.02


def test_it_learns_from_trials_that_stopped_at_a_constraint():
    assert median_of(sum, BOX, 40, constraints=lambda x: (1 / x).sum() - 4) < 4.04


def test_it_learns_where_the_simulator_fails():
    runs = [
        rayindex.minimize(
            lambda x: (x - 0.7) @ (x - 0.7) if x.sum() < 2.4 else np.nan,
            [(0, 3)] * 2,
            method=ALONE,
            max_trials=40,
            seed=seed,
        )
        for seed in range(3)
    ]
    # Two thirds of the box fail.
    assert np.mean([each.trials.failed[10:] for each in runs]) < 0.4 and np.median([each.fun for each in runs]) < 1e-3


def test_it_keeps_to_linear_constraints_and_nears_an_equality():
    assert median_of(lambda x: (1 / x).sum(), BOX, 30, constraints=LinearConstraint(np.ones(4), 4, 4)) < 4.01
    keywords = {"constraints": {"key": "stretch", "equals": 4}, "options": {"equality_tolerance": 1e-2}}
    assert median_of(bars, BOX, 45, **keywords) < 4.05


def test_it_takes_integers_choices_and_log_scales():
    def cost(rate, count, kind):
        return np.log10(rate / 1e-3) ** 2 + (count - 7) ** 2 / 20 + {"a": 1, "b": 0, "c": 2, "d": 0.5}[kind]

    bounds = {"rate": {"low": 1e-6, "high": 1, "log": True}, "count": {"low": 1, "high": 30, "type": "int"}}
    assert median_of(cost, bounds | {"kind": {"choices": list("abcd")}}, 45) < 0.01


def test_it_uses_earlier_results_at_once():
    points = np.random.default_rng(0).uniform(0.1, 3, (60, 4))
    assert (
        median_of(lambda x: ((x - 1) ** 2).sum(), BOX, 4, "auto", start_from=(points, ((points - 1) ** 2).sum(axis=1)))
        < 0.01
    )


@pytest.mark.parametrize(("form", "volume"), [(1, 1.21 - 1 / 3), (2, 1.21 - 2 / 3)])
@pytest.mark.slow
def test_zdt_in_six_variables_is_covered_in_100_trials(form, volume):
    fronts = [
        rayindex.pareto(rayindex.problems.get("zdt", form=form, dim=6), max_trials=100, seed=seed) for seed in range(3)
    ]
    assert np.median([moocore.hypervolume(each.fun, ref=[1.1, 1.1]) for each in fronts]) > 0.97 * volume


@pytest.mark.parametrize("count", [3, 4, 5])
@pytest.mark.slow
def test_it_serves_many_objectives(count):
    corners = np.eye(5)[:count]
    fronts = [
        rayindex.pareto(lambda x: ((x - corners) ** 2).sum(axis=1), [(-2, 2)] * 5, max_trials=50, seed=seed)
        for seed in range(3)
    ]
    assert all(front.stages["model"]["trials"] > 30 for front in fronts)
    # The true front is the corners' simplex. The nearest point of it, for each design:
    points = np.vstack([front.x for front in fronts])
    on_plane = points[:, :count] - (points[:, :count].sum(axis=1, keepdims=True) - 1) / count
    assert np.median(np.linalg.norm(points - on_plane.clip(0, 1) @ corners, axis=1)) < 0.12
    assert len(points) > 3 * 15


def test_a_front_is_covered_inside_its_rim():
    def sphere(x):
        (a, b), radius = x[:2] * np.pi / 2, 1 + ((x[2:] - 0.5) ** 2).sum()
        return radius * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])

    fronts = [rayindex.pareto(sphere, [(0, 1)] * 6, max_trials=80, seed=seed) for seed in range(3)]
    assert np.median([moocore.hypervolume(each.fun, ref=1.1) for each in fronts]) > 0.65 * (1.1**3 - np.pi / 6)


def test_two_targets_are_met_in_forty_trials():
    def outputs(x):
        return bars(x) | {"product": x[0] * x[1]}

    targets = [{"key": "stretch", "equals": 4}, {"key": "product", "equals": 1}]
    assert median_of(outputs, BOX, 40, "auto", constraints=targets) < 4.3


@pytest.mark.slow
def test_two_variables_are_found_among_thirty():
    assert median_of(lambda x: np.sin(5 * x[3]) + (x[3] - x[17]) ** 2, [(0, 1)] * 30, 45, "auto") < -0.999


def test_each_of_many_limits_is_modelled():
    angles = np.linspace(0, np.pi / 2, 60)
    sides = np.array([np.cos(angles), np.sin(angles)]).T
    # The sides of a polygon round the unit circle.
    assert median_of(lambda x: -x.sum(), [(0, 2)] * 2, 20, constraints=lambda x: sides @ x - 1) < -1.41


def test_a_batch_holds_different_points():
    lab = Optimizer(BOX, constraints=[LIMIT])
    for _ in range(3):
        points = [lab.ask() for _ in range(8)]
        assert pdist(points).min() > 1e-4 and np.median(pdist(points)) > 0.1
        for x in points:
            lab.tell(x, bars(x))
    assert lab.result().stages["model"]["trials"] == 16


@pytest.mark.slow
def test_peers_that_choose_at_the_same_moment_choose_differently():
    gaps = []
    for seed in range(5):
        keywords = {"workers": 8, "engine": "local", "max_trials": 48, "seed": seed}
        observer = open_run([Problem(bars, BOX, LIMIT)], keywords, "single")
        Simulation(observer, Conditions(spread=0)).run()
        result = observer.result()
        assert result.fun < 4.2
        gaps.append(pdist(result.trials.x[16:24]).min())  # later rounds have converged, and are rightly close
    assert np.median(gaps) > 5e-3


@pytest.mark.parametrize("workers", [8, pytest.param(16, marks=pytest.mark.slow)])
def test_later_rounds_go_on_gaining_with_every_worker_on_the_model(workers):
    keywords = {"constraints": {"key": "stretch", "max": 8}, "workers": workers, "engine": "local"}
    runs = [
        rayindex.minimize(bars, [(0.1, 3)] * 8, max_trials=7 * workers, seed=seed, **keywords).trials
        for seed in range(3)
    ]
    gaps = np.median([np.fmin.accumulate(np.where(each.feasible, each.fun - 8, np.nan)) for each in runs], axis=0)
    assert np.mean([each.stage[3 * workers :] == "model" for each in runs]) > 0.9
    assert gaps[-1] < 0.05 and not gaps[3 * workers] < 5 * gaps[-1]


def test_a_broken_fit_ends_nothing(monkeypatch):
    monkeypatch.setattr(Process, "fit", lambda *_: 1 / 0)
    with pytest.warns(RuntimeWarning, match="the model failed"):
        assert rayindex.minimize(bars, BOX, constraints=LIMIT, max_trials=200).fun < 4.01


@pytest.mark.parametrize(
    "values", [lambda x: 1.0, lambda x: 1e300 * x[0], lambda x: 1e-300 * x[0], lambda x: round(x[0])]
)
def test_odd_values_break_no_fit(values):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert (
            rayindex.minimize(values, BOX, constraints=lambda x: -values(x), method=ALONE, max_trials=20).ntrials == 20
        )


def test_it_steps_back_on_a_long_run():
    trials = rayindex.minimize(bars, BOX, constraints=LIMIT, max_trials=1000).trials
    own = np.flatnonzero(trials.stage == "model")
    assert own[-1] <= model_horizon(4) and np.mean(trials.stage == "index") > 0.1


def test_a_new_process_fits_once_and_asks_what_a_steady_one_does(tmp_path, monkeypatch):
    kept, steady = Optimizer(BOX, constraints=[LIMIT], journal=tmp_path / "j"), Optimizer(BOX, constraints=[LIMIT])
    for lab in (kept, steady):
        for _ in range(8):
            for x in [lab.ask(), lab.ask()]:
                lab.tell(x, bars(x))
    expected, fits, compute = steady.ask(), [], Chooser.best_points
    monkeypatch.setattr(Chooser, "best_points", lambda *given: fits.append(1) or compute(*given))
    assert (Optimizer(BOX, constraints=[LIMIT], journal=tmp_path / "j").ask() == expected).all() and len(fits) == 1


def test_an_actor_lets_go_of_its_peer_while_it_fits(monkeypatch):
    observer, mailbox, log = (
        open_run([Problem(bars, BOX, LIMIT)], {"max_trials": 10}, "single"),
        Mailbox(),
        RecoveryLog(),
    )
    plan, answers, compute = observer.plan, [], Chooser.best_points

    def answer():
        answers.append(mailbox.guard.acquire(timeout=5))
        mailbox.guard.release()

    def interrupted(*given):
        (thread := threading.Thread(target=answer)).start()
        thread.join()
        return compute(*given)

    monkeypatch.setattr(Chooser, "best_points", interrupted)
    peer = plan.new_peer(0, observer.first_membership(), plan.new_ledger(), 0, defers_jobs=True)
    mailbox.start(peer)
    EvaluationLoop(peer, plan.new_evaluator(), mailbox, log).run(100, None)
    discard(log.path)
    assert answers == [True] * 5 and peer.ledger.count == 10


def test_several_workers_open_with_one_latin_hypercube():
    trials = rayindex.minimize(bars, BOX, constraints=LIMIT, workers=8, engine="local", max_trials=8).trials
    cells = ((trials.x - 0.1) / 2.9 * 10).astype(int)
    assert set(trials.stage) == {"model"} and all(len(set(column)) == 8 for column in cells.T)


def test_the_opening_has_no_ties_in_a_sum():
    trials = rayindex.minimize(lambda x: x.sum(), [(0, 1)] * 3, workers=16, engine="local", max_trials=16).trials
    assert pdist(trials.x.sum(axis=1)[:, None]).min() > 1e-9


def test_a_stalled_model_covers_the_box():
    """The optimum is a corner of two limits, which is found at once. Bold choices would all stay beside it."""
    rules = [lambda x: 0.3 - x[0], lambda x: 0.3 - x[1]]
    trials = rayindex.minimize(lambda x: x.sum(), [(0, 1)] * 2, constraints=rules, max_trials=40, method=ALONE).trials
    assert np.count_nonzero(trials.x[20:].sum(axis=1) > 1.1) >= 1


@pytest.mark.slow
def test_a_stalled_model_looks_further_afield():
    """At most three of six ingredients. With bold choices alone, 14 of 24 seeds find the best three."""
    wished, weights = np.array([0.28, 0.05, 0.22, 0.12, 0.25, 0.08]), np.array([1, 2, 1.5, 1, 3, 1])
    rules = [LinearConstraint(np.ones(6), 1, 1), lambda x: (x > 1e-6).sum() - 3]
    runs = [
        rayindex.minimize(
            lambda x: weights @ (x - wished) ** 2, [(0, 1)] * 6, constraints=rules, max_trials=200, seed=seed
        )
        for seed in range(5)
    ]
    assert sum(np.flatnonzero(each.x > 1e-6).tolist() == [0, 2, 4] for each in runs) >= 4


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_least_gain_is_a_share_of_the_spread_in_any_unit(unit):
    def scaled(x):
        return bars(x) | {"objective": unit * x.sum()}

    assert median_of(scaled, BOX, 30, constraints=LIMIT) / unit < 4.02


def test_the_line_search_gets_its_turn_after_the_model():
    """Without trials in hand for it, the median is about 400."""
    problem = rayindex.problems.get("rastrigin", dim=6)
    runs = [rayindex.solve(problem, seed=seed, target=problem.optimum.fun + 1e-3, max_trials=230) for seed in range(11)]
    assert np.median([each.ntrials for each in runs]) < 230
