"""Speed-up with the number of peers, on Ray or in simulation."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayindex.api.driving import drive, open_run
from rayindex.bench.counting import known_minimiser
from rayindex.problem.problem import Problem
from rayindex.problem.status import Status
from rayindex.problem.trial import PEER_SHIFT
from rayindex.runtime.observer import Observer
from rayindex.runtime.simulation import Conditions, Simulation


@dataclass(frozen=True)
class Measure:
    """Of one run, or the means over a class."""

    trials: float
    iterations: float  # the most trials on one peer
    seconds: float  # start-up apart
    solved: float
    messages: float | None = None  # for each peer and trial of its own
    busy: float | None = None  # on Ray, the share of the actors' wall time that evaluations took


def simulated(problem: Problem, keywords: dict[str, Any], delta: float | None, conditions: Conditions) -> Measure:
    observer = _open(problem, keywords | {"engine": "local"}, delta)
    simulation = Simulation(observer, conditions)
    simulation.run()
    return dataclasses.replace(_measure(observer, simulation.now), messages=simulation.messages / observer.ledger.count)


def on_ray(problem: Problem, keywords: dict[str, Any], delta: float | None, seconds: float, is_busy: bool) -> Measure:
    """Every trial is made `seconds` longer, by computing or by sleeping."""
    if seconds and problem.constraints:
        first, *others = problem.constraints
        problem = dataclasses.replace(problem, constraints=[Slowed(first, seconds, is_busy), *others])
    elif seconds:
        problem = dataclasses.replace(problem, objective=Slowed(problem.objective, seconds, is_busy))
    observer = _open(problem, keywords | {"engine": "ray"}, delta)
    drive(observer)
    if observer.stop == Status.INTERRUPTED:
        raise KeyboardInterrupt
    lives = [worker.busy_of for worker in observer.workers]
    busy = sum(worker.busy_seconds or 0.0 for worker in observer.workers) / (sum(lives) or 1.0)
    return dataclasses.replace(_measure(observer, max(lives)), busy=busy)


def compare(by_workers: dict[int, Sequence[Measure]]) -> list[dict[str, Any]]:
    """A row for each number of peers. The speed-ups are against the first, scaled as if that were perfect."""
    rows: list[dict[str, Any]] = []
    for workers, runs in by_workers.items():
        row: dict[str, Any] = {"workers": workers}
        for field in dataclasses.fields(Measure):
            values = [getattr(run, field.name) for run in runs]
            row[field.name] = None if None in values else float(np.mean(values))
        first = rows[0] if rows else row
        for name, field_name in (("iterations", "iterations"), ("time", "seconds")):
            row[f"speedup_{name}"] = first["workers"] * first[field_name] / row[field_name]
            row[f"efficiency_{name}"] = row[f"speedup_{name}"] / workers
        rows.append(row)
    return rows


def iterations(observer: Observer) -> int:
    """The most trials on one peer, over all of a run's problems."""
    return int(np.bincount(observer.ledger.rows["name"] >> PEER_SHIFT).max())


def _open(problem: Problem, keywords: dict[str, Any], delta: float | None) -> Observer:
    """With a delta the run ends at the solution; without, when the budget is spent."""
    observer = open_run([problem], keywords, "single")
    if delta is not None:
        minimiser = known_minimiser(problem)
        observer.is_solution = lambda points: bool((abs(points - minimiser).max(axis=1) <= delta).any())
    return observer


def _measure(observer: Observer, seconds: float) -> Measure:
    return Measure(observer.ledger.count, iterations(observer), seconds, observer.stop == Status.TARGET)


@dataclass(frozen=True)
class Slowed:
    """A function made to take longer, as a simulation would."""

    function: Callable[..., Any]
    seconds: float
    is_busy: bool

    def __call__(self, *arguments: Any) -> Any:
        # By the thread's own clock, so that time lost to other processes is not counted as work done.
        end = time.thread_time() + self.seconds
        while self.is_busy and time.thread_time() < end:
            sum(range(500))
        if not self.is_busy:
            time.sleep(self.seconds)
        return self.function(*arguments)
