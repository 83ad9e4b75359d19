"""Takes problems and keywords through the right engine to their result."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Final

import cloudpickle

from rayindex.files.tables.catalogue import with_catalogues
from rayindex.problem.errors import ADVICE
from rayindex.problem.problem import Kind, Problem
from rayindex.problem.settings import Settings
from rayindex.problem.status import Status
from rayindex.problem.trial import Batch
from rayindex.runtime.compilation import announcing_compilation
from rayindex.runtime.jobs.commands import check_commands
from rayindex.runtime.jobs.driver import JobDriver
from rayindex.runtime.observer import Observer
from rayindex.runtime.plan import Plan, make_plan, read_settings
from rayindex.runtime.shipping import check_sendable
from rayindex.runtime.simulation import Simulation
from rayindex.runtime.single_peer import run_single_peer

PROBLEM_KEYWORDS: Final = ("constraints", "args", "integrality", "maximize", "tolerances", "fidelity")


def run(problems: Sequence[Problem], keywords: Mapping[str, Any], kind: Kind, origin: list[str] | None = None) -> Any:
    return drive(open_run(problems, keywords, kind), origin)


def open_run(problems: Sequence[Problem], keywords: Mapping[str, Any], kind: Kind) -> Observer:
    """Check everything that can be checked before the first trial, and take over the journal."""
    problems = [stated_with(each, keywords) for each in problems]
    settings = settings_in(keywords)
    plan = make_plan(problems, settings, kind)
    if settings.uses_ray:
        from rayindex.actors.engine import check_plan

        check_plan(plan)
    elif settings.queue is not None:
        check_commands(settings.queue)
        check_sendable(plan.tasks, cloudpickle.dumps, "a job")
    with announcing_compilation():
        return Observer(plan, settings.callback, load_earlier(settings.start_from, plan))


def settings_in(keywords: Mapping[str, Any]) -> Settings:
    return read_settings({name: value for name, value in keywords.items() if name not in PROBLEM_KEYWORDS})


def stated_with(problem: Problem, keywords: Mapping[str, Any]) -> Problem:
    """With those keywords that belong to a problem, and with its catalogues read."""
    if not isinstance(problem, Problem):
        return problem  # the plan says what is wrong with it
    changes = {name: value for name, value in keywords.items() if name in PROBLEM_KEYWORDS}
    return dataclasses.replace(problem, bounds=with_catalogues(problem.bounds, Path()), **changes)


def load_earlier(start_from: Any, plan: Plan) -> Batch | None:
    if start_from is None:
        return None
    from rayindex.files.tables.start_from import load_start_from

    with announcing_compilation():
        return load_start_from(start_from, plan.tasks[0], plan.options.equality_tolerance)


def drive(observer: Observer, origin: list[str] | None = None) -> Any:
    try:
        with contextlib.ExitStack() as stack:
            stack.enter_context(announcing_compilation())
            if observer.plan.settings.progress:
                from rayindex.report.monitor import showing

                stack.enter_context(showing(observer.snapshot))
            stack.callback(observer.close)
            _search(observer, origin)
    except BaseException as error:
        if count := observer.ledger.count:
            error.add_note(f"rayindex: the {count} trials so far are in this error's .partial_result")
        if observer.parting:
            error.add_note(f"{ADVICE}{observer.parting}")
        vars(error)["partial_result"] = observer.result()
        raise
    return observer.result()


def _search(observer: Observer, origin: list[str] | None) -> None:
    try:
        if observer.journal is not None:
            observer.journal.begin(origin)
        _run_driver(observer)
        while observer.set_out_again():
            _run_driver(observer)
        observer.readings.conclude()
    except BaseException as error:
        # Ctrl-C inside a call from compiled code back into Python comes out as the cause of a SystemError.
        if not isinstance(error.__cause__ if isinstance(error, SystemError) else error, KeyboardInterrupt):
            observer.fail(error)
            raise
        observer.halt(Status.INTERRUPTED)


def _run_driver(observer: Observer) -> None:
    settings = observer.plan.settings
    if observer.stop and not observer.earlier_jobs:
        return
    if settings.queue is not None:
        JobDriver(observer).run()
    elif settings.uses_ray:
        from rayindex.actors.engine import run_on_ray

        run_on_ray(observer)
    elif settings.workers == 1:
        run_single_peer(observer)
    else:
        Simulation(observer).run()
