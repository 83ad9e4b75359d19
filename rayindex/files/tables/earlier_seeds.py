"""The seeds of earlier results, for a problem whose simulator takes one."""

import warnings
from collections.abc import Iterable

from rayindex.files.tables.earlier import Earlier
from rayindex.problem.errors import InputError, counted
from rayindex.problem.problem import Task


def with_seed(task: Task, earlier: Earlier) -> Earlier:
    """A table's column of seeds is read among its outputs, and is none."""
    titles = [each for each in earlier.outputs if task.seed_name and each.casefold() == task.seed_name.casefold()]
    if not titles:
        return earlier
    seed = earlier.outputs[titles[0]]
    if seed is not None and (not isinstance(seed, int | float) or seed % 1):
        raise InputError(f"{earlier.place}: its {titles[0]!r} is {seed!r:.100}, and a seed is one whole number")
    outputs = {name: value for name, value in earlier.outputs.items() if name not in titles}
    return earlier._replace(outputs=outputs, seed=None if seed is None else int(seed))


def without_copies(results: Iterable[Earlier], task: Task) -> Iterable[Earlier]:
    """Repeats from when the simulator had one fixed seed are one run, and would pass for a mean of many."""
    if not task.seed_name:
        return results
    given = list(results)
    kept: list[Earlier] = []
    values: dict[str, str] = {}  # by point and seed
    for each in given:
        run, own = repr((each.x, each.seed)), repr((each.constraints, each.objectives, each.residuals))
        if each.failure or run not in values:
            kept.append(each)
        # Counts may be equal by chance, so one repeat that differs shows that all of them were fresh.
        if not each.failure and values.setdefault(run, own) != own:
            return given
    if count := len(given) - len(kept):
        reason = "all are equal and have no seeds of their own, so each point counts once"
        warnings.warn(f"left out {counted(count, 'repeat')} among the earlier results: {reason}", stacklevel=2)
    return kept
