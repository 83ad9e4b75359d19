"""Functions as simulators give them: rounded, crashing, flat."""

import zlib

import numpy as np
import pytest
from scipy.optimize import rosen

import rayindex
from rayindex.methods.stages.descent.edge import parting_surface
from rayindex.methods.stages.descent.precision import last_place
from rayindex.methods.strategy.stand_ins import new_stand_in
from rayindex.problem.trial import DIFFERENCE, GLOBAL, PROBE

TURN = np.linalg.qr(np.random.default_rng(3).normal(size=(5, 5)))[0]
ROUNDINGS = {"none": float, "six digits": lambda value: float(f"{value:.6g}"), "float32": np.float32}


def valley(x):
    """Ill-conditioned, turned, and not quadratic. Its least value is 10."""
    z = TURN @ (x - 0.4)
    return 10 + np.logspace(0, 5, 5) @ (z**2 * (1 + 0.1 * np.sin(3 * np.log(abs(z) + 1e-300))))


def trials_to(target, function, bounds, budget, seeds, **keywords):
    """Infinite for a run that misses."""
    keywords |= {"max_trials": budget, "target": target}
    runs = [rayindex.minimize(function, bounds, seed=seed, **keywords) for seed in range(seeds)]
    return np.array([run.ntrials if run.fun <= target else np.inf for run in runs])


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_narrow_valley_is_finished_in_100_trials_a_variable(rounding):
    counts = trials_to(10.001, lambda x: ROUNDINGS[rounding](valley(x)), [(-3, 3)] * 5, 500, 5)
    assert np.isfinite(counts).sum() >= 4


@pytest.mark.parametrize(("rounding", "place"), [("none", 5e-15), ("six digits", 1e-4), ("float32", 2**-20)])
def test_the_last_place_is_read_from_the_values(rounding, place):
    values = [float(ROUNDINGS[rounding](value)) for value in np.random.default_rng(0).uniform(12, 13, 10)]
    assert last_place(values) == pytest.approx(place, rel=0.05, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("stand_in", [1e10, 1e30, 99999])
def test_a_huge_value_for_a_crash_costs_about_what_nan_does(stand_in):
    def median(value):
        def crashing(x):
            return value if zlib.adler32(x.tobytes()) % 6 == 0 else rosen(x)

        return np.median(trials_to(1e-3, crashing, [(-2, 2)] * 3, 1000, 7))

    assert median(stand_in) <= 1.5 * median(np.nan) < np.inf


def test_a_stand_in_keeps_its_value_in_the_result():
    result = rayindex.minimize(lambda x: 1e10 if x[0] > 0.5 else x @ x, [(-1, 1)] * 2, max_trials=100)
    assert result.nfailed == 0 and (result.trials.fun == 1e10).sum() == (result.trials.x[:, 0] > 0.5).sum() > 0


@pytest.mark.parametrize(
    ("twins", "source", "expected"),
    [
        ([0.2, 0.4], GLOBAL, 0.01),
        ([0.2, 0.4], DIFFERENCE, 0.01),
        ([0.2, 0.4], PROBE, None),
        ([0.2, 0.2 + 1e-8], GLOBAL, None),
    ],
)
def test_a_true_value_that_comes_twice_is_no_stand_in(twins, source, expected):
    points = np.array([0.9, 0.3, 0.301, 0.302, 0.303, *twins])[:, None]
    rows = np.zeros(7, [("value", float), ("index", int), ("source", int)])
    rows["value"], rows["source"] = ((points[:, 0] - 0.3) ** 2).round(7), [GLOBAL] * 5 + [source] * 2
    assert new_stand_in(rows, points, [], lambda row: np.arange(7), 3) == expected


@pytest.mark.parametrize("failure", [np.nan, 1e20])
def test_an_optimum_on_the_edge_of_a_region_that_fails(failure):
    weights, normal = np.array([1, 5, 25]), np.array([1, 2, -1])
    least = 1 / (normal**2 / weights).sum()  # by Lagrange's rule
    counts = trials_to(least + 1e-3, lambda x: weights @ x**2 if normal @ x >= 1 else failure, [(-2, 2)] * 3, 600, 5)
    assert np.isfinite(counts).all()


def test_a_surface_parts_the_failures_only_if_they_lie_on_one_side():
    random = np.random.default_rng(0)
    offsets = random.uniform(-1, 1, (200, 3))
    value, slopes, _ = parting_surface(offsets, offsets @ [0.6, 0, 0.8] > 0.3)
    assert np.append(value, slopes) / np.linalg.norm(slopes) == pytest.approx([-0.3, 0.6, 0, 0.8], abs=0.08)
    has_failed = ((offsets - [0.5, 0, 0]) ** 2 @ [1, 2, 3]) > 1
    value, slopes, bends = parting_surface(offsets, has_failed)
    assert ((value + offsets @ slopes + ((offsets @ bends) * offsets).sum(axis=1) / 2 > 0) == has_failed).all()
    assert parting_surface(offsets, random.random(200) < 0.2) is None


@pytest.mark.parametrize("dimension", [2, 6])
def test_a_slab_in_a_plateau_is_found_as_soon_as_by_random_points(dimension):
    counts = trials_to(0, lambda x: 0 if 0.27 < x[-1] < 0.35 else 1, [(0, 1)] * dimension, 200, 40)
    assert counts.mean() < 1.5 / 0.08


def test_no_binary_is_left_where_a_flip_would_be_better():
    weights, best = np.logspace(6, 0, 14), np.tile([1, 0.3], 7)
    counts = trials_to(0.5, lambda x: weights @ (x - best) ** 2, [(0, 1)] * 14, 1000, 3, integrality=[True, False] * 7)
    assert np.isfinite(counts).all()
