"""Fits whose models are rough in their parameters. The right errors are SciPy's for the smooth model beneath."""

import numpy as np
import pytest
from scipy import optimize, stats

import rayindex
from rayindex.journal.view import JournalView

TIMES = np.linspace(0, 5, 40)
TRUTH, BOX = [3, 0.7], [(0, 9), (0, 3)]


def decay(t, size, rate):
    return size * np.exp(-rate * t)


def rippled(t, size, rate):
    return decay(t, size, rate) + 0.002 * np.sin(3e4 * (rate + size / 3) * (1 + t))


def printed(t, size, rate):
    return np.round(decay(t, size, rate), 2)


def measured(seed):
    return decay(TIMES, *TRUTH) + np.random.default_rng(seed).normal(0, 0.05, len(TIMES))


def smooth_errors(data):
    return np.sqrt(optimize.curve_fit(decay, TIMES, data, TRUTH)[1].diagonal())


def fitted(model, data, bounds=BOX, max_trials=100, **keywords):
    return rayindex.least_squares(lambda p: model(TIMES, *p) - data, bounds, max_trials=max_trials, **keywords)


def are_like(errors, smooth):
    """Roughness may widen them, and never narrows them."""
    return ((0.85 * smooth < errors) & (errors < 1.7 * smooth)).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", [rippled, printed])
def test_the_errors_are_those_of_the_trend(model):
    for seed in range(3):
        fit = fitted(model, data := measured(seed), seed=seed)
        assert are_like(fit.standard_errors, smooth_errors(data)) and "model is rough" in fit.message


def test_the_message_gives_the_roughness_and_a_journal_gives_the_same_errors(tmp_path):
    for seed in range(2):
        fit = fitted(rippled, measured(seed), journal=tmp_path / f"{seed}.jsonl")
        assert are_like(fit.standard_errors, smooth_errors(measured(seed)))
        said = float(fit.message.split("by about ")[1].split()[0])
        assert 0.5 < said / (0.002 / np.sqrt(2)) < 2
        assert (JournalView(tmp_path / f"{seed}.jsonl").result().covariance == fit.covariance).all()


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["linear", "huber"])
def test_a_smooth_model_is_not_called_rough(loss):
    for seed in range(4):
        fit = fitted(decay, data := measured(seed), seed=seed, loss=loss, f_scale=0.05)
        assert "rough" not in fit.message
        assert fit.standard_errors == pytest.approx(smooth_errors(data), rel=1e-4 if loss == "linear" else 0.4)


def fails_above(t, size, rate):
    return rippled(t, size, rate) * (np.nan if rate > 0.73 else 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "keywords"),
    [
        (rippled, {"workers": 8, "engine": "local", "max_trials": 250}),
        (rippled, {"bounds": [(0, 2.95), (0, 3)]}),
        (rippled, {"constraints": [lambda p: p[0] - 2.95], "max_trials": 150}),
        (fails_above, {"max_trials": 150}),
        (rippled, {"max_trials": 50}),
    ],
    ids=["workers", "bound", "constraint", "failures", "small budget"],
)
def test_long_steps_are_taken_wherever_short_ones_are(model, keywords):
    for seed in range(3):
        fit = fitted(model, data := measured(seed), seed=seed, **keywords)
        ratios = fit.standard_errors / smooth_errors(data)
        assert ((ratios > 0.8) & (ratios < 2)).all()


@pytest.mark.slow
def test_roughness_does_not_determine_a_parameter():
    def residuals(a, b, rate, idle):
        return rippled(TIMES, a + b, rate) + 0.001 * np.sin(2e4 * (a + idle) * (2 + TIMES)) - data

    for seed in range(3):
        data, bounds = measured(seed), {"a": (0, 3), "b": (0, 3), "rate": (0, 3), "idle": (1, 2)}
        fit = rayindex.least_squares(residuals, bounds, max_trials=250, seed=seed)
        assert fit.undetermined == ["a", "b", "idle"] and are_like(fit.standard_errors[2], smooth_errors(data)[1])


@pytest.mark.slow
def test_a_parameter_that_acts_in_stairs_is_known_no_better_than_a_stair():
    def stairs(t, size, rate):
        return decay(t, size, 0.004 + np.round(rate / 0.03) * 0.03)

    for seed in range(3):
        data = stairs(TIMES, *TRUTH) + np.random.default_rng(seed).normal(0, 0.005, len(TIMES))
        assert 0.03 / 5 < fitted(stairs, data, seed=seed, max_trials=150).standard_errors[1] < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("model", [rippled, printed])
def test_intervals_hold_the_truth_about_as_often_as_they_claim(model):
    fits = [fitted(model, measured(seed), seed=seed) for seed in range(60)]
    factor = stats.t.ppf(0.975, len(TIMES) - 2)
    misses = np.array([(fit.x - TRUTH) / fit.standard_errors for fit in fits])
    assert np.mean(abs(misses) <= factor) >= 0.88 and 0.7 < np.sqrt(np.mean(misses**2)) < 1.25


def test_errors_that_no_long_step_has_checked_say_so(tmp_path):
    path = tmp_path / "run.jsonl"
    assert "short steps alone" not in fitted(decay, measured(0), journal=path).message
    lines, messages = path.read_text().splitlines(keepends=True), []
    last = max(at for at, line in enumerate(lines) if '"difference"' in line)
    for count in range(last - 3, last + 1):  # without some of the long steps
        path.write_text("".join([*lines[:count], lines[-1]]))
        fit = JournalView(path).result()
        messages.append(fit.message)
        assert np.isfinite(fit.standard_errors).all()
    assert all("short steps alone" in each for each in messages)
