"""The scheduler's jobs, each alone: sharing out the trials, placing stages, and carrying trials along edges."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from rayindex import Problem, Strategy
from rayindex.methods.method import PeerIdentity
from rayindex.methods.strategy.edges import Edges
from rayindex.methods.strategy.placement import Placement
from rayindex.methods.strategy.runner import Runner
from rayindex.methods.strategy.scheduler import Scheduler
from rayindex.methods.strategy.sharing import LIMITS, Sharing
from rayindex.methods.strategy.traits import with_traits
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.options import IndexOptions
from rayindex.problem.problem import make_task
from rayindex.problem.status import Status
from rayindex.problem.trial import NO_OUTPUTS
from rayindex.trials.ledger import Ledger

TASK = make_task(Problem(sum, [(0, 1)] * 2))


def wander(search):
    while True:
        yield search.random.random(2)


@with_traits(is_shared=True)
def shared(search):
    yield from wander(search)


def peer(strategy, number=0, peers=1):
    identity = PeerIdentity(number, 0, peers, 0)
    workspace, placement = Workspace(TASK, IndexOptions(), identity, Ledger(2)), Placement(identity, deals=True)
    runners = {each.name: Runner(each, at, workspace, print) for at, each in enumerate(strategy.stages)}
    numbered = dict(enumerate(runners.values()))
    placement.enter(range(peers), numbered)
    return SimpleNamespace(
        workspace=workspace,
        runners=runners,
        enter=lambda membership: placement.enter(membership, numbered),
        placement=placement,
    )


def evaluate(ledger, point, stage=0):
    ledger.append(ledger.count, 0, 0, stage, point, (0, float(ledger.count), NO_OUTPUTS, None))


def spend(shares, count, is_covered):
    strategy = Strategy()
    for number, share in enumerate(shares):
        strategy = strategy.add(wander, name=str(number), share=share)
    own, spent, random = peer(strategy), Counter(), np.random.default_rng(0)
    sharing = Sharing(own.runners.values(), own.workspace)
    for _ in range(count):
        if (proposal := sharing.refine() if is_covered else sharing.take_turns()) is None:
            sharing.earn()
        evaluate(own.workspace.ledger, random.random(2) if proposal is None else proposal.point)
        spent["index" if proposal is None else proposal.stage] += 1
    return spent


def test_stages_get_their_shares_of_the_index_searchs_trials():
    spent = spend([0.5, 2], 3500, is_covered=True)
    assert [spent[each] for each in ("index", 0, 1)] == pytest.approx([1000, 500, 2000], rel=0.05)


def test_the_index_search_keeps_its_part_whatever_the_shares():
    assert spend([1e6], 3000, is_covered=True)["index"] == pytest.approx(3000 / (1 + LIMITS[0]), rel=0.05)


def test_without_the_index_search_stages_take_turns_by_their_shares():
    assert spend([1, 3], 400, is_covered=False) == pytest.approx({0: 100, 1: 300}, abs=1)


@pytest.mark.parametrize("members", [[0, 1, 2, 3], [0, 2, 3], [3]])
def test_in_any_membership_one_peer_runs_a_shared_stage_and_a_placed_one_has_a_host(members):
    strategy = Strategy().add(wander, peers=1).add(shared)
    peers = [peer(strategy, number, 4) for number in members]
    assert sum(len(each.enter(members)) for each in peers) == 1
    assert sum(each.runners["shared"].is_due for each in peers) == 1
    assert sum(each.runners["wander"].is_due for each in peers) == 1


def test_a_trial_goes_to_another_peer_once_and_stays_when_that_has_died():
    strategy = Strategy().add(wander, peers=0).add(wander, "wander", name="next", peers=1)
    first, second = peer(strategy, 0, 2), peer(strategy, 1, 2)
    sender, receiver = (
        Edges(strategy.edges, each.runners, each.placement, each.workspace.ledger) for each in (first, second)
    )
    for each in (first, second):
        evaluate(each.workspace.ledger, np.zeros(2))
    sender.hand_on("wander", 0)
    sender.hand_on("wander", 0)
    assert [each.peer for each in sender.outgoing] == [1] and not first.runners["next"].enqueued
    receiver.incoming += sender.outgoing
    receiver.deliver()
    first.enter([0])
    sender.send_again()
    assert first.runners["next"].enqueued == second.runners["next"].enqueued == 1 and not sender.outgoing


def test_a_scheduler_steps_a_chain_in_order_and_then_ends():
    def first(search):
        return (yield [0.1, 0.2])

    def second(search):
        yield search.start.x + 0.5

    ledger, points = Ledger(2), []
    strategy = Strategy().add(first).add(second, after="first")
    scheduler = Scheduler(strategy, TASK, IndexOptions(), PeerIdentity(0, 0, 1, 0), ledger, deals=True)
    while (proposal := scheduler.propose()) is not None:
        evaluate(ledger, proposal.point, proposal.stage)
        points.append(proposal.point.tolist())
    assert points == [[0.1, 0.2], [0.6, 0.7]] and scheduler.finished == Status.CONVERGED
