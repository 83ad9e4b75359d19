"""Variables that exist only `when` a formula of others holds."""

import ast
import functools
import graphlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rayindex.problem.errors import InputError
from rayindex.problem.formula import evaluate_entries, names_in, parse

Flags = NDArray[np.bool_]


def variable_of(name: str) -> str:
    """That of a catalogue's column, such as part.area."""
    return name.partition(".")[0]


@functools.lru_cache(maxsize=64)
def in_order(conditions: tuple[tuple[str, str], ...]) -> list[tuple[str, ast.expr, list[str]]]:
    """Of variables with their texts: each with its formula and the names in that, after those that it depends on."""
    trees = {name: parse(text) for name, text in conditions}
    graph = {name: list(map(variable_of, names_in(tree))) for name, tree in trees.items()}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = " needs ".join(map(repr, reversed(error.args[1])))
        raise InputError(f"the variables' conditions go round in a circle: {cycle}") from None
    return [(name, trees[name], names_in(trees[name])) for name in order if name in trees]


def holds(tree: ast.expr, values: Mapping[str, Any], is_off: Mapping[str, Flags]) -> Flags:
    """For each of several points. A test of a variable that is itself off does not hold."""
    if isinstance(tree, ast.BoolOp):
        parts = [holds(each, values, is_off) for each in tree.values]
        return np.asarray(functools.reduce(np.logical_and if isinstance(tree.op, ast.And) else np.logical_or, parts))
    found = np.nan_to_num(evaluate_entries(tree, values)) != 0
    for name in map(variable_of, names_in(tree)):
        if name in is_off:
            found = found & ~is_off[name]
    return np.asarray(found)
