"""Stages on different peers, on the virtual clock."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rayindex
from rayindex import Strategy
from rayindex.problem.status import Status
from rayindex.runtime.observer import Observer
from rayindex.runtime.plan import make_plan, read_settings
from rayindex.runtime.simulation import Conditions, Death, Simulation

PLANE = rayindex.Problem(sum, [(0, 20), (0, 20)])
EVERY_POINT = [[x, y] for x in range(6) for y in range(7)]


def row(search):
    return (yield [[x, 0] for x in range(6)])


def climb(search):
    trial = search.start
    for _ in range(3):
        trial = yield trial.x + np.array([0, 1])
    return trial


def branches(last):
    return Strategy().add(row, peers=0).add(climb, "row", peers=[1, 2]).add(climb, "climb", name="again", peers=last)


def simulate(strategy, conditions, problems=(PLANE,), **keywords):
    settings = read_settings({"method": strategy, "max_trials": 500} | keywords)
    observer = Observer(make_plan(problems, settings, "single" if len(problems) == 1 else "many"))
    simulation = Simulation(observer, conditions)
    while not observer.stop:
        simulation.step()
        assert simulation.now < 5000, "the run does not end"
    return observer, simulation


def test_branches_run_where_they_are_placed_and_at_the_same_time():
    observer, simulation = simulate(branches(3), Conditions(spread=0), workers=5)
    trials = observer.result().trials
    places = {name: sorted(set(trials.peer[trials.stage == name])) for name in set(trials.stage)}
    assert places == {"row": [0], "climb": [1, 2], "again": [3]}
    assert np.bincount(trials.peer).tolist() == [6, 9, 9, 18]
    assert observer.stop == Status.CONVERGED and simulation.now == pytest.approx(6 + 3 + 18, abs=0.1)


def test_peers_share_a_batch_that_they_all_ask_for():
    observer, simulation = simulate(Strategy().add(row), Conditions(spread=0), workers=3)
    assert observer.ledger.count == 6 and simulation.now < 2.5


def test_a_lone_busy_peer_gets_the_whole_budget():
    observer, _ = simulate(branches(3), Conditions(), workers=12, max_trials=41)
    assert observer.ledger.count == 41 and observer.stop == Status.MAX_TRIALS


def test_each_problem_of_a_set_goes_through_the_branches():
    observer, _ = simulate(branches(3), Conditions(), [PLANE, PLANE], workers=4)
    assert [sorted(each.trials.x.tolist()) for each in observer.result()] == [EVERY_POINT] * 2


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.sampled_from([4, 11]),
    st.sampled_from([None, 0, 3]),
    st.builds(
        Conditions,
        jitter=st.sampled_from([0, 0.5, 8]),
        loss=st.sampled_from([0, 0.1, 0.5]),
        duplication=st.sampled_from([0, 0.3]),
        deaths=st.lists(
            st.builds(Death, st.floats(0, 30), st.integers(0, 2), st.sampled_from([0.5, 5, np.inf])), max_size=3
        ).map(tuple),
    ),
    st.integers(0, 1000),
)
def test_the_run_ends_when_all_is_done_and_no_sooner(workers, last, conditions, seed):
    observer, _ = simulate(branches(last), conditions, workers=workers, seed=seed)
    tried = observer.result().trials.x
    assert observer.stop == Status.CONVERGED and np.unique(tried, axis=0).tolist() == EVERY_POINT
    assert conditions.deaths or len(tried) == len(EVERY_POINT)
