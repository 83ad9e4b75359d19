import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rayindex.core import trial_order
from rayindex.problem.trial import ROW
from rayindex.trials.ledger import Ledger

TRIALS = st.lists(st.tuples(st.integers(0, 2), st.sampled_from([math.nan, -1.0, 0.0, 0.5, 1e200])), min_size=1)


def beats(first, second):
    if math.isnan(first[1]) or math.isnan(second[1]):
        return not math.isnan(first[1])
    return first[0] > second[0] or (first[0] == second[0] and first[1] < second[1])


@given(TRIALS)
def test_the_three_forms_are_one_order(trials):
    rows = np.zeros(len(trials), ROW)
    rows["index"], rows["value"] = zip(*trials, strict=True)
    store = Ledger(1).store._replace(rows=rows)
    best = trials[0]
    for place, trial in enumerate(trials):
        assert trial_order.is_better(store, place, 0) == beats(trial, trials[0])
        assert (trial_order.rank(*trial) < trial_order.rank(*trials[0])) == beats(trial, trials[0])
        best = trial if beats(trial, best) else best
        assert trial_order.rank(*trials[trial_order.best_so_far(rows)[place]]) == trial_order.rank(*best)
