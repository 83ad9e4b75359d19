"""One formula of a problem file. Python's parser reads it; it is checked node by node, and never run as Python."""

import ast
import functools
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Final

import numpy as np

from rayindex.problem.errors import InputError

LONGEST: Final = 10_000  # characters: room for a long name and a coefficient for every variable
DEEPEST: Final = 300  # a sum is as deep as it has terms
HIGHEST_POWER: Final = 1000  # a higher one overflows for all but the numbers nearest 1
TOKEN: Final = re.compile(r"""'[^']*'|"[^"]*"|[\d.][\w.]*|([^\W\d]\w*(?:\.[^\W\d]\w*)?)""")  # as in part.area
WORDS: Final = ("if", "else", "and", "or", "not")
CONSTANTS: Final = {"pi": math.pi, "e": math.e}

Function = Callable[..., Any]
OPERATORS: dict[type, Function] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_AS_IN_NUMPY: Final = (
    "abs sqrt cbrt exp log log10 log2 sin cos tan sinh cosh tanh floor ceil round sign degrees radians"
)
OF_ONE: dict[str, Function] = {name: getattr(np, name) for name in _AS_IN_NUMPY.split()} | {"ln": np.log}
OF_ONE |= {f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
OF_TWO: dict[str, Function] = {"atan2": np.arctan2, "pow": np.power}
OF_SEVERAL: dict[str, Function] = {"min": np.minimum, "max": np.maximum, "hypot": np.hypot}
OF_VECTOR: dict[str, Function] = {"min": np.min, "max": np.max, "sum": np.sum, "mean": np.mean, "std": np.std}
FUNCTIONS: Final = {*OF_ONE, *OF_TWO, *OF_SEVERAL, *OF_VECTOR}


class NoValue(Exception):
    """A formula has none at this point; the text says why."""


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> ast.expr:
    """Names are kept from the parser, since `yield` and `lambda` are ordinary ones here."""
    if len(text) > LONGEST:
        raise InputError(f"has more than {LONGEST:,} characters")
    names: dict[str, str] = {}

    def hide(found: re.Match[str]) -> str:
        if found[1] is None or found[1] in WORDS:
            return found[0]
        names[stand_in := f"n{len(names)}"] = found[1]
        return stand_in

    try:
        tree = ast.parse(f"({TOKEN.sub(hide, text)}\n)", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
        tree = None
    if tree is None or (tree.lineno, tree.col_offset) == (1, 0):  # the text has closed the bracket round it
        raise InputError('cannot be read; write it as in "a + 2 * b**3"')
    level: list[ast.AST] = [tree]
    for _ in range(DEEPEST):
        for node in level:
            if isinstance(node, ast.Name):
                node.id = names.get(node.id, node.id)
            elif isinstance(node, ast.keyword):
                node.arg = names.get(node.arg or "")
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise InputError(f"is nested more than {DEEPEST} deep")
    return tree


def is_same(first: str, second: str) -> bool:
    """Whatever their spaces."""
    return "".join(first.split()) == "".join(second.split())


def names_in(tree: ast.expr) -> list[str]:
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return list(
        dict.fromkeys(node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in called)
    )


def evaluate(tree: ast.expr, values: Mapping[str, Any]) -> Any:
    """A number or an array. A name whose value is a `NoValue` raises it, if the result depends on that name."""
    found = evaluate_entries(tree, values)
    if not (is_finite := np.isfinite(found)).all():
        raise NoValue(f"is {np.ravel(found)[np.argmin(is_finite)]}")
    return found


def evaluate_entries(tree: ast.expr, values: Mapping[str, Any]) -> Any:
    """As `evaluate`, but some may be infinite or NaN."""
    with np.errstate(all="ignore"):
        try:
            return _value(tree, values)
        except (ValueError, IndexError) as error:
            reason = "takes an entry that is not there" if isinstance(error, IndexError) else "joins unequal vectors"
            raise NoValue(reason) from None


def _value(node: ast.expr, values: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(constant):
            return constant if isinstance(constant, str) else np.float64(constant)  # type: ignore[arg-type]
        case ast.Name(name):
            found = values[name] if name in values else np.float64(CONSTANTS[name])
            if isinstance(found, NoValue):
                raise found
            return found
        case ast.UnaryOp(sign, operand):
            return _applied(OPERATORS[type(sign)], _value(operand, values))
        case ast.BinOp(left, sign, right):
            return _applied(OPERATORS[type(sign)], _value(left, values), _value(right, values))
        case ast.BoolOp(word, parts):
            return _stopping_early((_value(each, values) for each in parts), goes_on_if=isinstance(word, ast.And))
        case ast.Compare(left, signs, others):
            pairs = itertools.pairwise(_value(each, values) for each in (left, *others))
            tests = (_applied(OPERATORS[type(sign)], *pair) for sign, pair in zip(signs, pairs, strict=True))
            return _stopping_early(tests, goes_on_if=True)
        case ast.IfExp(test, body, other):
            if np.ndim(holds := _value(test, values)) == 0:
                return holds if np.isnan(holds) else _value(body if holds else other, values)
            return np.where(holds, _branch(body, values, holds != 0), _branch(other, values, holds == 0)) + 0 * holds
        case ast.Subscript(vector, place):
            return np.atleast_1d(_value(vector, values))[int(_value(place, values))].squeeze()
        case ast.Call(ast.Name(name), arguments):
            given = _values(arguments, values)
            if len(given) == 1:
                return _applied(OF_VECTOR.get(name) or OF_ONE[name], *given)
            return functools.reduce(functools.partial(_applied, OF_TWO.get(name) or OF_SEVERAL[name]), given)
    raise AssertionError(node)


def _stopping_early(operands: Iterator[Any], goes_on_if: bool) -> Any:
    """1 or 0, entry by entry. An operand that cannot count still gives its shape, which must not vary by point."""
    found = _applied(np.not_equal, next(operands), 0)
    try:
        for operand in operands:
            found = np.where(found == goes_on_if, _applied(np.not_equal, operand, 0), found)
    except (NoValue, ValueError, IndexError):
        if (found == goes_on_if).any():
            raise
    return found


def _branch(node: ast.expr, values: Mapping[str, Any], is_taken: Any) -> Any:
    try:
        return _value(node, values)
    except (NoValue, ValueError, IndexError):
        if is_taken.any():
            raise
        return np.nan


def _values(nodes: list[ast.expr], values: Mapping[str, Any]) -> list[Any]:
    return [_value(each, values) for each in nodes]


def _applied(function: Function, *given: Any) -> Any:
    """A comparison, or a power of zero, would turn NaN into a plain number."""
    found = np.asarray(function(*given), float)
    for each in given:
        if np.asarray(each).dtype.kind == "f" and np.isnan(each).any():
            found = np.where(np.isnan(each) if found.ndim else True, np.nan, found)
    return found
