"""What a trial keeps of how its values were read, to be compared with other trials."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from rayindex.problem.outputs import Printed
from rayindex.problem.problem import Task
from rayindex.problem.trial import Details

Note = TypeVar("Note")


def with_readings(details: Details, task: Task, answers: Mapping[int, Printed]) -> Details:
    """`answers` are by run, in the order in which those were made."""
    earlier: set[str] = set()
    for run, printed in answers.items():
        label = next(each.label for each in task.quantities if each.run == run)
        details = details._replace(
            counts=details.counts + _told_apart(printed.counts, earlier, label),
            notices=details.notices + _told_apart(printed.notices, earlier, label),
            occurrences=details.occurrences + _told_apart(printed.occurrences, earlier, label),
            layouts=details.layouts + _told_apart(printed.layouts, earlier, label),
        )
        earlier.update(printed)
    return details._replace(lines=tuple(dict(_lines(task, answers)).items()))


def _told_apart(notes: Mapping[str, Note], earlier: set[str], label: str) -> tuple[tuple[str, Note], ...]:
    """Two programs may each give a value of the same name."""
    return tuple((f"{name} of {label}" if name in earlier else name, note) for name, note in notes.items())


def _lines(task: Task, answers: Mapping[int, Printed]) -> Iterator[tuple[str, str]]:
    """By the name under which the trial keeps the value. Of several load cases, the first one's."""
    formulas, found = task.formulas, []
    for name in formulas.outputs if formulas else ():
        found += [(name, printed.lines.get(name, "")) for printed in answers.values()]
    for quantity in task.quantities:
        is_formula = formulas is not None and quantity.key in (*formulas.texts, *formulas.outputs)
        is_kept = quantity.column or (quantity is task.quantities[-1] and task.fit is None)
        if quantity.run in answers and is_kept and not is_formula:
            found.append((quantity.column, answers[quantity.run].line_of(quantity.key, quantity.name)))
    return ((name, line.partition("\n")[0]) for name, line in found if line)
