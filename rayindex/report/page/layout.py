"""Where the stages of a strategy's graph stand, in the report and in the dashboard's editor."""

import graphlib
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

Cell = tuple[float, float]  # column and row; a stage that was dragged may stand between two
Edge = tuple[str, str]


def arrange(
    stages: Sequence[str],
    starts: Collection[str],
    edges: Sequence[Edge],
    fixed: Mapping[str, Cell] | None = None,
    most_rows: int | None = None,
) -> dict[str, Cell]:
    """Give each stage a cell. Those in `fixed` keep theirs, and no other overlaps any.

    The starts come first, and each other stage stands to the right of all that lead to it; only the edge that closes a
    cycle points backwards. What does not fit in a column of `most_rows` goes on in the next.
    """
    edges = [(first, second) for first, second in edges if first in stages and second in stages]
    before = _predecessors(stages, starts, edges)
    depths: dict[str, int] = {}
    for name in graphlib.TopologicalSorter(before).static_order():
        depths[name] = max((depths[each] + 1 for each in before[name]), default=0)

    cells = dict(fixed or {})
    linked = {name for edge in edges for name in edge}
    # Those without edges go below the others, which keeps the edges short.
    for name in sorted(stages, key=lambda name: (name not in linked, depths[name])):
        if name not in cells:
            first_column = max((int(cells[each][0]) + 1 for each in before[name]), default=0)
            cells[name] = next(each for each in _cells_from(first_column, most_rows) if _is_free(each, cells))
    return cells


def _predecessors(stages: Sequence[str], starts: Collection[str], edges: Sequence[Edge]) -> dict[str, set[str]]:
    """The stages that lead to each, without the edges into a start and those that close a cycle."""
    after: dict[str, list[str]] = {name: [] for name in stages}
    for first, second in edges:
        if second not in starts:
            after[first].append(second)
    before: dict[str, set[str]] = {name: set() for name in stages}
    # In the order in which a run reaches them, so that a cycle is cut where it comes back.
    for first in _reached([name for name in stages if name in starts], after) | dict.fromkeys(stages):
        ancestors = _reached([first], before)
        for second in after[first]:
            if second not in ancestors:
                before[second].add(first)
    return before


def _reached(roots: Sequence[str], neighbours: Mapping[str, Collection[str]]) -> dict[str, None]:
    """The roots and all that can be reached from them, the nearest first."""
    found, queue = dict.fromkeys(roots), list(roots)
    for name in queue:
        for each in neighbours[name]:
            if each not in found:
                found[each] = None
                queue.append(each)
    return found


def _cells_from(first_column: int, most_rows: int | None) -> Iterator[Cell]:
    for count in itertools.count():
        if most_rows is None:
            yield first_column, count
        else:
            yield first_column + count // most_rows, count % most_rows


def _is_free(cell: Cell, cells: Mapping[str, Cell]) -> bool:
    return all(abs(column - cell[0]) >= 1 or abs(row - cell[1]) >= 1 for column, row in cells.values())
