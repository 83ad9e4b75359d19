"""Why the descents are not a library's: evaluations to 1e-8, and time for each, from the same starts."""

import contextlib
import statistics
import time

import nlopt
import numpy as np
from scipy import optimize

from rayindex import Problem
from rayindex.bench.counting import Finished
from rayindex.methods.method import PeerIdentity
from rayindex.methods.stages.descent.phases import descend
from rayindex.methods.strategy.ranking import Samples
from rayindex.problem.problem import make_task
from rayindex.problem.trial import LOCAL, NO_OUTPUTS
from rayindex.trials.ledger import Ledger

SHAPES = {
    "ellipsoid": lambda z: np.logspace(0, 6, len(z)) @ z**2,
    "rosenbrock": lambda z: optimize.rosen(z + 1),
    "gaussian": lambda z: 1 - np.exp(-np.mean(np.linspace(0.5, 2, len(z)) * z**2)),
    "exponential": lambda z: np.sum(np.expm1(z) - z),
}
FIRST_STEP, REACH = 0.5, 5.0


def descent(function, start):
    ledger = Ledger(len(start))
    samples = Samples(make_task(Problem(function, [(-REACH, REACH)] * len(start))), PeerIdentity(0, 0, 1, 0), ledger, 0)

    def evaluate(x):
        ledger.append(ledger.count, 0, LOCAL, 0, x, (0, function(x), NO_OUTPUTS, None))
        while samples.read() >= 0:
            pass
        return ledger.count - 1

    steps = descend(samples, evaluate(start), FIRST_STEP / (2 * REACH), is_thorough=True)
    with contextlib.suppress(StopIteration):
        unit = next(steps)
        while True:
            rows = [evaluate(samples.cube.to_user(each)) for each in np.atleast_2d(unit)]
            unit = steps.send(rows if unit.ndim == 2 else rows[0])


def from_nlopt(algorithm):
    def run(function, start):
        solver = nlopt.opt(algorithm, len(start))
        solver.set_lower_bounds(-REACH)
        solver.set_upper_bounds(REACH)
        solver.set_initial_step(FIRST_STEP)
        solver.set_min_objective(lambda x, _: function(x))
        with contextlib.suppress(nlopt.RoundoffLimited):
            solver.optimize(start)

    return run


def cobyqa(function, start):
    options = {"initial_tr_radius": FIRST_STEP, "final_tr_radius": 1e-12}
    optimize.minimize(function, start, method="COBYQA", bounds=[(-REACH, REACH)] * len(start), options=options)


def evaluations(solver, shape, dimension, seed):
    """How many calls were made, and how many count: a run that fails counts as the cap."""
    random = np.random.default_rng(seed)
    turn, centre = np.linalg.qr(random.normal(size=(dimension,) * 2))[0], random.uniform(-1, 1, dimension)
    cap, values = 100 * dimension, []

    def counted(x):
        values.append(float(shape(turn @ (x - centre))))
        if values[-1] <= 1e-8 or len(values) == cap:
            raise Finished
        return values[-1]

    with contextlib.suppress(Finished):
        solver(counted, centre + 0.7 * random.normal(size=dimension))
    return len(values), len(values) if values[-1] <= 1e-8 else cap


def main():
    evaluations(descent, SHAPES["gaussian"], 2, 0)  # loads the kernels
    solvers = {"rayindex": descent, "BOBYQA": from_nlopt(nlopt.LN_BOBYQA), "COBYLA": from_nlopt(nlopt.LN_COBYLA)}
    for name, solver in (solvers | {"COBYQA": cobyqa}).items():
        began = time.perf_counter()
        runs = [
            evaluations(solver, shape, n, seed) for shape in SHAPES.values() for n in (2, 5, 10) for seed in range(3)
        ]
        each = (time.perf_counter() - began) / sum(made for made, _ in runs) * 1e6
        print(f"{name:9} {statistics.geometric_mean(cost for _, cost in runs):5.0f} evaluations  {each:6.0f} us each")


if __name__ == "__main__":
    main()
