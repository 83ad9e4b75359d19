import pickle
import random

import numpy as np
import optuna
import pytest
from ray import tune
from scipy.optimize import Bounds, minimize, rosen

import rayindex
from rayindex import InputError, Optimizer
from rayindex.integrations.optuna import RayIndexSampler
from rayindex.integrations.scipy import method
from rayindex.integrations.tune import RayIndexSearch


def test_ask_and_tell_in_any_order_with_constraints():
    optimizer, outstanding, chance = Optimizer([(-1, 1)] * 2, constraints=2), [], random.Random(0)
    for _ in range(300):
        outstanding += [optimizer.ask() for _ in range(5 - len(outstanding))]
        x = outstanding.pop(chance.randrange(5))
        if x[0] < 0.2:
            optimizer.tell(x, constraints=[0.2 - x[0]])
        else:
            optimizer.tell(x.tolist(), x @ x, [0.2 - x[0], [-1, 0.3 - x[1]]])
    result = optimizer.result()
    assert result.x == pytest.approx([0.2, 0.3], abs=1e-6) and len(np.unique(result.trials.x, axis=0)) == 300
    assert pickle.loads(pickle.dumps(optimizer)).result().fun == result.fun


def test_a_discrete_space_is_handed_out_once():
    optimizer = Optimizer({"n": {"low": 1, "high": 3, "type": "int"}, "kind": {"choices": ["a", None]}})
    points = [optimizer.ask() for _ in range(6)]
    assert len(set(map(repr, points))) == 6 and optimizer.ask() is None
    optimizer.cancel(points[2])
    assert optimizer.ask() == points[2]
    optimizer.tell(points[0], None)
    with pytest.raises(InputError, match="one number"):
        optimizer.tell(points[1], [1, 2])
    optimizer.tell(points[1], 5)
    assert optimizer.result().params == points[1] and optimizer.result().nfailed == 1


def test_scipys_minimize_agrees_with_slsqp():
    limit = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    seen = []
    common = {
        "fun": lambda x, scale: scale * rosen(x),
        "x0": [3, 0],
        "args": 2,
        "bounds": Bounds(-2, 2),
        "constraints": limit,
    }
    ours = minimize(**common, method=method, tol=1e-9, callback=seen.append, options={"maxfev": 200})
    assert ours.x == pytest.approx(minimize(**common, method="SLSQP", tol=1e-12).x, abs=1e-4)
    assert len(seen) == 200 and seen[0].tolist() == [2, 0]
    with pytest.raises(InputError, match="needs bounds"):
        minimize(rosen, [0, 0], method=method)


@pytest.mark.parametrize("jobs", [1, 3])
def test_optuna_with_every_kind_of_parameter(jobs):
    def objective(trial):
        rate, depth = trial.suggest_float("rate", 1e-5, 1, log=True), trial.suggest_int("depth", 2, 10, step=2)
        share, kind = trial.suggest_float("share", 0.1, 0.9, step=0.2), trial.suggest_categorical("kind", ["a", None])
        if kind == "a":
            trial.suggest_float("only for a", 0, 1)
        if depth == 10:
            raise optuna.TrialPruned
        return -((np.log10(rate) + 3) ** 2) - (depth - 6) ** 2 - (share - 0.7) ** 2 - (kind == "a")

    study = optuna.create_study(sampler=RayIndexSampler(), direction="maximize")
    study.optimize(objective, n_trials=200, n_jobs=jobs)
    assert study.best_value > (-1e-6 if jobs == 1 else -0.2)
    pickle.loads(pickle.dumps(study)).optimize(objective, n_trials=2)


def test_tunes_spaces_and_checkpoints(tmp_path):
    space = {
        "net": {"rate": tune.loguniform(1e-4, 1), "width": tune.qrandint(10, 50, 8)},
        "n": tune.randint(0, 3),
        "fixed": 7,
    }
    searcher, configs = RayIndexSearch(), []
    assert searcher.set_search_properties("score", "max", space | {"kind": tune.choice([[1], "b"])})
    for number in range(150):
        configs.append(config := searcher.suggest(str(number)))
        if number == 20:
            searcher.save(tmp_path / "state")
            searcher = RayIndexSearch()
            searcher.restore(tmp_path / "state")
        searcher.on_trial_complete(str(number), {"score": config["n"] - (np.log10(config["net"]["rate"]) + 2) ** 2})
    assert {each["net"]["width"] for each in configs} == {16, 24, 32, 40, 48} and {each["n"] for each in configs} == {
        0,
        1,
        2,
    }
    assert any(each["n"] == 2 and each["net"]["rate"] == pytest.approx(0.01, rel=0.01) for each in configs)
    with pytest.raises(InputError, match="cannot search x"):
        RayIndexSearch().set_search_properties("score", "max", {"x": tune.randn()})


TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
NAMES = [f"x{place}" for place in range(6)]


def valley(params):
    z = TURN @ (np.array([params[name] for name in NAMES]) - 0.7)
    return float(np.logspace(0, 5, 6) @ (z**2 * (1 + 0.1 * np.sin(3 * np.log(abs(z) + 1e-300)))))


def optuna_rounds(count):
    study = optuna.create_study(sampler=RayIndexSampler())
    space = {name: optuna.distributions.FloatDistribution(-3, 3) for name in NAMES}
    while True:
        for trial in [study.ask(space) for _ in range(count)]:
            study.tell(trial, valley(trial.params))
        yield study.best_value


def tune_rounds(count):
    search = RayIndexSearch("loss", "min")
    search.set_search_properties(None, None, {name: tune.uniform(-3, 3) for name in NAMES})
    while True:
        values = {str(number): valley(search.suggest(str(number))) for number in range(count)}
        for number, value in values.items():
            search.on_trial_complete(number, {"loss": value})
        yield min(values.values())


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [optuna_rounds, tune_rounds])
def test_sixteen_outstanding_trials_gain_as_much_as_sixteen_workers(rounds):
    alone, together = (next(done for done, best in enumerate(rounds(count), 1) if best < 1e-4) for count in (1, 16))
    on_workers = rayindex.minimize(valley, dict.fromkeys(NAMES, (-3, 3)), workers=16, engine="local", target=1e-4).nit
    assert together < min(alone / 2, 1.25 * on_workers)


def test_scipys_conventions_for_callbacks_budgets_and_arguments():
    limit = {"type": "ineq", "fun": lambda x, low, scale: scale * (x[0] - low), "args": np.array([0.5, 2])}
    common = {
        "fun": lambda x, weights: x @ weights,
        "x0": [1, 1],
        "args": [1, 2],
        "bounds": [(0, 1)] * 2,
        "constraints": [limit],
    }
    ours = minimize(**common, method=method, callback=lambda x: True, options={"maxfev": 60, "maxiter": 1000})
    assert ours.ntrials == 60 and ours.x == pytest.approx(minimize(**common, method="SLSQP").x, abs=1e-6)

    def stop(x):
        raise StopIteration

    assert not minimize(**common, method=method, callback=stop).success


def test_optunas_constraints_are_met():
    def objective(trial):
        return trial.suggest_float("x", -1, 1) + trial.suggest_float("y", -1, 1)

    sampler = RayIndexSampler(constraints_func=lambda trial: [trial.params["x"] ** 2 + trial.params["y"] ** 2 - 0.5])
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=80)
    assert study.best_value == pytest.approx(-1, abs=1e-4)


def test_samplers_on_one_storage_repeat_nothing_even_when_pickled():
    storage, space = (
        optuna.storages.InMemoryStorage(),
        {name: optuna.distributions.FloatDistribution(-2, 2) for name in "ab"},
    )
    studies = [
        optuna.create_study(study_name="one", storage=storage, sampler=RayIndexSampler(), load_if_exists=True)
        for _ in range(3)
    ]
    for turn in range(40):
        if turn == 10:
            studies[0].sampler = pickle.loads(pickle.dumps(studies[0].sampler))
        for study, trial in [(study, study.ask(space)) for study in studies]:
            if trial.number % 2:
                trial.suggest_float("extra", 0, 1)
            study.tell(trial, rosen([trial.params["a"], trial.params["b"]]))
    trials = studies[0].trials
    assert len({(each.params["a"], each.params["b"]) for each in trials}) == 120
    assert len({each.params["extra"] for each in trials[1::2]}) == 60


def test_tunes_quantised_ends_inner_domains_and_bare_metric():
    searcher = RayIndexSearch(mode="min")
    space = {"q": tune.qloguniform(0.1, 0.3, 0.1), "kind": tune.choice([{"rate": tune.uniform(1, 2)}, {"rate": 0}])}
    assert searcher.set_search_properties(None, None, space)
    configs = [searcher.suggest(str(number)) for number in range(6)]
    assert {each["q"] for each in configs} == {0.1, 0.2, 0.3} and searcher.metric == "_metric"
    assert sum(1 <= each["kind"]["rate"] <= 2 for each in configs) == 3


@pytest.mark.parametrize("bounds", [[(0, 2)], Bounds(0, 2), np.array([[0, 2]])], ids=range(3))
def test_one_pair_of_bounds_serves_all_variables_as_in_scipy(bounds):
    ours, theirs = (minimize(rosen, [0.5] * 3, bounds=bounds, method=each) for each in (method, "L-BFGS-B"))
    assert ours.success and ours.x == pytest.approx(theirs.x, abs=1e-3)
    with pytest.raises(ValueError, match="2 pairs of bounds"):
        minimize(rosen, [0.5] * 3, bounds=[(0, 2)] * 2, method=method)


def test_success_and_status_are_as_in_scipy():
    def stop(intermediate_result):
        raise StopIteration

    def run(name, **keywords):
        return minimize(rosen, [-1, 0.5], bounds=[(-2, 2)] * 2, method=name, **keywords)

    for keywords in ({"options": {"maxiter": 3}}, {"options": {"maxiter": 500}}, {"callback": stop}):
        assert run(method, **keywords).success == run("L-BFGS-B", **keywords).success
    assert run(method, callback=stop).status == run("L-BFGS-B", callback=stop).status == 99


def test_optunas_hyperband_pruner():
    def objective(trial):
        value = (trial.suggest_float("x", -5, 5) - 2) ** 2
        for step in range(1, 10):
            trial.report(value + 1 / step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = optuna.create_study(sampler=RayIndexSampler(), pruner=optuna.pruners.HyperbandPruner(1, 9))
    study.optimize(objective, n_trials=60)
    assert study.best_value < 1e-2 and any(each.state.name == "PRUNED" for each in study.trials)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [RayIndexSampler, optuna.samplers.TPESampler])
def test_a_constraint_of_nan_is_an_error_and_a_pruned_trial_has_its_constraints(kind):
    study = optuna.create_study(sampler=kind(constraints_func=lambda trial: [np.nan if trial.number else 2]))
    study.tell(study.ask(), state=optuna.trial.TrialState.PRUNED)
    with pytest.raises(ValueError, match="NaN"):
        study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=1)
    assert [each.system_attrs["constraints"] for each in study.trials] == [(2,), None]


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="constraints have no names before Optuna 5")
def test_a_constraint_that_a_trial_lacks_is_met_as_it_is_for_best_trial():
    def objective(trial):
        x = trial.suggest_float("x", -1, 1)
        if x < 0:
            trial.set_constraint("low", -0.5 - x)
        elif x > 0.6:
            trial.set_constraint("high", x - 0.8)
        return (x - 0.3) ** 2

    study = optuna.create_study(sampler=RayIndexSampler())
    study.optimize(objective, n_trials=40)
    assert study.best_params["x"] == pytest.approx(0.3, abs=1e-4)
