"""rayindex bench"""

import argparse
import dataclasses
import sys

from rayindex.bench import plots, solvers
from rayindex.bench.counting import score
from rayindex.cli.specs import read_class, read_pairs
from rayindex.model.errors import InputError
from rayindex.report.figures import check_plottable, check_writable, drawing
from rayindex.report.tables import publish

BUDGET_FOR_EACH_VARIABLE = 5000


def bench(options: argparse.Namespace) -> int:
    _check_outputs(options)
    problems = read_class(options.problem)
    budget = options.max_trials or BUDGET_FOR_EACH_VARIABLE * len(problems[0].bounds)
    keywords = {"workers": options.workers, "options": read_pairs(options.option)}
    chosen = {}
    for name in options.solvers.split(",") if options.solvers else solvers.names():
        solver = solvers.find_solver(name, **keywords)
        if not (reason := solvers.obstacle(name, problems[0])):
            chosen[name] = solver
        elif options.solvers:
            raise InputError(f"{name} cannot run {options.problem}: {reason}")
        else:
            print(f"leaving out {name}: {reason}", file=sys.stderr)
    scores = [
        score(name, solver, problems, budget, options.delta, options.seed) for name, solver in chosen.items()
    ]
    publish(
        f"{options.problem}: trials to come within {options.delta:g} of the minimiser, at most {budget:,}",
        ["solver", "solved", "mean", "worst"],
        [
            [each.solver, f"{each.solved}/{len(problems)}", f"{each.mean:,.0f}", f"{each.worst:,}"]
            for each in scores
        ],
        {
            "class": options.problem,
            "max_trials": budget,
            "delta": options.delta,
            "solvers": [dataclasses.asdict(each) for each in scores],
        },
        options.json,
    )
    if options.plot:
        with drawing(options.plot, 7, 4.5) as figure:
            plots.operating_characteristics(figure.subplots(), scores, budget, options.problem)
    return 0


def _check_outputs(options: argparse.Namespace) -> None:
    if options.plot:
        check_plottable(options.plot)
    if options.json:
        check_writable(options.json)
