"""Trials to the global minimiser on the nine standard classes, and their operating characteristics.

Every solver runs the five classes of up to three variables; on the larger ones, only the two that finish in minutes.
"""

import statistics
import sys

from rayindex.bench import plots, solvers
from rayindex.bench.counting import score
from rayindex.cli.specs import read_class
from rayindex.report.figures import drawing

# The budget, and the lowest mean of SciPy's direct and the nine solvers published with sovrasov/ags_nlp_solver.
CLASSES = {
    "grishagin": (5_000, 158),
    "gkls:dim=2": (8_000, 189),
    "gkls:dim=2,hard=true": (9_000, 488),
    "gkls:dim=3": (15_000, 974),
    "gkls:dim=3,hard=true": (25_000, 1_930),
    "gkls:dim=4": (150_000, 7_824),
    "gkls:dim=4,hard=true": (250_000, 23_168),
    "gkls:dim=5": (350_000, 5_794),
    "gkls:dim=5,hard=true": (600_000, 66_327),
}
EVERY_SOLVER = ["auto", "direct", "index", "ags", "dual_annealing", "differential_evolution"]


def main(picture):
    ratios = []
    with drawing(picture, 13, 10) as figure:
        for axes, (spec, (budget, best_rival)) in zip(figure.subplots(3, 3).flat, CLASSES.items(), strict=True):
            problems = read_class(spec)
            names = EVERY_SOLVER if len(problems[0].bounds) <= 3 else EVERY_SOLVER[:2]
            scores = [score(name, solvers.find_solver(name), problems, budget, 0.01) for name in names]
            ratios.append(scores[0].mean / best_rival)
            means = (f"{each.solver} {each.mean:,.0f} ({each.solved})" for each in scores)
            print(f"{spec}: ratio {ratios[-1]:.2f}, worst {scores[0].worst:,};", ", ".join(means), flush=True)
            plots.operating_characteristics(axes, scores, budget, spec)
    print(f"geometric mean of the ratios: {statistics.geometric_mean(ratios):.3f}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "classes.png")
