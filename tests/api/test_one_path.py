"""Every driver with every kind of problem, against answers worked out by hand."""

import numpy as np
import pytest

import rayindex

BOX = [(-2, 4)] * 2
LEFT, RIGHT = np.array([0.2, 1.3]), np.array([2.2, 1.3])
NOISE = 0.05
# The objective is the squared distance to RIGHT, so the best point is the nearest allowed one.
BEST = {"free": RIGHT, "constrained": np.array([1.5, 1.3]), "integers": np.array([2, 1.3])}
TRUTH = {
    "one objective": lambda x: (x - RIGHT) @ (x - RIGHT),
    "front": lambda x: np.array([(x - LEFT) @ (x - LEFT), (x - RIGHT) @ (x - RIGHT)]),
    "fit": lambda x: np.tile(x - RIGHT, 2) / np.sqrt(2),
}


def solved(driver, kind, is_noisy, variables):
    random = np.random.default_rng(1)

    def simulate(x):
        value = TRUTH[kind](x)
        value = value + is_noisy * random.normal(0, NOISE, np.shape(value))
        return {"residuals" if kind == "fit" else "objective": value, "reach": x[0]}

    keywords = {"noisy": is_noisy, "integrality": [variables == "integers", False]}
    keywords["constraints"] = [{"key": "reach", "max": 1.5}] * (variables == "constrained")
    trials = 200 if is_noisy else 120
    if driver != "ask and tell":
        run = {"one objective": rayindex.minimize, "front": rayindex.pareto, "fit": rayindex.least_squares}[kind]
        return run(
            simulate, BOX, workers=1 if driver == "one worker" else 4, engine="local", max_trials=trials, **keywords
        )
    lab = rayindex.Optimizer(BOX, objectives=1 + (kind == "front"), residuals=kind == "fit", **keywords)
    for _ in range(trials // 2):
        for x in [lab.ask(), lab.ask()]:
            lab.tell(x, simulate(x))
    assert not lab.outstanding
    return lab.result()


@pytest.mark.parametrize("variables", ["free", "constrained", "integers"])
@pytest.mark.parametrize("is_noisy", [False, True], ids=["exact", "noisy"])
@pytest.mark.parametrize("kind", list(TRUTH))
@pytest.mark.parametrize("driver", ["one worker", "simulated workers", "ask and tell"])
def test_features_combine(driver, kind, is_noisy, variables):
    result = solved(driver, kind, is_noisy, variables)
    x = np.atleast_2d(result.x)
    assert result.feasible and result.ntrials == (200 if is_noisy else 120)
    assert len(x) >= (3 if kind == "front" else 1)
    if variables == "constrained":
        assert (x[:, 0] <= 1.5).all()
    if variables == "integers":
        assert not (x[:, 0] % 1).any()
    if kind == "front":
        true = np.array([TRUTH[kind](each) for each in x])
        reach = {"free": np.linspace(0.2, 2.2, 9), "constrained": np.linspace(0.2, 1.5, 9), "integers": [0, 1, 2]}
        exact = np.array([TRUTH[kind](np.array([each, 1.3])) for each in reach[variables]])
        # How far the nearest design is behind each point of the true front, whose sides are 4.
        assert np.mean([(true - each).max(axis=1).min() for each in exact]) < (0.4 if is_noisy else 0.15)
    else:
        true = TRUTH["one objective"](result.x)
        assert true - TRUTH["one objective"](BEST[variables]) < (2 * NOISE if is_noisy else 1e-4)
        true += is_noisy * (kind == "fit") * 4 * NOISE**2
    if is_noisy:
        assert (np.asarray(result.nrepeats) >= 2).all() and (np.asarray(result.standard_error) > 0).all()
        assert (abs(result.fun - true) < 7 * NOISE / np.sqrt(np.min(result.nrepeats))).all()
    else:
        assert result.fun == pytest.approx(true, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 8])
def test_a_noisy_front_holds_estimates_and_not_the_luckiest_draws(workers):
    misses, covered = [], []
    for seed in range(4):
        random = np.random.default_rng(seed)
        noisy = lambda x, random=random: TRUTH["front"](x) + random.normal(0, 0.3, 2)  # noqa: E731
        front = rayindex.pareto(noisy, BOX, noisy=True, max_trials=300, workers=workers, engine="local", seed=seed)
        true = np.array([TRUTH["front"](each) for each in front.x])
        misses += (front.fun - true).ravel().tolist()
        covered += ((front.interval[0] <= true) & (true <= front.interval[1])).ravel().tolist()
    # The front of the draws themselves lies about one noise too low.
    assert abs(np.mean(misses)) < 0.1 and np.mean(covered) > 0.85
