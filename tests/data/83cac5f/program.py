"""A user's program, written against the docs of commit 83cac5f and run with it. Never edit it."""

import pickle

import numpy as np
from scipy import optimize

import rayindex
from rayindex.integrations.optuna import RayIndexSampler
from rayindex.integrations.scipy import method
from rayindex.integrations.tune import RayIndexSearch


def bowl(x, centre=0.3):
    return ((x - centre) ** 2).sum()


square, seen = [(-1, 1)] * 2, []
result = rayindex.minimize(
    bowl,
    square,
    args=(0.5,),
    constraints=[lambda x: x[0] - 0.25],
    x0=[0, 0],
    integrality=[False, False],
    method="auto",
    workers=2,
    engine="local",
    max_trials=200,
    max_time=600,
    target=-1,
    seed=1,
    catch=(ZeroDivisionError,),
    callback=seen.append,
    journal="program.jsonl",
    start_from=None,
    trial_timeout=None,
    progress=False,
    resources=None,
    options={"r": 3, "density": 12, "reserves": 0, "evolvents": "rotated", "blocks": "interpolated"},
)
assert isinstance(result, optimize.OptimizeResult) and abs(result.fun - 0.0625) < 1e-6 and len(seen) == 200
assert (result.success, result.status, result.feasible, result.violated, result.maxcv) == (True, 1, True, None, 0)
assert (result.ntrials, result.nfailed, result.nloaded) == (200, 0, 0) and result.nit < result.nfev < 200
[(lowest_x, lowest), *_] = result.minima
assert lowest == result.fun and (lowest_x == result.x).all() and result.message
x, fun, feasible, failed, function, value, constraints, peer = result.trials[-1]
assert (x == result.trials.x[-1]).all() and peer == result.trials.peer[-1] and len(result.trials[:5]) == 5
assert rayindex.minimize(bowl, square, args=(0.5,), start_from=(np.eye(2), [0.5, 0.5]), max_trials=5).nloaded == 2

for name, options in (("index", {"eps": 0.01}), ("bisection", {"basins": 3, "scheme": "domain"}), ("diagonal", {})):
    assert rayindex.minimize(bowl, square, method=name, options=options).fun < 1e-3

named = rayindex.Problem(
    lambda n, kind: n + (kind == "b"),
    {"n": {"low": 1, "high": 3, "type": "int"}, "kind": {"choices": ["a", "b"]}},
    maximize=True,
    name="named",
)
assert rayindex.solve(named).params == {"n": 3, "kind": "b"}

both = rayindex.minimize_many([rayindex.problems.get("grishagin", number=number) for number in (1, 2)], max_trials=80)
assert (
    len(both) == 2
    and len(both.order) == len(both.d_avg) == len(both.d_max) == 80
    and "gkls" in rayindex.problems.names()
)
front = rayindex.pareto([bowl, lambda x: x @ x], square, max_trials=150, points=5)
assert (
    front.x.shape == front.fun.shape == (5, 2) and front.hypervolume > 0 <= front.spacing and len(front.reference) == 2
)

handle = rayindex.start(bowl, square, max_trials=50)
assert handle.result().ntrials == handle.best().ntrials == 50 and handle.status() == "finished"

optimizer = rayindex.Optimizer(square, constraints=1, seed=2)
optimizer.cancel(optimizer.ask())
for _ in range(60):
    x = optimizer.ask()
    optimizer.tell(x, bowl(x), constraints=[-1])
assert pickle.loads(pickle.dumps(optimizer)).result().fun < 1e-6

assert optimize.minimize(bowl, [0, 0], bounds=square, method=method, options={"maxfev": 80}).fun < 1e-6
assert RayIndexSampler() and RayIndexSearch() and callable(rayindex.attach) and callable(rayindex.problems.register)
try:
    rayindex.minimize(bowl, [(1, 0)])
except rayindex.InputError as error:
    assert isinstance(error, ValueError)
else:
    raise AssertionError
