"""The solvers of designs.py. Each takes a job, a budget, a seed and a count of workers, and returns its rows."""

import contextlib
import logging
import warnings

import numpy as np
import plain_process


class _Spent(Exception):
    pass


class Counted:
    """A job in the unit cube, with a budget. A point that is tried again costs nothing."""

    def __init__(self, job, budget):
        self.job, self.budget, self.known = job, budget, {}

    def __call__(self, unit):
        point = self.job.from_unit(np.asarray(unit, float))
        if point.tobytes() not in self.known:
            if len(self.known) >= self.budget:
                raise _Spent
            self.known[point.tobytes()] = self.job.simulate(point)
        return self.known[point.tobytes()]

    def run(self, once):
        """Start a solver again and again, until the budget is spent."""
        with contextlib.suppress(_Spent), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for start in range(50):
                if len(self.known) < self.budget:
                    once(start)
        return np.array(list(self.known.values()))


def rayindex(job, budget, seed, workers, method="auto"):
    import rayindex

    rows = []

    def simulate(values):
        rows.append(row := job.simulate(job.from_params(values)))
        limits = {f"limit{at}": each for at, each in enumerate(row[job.objectives :])}
        return {"objective": row[: job.objectives].squeeze()} | limits

    keywords = {"max_trials": budget, "seed": seed, "workers": workers, "engine": "local", "method": method}
    limits = [{"key": f"limit{at}"} for at in range(job.constraints)]
    solve = rayindex.pareto if job.objectives > 1 else rayindex.minimize
    solve(simulate, job.bounds, constraints=limits, options={"failure_streak": 0}, **keywords)
    return np.array(rows)


def plain_gp(job, budget, seed, workers):
    def simulate(unit):
        return job.simulate(job.from_unit(unit))

    return plain_process.search(simulate, job.dimension, job.objectives, budget, seed, workers)


def _optuna(job, budget, workers, make_sampler):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    limits = (lambda trial: trial.user_attrs.get("limits", [1.0] * job.constraints)) if job.constraints else None
    study = optuna.create_study(directions=["minimize"] * job.objectives, sampler=make_sampler(optuna.samplers, limits))

    def suggest(trial, name, low, high, *kind):
        return (
            trial.suggest_int(name, low, high)
            if "int" in kind
            else trial.suggest_float(name, low, high, log=bool(kind))
        )

    rows = []
    while len(rows) < budget:
        trials, points = [], []
        for _ in range(min(workers, budget - len(rows))):
            trials.append(study.ask())
            points.append([suggest(trials[-1], f"x{at}", *each) for at, each in enumerate(job.variables)])
        for trial, point in zip(trials, points, strict=True):
            rows.append(row := job.simulate(point))
            if np.isnan(row).any():
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
            else:
                trial.set_user_attr("limits", row[job.objectives :].tolist())
                study.tell(trial, row[: job.objectives].tolist())
    return np.array(rows)


def optuna_gp(job, budget, seed, workers):
    return _optuna(
        job,
        budget,
        workers,
        lambda samplers, limits: samplers.GPSampler(seed=seed, constraints_func=limits, deterministic_objective=True),
    )


def tpe(job, budget, seed, workers):
    return _optuna(
        job,
        budget,
        workers,
        lambda samplers, limits: samplers.TPESampler(seed=seed, constraints_func=limits, constant_liar=workers > 1),
    )


def _restarted(job, budget, seed, method, options):
    from scipy import optimize

    counted, random = Counted(job, budget), np.random.default_rng(seed)
    limits = [optimize.NonlinearConstraint(lambda unit: counted(unit)[1:], -np.inf, 0)] if job.constraints else []
    keywords = {"method": method, "bounds": [(0, 1)] * job.dimension, "constraints": limits, "options": options}
    return counted.run(
        lambda _: optimize.minimize(lambda unit: counted(unit)[0], random.random(job.dimension), **keywords)
    )


def cobyqa(job, budget, seed, _):
    return _restarted(job, budget, seed, "COBYQA", {"initial_tr_radius": 0.25})


def cobyla(job, budget, seed, _):
    return _restarted(job, budget, seed, "COBYLA", {"rhobeg": 0.25})


def ax(job, budget, seed, workers):
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    client, rows = Client(random_seed=seed), []
    parameters = [
        RangeParameterConfig(
            name=f"x{at}",
            bounds=(low, high),
            parameter_type="int" if kind == ["int"] else "float",
            scaling="log" if kind == ["log"] else "linear",
        )
        for at, (low, high, *kind) in enumerate(job.variables)
    ]
    objectives, limits = [f"f{at}" for at in range(job.objectives)], [f"g{at}" for at in range(job.constraints)]
    client.configure_experiment(parameters=parameters)
    client.configure_optimization(
        objective=", ".join(f"-{each}" for each in objectives), outcome_constraints=[f"{each} <= 0" for each in limits]
    )
    while len(rows) < budget:
        for number, values in client.get_next_trials(min(workers, budget - len(rows))).items():
            rows.append(row := job.simulate([values[each.name] for each in parameters]))
            if np.isnan(row).any():
                client.mark_trial_failed(number)
            else:
                client.complete_trial(number, dict(zip(objectives + limits, row.tolist(), strict=True)))
    return np.array(rows)


def egobox(job, budget, seed, _):
    """Its optimiser takes no failures, so those count as the worst values so far."""
    import egobox

    counted = Counted(job, budget)

    def evaluate(units):
        rows = np.array([counted(each) for each in units])
        worst = np.fmax.reduce([np.ones(rows.shape[1]), *counted.known.values()])
        return np.where(np.isnan(rows), worst, rows)

    def once(start):
        limits = [egobox.CstrSpec.leq(0.0, tol=0.0)] * job.constraints
        solver = egobox.Egor([[0.0, 1.0]] * job.dimension, cstr_specs=limits or None)
        opening = max(job.dimension + 1, 5)
        try:
            solver.minimize(evaluate, max_iters=max(budget - len(counted.known) - opening, 0), seed=seed + 100 * start)
        except RuntimeError:  # which is also what it makes of the end of the budget
            if len(counted.known) < budget:
                raise

    return counted.run(once)


def nomad(job, budget, seed, _):
    import PyNomad

    counted, random = Counted(job, budget), np.random.default_rng(seed)

    def evaluate(point):
        try:
            row = counted([point.get_coord(at) for at in range(job.dimension)])
        except _Spent:
            return 0
        point.setBBO(" ".join(map(repr, row.tolist())).encode())
        return int(np.isfinite(row).all())

    def once(start):
        words = [f"BB_OUTPUT_TYPE OBJ{' PB' * job.constraints}", f"MAX_BB_EVAL {budget - len(counted.known)}"]
        words += ["DISPLAY_DEGREE 0", f"SEED {100 * seed + start + 1}"]
        PyNomad.optimize(
            evaluate, random.random(job.dimension).tolist(), [0] * job.dimension, [1] * job.dimension, words
        )

    return counted.run(once)


def iopt(job, budget, *_):
    """Its index method takes no seed, and no failures: they count as a large value."""
    np.infty = np.inf  # iOpt 0.5 uses this name, which NumPy 2 has dropped
    from iOpt.problem import Problem
    from iOpt.solver import Solver
    from iOpt.solver_parametrs import SolverParameters
    from iOpt.trial import FunctionType

    counted = Counted(job, budget)

    class Posed(Problem):
        def __init__(self):
            super().__init__()
            self.number_of_float_variables, self.number_of_objectives = job.dimension, 1
            self.number_of_constraints = job.constraints
            self.float_variable_names = np.arange(job.dimension).astype(str)
            self.lower_bound_of_float_variables = np.zeros(job.dimension)
            self.upper_bound_of_float_variables = np.ones(job.dimension)

        def calculate(self, point, function):
            place = 0 if function.type == FunctionType.OBJECTIV else 1 + function.functionID
            function.value = float(np.nan_to_num(counted(point.float_variables)[place], nan=1e6))
            return function

    with contextlib.redirect_stdout(None):
        return counted.run(
            lambda start: start or Solver(Posed(), SolverParameters(r=3, eps=1e-4, iters_limit=budget)).solve()
        )


def nsga2(job, budget, seed, workers):
    """With generations of 16, since the default 100 would be all of the budget."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    counted = Counted(job, budget)
    parts = [
        lambda unit, at=at: np.nan_to_num(counted(unit)[at], nan=1e9) for at in range(job.objectives + job.constraints)
    ]
    problem = FunctionalProblem(job.dimension, parts[: job.objectives], constr_ieq=parts[job.objectives :], xl=0, xu=1)
    return counted.run(
        lambda start: minimize(problem, NSGA2(pop_size=16), ("n_eval", 2 * budget), seed=seed + 100 * start)
    )


SOLVERS = {
    each.__name__: each for each in (rayindex, plain_gp, optuna_gp, tpe, ax, egobox, cobyqa, cobyla, nomad, iopt, nsga2)
}


def suits(solver, job, workers):
    if solver in ("egobox", "cobyqa", "cobyla", "nomad", "iopt"):
        return job.objectives == 1 and workers == 1
    if solver == "plain_gp":
        return job.objectives <= 2
    return solver != "nsga2" or job.objectives > 1
