"""A search put together from ready stages: bisection, a list of basins, then Nelder-Mead in parallel branches.

This is the method of the course text that docs/methods.md cites, on the GKLS function that the text uses.
"""

import rayindex
from rayindex import stages

strategy = (
    rayindex.Strategy()
    .add(stages.bisection)  # each worker halves the boxes of its own quarter
    .add(stages.basins, after="bisection", peers=0, options={"count": 15})
    .add(stages.nelder_mead, after="basins")  # the basins are dealt out to all the workers
)

if __name__ == "__main__":
    problem = rayindex.problems.get("gkls", number=4, kind="ND", distance=2 / 3, radius=1 / 3)
    print(strategy)
    result = rayindex.solve(problem, method=strategy, workers=4, engine="local")  # engine="ray" for real workers
    for name, counts in result.stages.items():
        print(f"{name}: {counts['trials']} trials")
    print("the lowest minima:", *(f"{minimum.fun:.3f}" for minimum in result.minima[:4]))
