"""Reads the journal that a run is to go on with, and refuses it if it is of another problem."""

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, BinaryIO

from rayindex.journal import lines
from rayindex.journal.changes import Recheck, changed_parts, describe_parts, stated_changes
from rayindex.journal.fingerprint import Fingerprint
from rayindex.journal.reader import JournalReader
from rayindex.problem.errors import InputError
from rayindex.problem.layouts import Pin, Pins
from rayindex.problem.options import Options, tolerance_in
from rayindex.problem.problem import Kind, Task
from rayindex.problem.settings import Settings


@dataclass(frozen=True)
class Planned(ABC):
    """What a journal needs of a run's plan."""

    kind: Kind
    tasks: tuple[Task, ...]
    settings: Settings  # without the callback and the earlier results, which stay with the caller
    options: Options
    seed: int

    @abstractmethod
    def describe_strategy(self) -> dict[str, Any] | None: ...

    @abstractmethod
    def new_evaluator(self) -> Any: ...


def take_over(reader: JournalReader, file: BinaryIO, plan: Planned, fingerprints: list[Fingerprint]) -> tuple[Pin, ...]:
    """Return the pins that hold. The file is left as it is. With no `fingerprints`, the functions are not compared."""
    reader.read_header(file)
    if not reader.header:
        return ()
    if reader.kind != plan.kind or len(reader.tasks) != len(plan.tasks):
        raise _foreign(reader, plan, "it is of another kind of run, or another number of problems")
    _check_stated(reader, plan)  # before the trials, which would not fit
    reader.read_on(file)
    _check_stated(reader, plan)
    _check_tolerance(reader, plan)
    pins = reader.pins
    for number, now in enumerate(fingerprints):
        if (changed := _changed_functions(reader, number, now)) is not None:
            # An edit may rightly change a layout. Points that are known to give the same values show the new one.
            pins = tuple(pin for pin in pins if pin.task != number)
            if plan.options.check_journal:
                pins += _check_functions(reader, plan, number, now, changed)
    return pins


def _check_stated(reader: JournalReader, plan: Planned) -> None:
    for stored, task in zip(reader.tasks, plan.tasks, strict=True):
        if changes := list(stated_changes(stored, lines.restore_task(lines.describe_task(task), plan.kind))):
            place = f"in {stored.name}, " if len(plan.tasks) > 1 else ""
            raise _foreign(reader, plan, place + "; ".join(changes[:10]))


def _check_tolerance(reader: JournalReader, plan: Planned) -> None:
    assert reader.ledger is not None
    then, now = tolerance_in(reader.run.get("options")), plan.options.equality_tolerance
    limits = (zip(each.lower, each.upper, strict=True) for task in plan.tasks for each in task.constraints)
    if then != now and reader.ledger.count and any(low == high for low, high in itertools.chain(*limits)):
        raise _foreign(reader, plan, f"equality_tolerance was {then}, and is now {now}")


def _changed_functions(reader: JournalReader, number: int, now: Fingerprint) -> list[str] | None:
    """The parts that are known to have changed, or None if all is as it was."""
    if "parts" not in reader.run:
        wholes = reader.run.get("fingerprints") or [each.get("fingerprint") for each in reader.header["problems"]]
        return None if wholes[number] in (None, now.whole) else []  # none, if all its values were told
    then, state = reader.run["parts"][number], set(reader.state[number] if reader.state else ())
    changed = [name for name in changed_parts(then, now.parts) if name not in state]
    return changed if changed or (then.keys() ^ now.parts.keys()) - state else None


def _check_functions(
    reader: JournalReader, plan: Planned, number: int, now: Fingerprint, changed: list[str]
) -> tuple[Pin, ...]:
    """Return the pins of the points that were evaluated again."""
    assert reader.ledger is not None
    then = reader.run["parts"][number] if "parts" in reader.run else None
    recheck = Recheck(reader.ledger, number, plan.tasks[number], plan.new_evaluator)
    changes = describe_parts(changed, then or {}, now.parts)
    if difference := recheck.difference(changed, changes, may_be_noise=then is None):
        raise InputError(
            f"the journal {reader.path} is of another problem: {difference}. Begin a new journal; or if that "
            "is only noise, go on with noisy=True (--noisy), or set the option check_journal to false"
        )
    pins = Pins([task.space for task in plan.tasks])
    for point, outcome in recheck.confirmed:
        pins.adopt(pins.unpinned(outcome, point, number))
    return pins.all()


def _foreign(reader: JournalReader, plan: Planned, reason: str) -> InputError:
    message = f"the journal {reader.path} is of another problem: {reason}"
    if plan.kind != "many":
        message += ". To use its trials, begin a new journal and start from this one (--start-from, or start_from=)"
    return InputError(message)
