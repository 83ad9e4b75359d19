"""Solving one problem."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Unpack

from rayindex.api.driving import run
from rayindex.api.keywords import SingleKeywords, listing
from rayindex.methods.strategy.graph import Strategy
from rayindex.problem.problem import Problem
from rayindex.results.result import Result


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    constraints: Any = (),
    x0: Any = None,
    integrality: Any = None,
    maximize: bool = False,
    tolerances: Any = None,
    fidelity: Mapping[str, Any] | None = None,
    method: str | Strategy = "auto",
    workers: int = 1,
    engine: Literal["auto", "local", "ray"] = "auto",
    queue: Mapping[str, Any] | None = None,
    max_trials: int | None = None,
    max_cost: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    patience: int | None = None,
    seed: int | None = 0,
    catch: type[Exception] | Sequence[type[Exception]] = (),
    callback: Callable[[Result], Any] | None = None,
    journal: str | os.PathLike[str] | None = None,
    start_from: Any = None,
    trial_timeout: float | None = None,
    retries: int = 0,
    noisy: bool = False,
    progress: bool = False,
    resources: Mapping[str, float] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Find the global minimum of `fun(x, *args)` in a box, under constraints.

    Args:
        fun: Gets a fresh float64 array inside the bounds. NaN or infinity makes a failed trial. It may
            return a dict, with the value as "objective"; the result's `outputs` then has all of it.
        bounds: (low, high) pairs or `scipy.optimize.Bounds`; low == high fixes a variable. Or a dict
            of named variables, and then the functions get their values by name.
        args: Further arguments for `fun`.
        constraints: Functions with g(x) <= 0 feasible, or SciPy's constraints with SciPy's signs.
            They are checked in order, and nothing after the first violated one is called. Or entries of
            the objective's dict, as in {"key": "stress", "max": 250}, which cost no call.
        x0: A point, or several, to try first.
        integrality: True for each variable that takes only integers.
        maximize: Find the maximum instead; `target` and the result are then in the function's own sign too.
        tolerances: By how much each variable may be off in the part as made, either way and in its own units. The
            result is then the design whose worst objective is best, with every constraint met at its worst.
        fidelity: Cheaper levels of the simulator, as in {"name": "mesh", "levels": ["coarse", "fine"], "costs":
            [1, 10]}, which calls `fun(x, mesh="coarse")`. The answer comes only from the last level.
        method: "auto", a `Strategy`, or a published method: "index", "bisection" or "diagonal".
        workers: How many peers search at once.
        engine: "local" runs the peers in this process, repeatably; "ray" runs each as an actor.
            "auto" is local for one worker.
        queue: Makes each trial a job of a cluster's queue, with no Ray. It has the commands "submit", "status" and
            "cancel", as a problem file's [queue] does.
        max_trials: Over all peers; never exceeded. With no `max_time` either, 1,000 for each variable.
        max_cost: With `fidelity`, the most that all trials together may cost.
        max_time: Seconds after which no trial starts.
        target: Stop at a feasible value this good.
        patience: Stop after so many trials without a gain that matters.
        seed: Picks the first points; None for a new one each time.
        catch: Exception types that make a failed trial. Any other ends the run and propagates, with
            the trials so far as its `partial_result`.
        callback: Gets the result so far; True or StopIteration ends the run.
        journal: A file that keeps every trial. The same call again resumes from it, and `max_trials`
            counts its trials too.
        start_from: Evaluations you already have: a journal, a CSV or .xlsx file, an earlier result, or (points,
            values). They are judged again under the present limits.
        trial_timeout: Seconds after which a trial is ended and counts as failed.
        retries: How many more times a trial that fails is evaluated before it counts as failed.
        noisy: Whether the functions give another value each time. The result is then the point with the best
            estimated mean, `fun` is that mean, and `standard_error` its error; constraints are met in the mean.
        progress: Show the run on standard error.
        resources: What each worker reserves on Ray, such as {"CPU": 4, "GPU": 1}.
        options: A dict, seldom needed. For every method:
            equality_tolerance (1e-6): half the width of an equality's band.
            first_failures: stop if so many trials fail before any succeeds.
            failure_streak (10): failures in a row after which a point that worked is tried again; 0 for never.
            check_journal (True): check changed functions against the journal.
            start_timeout: seconds to wait for room on a cluster that grows.
            message_interval: seconds of pause for each message between peers; measured by default.
            keep_megabytes (50): of each folder of a command that is kept.
            check_layouts (True): whether a trial fails if a program prints a value under other headings than before.
            For "auto" and "index": r, eps, density, reserves, evolvents, blocks and mu, which are the published
            method's reliability, accuracy, curve and rules. For "bisection": r, eps, basins, basin_radius and scheme.
            For "diagonal": r, eps, level, points and small.

    Returns:
        A `Result`, which is SciPy's `OptimizeResult`, with:
            x, fun: the best feasible trial. With none, the least violating one, and infinity.
            params, outputs: `x` by name, for named variables; and what the function gave there by name.
            evidence, limits: what `fun` rests on, such as "mean of 4"; and each constraint's value and verdict.
            feasible, violated, maxcv: whether `x` is; if not, which constraint blocked it, and by how much.
            success, status, message: why the run ended; `status` compares with `rayindex.Status`.
            ntrials, nfev, nfailed, nloaded: trials, those that reached the objective, that failed, that were loaded.
            nit: the most trials on one worker.
            last_failure: the latest failed trial's reason.
            minima: the distinct local minima as (x, fun), best first.
            converged: whether a descent has ended at x.
            stages: each stage's trials and records.
            trials: all of them, as a sequence and as columns such as `trials.x`; see also `to_dataframe()`.
            standard_error, interval, nrepeats, constraint_means: with `noisy`.
            worst: with `tolerances`, each output's nominal and worst value, and whether that was simulated. `x` is
                then the nominal design, and `fun` its worst objective.
            confirmed, corners, corners_run: with `tolerances`, whether trials back that; how many corners a design
                has, and how many of the answer's were run.
            cost, levels: with `fidelity`, the cost of all trials, and the count at each level.
        Ctrl-C returns the result so far.

    Raises:
        InputError: A ValueError, for a mistake in the problem, a keyword or a file, or for another problem's journal.
        Exception: Whatever a function raises and `catch` does not list, with the point in a note and the result so
            far as its `partial_result`.

    >>> import rayindex
    >>> result = rayindex.minimize(
    ...     lambda x: x[0] + x[1], [(-2, 2), (-2, 2)], constraints=[lambda x: x @ x - 2], max_trials=100
    ... )
    >>> round(result.fun, 6)
    -2.0
    """
    keywords = dict(locals())
    return solve(Problem(keywords.pop("fun"), keywords.pop("bounds")), **keywords)


@listing(SingleKeywords)
def solve(problem: Problem, **keywords: Unpack[SingleKeywords]) -> Result:
    """Minimise a `Problem`, such as one from `rayindex.problems.get`. The keywords are `minimize`'s.

    >>> import rayindex
    >>> problem = rayindex.problems.get("grishagin", number=1)
    >>> rayindex.solve(problem, max_trials=1000).fun < problem.optimum.fun + 0.01
    True
    """
    result: Result = run([problem], keywords, "single")
    return result
