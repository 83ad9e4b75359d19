import numpy as np
import pytest
from scipy import optimize

import rayindex
from rayindex.journal.view import JournalView

TIMES = np.linspace(0, 5, 40)
MEASURED = 3 * np.exp(-0.7 * TIMES) + 1 + np.random.default_rng(0).normal(0, 0.05, len(TIMES))
BOX = [(0, 9), (0, 4), (-5, 5)]


def decay(x, measured=MEASURED):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - measured


def by_scipy(residuals, start):
    """The solution and its covariance."""
    found = optimize.least_squares(residuals, start, jac="3-point", xtol=1e-14, ftol=1e-14)
    return found.x, np.linalg.inv(found.jac.T @ found.jac) * 2 * found.cost / (len(found.fun) - len(start))


@pytest.mark.parametrize("workers", [1, 8])
def test_a_weighted_fit_and_its_errors_are_scipys(workers):
    weights = 1 / (0.1 + TIMES) ** 2
    fit = rayindex.least_squares(decay, BOX, weights=weights, max_trials=250, workers=workers, engine="local")
    x, covariance = by_scipy(lambda x: decay(x) / (0.1 + TIMES), [3, 1, 1])
    errors = np.sqrt(covariance.diagonal())
    assert fit.x == pytest.approx(x, rel=1e-5) and fit.standard_errors == pytest.approx(errors, rel=1e-3)
    assert fit.correlations == pytest.approx(covariance / np.outer(errors, errors), abs=1e-3)
    assert (fit.residuals == decay(fit.x)).all() and fit.fun == 2 * fit.cost == pytest.approx(
        weights @ fit.residuals**2
    )
    assert not fit.undetermined and not fit.alternatives and "descent" not in fit.stages


def test_standard_errors_are_those_that_nist_certifies():
    """For its dataset BoxBOD."""
    days, demand = np.array([1, 2, 3, 5, 7, 10]), np.array([109, 149, 149, 191, 213, 224])
    fit = rayindex.least_squares(
        lambda b: b[0] * (1 - np.exp(-b[1] * days)) - demand, [(1, 1e3), (0, 5)], max_trials=60
    )
    assert fit.x == pytest.approx([213.80940889, 0.54723748542], rel=1e-4)
    assert fit.standard_errors == pytest.approx([12.354515176, 0.10455993237], rel=1e-3)


def test_residuals_save_trials_over_their_sum():
    def valley(x):
        return np.append(100 * (x[1:] - x[:-1] ** 2), 1 - x[:-1])

    keywords = {"bounds": [(-2, 2)] * 5, "target": 1e-8, "max_trials": 5000}
    summed = rayindex.minimize(lambda x: valley(x) @ valley(x), **keywords)
    assert rayindex.least_squares(valley, **keywords).ntrials < summed.ntrials / 3


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_robust_losses_are_scipys_and_their_errors_pass_over_outliers(loss):
    spoilt = MEASURED + 5 * (np.arange(len(TIMES)) % 13 == 5)
    fit = rayindex.least_squares(decay, BOX, args=(spoilt,), loss=loss, f_scale=0.1, max_trials=400)
    found = optimize.least_squares(decay, [3, 0.7, 1], args=(spoilt,), loss=loss, f_scale=0.1, xtol=1e-14, ftol=1e-14)
    assert fit.cost == pytest.approx(found.cost, rel=1e-7) and fit.x == pytest.approx(found.x, rel=1e-3)
    assert fit.standard_errors == pytest.approx(np.sqrt(by_scipy(decay, fit.x)[1].diagonal()), rel=0.5)


def test_a_zero_weight_drops_its_residual():
    spoilt, weights = np.append(99, MEASURED[1:]), np.arange(len(TIMES)) > 0
    fit = rayindex.least_squares(decay, BOX, args=(spoilt,), weights=weights, max_trials=150)
    assert fit.standard_errors**2 == pytest.approx(by_scipy(lambda x: decay(x)[1:], fit.x)[1].diagonal(), rel=1e-3)


@pytest.mark.parametrize("digits", [17, 6])
def test_parameters_that_the_data_cannot_fix_are_named(digits):
    def residuals(a, b, rate, floor, unused):
        return [float(f"{each:.{digits}g}") for each in decay([a * b, rate, floor], 0)] - MEASURED

    bounds = {"a": (0.1, 9), "b": (0.1, 9), "rate": (0, 4), "floor": (-5, 5), "unused": (0, 1)}
    fit = rayindex.least_squares(residuals, bounds, max_trials=250)
    assert fit.undetermined == ["a", "b", "unused"] and "do not determine a, b, unused" in fit.message
    errors = np.sqrt(by_scipy(decay, [3, 1, 1])[1].diagonal())
    assert fit.standard_errors[2:4] == pytest.approx(errors[1:], rel=0.1)


def test_with_no_more_residuals_than_parameters_there_are_no_errors():
    fit = rayindex.least_squares(lambda x: x - 0.5, [(0, 1)] * 2, max_trials=80)
    assert np.isnan(fit.standard_errors).all() and "too few residuals" in fit.message and fit.fun < 1e-20


def test_a_mirror_image_is_listed_as_fitting_as_well():
    fit = rayindex.least_squares(lambda x: decay([x[0] ** 2, *x[1:]]), [(-3, 3), *BOX[1:]], max_trials=400)
    [other] = fit.alternatives
    assert other.x == pytest.approx(fit.x * [-1, 1, 1], rel=1e-3) and "about as well: 1" in fit.message


def test_constraints_by_key_and_mixed_variables():
    def simulate(size, power, shape, floor):
        curve = np.exp(-0.7 * TIMES**power) if shape == "exp" else 1 / (1 + TIMES**power)
        return {"residuals": size * curve + floor - MEASURED, "start": size + floor}

    whole = {"power": {"low": 1, "high": 4, "type": "int"}, "shape": {"choices": ["ratio", "exp"]}}
    bounds, limit = {"size": (0, 9), "floor": (-5, 5)} | whole, {"key": "start", "max": 3.8}
    # Now and then a run stays with the other shape, so rounding must not decide the test.
    keywords = {"constraints": [limit], "max_trials": 500}
    fit = min(
        (rayindex.least_squares(simulate, bounds, seed=seed, **keywords) for seed in range(3)),
        key=lambda each: each.fun,
    )
    size, _ = by_scipy(lambda x: decay([x[0], 0.7, 3.8 - x[0]]), [3])
    assert fit.params == {"size": pytest.approx(size[0], rel=1e-5), "floor": fit.x[1], "power": 1, "shape": "exp"}
    assert list(fit.outputs) == ["start"] and np.isnan(fit.standard_errors).tolist() == [False, False, True, True]


def test_errors_at_a_bound_and_beside_a_constraint_come_from_one_side():
    box = [(0, 2.9), *BOX[1:]]
    fit = rayindex.least_squares(decay, box, constraints=[lambda x: x[2] - 0.95], max_trials=200)
    slopes = optimize.approx_fprime(fit.x, decay)
    covariance = np.linalg.inv(slopes.T @ slopes) * fit.fun / (len(TIMES) - 3)
    assert fit.x[[0, 2]] == pytest.approx([2.9, 0.95]) and fit.covariance == pytest.approx(covariance, rel=1e-3)


@pytest.mark.parametrize(("is_shuffled", "workers", "accuracy"), [(False, 1, 1e-3), (True, 3, 0.1)])
def test_of_100_000_residuals_only_the_best_trials_are_kept(tmp_path, is_shuffled, workers, accuracy):
    random, journal = np.random.default_rng(0), tmp_path / "run.jsonl"
    times = random.uniform(0, 5, 100_000) if is_shuffled else np.linspace(0, 5, 100_000)
    measured = 3 * np.exp(-0.7 * times) + random.normal(0, 0.3, len(times))

    def residuals(x):
        return x[0] * np.exp(-x[1] * times) - measured

    fit = rayindex.least_squares(residuals, BOX[:2], max_trials=120, journal=journal, workers=workers, engine="local")
    x, covariance = by_scipy(residuals, [3, 1])
    assert (abs(fit.x - x) < 0.01 * fit.standard_errors).all()
    assert fit.standard_errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=accuracy)
    assert sum(each.misfit.whole is not None for each in fit.trials.batch.details.values()) == 1
    assert journal.stat().st_size < 4e6 and (JournalView(journal).result().residuals == residuals(fit.x)).all()


def test_a_resumed_fit_pays_for_nothing_twice_and_refuses_other_weights(tmp_path):
    keywords = {"bounds": BOX, "journal": tmp_path / "run.jsonl"}
    first = rayindex.least_squares(decay, **keywords, max_trials=15)
    assert np.isnan(first.standard_errors).all() and "no standard errors" in first.message
    second = rayindex.least_squares(decay, **keywords, max_trials=100)
    assert len(np.unique(second.trials.x, axis=0)) == 100 and (second.trials.x[:15] == first.trials.x).all()
    assert (JournalView(keywords["journal"]).result().covariance == second.covariance).all()
    with pytest.raises(rayindex.InputError, match="differs in its weights"):
        rayindex.least_squares(decay, **keywords, weights=1 + TIMES)
    with pytest.raises(rayindex.InputError, match="was a least-squares fit"):
        rayindex.minimize(lambda x: decay(x) @ decay(x), **keywords)
    again = rayindex.least_squares(decay, BOX, weights=1 + TIMES, start_from=keywords["journal"], max_trials=1)
    assert again.trials.fun[:100] == pytest.approx([(1 + TIMES) @ decay(x) ** 2 for x in second.trials.x])


def test_a_start_that_has_only_its_sum_and_failing_trials_do_no_harm():
    start = np.array([2.9, 0.8, 1.0])
    earlier = [start], [decay(start) @ decay(start)]
    fit = rayindex.least_squares(
        lambda x: decay(x) * (1e200 if x[2] < -3 else np.nan if x[1] > 3 else 1),
        BOX,
        start_from=earlier,
        max_trials=120,
    )
    assert fit.x == pytest.approx(by_scipy(decay, start)[0], rel=1e-5) and fit.nfailed


@pytest.mark.parametrize("workers", [1, 4])
def test_a_change_of_length_is_a_named_error(workers):
    with pytest.raises(rayindex.InputError, match=r"residual function .* returned \d\d values, but \d\d before"):
        rayindex.least_squares(lambda x: decay(x)[int(x[0] > 4) :], BOX, workers=workers, engine="local")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"loss": "hubert"}, "did you mean 'huber'"),
        ({"f_scale": 0}, "positive"),
        ({"weights": [1, 2]}, "40 residuals, but there are 2 weights"),
        ({"weights": -TIMES}, "at least zero"),
        ({"weights": "heavy"}, "must be numbers"),
        ({"maximize": True}, "cannot be used with maximize"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(rayindex.InputError, match=message):
        rayindex.least_squares(decay, BOX, **keywords)
