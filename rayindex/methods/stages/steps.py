"""What the ready stages share: they work in the unit cube, on rows of the ledger."""

from collections.abc import Generator
from typing import Any, Final, cast

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods.dealer import SPARE, URGENT
from rayindex.methods.strategy.request import WAIT, Offer
from rayindex.methods.strategy.search import Search, StageRun

# Yields a point of the unit cube, and is sent the row of its trial; or a list of them, to offer to other workers.
# See `batch` too.
Step = Floats | list[Floats]
Steps = Generator[Step, int, int | None]

# Times that a step which breaks a constraint is pulled back. Each must halve the violation, so this is a thousandfold.
MOST_CORRECTIONS: Final = 10


def batch(points: Floats) -> Generator[Step, Any, list[int]]:
    """Try the rows of an array, on many workers if there are any, and return their trials' rows."""
    if not len(points):
        return []
    rows: list[int] = yield points
    return rows


def in_user_units(search: Search, steps: Steps) -> StageRun:
    to_user = search.samples.cube.to_user
    try:
        unit = next(steps)
        while True:
            if isinstance(unit, list):
                # CMA-ES makes more of a worker than a descent does, but its surrogate knows nothing of constraints.
                urgency = URGENT if search.workspace.task.constraints else SPARE
                yield Offer(list(map(to_user, unit)), len(unit), urgency=urgency)
                unit = next(steps)
            elif unit.ndim == 2:
                trials = yield list(map(to_user, unit))
                unit = steps.send(cast(Any, [trial.row for trial in trials]))
            else:
                trial = yield to_user(unit)
                unit = steps.send(trial.row)
    except StopIteration as end:
        return None if end.value is None else search.trial(end.value)
    finally:
        steps.close()


def pause(search: Search) -> StageRun:
    """Leave it to the index search to find something to work from; without that, try a point at random."""
    workspace = search.workspace
    if workspace.is_covered:
        yield WAIT
    else:
        yield search.samples.cube.to_user(workspace.random.random(search.samples.dimension))


def first_row(search: Search) -> StageRun:
    """Return the row of the start, or else of the record once there is one."""
    if search.start_row != ABSENT:
        return search.start_row
    while search.samples.record == ABSENT:
        yield from pause(search)
    return search.samples.record
