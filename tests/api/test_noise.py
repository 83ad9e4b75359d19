import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import rayindex
from rayindex.journal.view import JournalView

BOX = [(-2, 2)] * 3
ON_THE_BALL = (math.sqrt(3) - 1) ** 2


def bowl(x):
    return (x - 1) @ (x - 1)


def with_noise(function, seed=0, size=0.3):
    random = np.random.default_rng(seed)
    return lambda x: function(x) + size * random.normal()


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 8])
def test_the_answer_is_far_better_than_the_luckiest_trial(workers):
    keywords = {"max_trials": 400, "workers": workers, "engine": "local"}
    results = [rayindex.minimize(with_noise(bowl, seed), BOX, noisy=True, **keywords) for seed in range(4)]
    lucky = [rayindex.minimize(with_noise(bowl, seed), BOX, **keywords).x for seed in range(4)]
    assert np.mean([bowl(each.x) for each in results]) < min(0.02, np.mean(list(map(bowl, lucky))) / 4)
    assert np.mean([each.nrepeats for each in results]) > 10
    for result in results:
        values = result.trials.fun[(result.trials.x == result.x).all(axis=1) & (result.trials.stage == "confirm")]
        assert result.nrepeats > 4 and result.fun == pytest.approx(values[-result.nrepeats :].mean())
        assert result.standard_error == pytest.approx(0.3 / math.sqrt(result.nrepeats), rel=0.6)


@pytest.mark.slow
def test_the_interval_holds_the_true_value_about_as_often_as_it_says():
    def wavy(x):
        return math.sin(5 * x[0]) + abs(x[0])

    results = [
        rayindex.minimize(with_noise(wavy, seed), [(-2, 2)], noisy=True, max_trials=60, seed=seed)
        for seed in range(150)
    ]
    held = np.mean([each.interval[0] < wavy(each.x) < each.interval[1] for each in results])
    bias = np.mean([each.fun - wavy(each.x) for each in results])
    assert 0.9 <= held < 1 and abs(bias) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 0.3])
def test_a_noisy_constraint_is_met_in_the_mean(size):
    results = [
        rayindex.minimize(
            with_noise(bowl, seed, size),
            BOX,
            constraints=[with_noise(lambda x: x @ x - 1, seed + 10)],
            noisy=True,
            max_trials=500,
            seed=seed,
        )
        for seed in range(3)
    ]
    squares = np.array([each.x @ each.x for each in results])
    assert np.median(squares) < 1.05 and squares.max() < 1.2 and sum(each.feasible for each in results) >= 2
    assert np.median([bowl(each.x) for each in results]) < ON_THE_BALL + 0.15
    assert [each.constraint_means[0][0] for each in results] == pytest.approx(squares - 1, abs=0.35)


@pytest.mark.slow
def test_a_constraint_that_only_luck_meets_is_not_met():
    constraint = with_noise(lambda x: 0.5 + 0.1 * x @ x)
    result = rayindex.minimize(with_noise(bowl, 1), BOX, constraints=[constraint], noisy=True, max_trials=600)
    assert result.trials.feasible.any() and not result.feasible and result.violated == 0 and result.maxcv > 0.2


def test_an_exact_equality_is_kept():
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1)
    keywords = {"constraints": [sphere], "noisy": True, "max_trials": 400}
    answers = [rayindex.minimize(with_noise(bowl, seed), BOX, **keywords).x for seed in range(7)]
    assert all(abs(x @ x - 1) <= 1e-6 for x in answers)
    assert sum(bowl(x) < ON_THE_BALL + 0.05 for x in answers) >= 3  # about one run in five ends further off


def test_choices_and_integers_closer_than_the_noise_are_told_apart():
    random = np.random.default_rng(0)

    def gain(a, count, kind):
        return {"objective": -((a - 1) ** 2) - 0.15 * (count - 3) ** 2 - 0.25 * (kind != "v") + random.normal(0, 0.3)}

    bounds = {"a": (-2, 2), "count": {"low": 0, "high": 8, "type": "int"}, "kind": {"choices": list("uvw")}}
    result = rayindex.solve(rayindex.Problem(gain, bounds, maximize=True), noisy=True, max_trials=600)
    assert result.params == {"a": pytest.approx(1, abs=0.1), "count": 3, "kind": "v"}
    assert (
        result.interval[0] < result.fun == pytest.approx(result.outputs["objective"])
        and result.fun < result.interval[1]
    )


@pytest.mark.parametrize("workers", [1, 4])
def test_a_used_up_lattice_is_repeated(workers):
    function = with_noise(lambda x: 0.15 * bowl(x))
    keywords = {"integrality": [1, 1], "max_trials": 300, "workers": workers, "engine": "local"}
    result = rayindex.minimize(function, BOX[:2], noisy=True, **keywords)
    assert result.ntrials == 300 and result.x.tolist() == [1, 1]


def test_a_target_is_not_reached_by_luck():
    keywords = {"noisy": True, "max_trials": 400}
    assert rayindex.minimize(with_noise(bowl), BOX, target=-0.3, **keywords).ntrials == 400
    result = rayindex.minimize(with_noise(bowl), BOX, target=0.7, **keywords)
    assert result.message == "The target is reached." and result.ntrials < 400 and bowl(result.x) < 0.7


def test_a_run_that_is_cut_short_has_an_answer():
    result = rayindex.minimize(with_noise(bowl), BOX, noisy=True, callback=lambda so_far: so_far.ntrials == 200)
    assert result.nrepeats >= 4 and bowl(result.x) < 0.05
    assert "may be lucky" in rayindex.minimize(with_noise(bowl), BOX, noisy=True, callback=lambda _: True).message


def test_resuming_tells_noise_from_another_problem(tmp_path):
    keywords = {"bounds": BOX, "journal": tmp_path / "run.jsonl"}
    assert "try noisy=True" in rayindex.minimize(with_noise(bowl), **keywords, max_trials=150).message
    with pytest.warns(UserWarning, match="cannot be checked yet"):
        rayindex.minimize(with_noise(bowl, size=0.31), **keywords, noisy=True, max_trials=300)
    result = rayindex.minimize(with_noise(bowl, seed=5), **keywords, noisy=True, max_trials=400)
    shown = JournalView(keywords["journal"]).result()
    assert result.ntrials == 400 and (shown.fun, shown.interval) == (result.fun, result.interval)
    with pytest.raises(rayindex.InputError, match="the objective's mean was"):
        rayindex.minimize(with_noise(lambda x: bowl(x) + 5), **keywords, noisy=True, max_trials=500)


@pytest.mark.parametrize(
    "function",
    [
        bowl,
        lambda x: abs(x - 1).sum() ** 0.5,
        lambda x: np.floor(9 * x).sum() ** 2 + bowl(x),
        lambda x: x[0] + 5 * (x[0] < 0.3) + bowl(x),
        lambda x: float(f"{bowl(x) + 1:.4g}"),
        lambda x: 1e8 * (x[0] - x[1] ** 2) ** 2 + bowl(x),
    ],
)
def test_noise_is_suggested_only_where_there_is_some(function):
    assert "noisy" not in rayindex.minimize(function, BOX, max_trials=300).message


def test_what_cannot_take_noise_says_so():
    with pytest.raises(rayindex.InputError, match="believe every value"):
        rayindex.minimize(bowl, BOX, noisy=True, method="index")
    with pytest.raises(rayindex.InputError, match="a set of problems cannot be used with noisy"):
        rayindex.minimize_many([rayindex.Problem(bowl, BOX)], noisy=True)


def test_a_noisy_fit_gives_a_mean_and_no_standard_errors():
    random, times = np.random.default_rng(0), np.arange(5)

    def residuals(x):
        return x[0] * times + x[1] - (times - 1) + random.normal(0, 0.2, 5)

    fit = rayindex.least_squares(residuals, BOX[:2], noisy=True, max_trials=300)
    assert fit.x == pytest.approx([1, -1], abs=0.1) and fit.fun == pytest.approx(5 * 0.2**2, abs=0.1)
    assert np.isnan(fit.standard_errors).all() and len(fit.residuals) == 5


@pytest.mark.slow
def test_many_variables_do_not_starve_the_regression():
    result = rayindex.minimize(with_noise(bowl, size=1), [(-2, 3)] * 40, noisy=True, max_trials=1500)
    assert bowl(result.x) < 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_size_of_the_values_does_not_matter(unit):
    function = with_noise(bowl)
    result = rayindex.minimize(lambda x: unit * function(x), BOX, noisy=True, max_trials=300)
    assert bowl(result.x) < 0.05 and 0.03 < result.standard_error / unit < 0.15


@pytest.mark.slow
def test_one_spoilt_reading_in_five_does_not_mislead_the_search():
    def true_value(seed):
        random = np.random.default_rng(seed)

        def reading(x):
            return bowl(x) + 0.05 * random.normal() + (random.random() < 0.2) * random.uniform(10, 20)

        return bowl(rayindex.minimize(reading, BOX, noisy=True, max_trials=100, seed=seed).x)

    assert np.median(list(map(true_value, range(7)))) < 0.05
