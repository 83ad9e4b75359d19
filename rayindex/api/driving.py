"""Takes a plan through the right engine to its result."""

import contextlib

from rayindex.model.status import Status
from rayindex.runtime.observer import Observer
from rayindex.runtime.results import Result
from rayindex.runtime.simulation import Simulation
from rayindex.runtime.solo import run_solo


def drive(observer: Observer) -> Result:
    settings = observer.plan.settings
    try:
        with contextlib.ExitStack() as stack:
            if settings.progress:
                from rayindex.report.monitor import showing

                stack.enter_context(showing(observer.snapshot))
            try:
                _run(observer)
            except KeyboardInterrupt:
                observer.halt(Status.INTERRUPTED)
    except BaseException as error:
        observer.halt(Status.ERROR)
        if observer.ledger.count:
            error.add_note(
                f"rayindex: the {observer.ledger.count} trials so far are in this error's .partial_result"
            )
        vars(error)["partial_result"] = observer.result()
        raise
    return observer.result()


def _run(observer: Observer) -> None:
    settings = observer.plan.settings
    if settings.uses_ray:
        from rayindex.actors.engine import run_on_ray

        run_on_ray(observer)
    elif settings.workers == 1:
        run_solo(observer)
    else:
        Simulation(observer).run()
