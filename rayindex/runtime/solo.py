"""Runs one peer in this process."""

import time

from rayindex.model.status import Status
from rayindex.runtime.observer import Observer


def run_solo(observer: Observer) -> None:
    plan = observer.plan
    # With nobody else to hear from, the peer and the observer share a ledger.
    peer = plan.new_peer(0, observer.first_view(), observer.ledger, observer.inherited)
    evaluator = plan.new_evaluator()
    try:
        while not observer.stop:
            if time.monotonic() > observer.deadline:
                observer.halt(Status.MAX_TIME)
            elif (proposal := peer.propose(0.0)) is None:
                observer.halt(peer.stop or Status.MAX_TRIALS)
            else:
                peer.finish(evaluator.evaluate(proposal.point), 0.0)
                if observer.is_eager:
                    observer.update()
    finally:
        observer.last_failure = evaluator.last_failure
