"""What the default method must be good at."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import rayindex
from rayindex import problems


def turned(dimension):
    random = np.random.default_rng(dimension)
    turn, centre = np.linalg.qr(random.normal(size=(dimension,) * 2))[0], random.uniform(-3, 3, dimension)
    return lambda x: turn @ (x - centre)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "dimension", "budget", "target"),
    [
        (lambda z: np.logspace(0, 6, len(z)) @ z**2, 6, 600, 1e-8),
        (lambda z: abs(z).sum(), 4, 3000, 1e-4),
        (lambda z: np.floor(abs(z) * 4).sum(), 4, 2000, 0),
        (lambda z: np.linspace(1, 9, len(z)) @ z**2, 30, 2000, 1e-6),
        (lambda z: 1 - np.exp(-(z @ z) * 4), 3, 2000, 1e-9),
    ],
    ids=["valley", "kinks", "plateaus", "thirty variables", "needle"],
)
def test_hard_shapes(shape, dimension, budget, target):
    move = turned(dimension)
    keywords = {"bounds": [(-5, 5)] * dimension, "max_trials": budget, "target": target}
    runs = [rayindex.minimize(lambda x: shape(move(x)), seed=seed, **keywords) for seed in range(5)]
    assert np.median([each.fun for each in runs]) <= target


@pytest.mark.parametrize(
    "problem",
    [
        problems.get("ackley", dim=5, shift=1, rotation=1),
        problems.get("schwefel", dim=6, shift=1),
        problems.get("gkls", dim=3, hard=True, number=11),
    ],
    ids=lambda problem: problem.name,
)
def test_many_minima(problem):
    target = problem.optimum.fun + 1e-4
    assert rayindex.solve(problem, max_trials=5000, target=target).fun <= target


@pytest.mark.parametrize("name", ["strongin", "welded-beam", "spring", "pressure-vessel", "speed-reducer"])
@pytest.mark.parametrize("is_vector", [False, True])
@pytest.mark.slow
def test_corners_of_constraints_are_reached_without_calling_past_a_violation(name, is_vector):
    problem = problems.get(name)

    def guarded(function, earlier):
        def call(x):
            assert all(each(x) <= 0 for each in earlier)
            return function(x)

        return call

    constraints = [guarded(each, problem.constraints[:place]) for place, each in enumerate(problem.constraints)]
    if is_vector:
        constraints = lambda x: [each(x) for each in problem.constraints]  # noqa: E731
    target = problem.optimum.fun + 1e-7 * abs(problem.optimum.fun)
    objective = guarded(problem.objective, problem.constraints)
    result = rayindex.minimize(objective, problem.bounds, constraints=constraints, max_trials=6000, target=target)
    assert result.fun <= target


def test_equalities():
    # Hock and Schittkowski's problem 71.
    result = rayindex.minimize(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [(1, 5)] * 4,
        constraints=[NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)],
        max_trials=1500,
        target=17.01402,
    )
    assert result.fun == pytest.approx(17.0140173, abs=1e-5) and abs(result.x @ result.x - 40) <= 1e-6
    mixture = rayindex.minimize(
        lambda x: x @ ([1, 2, 4] * x),
        [(0, 1)] * 3,
        constraints=LinearConstraint([1, 1, 1], 1, 1),
        max_trials=150,
    )
    assert mixture.x == pytest.approx(np.array([4, 2, 1]) / 7, abs=1e-4)


def test_a_tiny_feasible_set_is_found_by_descending_on_the_violation():
    result = rayindex.minimize(sum, [(0, 1)] * 6, constraints=lambda x: (x - 0.7) @ (x - 0.7) - 1e-6, max_trials=400)
    assert result.fun == pytest.approx(4.2 - 1e-3 * np.sqrt(6), abs=1e-7)


def test_a_feasible_pocket_in_a_corner_of_the_box():
    result = rayindex.minimize(
        lambda x: -x.sum(), [(0, 1)] * 3, constraints=lambda x: x.sum() - 1 if x.sum() < 2.99 else -1, max_trials=1000
    )
    assert result.fun == -3


@pytest.mark.slow
def test_integers_with_continuous_variables_and_constraints():
    vessel, plate = problems.get("pressure-vessel"), np.array([0.0625, 0.0625, 1, 1])
    result = rayindex.minimize(
        lambda x: vessel.objective(x * plate),
        [(1, 99), (1, 99), (10, 200), (10, 200)],
        constraints=[lambda x, each=each: each(x * plate) for each in vessel.constraints],
        integrality=[True, True, False, False],
        max_trials=1500,
        target=6059.72,
    )
    assert result.x[:2].tolist() == [13, 7] and result.fun == pytest.approx(6059.714, abs=0.01)
    assert len(np.unique(result.trials.x, axis=0)) == result.ntrials


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 4])
def test_minima_are_distinct_and_best_first(workers):
    counts, whole = [], 0
    for seed in range(5):
        result = rayindex.solve(problems.get("camel"), max_trials=2500, workers=workers, engine="local", seed=seed)
        values = [minimum.fun for minimum in result.minima]
        assert values == sorted(values)
        assert values[:2] == pytest.approx([-1.031628] * 2, abs=1e-5)
        whole += values[2:4] == pytest.approx([-0.215464] * 2, abs=1e-5)
        assert result.minima[0].x == pytest.approx(-result.minima[1].x, abs=1e-4)
        counts.append(len(values))
    # Now and then a rough end is listed, or a lesser minimum is not, until it is polished.
    assert whole >= 4 and np.median(counts) <= 6 and sorted(counts)[-2] <= 7


def test_the_index_search_keeps_its_share_and_covers_the_box():
    result = rayindex.solve(problems.get("rosenbrock", dim=20), max_trials=1500)
    assert result.stages["index"]["trials"] >= (1500 - 30 * 20 - result.stages["model"]["trials"]) / 6 - 1
    trials = rayindex.minimize(lambda x: np.exp(9 * x.sum()), [(0, 1)] * 2, max_trials=3000).trials
    assert np.histogram2d(*trials.x.T, bins=4, range=[(0, 1)] * 2)[0].min() > 0


def test_peers_do_not_all_descend_the_same_basin():
    def descending(workers):
        result = rayindex.minimize(
            lambda x: np.cosh(x - 0.3).sum(), [(-2, 2)] * 3, max_trials=800, workers=workers, engine="local"
        )
        return np.isin(result.trials.stage, ["descent", "jump", "polish"]).sum()

    assert descending(16) < 4 * descending(1)
