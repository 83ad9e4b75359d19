"""Distance to the true Pareto front (IGD) after 1,000 evaluations, beside pymoo's NSGA-II; and Binh-Korn's Spacing."""

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from scipy.stats import qmc

import rayindex
from rayindex.trials.archive import spread_out

EVALUATIONS = 1000
SEEDS = range(8)
PROBLEMS = [
    rayindex.problems.get("binh-korn"),
    rayindex.problems.get("fonseca"),
    *(rayindex.problems.get("zdt", form=form) for form in (1, 2, 3)),
    rayindex.problems.get("kursawe"),
    rayindex.problems.get("tanaka"),
    rayindex.problems.get("dtlz2"),
]


def best_of(problem, points):
    points = np.array([x for x in points if all(constraint(x) <= 0 for constraint in problem.constraints)])
    values = np.array([problem.objective(x) for x in points])
    kept = moocore.is_nondominated(values)
    return points[kept], values[kept]


def true_front(problem):
    """From the known optimal set; or, in two or three variables, by dense sampling that closes in on it."""
    low, high = np.array(problem.bounds, float).T
    random = np.random.default_rng(0)
    points = qmc.scale(qmc.Sobol(len(low), seed=0).random(2**15), low, high)
    if problem.name.startswith("zdt"):
        points[:, 1:] = 0
    elif problem.name == "dtlz2":
        points[:, 2:] = 0.5
    else:
        for step in np.geomspace(0.03, 0.0003, 8):
            best = best_of(problem, points)[0]
            moved = random.choice(best, 20_000) + step * (high - low) * random.normal(size=(20_000, len(low)))
            points = np.clip(np.vstack([best, moved]), low, high)
    values = best_of(problem, points)[1]
    return values[spread_out(values / np.ptp(values, axis=0), 1000)]


def nsga2(problem, seed):
    """It is credited with the non-dominated set of all its evaluations, as we are."""
    tried = []

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x, out):
            tried.append(x.copy())
            out["F"] = problem.objective(x)
            if problem.constraints:
                out["G"] = [constraint(x) for constraint in problem.constraints]

    low, high = np.array(problem.bounds, float).T
    wrapped = Wrapped(n_var=len(low), n_obj=problem.objectives, n_ieq_constr=len(problem.constraints), xl=low, xu=high)
    minimize(wrapped, NSGA2(), ("n_eval", EVALUATIONS), seed=seed)
    return best_of(problem, tried[:EVALUATIONS])[1]


def main():
    print(f"{'problem':12} {'rayindex':>9} {'NSGA-II':>9}  seeds won")
    for problem in PROBLEMS:
        truth = true_front(problem)
        sides = np.ptp(truth, axis=0)
        ours, theirs = np.transpose(
            [
                [
                    moocore.igd(front / sides, truth / sides)
                    for front in (rayindex.pareto(problem, max_trials=EVALUATIONS, seed=seed).fun, nsga2(problem, seed))
                ]
                for seed in SEEDS
            ]
        )
        print(
            f"{problem.name:12} {ours.mean():9.4f} {theirs.mean():9.4f}  {sum(ours <= theirs)} of {len(SEEDS)}",
            flush=True,
        )
    front = rayindex.pareto(PROBLEMS[0], max_trials=2500, points=100)
    print(f"binh-korn, 2,500 trials: {len(front.fun)} points, Spacing {front.spacing:.3f}")


if __name__ == "__main__":
    main()
