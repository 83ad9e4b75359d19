"""Runs one peer in this process."""

import contextlib
import math
import time

from rayindex.problem.status import Status
from rayindex.runtime import compiled_loop
from rayindex.runtime.observer import Observer


def run_single_peer(observer: Observer) -> None:
    plan = observer.plan
    # With nobody else to hear from, the peer and the observer share a ledger, unless the peer's holds means.
    peer = plan.new_peer(0, observer.first_membership(), observer.ledger, observer.inherited)
    with contextlib.closing(observer.new_evaluator()) as evaluator:
        runner = compiled_loop.loop_for(observer, peer) if peer.ledger is observer.ledger else None
        [state], start = observer.workers, time.monotonic()
        while not observer.stop:
            if time.monotonic() > observer.deadline:
                observer.halt(Status.MAX_TIME)
            elif (proposal := peer.propose(0.0)) is None:
                observer.halt(peer.stop or Status.MAX_TRIALS)
            elif runner is not None and runner.run(proposal):
                if math.isnan(observer.ledger.rows["value"][-1]):
                    observer.update_with(evaluator, peer.pay_again)
            else:
                began = time.monotonic()
                outcome = evaluator.evaluate(proposal.point, proposal.task, peer.pay_again)
                if runner is None:
                    now = time.monotonic()
                    state.busy_seconds, state.busy_of = (state.busy_seconds or 0) + now - began, now - start
                peer.finish(outcome, 0.0)
                if peer.ledger is not observer.ledger:
                    observer.ledger.merge(peer.ledger.since(peer.ledger.count - 1))
                if observer.is_eager or outcome[3] is not None:
                    observer.update_with(evaluator, peer.pay_again)
