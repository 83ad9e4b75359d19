"""rayindex bench, and rayindex scale"""

import argparse
import contextlib
import dataclasses
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final

import numpy as np

from rayindex.bench import budgets, plots, rounds, scaling, solvers
from rayindex.bench.counting import score
from rayindex.cli.specs import is_file, read_class, read_pairs
from rayindex.files.problem_file.reader import read_problem_file
from rayindex.problem.errors import InputError, counted
from rayindex.problem.problem import Problem
from rayindex.report.figures import check_plottable, check_writable, drawing
from rayindex.report.tables import publish
from rayindex.runtime.simulation import Conditions

BUDGET_FOR_EACH_VARIABLE: Final = 5000  # trials, without --max-trials
ROUNDS: Final = 150  # without --rounds
MARKS: Final = (30, 100, 500)  # trials for each variable, at which scores are given
SCORED_SOLVERS: Final = "auto", "slsqp", "lq_cma_es"
TIMED_COLUMNS: Final = ("speedup_iterations", "efficiency_iterations", "seconds", "speedup_time", "efficiency_time")


def bench(options: argparse.Namespace) -> int:
    _check_outputs(options)
    problems = read_class(options.problem)
    if options.scores or options.digits or _is_bbob(options.problem):
        return _score_trials(options, problems)
    budget = options.max_trials or BUDGET_FOR_EACH_VARIABLE * len(problems[0].bounds)
    chosen = _solvers(options, problems[0], [name for name in solvers.names() if name != "lq_cma_es"])
    scores = [score(name, solver, problems, budget, options.delta, options.seed) for name, solver in chosen.items()]
    publish(
        f"{options.problem}: trials to come within {options.delta:g} of the minimiser, at most {budget:,}",
        ["solver", "solved", "mean", "worst"],
        [[each.solver, f"{each.solved}/{len(problems)}", f"{each.mean:,.0f}", f"{each.worst:,}"] for each in scores],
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


def _solvers(options: argparse.Namespace, problem: Problem, usual: Sequence[str]) -> dict[str, solvers.Solver]:
    keywords = {"workers": options.workers, "options": read_pairs(options.option)}
    chosen = {}
    for name in options.solvers.split(",") if options.solvers else usual:
        solver = solvers.find_solver(name, **keywords)
        if not (reason := solvers.obstacle(name, problem)):
            chosen[name] = solver
        elif options.solvers:
            raise InputError(f"{name} cannot run {options.problem}: {reason}")
        else:
            print(f"leaving out {name}: {reason}", file=sys.stderr)
    return chosen


def _score_trials(options: argparse.Namespace, problems: list[Problem]) -> int:
    dimension = len(problems[0].bounds)
    budget = options.max_trials or MARKS[1] * dimension
    marks = sorted({budget, *(mark * dimension for mark in MARKS if mark * dimension < budget)})
    curves, rows = {}, list[dict[str, Any]]()
    for name, solver in _solvers(options, problems[0], SCORED_SOLVERS).items():
        runs = [
            budgets.progress(solver, problem, budget, options.seed + place, options.digits)
            for place, problem in enumerate(problems)
        ]
        curves[name] = np.mean([run.scores for run in runs], axis=0)
        rows.append(
            {
                "solver": name,
                "scores": [curves[name][mark - 1] for mark in marks],
                "ms_a_trial": 1e3 * sum(run.solver_seconds for run in runs) / max(sum(run.trials for run in runs), 1),
                "problems": [[run.scores[mark - 1] for mark in marks] for run in runs],
            }
        )
    title = f"{options.problem}: the share of the targets reached"
    publish(
        title,
        ["solver", *(f"{mark:,} trials" for mark in marks), "ms a trial"],
        [[row["solver"], *(f"{each:.3f}" for each in row["scores"]), f"{row['ms_a_trial']:.2f}"] for row in rows],
        {"class": options.problem, "digits": options.digits, "trials": marks, "solvers": rows},
        options.json,
    )
    if options.plot:
        with drawing(options.plot, 7, 4.5) as figure:
            plots.scores(figure.subplots(), curves, "trials", title)
    return 0


def _is_bbob(spec: str) -> bool:
    return spec.partition(":")[0].strip() == "bbob"


def scale(options: argparse.Namespace) -> int:
    _check_outputs(options)
    spec, is_real = options.problem, options.engine == "ray"
    problems = [read_problem_file(Path(spec)).problem] if is_file(spec) else read_class(spec)
    delta = None if options.whole_budget or problems[0].optimum is None else options.delta
    budget = options.max_trials or BUDGET_FOR_EACH_VARIABLE * len(problems[0].bounds)
    conditions = Conditions(
        evaluation_time=options.evaluation_time or 1.0, latency=options.latency, sigma=options.sigma
    )
    if options.rounds or _is_bbob(spec):
        return _score_rounds(options, problems, conditions)

    def measure(workers: int, place: int) -> scaling.Measure:
        keywords = {"workers": workers, "method": options.method, "max_trials": budget}
        keywords |= {"seed": options.seed + place, "options": read_pairs(options.option)}
        if is_real:
            return scaling.on_ray(problems[place], keywords, delta, options.evaluation_time or 0, options.busy)
        return scaling.simulated(problems[place], keywords, delta, conditions)

    with contextlib.ExitStack() as stack:
        if is_real:
            from rayindex.actors.instance import ray_instance

            stack.enter_context(ray_instance(max(options.workers)))
        rows = scaling.compare(
            {each: [measure(each, place) for place in range(len(problems))] for each in options.workers}
        )
    title = f"{spec}, {'on Ray' if is_real else 'simulated'}, to the {'solution' if delta else 'end of the budget'}"
    headings = ["peers", "solved", "trials", "iterations", "speed-up", "effic.", "seconds", "speed-up", "effic."]
    if is_real:
        headings.append("busy")
    publish(
        title,
        headings,
        [_scaling_cells(row, has_solution=bool(delta), is_real=is_real) for row in rows],
        {"class": spec, "engine": options.engine, "max_trials": budget, "delta": delta, "rows": rows},
        options.json,
    )
    if options.plot:
        with drawing(options.plot, 9, 4) as figure:
            plots.speedups(figure, rows, title)
    return 0


def _scaling_cells(row: dict[str, Any], has_solution: bool, is_real: bool) -> list[str]:
    cells = [str(row["workers"]), f"{row['solved']:.0%}" if has_solution else "-"]
    cells += [f"{row[name]:,.0f}" for name in ("trials", "iterations")]
    cells += [f"{row[name]:,.2f}" if row[name] < 1000 else f"{row[name]:,.0f}" for name in TIMED_COLUMNS]
    if is_real:
        cells.append(f"{row['busy']:.2f}")
    return cells


def _score_rounds(options: argparse.Namespace, problems: list[Problem], conditions: Conditions) -> int:
    if options.engine == "ray" or options.max_trials or options.whole_budget:
        raise InputError("scores by round are simulated, and --rounds sets the budget")
    count, curves = options.rounds or ROUNDS, {}
    for workers in options.workers:
        keywords = {"workers": workers, "method": options.method, "options": read_pairs(options.option)}
        runs = [
            rounds.scores_by_round(problem, keywords | {"seed": options.seed + place}, count, conditions)
            for place, problem in enumerate(problems)
        ]
        curves[workers] = np.mean(runs, axis=0)
    marks = sorted({max(count * third // 3, 1) for third in (1, 2, 3)})
    title = f"{options.problem}, simulated: the share of the targets reached"
    publish(
        title,
        ["peers", *(f"{mark} rounds" for mark in marks)],
        [[str(workers), *(f"{curve[mark - 1]:.3f}" for mark in marks)] for workers, curve in curves.items()],
        {"class": options.problem, "rows": [{"workers": key, "scores": curve} for key, curve in curves.items()]},
        options.json,
    )
    if options.plot:
        with drawing(options.plot, 7, 4.5) as figure:
            named = {counted(workers, "worker"): curve for workers, curve in curves.items()}
            plots.scores(figure.subplots(), named, "rounds", title)
    return 0


def _check_outputs(options: argparse.Namespace) -> None:
    if options.plot:
        check_plottable(options.plot)
    if options.json:
        check_writable(options.json)
