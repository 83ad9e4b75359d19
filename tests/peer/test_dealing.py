"""Stages whose points other workers evaluate, on the virtual clock."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen

import rayindex
from rayindex import Strategy, problems, stages
from rayindex.peer.pace import Pace
from rayindex.problem.status import Status
from rayindex.runtime.observer import Observer
from rayindex.runtime.plan import make_plan, read_settings
from rayindex.runtime.simulation import Conditions, Death, Simulation

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
BAD_DAYS = st.builds(
    Conditions,
    sigma=st.sampled_from([0, 1]),
    jitter=st.sampled_from([0, 0.5, 8]),
    loss=st.sampled_from([0, 0.1, 0.5]),
    duplication=st.sampled_from([0, 0.3]),
    deaths=st.lists(
        st.builds(Death, st.floats(0, 20), st.integers(0, 4), st.sampled_from([0.5, 5, np.inf])), max_size=3
    ).map(tuple),
)


def valley(x):
    """Ill-conditioned, turned, and not quadratic."""
    z = TURN @ (x - 0.7)
    return np.logspace(0, 5, 8) @ (z**2 * (1 + 0.1 * np.sin(3 * np.log(abs(z) + 1e-300))))


def batches(search):
    if search.peer == 0:
        for row in range(4):
            yield [[column, row] for column in range(12)]


def simulate(function, bounds, conditions, **keywords):
    calls = []
    problem = rayindex.Problem(lambda x: calls.append(tuple(x)) or function(x), bounds)
    observer = Observer(make_plan([problem], read_settings(keywords)))
    simulation = Simulation(observer, conditions)
    while not observer.stop:
        simulation.step()
        assert simulation.now < 5000, "the run does not end"
    return observer, simulation, calls


def test_a_batch_is_spread_over_the_workers():
    def rounds(peers):
        graph = Strategy().add(batches, peers=peers)
        return simulate(sum, [(0, 20)] * 2, Conditions(spread=0), method=graph, workers=6)[1].now

    assert [rounds(None), rounds([0, 1]), rounds(0)] == pytest.approx([8, 24, 48], abs=0.5)


@pytest.mark.slow
@settings(max_examples=50)
@given(BAD_DAYS, st.integers(0, 1000))
def test_every_point_of_a_dealt_batch_is_evaluated_once(conditions, seed):
    observer, _, calls = simulate(sum, [(0, 20)] * 2, conditions, method=Strategy().add(batches), workers=6, seed=seed)
    assert observer.stop == Status.CONVERGED
    if not conditions.deaths:
        assert len(calls) == len(set(calls))
    # The stage's only part is peer 0's.
    if not any(death.peer == 0 for death in conditions.deaths):
        assert len(set(calls)) == 48


@pytest.mark.slow
@settings(max_examples=25)
@given(BAD_DAYS, st.integers(0, 1000))
def test_a_shared_stage_alone_spends_the_budget_whoever_dies(conditions, seed):
    graph = Strategy().add(stages.cmaes)
    observer, _, calls = simulate(rosen, [(-2, 2)] * 3, conditions, method=graph, workers=6, max_trials=250, seed=seed)
    assert observer.stop == Status.MAX_TRIALS and 250 - 6 * len(conditions.deaths) <= observer.ledger.count <= 250
    assert conditions.deaths or len(calls) == len(set(calls)) == 250


def test_the_evolution_strategy_starts_again_when_its_owner_dies():
    owner = [stage.name for stage in Strategy.default().stages].index("cmaes")
    observer, _, _ = simulate(valley, [(-3, 3)] * 8, Conditions(deaths=(Death(8, owner),)), workers=8, max_trials=400)
    assert np.mean(observer.result().trials.stage[200:] == "cmaes") > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0, 1])
def test_sixteen_workers_finish_a_valley_in_rounds_that_one_cannot(sigma):
    def best(workers):
        keywords = {"workers": workers, "max_trials": 120 * workers, "target": 1e-4}
        return simulate(valley, [(-3, 3)] * 8, Conditions(sigma=sigma), **keywords)[0].result().fun

    assert best(16) <= 1e-4 and best(1) > 1


def test_ask_and_tell_gains_as_much_from_sixteen_outstanding_points():
    optimizer = rayindex.Optimizer([(-3, 3)] * 8)
    for _ in range(120):
        for x in [optimizer.ask() for _ in range(16)]:
            optimizer.tell(x, valley(x))
    result = optimizer.result()
    assert (
        result.fun <= 1e-4
        and result.stages["index"]["trials"] > (result.ntrials - result.stages["model"]["trials"]) / 7
    )


@pytest.mark.slow
def test_other_workers_shorten_a_descent_under_constraints():
    problem = problems.get("speed-reducer")

    def rounds(workers):
        keywords = {"workers": workers, "engine": "local", "target": 1.001 * problem.optimum.fun}
        return sum(rayindex.solve(problem, seed=seed, **keywords).nit for seed in range(4))

    assert rounds(16) < rounds(1) / 3


@pytest.mark.parametrize("value", [9.0, np.nan, 1e300])
@pytest.mark.slow
def test_the_shared_stage_bears_flat_failing_and_huge_values(value):
    result = rayindex.minimize(
        lambda x: x @ x if x[0] > 0.6 else value, [(-1, 1)] * 5, workers=8, engine="local", max_trials=600
    )
    # The least value is 0.36, on the region's edge; a random point in the region has 2.
    assert result.ntrials == 600 and result.stages["cmaes"]["trials"] > 50 and result.fun < 0.4


def test_a_lone_peer_takes_the_same_trials_under_every_driver():
    calls = simulate(valley, [(-3, 3)] * 8, Conditions(), max_trials=1500)[2]
    result = rayindex.minimize(valley, [(-3, 3)] * 8, max_trials=1500)
    assert np.array_equal(calls, result.trials.x) and "cmaes" in result.stages


def test_a_users_stage_keeps_its_share_when_trials_are_faster_than_messages():
    def draw(search):
        while True:
            yield search.random.uniform(-1, 1, (4, 2))

    graph, conditions = Strategy().add(stages.index).add(draw), Conditions(evaluation_time=1e-4, latency=0.01)
    observer, _, _ = simulate(sum, [(-1, 1)] * 2, conditions, method=graph, workers=2, max_trials=400)
    assert observer.result().stages["draw"]["trials"] > 150


@pytest.mark.slow
def test_uneven_evaluation_times_cost_a_valley_few_rounds():
    def rounds(sigma):
        keywords = {"workers": 16, "max_trials": 4000, "target": 1e-4}
        runs = (simulate(valley, [(-3, 3)] * 8, Conditions(sigma=sigma), seed=seed, **keywords) for seed in range(3))
        return sum(simulation.now for _, simulation, _ in runs)

    assert rounds(1) < 1.3 * rounds(0)


def test_on_a_plateau_the_workers_cover_the_box_until_one_finds_the_pit():
    def pit(x):
        return min(float((x - 0.6) @ (x - 0.6)) - 0.16, 0.0)  # it fills 0.8% of the box

    result = rayindex.minimize(pit, [(-1, 1)] * 4, workers=8, engine="local", max_trials=1200, target=-0.1599)
    on_plateau = result.trials[: int(np.argmax(result.trials.fun < 0))]
    assert result.fun <= -0.1599 and np.mean(on_plateau.stage == "index") > 0.6


def test_the_pause_follows_what_messages_cost_unless_it_is_given():
    measured, given = Pace(None), Pace(0.5)
    for pace in (measured, given):
        for _ in range(200):
            pace.note_message(0.01)
        pace.note_trial(6.0)
    assert measured.interval == pytest.approx(0.5, rel=1e-3) and not measured.has_short_trials
    for pace in (measured, given):
        for _ in range(200):
            pace.note_message(0.02)
    assert (given.interval, given.has_short_trials, measured.has_short_trials) == (0.5, False, True)
