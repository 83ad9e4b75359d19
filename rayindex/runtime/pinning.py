"""The observer sets the pins, and fails the trials that a worker took for good before it had heard of them."""

import numpy as np

from rayindex.problem.layouts import Pins
from rayindex.trials.ledger import Ledger


def hold_to_pins(ledger: Ledger, start: int, pins: Pins) -> bool:
    """Hold the trials from the row `start` on to the pins, which they may add to. Return whether any has failed."""
    has_failed = False
    for row, name in enumerate(ledger.rows["name"][start:].tolist(), start):
        if name not in ledger.details or not ledger.details[name].layouts:
            continue
        outcome = ledger.take(np.array([row])).outcome_of(0)
        point, task = ledger.points[row], int(ledger.rows["task"][row])
        judged = pins.judge(outcome, point, task)
        pins.adopt(pins.unpinned(judged, point, task))
        if judged is not outcome and judged[3] is not None:
            ledger.fail(row, judged[3])
            has_failed = True
    return has_failed
