"""One line of change in SciPy, Optuna or Ray Tune code. Usage: integrations.py [scipy] [optuna] [tune]"""

import sys
import tempfile


def cost(x, y):
    return (x - 1) ** 2 + (y + 2) ** 2


def with_scipy():
    from scipy.optimize import minimize

    from rayindex.integrations.scipy import method

    return minimize(lambda x: cost(*x), [0, 0], bounds=[(-5, 5)] * 2, method=method, options={"maxfev": 30}).fun


def with_optuna():
    import optuna

    from rayindex.integrations.optuna import RayIndexSampler

    study = optuna.create_study(sampler=RayIndexSampler())
    study.optimize(lambda trial: cost(trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)), n_trials=30)
    return study.best_value


def with_tune():
    from ray import tune

    from rayindex.integrations.tune import RayIndexSearch

    config = tune.TuneConfig(
        search_alg=RayIndexSearch(),
        metric="cost",
        mode="min",
        num_samples=20,
        max_concurrent_trials=1,
        reuse_actors=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        tuner = tune.Tuner(
            lambda config: {"cost": cost(config["x"], config["y"])},
            param_space={"x": tune.uniform(-5, 5), "y": tune.uniform(-5, 5)},
            tune_config=config,
            run_config=tune.RunConfig(storage_path=folder, verbose=0),
        )
        return tuner.fit().get_best_result().metrics["cost"]


if __name__ == "__main__":
    for name in sys.argv[1:] or ["scipy", "optuna", "tune"]:
        print(f"{name}: {globals()[f'with_{name}']():.3f}")
