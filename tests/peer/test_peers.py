"""Many peers on the virtual clock, in good conditions and bad."""

import dataclasses
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import rayindex
from rayindex import stages
from rayindex.methods.index import IndexSearch
from rayindex.peer.messages import Membership, News
from rayindex.peer.relay import Relay
from rayindex.problem.status import Status
from rayindex.problem.trial import NO_OUTPUTS, empty_batch, trial_name
from rayindex.results.builder import ResultBuilder
from rayindex.runtime.observer import Observer
from rayindex.runtime.plan import make_plan, read_settings
from rayindex.runtime.simulation import Conditions, Death, Simulation
from rayindex.trials.ledger import Ledger

STRONGIN = rayindex.problems.get("strongin")


class Remembering(Simulation):
    def __init__(self, *arguments):
        self.dead = []
        super().__init__(*arguments)

    def _kill(self, death):
        self.dead += [self.peers[death.peer]] if death.peer in self.peers else []
        super()._kill(death)


def simulate(problem, conditions, **keywords):
    observer = Observer(make_plan([problem], read_settings(keywords)))
    simulation = Remembering(observer, conditions)
    while not observer.stop:
        simulation.step()
        assert simulation.now < 20_000, "the run does not end"
    return observer, simulation


def run_on(simulation, seconds):
    end = simulation.now + seconds
    while len(simulation.peers) > 1 and simulation.now < end:
        simulation.step()


@pytest.mark.slow
@pytest.mark.parametrize("workers", [2, 5, 40])
def test_the_same_seed_gives_the_same_trials(workers):
    first, second = (rayindex.solve(STRONGIN, workers=workers, engine="local", max_trials=1200) for _ in range(2))
    assert np.array_equal(first.trials.x, second.trials.x)
    assert first.ntrials == len(np.unique(first.trials.x, axis=0)) == 1200
    assert first.nit == max(Counter(first.trials.peer).values()) <= 1200 / workers + 5
    assert first.fun < -1.4


def test_fewer_trials_than_peers():
    assert rayindex.solve(STRONGIN, workers=9, engine="local", max_trials=4).ntrials == 4


@pytest.mark.parametrize("size", [2, 8, 9, 65, 200])
def test_the_relay_reaches_each_peer_once_in_few_hops(size):
    membership = Membership(0, (0,) * size)
    origin = size // 3
    ledger = Ledger(1)
    ledger.append(trial_name(origin, 0, 0), 0, 0, 0, np.zeros(1), (0, 0.0, NO_OUTPUTS, None))
    reached, wave, hops = [origin], [origin], -1
    while wave:
        wave = [peer for each in wave for peer, _ in Relay(each, membership).spread(ledger, 0, empty_batch(1))]
        reached += wave
        hops += 1
    assert sorted(reached) == list(range(size))
    assert hops <= math.ceil(math.log(size, 8) - 1e-9)
    assert len(Relay(0, membership).neighbours) <= 7 * math.ceil(math.log(size, 8) - 1e-9)


def test_blocks_keep_peers_on_one_curve_apart(monkeypatch):
    def crowding():
        """How many trials lie very near one that was under way at about the same time."""
        options = {"evolvents": "single"}
        x = rayindex.solve(
            STRONGIN, method="index", workers=6, engine="local", max_trials=600, options=options
        ).trials.x
        return sum(abs(first - second) < 6 for first, second in KDTree(x).query_pairs(0.1))

    with_blocks = crowding()
    monkeypatch.setattr(IndexSearch, "block", lambda *_: None)
    assert with_blocks < crowding() / 2


def test_slow_and_fast_peers_share_the_budget():
    observer, simulation = simulate(STRONGIN, Conditions(slowness=(1, 1, 10, 1)), workers=4, max_trials=620)
    assert observer.ledger.count == 620
    assert simulation.now < 620 / 3.1 + 15


def test_a_dead_peers_budget_is_used_and_its_block_expires():
    observer, simulation = simulate(STRONGIN, Conditions(deaths=(Death(5.5, 1),)), workers=3, max_trials=300)
    assert observer.ledger.count == 300
    assert Counter(observer.result().trials.peer)[1] < 8
    assert not any(1 in peer.gossip.blocks._names >> 50 for peer in simulation.peers.values())


def test_a_restarted_peer_catches_up_from_the_others():
    _, simulation = simulate(STRONGIN, Conditions(deaths=(Death(50, 1, 3),)), workers=3, max_trials=300)
    run_on(simulation, 5)
    assert simulation.peers[1].ledger.count == 300


def test_the_run_ends_when_all_peers_are_dead():
    observer = Observer(make_plan([STRONGIN], read_settings({"workers": 2, "max_trials": 99})))
    Simulation(observer, Conditions(deaths=(Death(5, 0), Death(7, 1)))).run()
    assert observer.stop == Status.LOST and 8 < observer.result().ntrials < 15


def test_a_peer_that_reaches_the_target_stops_the_others():
    _, simulation = simulate(STRONGIN, Conditions(loss=0.3), workers=12, target=-1.4, max_trials=10_000)
    run_on(simulation, 30)
    assert {peer.stop for peer in simulation.peers.values()} == {Status.TARGET}


@st.composite
def bad_days(draw):
    workers = draw(st.sampled_from([2, 3, 5, 11]))
    # Peer 0 may die too, but always comes back.
    deaths = st.builds(Death, st.floats(0, 40), st.integers(0, workers - 1), st.floats(0, 10)) | st.builds(
        Death, st.floats(0, 40), st.integers(1, workers - 1)
    )
    conditions = Conditions(
        evaluation_time=draw(st.sampled_from([0.3, 1.0])),
        slowness=draw(st.sampled_from([(1,), (1, 6)])),
        jitter=draw(st.sampled_from([0, 0.5, 8])),
        loss=draw(st.sampled_from([0, 0.1, 0.5])),
        duplication=draw(st.sampled_from([0, 0.3])),
        deaths=tuple(draw(st.lists(deaths, max_size=5))),
        report_delay=draw(st.sampled_from([0, 2])),
    )
    return workers, conditions


@pytest.mark.slow
@settings(max_examples=80)
@given(bad_days(), st.integers(0, 1000), st.sampled_from([7, 60, 150]))
def test_invariants_hold_whatever_goes_wrong(day, seed, budget):
    workers, conditions = day
    calls = []
    first, *others = STRONGIN.constraints
    problem = dataclasses.replace(STRONGIN, constraints=[lambda x: calls.append(x) or first(x), *others])
    observer, simulation = simulate(problem, conditions, workers=workers, max_trials=budget, seed=seed)
    run_on(simulation, 150)
    ledgers = [peer.ledger for peer in simulation.peers.values()]
    known = set().union(*(ledger.rows["name"].tolist() for ledger in [observer.ledger, *ledgers]))
    assert len(known) <= budget
    # Only a result that died with its peer, before anyone had heard of it, is paid for beyond the budget.
    unheard = len(set().union(*(peer.ledger.rows["name"].tolist() for peer in simulation.dead)) - known)
    assert len(calls) <= budget + unheard
    if not conditions.deaths:
        assert len(calls) == len(known) == budget
    best = {ResultBuilder(observer.plan.tasks[0], ledger, 0).build(Status.RUNNING).x.tobytes() for ledger in ledgers}
    assert len(best) <= 1


@pytest.mark.parametrize("conditions", [Conditions(), Conditions(jitter=3, loss=0.2, duplication=0.2)])
@pytest.mark.parametrize("workers", [1, 6])
def test_no_integer_point_is_evaluated_twice(conditions, workers):
    points = []

    def objective(x):
        points.append(tuple(x))
        return (x[0] - 3) ** 2 + abs(x[1]) + x[2]

    problem = rayindex.Problem(objective, [(0, 6), (-2.5, 2.5), (0, 1)], integrality=True)
    observer, _ = simulate(problem, conditions, workers=workers, max_trials=1000)
    assert sorted(points) == [(a, b, c) for a in range(7) for b in range(-2, 3) for c in (0, 1)]
    assert observer.stop == Status.EXHAUSTED


@pytest.mark.parametrize("workers", [4, 16])
@pytest.mark.parametrize("slopes", [[1.0], [1.0, -2.0], [1.0, 1.0, 3.0]])
@pytest.mark.slow
def test_peers_that_descend_into_one_corner_pay_for_it_once(workers, slopes):
    bounds = [(0, 1)] * len(slopes)
    result = rayindex.minimize(lambda x: x @ slopes, bounds, workers=workers, engine="local", max_trials=400)
    assert result.fun == np.minimum(slopes, 0).sum()
    assert len(np.unique(result.trials.x, axis=0)) == 400


class Deaf(Simulation):
    """A peer hears nothing while it evaluates."""

    def __init__(self, *arguments):
        self.held = {}
        super().__init__(*arguments)

    def _deliver(self, peer, message):
        if peer.current is None:
            super()._deliver(peer, message)
        else:
            self.held.setdefault(peer, []).append(message)

    def _finish(self, peer):
        for message in self.held.pop(peer, []):
            peer.receive(message)
        super()._finish(peer)


def simulate_front(conditions, kind=Simulation, **keywords):
    """Its stages start from the same few trials on every peer, so they often come to the same point."""
    problem = rayindex.Problem(lambda x: (x[0], 1 - x[0] + x[1]), [(0, 1)] * 2, objectives=2)
    graph = rayindex.Strategy().add(stages.index).add(stages.front_descent).add(stages.fill_gaps)
    settings = read_settings({"method": graph, "workers": 6, "max_trials": 240} | keywords)
    simulation = kind(observer := Observer(make_plan([problem], settings, "pareto")), conditions)
    simulation.run()
    assert observer.ledger.count == 240
    return len(np.unique(observer.ledger.points, axis=0)), simulation.now / conditions.evaluation_time


@pytest.mark.parametrize("spread", [0, 0.2], ids=["in step", "out of step"])
def test_peers_that_infer_the_same_point_pay_for_it_once(spread):
    different, rounds = simulate_front(Conditions(spread=spread))
    assert different == 240 and rounds < 1.1 * 240 / 6


def test_with_trials_too_short_for_claims_a_point_that_is_known_to_be_under_way_is_passed_over():
    assert simulate_front(Conditions(evaluation_time=0.05, latency=0), options={"message_interval": 0})[0] == 240


def test_a_claim_does_not_part_a_result_from_the_next_block():
    lags = {}

    class Watched(Simulation):
        def _send(self, addressee, message):
            peer = self.peers[message.sender]
            if isinstance(message.body, News) and peer.last_name in message.body.blocks.rows["name"]:
                lags.setdefault(peer.last_name, self.now - peer._began)
            super()._send(addressee, message)

    simulate_front(Conditions(), Watched)
    assert len(lags) == 240 and np.mean(list(lags.values())) < 0.01


def test_a_brief_claim_without_an_answer_costs_a_small_share_of_a_trial():
    assert simulate_front(Conditions(evaluation_time=2), Deaf)[1] < 1.15 * 240 / 6


def test_an_objective_that_holds_the_interpreter_does_not_stall_the_others_claims():
    problem = rayindex.Problem(lambda x: np.cos(x).sum(), [(0, 50)] * 3, integrality=True)
    observer = Observer(make_plan([problem], read_settings({"workers": 4, "max_trials": 120})))
    simulation = Deaf(observer, Conditions(evaluation_time=20))
    simulation.run()
    assert len(np.unique(observer.ledger.points, axis=0)) == 120
    assert simulation.now < 1.2 * 20 * 120 / 4
