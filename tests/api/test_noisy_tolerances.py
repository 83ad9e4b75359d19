"""Tolerances under noise: each worst value is a mean at one variant, and only repeats confirm a design."""

import itertools

import numpy as np
import pytest

import rayindex
from rayindex.methods.stages.robust.noisy_variants import worst_mean

BOX, TOLERANCE, NOISE = [(-1, 2)] * 2, 0.1, 0.03
CORNERS = np.array(list(itertools.product([-1.0, 1.0], repeat=2)))
LEAST_WORST = 0.32  # at (0.9, 0.4), whose corner (1, 0.5) is on the limit and (0.8, 0.3) is highest


def exact(x):
    return np.array([((x - [1.2, 0.7]) ** 2).sum(), x.sum() - 1.5])


def noisy(seed, log=None):
    random = np.random.default_rng(seed)

    def simulate(x):
        values = exact(x) + random.normal(0, NOISE, 2)
        if log is not None:
            log.append((x.copy(), values))
        return {"objective": values[0], "load": values[1]}

    return simulate


def solved(simulate, trials, **keywords):
    keywords |= {"constraints": [{"key": "load"}], "tolerances": TOLERANCE, "noisy": True, "max_trials": trials}
    return rayindex.minimize(simulate, BOX, engine="local", **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 4])
def test_a_confirmed_design_holds_at_every_corner_and_is_near_the_best_that_does(workers):
    results = [solved(noisy(seed), 80, seed=seed, workers=workers) for seed in range(3)]
    worst = [np.max([exact(each.x + TOLERANCE * corner) for corner in CORNERS], axis=0) for each in results]
    confirmed = [own for own, each in zip(worst, results, strict=True) if each.confirmed]
    assert len(confirmed) >= 2 and all(load <= 0 for _, load in confirmed)
    assert LEAST_WORST <= np.median([value for value, _ in confirmed]) < LEAST_WORST + 0.15


def test_the_worst_value_is_the_mean_of_the_trials_at_its_variant():
    log = []
    result = solved(noisy(0, log), 50)
    for place, name in enumerate(["objective", "load"]):
        own = [values[place] for x, values in log if (x == result.worst[name].x).all()]
        assert len(own) > 1 and result.worst[name].value == pytest.approx(np.mean(own))
    own = [values[0] for x, values in log if (x == result.worst["objective"].x).all()]
    assert (result.fun, result.nrepeats) == (pytest.approx(np.mean(own)), len(own))
    assert result.standard_error == pytest.approx(np.std(own, ddof=1) / len(own) ** 0.5)
    assert result.evidence.endswith(f"mean of {len(own)}") and result.corners_run == 4


def test_without_repeats_nothing_is_confirmed():
    lab, simulate = rayindex.Optimizer(BOX, constraints=[{"key": "load"}], tolerances=TOLERANCE, noisy=True), noisy(0)
    assert not lab.result().feasible
    for x in [np.zeros(2), *TOLERANCE * CORNERS]:
        lab.tell(x, simulate(x))
    result = lab.result()
    assert result.feasible and not result.confirmed and np.isnan(result.interval).all()
    assert [each.verdict for each in result.limits] == ["unconfirmed"]


def test_the_worst_variant_is_not_the_one_with_the_unluckiest_trial():
    shares, random = np.vstack([CORNERS, *[CORNERS[-1]] * 12]), np.random.default_rng(0)
    values = shares.sum(axis=1) + random.normal(size=len(shares))
    values[1] = values[3:].mean() + 0.5
    found = worst_mean(shares, values)
    assert found.trials.tolist() == list(range(3, 16)) and found.mean.value == pytest.approx(values[3:].mean())
    assert found.noise == pytest.approx(values[3:].std(ddof=1))


def test_a_variant_that_is_worse_beyond_chance_is_the_worst_whatever_the_others_suggest():
    shares = np.vstack([CORNERS, *[CORNERS[-1]] * 12, [0.5, -0.5]])
    values = shares.sum(axis=1) + np.random.default_rng(0).normal(0, 0.1, len(shares))
    values[-1] = 3
    assert worst_mean(shares, values).trials.tolist() == [16]


def test_a_corner_that_was_not_run_and_is_expected_past_the_limit_leaves_it_unsure():
    shares = np.repeat(CORNERS[:3], 4, axis=0)
    found = worst_mean(shares, shares.sum(axis=1) - 1 + np.random.default_rng(0).normal(0, 0.01, len(shares)))
    assert found.mean.value < -0.9 and found.untried.tolist() == [1, 1] and not found.is_surely_met
