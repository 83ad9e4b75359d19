"""Checks formulas when they are read, and works out what each depends on."""

import ast
import math
from collections.abc import Iterable, Sequence
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.problem import formula
from rayindex.problem.constraints import Affine
from rayindex.problem.errors import InputError, suggest
from rayindex.problem.formula import CONSTANTS, NoValue, evaluate, parse
from rayindex.problem.formulas import names_in_cases
from rayindex.problem.space import Point, Space

ROUNDING: Final = ("floor", "ceil", "round", "sign")
KEEP_WHOLE: Final = ("abs", "min", "max", "sum")


class WrongFormula(InputError):
    def __init__(self, what: str, text: str, reason: str) -> None:
        super().__init__(f"{what}: the formula {text!r:.200} {reason}")
        self.text = text  # by which its line is found


class Term(NamedTuple):
    """What is known of a name or of a part of a formula, without a point."""

    needs: frozenset[str] = frozenset()  # of "variables", "cases" and "outputs"
    linear: Point | None = None  # if it is linear in the variables: a coefficient for each, and last the constant
    is_whole: bool = False
    is_by_case: bool = False
    is_test: bool = False  # whether it is 1 or 0, for true or false
    words: tuple[Any, ...] = ()  # its values, if they are not numbers

    @property
    def constant(self) -> float | None:
        return None if self.needs or self.linear is None else float(self.linear[-1])

    @property
    def affine(self) -> Affine | None:
        return None if self.linear is None else Affine(self.linear[None, :-1], self.linear[-1:])


class Names:
    """All that a formula may use."""

    def __init__(self, space: Space, cases: Sequence[dict[str, Any]], outputs: Iterable[str]) -> None:
        self.terms: dict[str, Term] = {}
        self.texts: dict[str, str] = {}
        self._kinds: dict[str, str] = {}
        self._units: list[Point] = list(np.eye(len(space) + 1))
        self._cases = len(cases)
        for unit, each in zip(self._units, space.variables, strict=False):
            linear = (each.step or 1) * unit + each.start * self._units[-1] if each.choices is None else None
            term = _of_values(each.choices or [each.decode(each.low)])
            self._add(each.name, "a variable", term._replace(needs=frozenset({"variables"}), linear=linear))
            for name, values in each.named_columns.items():
                self._add(name, "a catalogue's column", _of_values(values)._replace(needs=frozenset({"variables"})))
        for name in names_in_cases(cases):
            term = _of_values([each[name] for each in cases])
            self._add(name, "a case's value", term._replace(needs=frozenset({"cases"}), is_by_case=True))
        for name in outputs:
            self._add(name, "an output", Term(frozenset({"outputs"}), is_by_case=bool(cases)))

    def define(self, name: str, text: str, term: Term) -> None:
        self._add(name, "a formula", term)
        self.texts[name] = text

    def is_taken(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.terms)

    def kind_of(self, name: str) -> str:
        """What has this name, in capitals or not; or nothing."""
        return next((kind for each, kind in self._kinds.items() if each.casefold() == name.casefold()), "")

    def read(self, text: str, what: str) -> Term:
        try:
            with np.errstate(all="ignore"):
                return self._number(parse(text))
        except InputError as error:
            raise WrongFormula(what, text, str(error)) from None

    def _add(self, name: str, kind: str, term: Term) -> None:
        if name in self.terms:
            raise InputError(f"{name!r} is the name of {self._kinds[name]}, and also of {kind}")
        self.terms[name], self._kinds[name] = term, kind

    def _number(self, node: ast.expr) -> Term:
        term = self._term(node)
        if term.words:
            raise InputError(f"computes with {_shown(node)}, which is text; that can only be compared, with == or !=")
        if term.linear is not None and not np.isfinite(term.linear).all():
            raise InputError(f"is not finite at {_shown(node)}")
        return term

    def _term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(int() | float() as number):
                size = float(number) if abs(number) < 1e308 else math.inf
                return Term(linear=size * self._units[-1], is_whole=isinstance(number, int))
            case ast.Constant(str() as word):
                return Term(words=(word,))
            case ast.Name(name) if name in self.terms:
                return self.terms[name]
            case ast.Name(name) if name in CONSTANTS:
                return Term(linear=CONSTANTS[name] * self._units[-1])
            case ast.Name(name):
                known = suggest(name, self.terms)
                raise InputError(f"has {name!r}, which is no variable, earlier formula or entry of [outputs]; {known}")
            case ast.UnaryOp(sign, operand) if type(sign) in formula.OPERATORS:
                term = self._number(operand)
                if isinstance(sign, ast.Not):
                    return self._joined(node, [term], is_test=True)
                linear = term.linear if term.linear is None or isinstance(sign, ast.UAdd) else -term.linear
                return term._replace(linear=linear, is_test=False)
            case ast.BinOp(_, ast.BitXor()):
                raise InputError("has ^; a power is written **")
            case ast.BinOp(left, sign, right) if type(sign) in formula.OPERATORS:
                return self._arithmetic(node, type(sign), self._number(left), self._number(right))
            case ast.BoolOp(_, parts):
                return self._joined(node, list(map(self._number, parts)), is_test=True)
            case ast.Compare(left, signs, others) if all(type(each) in formula.OPERATORS for each in signs):
                return self._comparison(node, [left, *others], signs)
            case ast.IfExp(test, body, other):
                terms = list(map(self._number, (test, body, other)))
                return self._joined(node, terms, terms[1].is_whole and terms[2].is_whole)
            case ast.Subscript(ast.Name() | ast.Subscript() as vector, place):
                return self._entry(node, self._number(vector), self._number(place))
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(node, name, arguments)
        raise InputError(f"has {_shown(node)}, which is neither arithmetic, a comparison nor one of its functions")

    def _joined(self, node: ast.expr, terms: list[Term], is_whole: bool = False, is_test: bool = False) -> Term:
        needs = frozenset[str]().union(*(each.needs for each in terms))
        term = Term(needs, None, is_whole or is_test, any(each.is_by_case for each in terms), is_test)
        if needs:
            return term
        try:
            constants = {name: np.float64(each.constant) for name, each in self.terms.items() if not each.needs}
            return term._replace(linear=float(evaluate(node, constants)) * self._units[-1])
        except NoValue:
            raise InputError(f"is not finite at {_shown(node)}") from None

    def _arithmetic(self, node: ast.expr, sign: type, left: Term, right: Term) -> Term:
        if sign in (ast.Div, ast.FloorDiv, ast.Mod) and right.constant == 0:
            raise InputError(f"divides by zero at {_shown(node)}")
        if sign is ast.Pow and abs(right.constant or 0) > formula.HIGHEST_POWER:
            raise InputError(f"has a power beyond {formula.HIGHEST_POWER} at {_shown(node)}")
        is_fraction = sign is ast.Div or (sign is ast.Pow and (right.constant is None or right.constant < 0))
        is_whole = sign is ast.FloorDiv or (left.is_whole and right.is_whole and not is_fraction)
        term = self._joined(node, [left, right], is_whole)
        if left.linear is None or right.linear is None or not term.needs:
            return term
        if sign in (ast.Add, ast.Sub):
            return term._replace(linear=left.linear + right.linear * (-1 if sign is ast.Sub else 1))
        if sign in (ast.Mult, ast.Div) and right.constant is not None:
            return term._replace(linear=formula.OPERATORS[sign](left.linear, right.constant))
        if sign is ast.Mult and left.constant is not None:
            return term._replace(linear=right.linear * left.constant)
        return term

    def _comparison(self, node: ast.expr, sides: list[ast.expr], signs: list[ast.cmpop]) -> Term:
        terms = list(map(self._term, sides))
        if any(each.words for each in terms):
            if not all(isinstance(each, ast.Eq | ast.NotEq) for each in signs) or not all(each.words for each in terms):
                raise InputError(f"compares text at {_shown(node)}; that takes == or !=, and text on both sides")
            if not any(all(word in each.words for each in terms) for word in terms[0].words):
                choices = max((each.words for each in terms), key=len)
                raise InputError(f"can never be equal at {_shown(node)}; the choices are {list(choices)}")
        return self._joined(node, terms, is_test=True)

    def _entry(self, node: ast.expr, vector: Term, place: Term) -> Term:
        if not (vector.is_by_case or "outputs" in vector.needs):
            raise InputError(f"takes an entry of one number at {_shown(node)}")
        if place.constant is None or not place.is_whole:
            raise InputError(f"needs a fixed whole number in the brackets of {_shown(node)}")
        if vector.is_by_case and not -self._cases <= place.constant < self._cases:
            raise InputError(f"has {_shown(node)}, and the cases are numbered from 0 to {self._cases - 1}")
        return vector._replace(is_by_case=False)

    def _call(self, node: ast.expr, name: str, arguments: list[ast.expr]) -> Term:
        if name not in formula.FUNCTIONS:
            raise InputError(f"calls {name!r}, which is no function; {suggest(name, formula.FUNCTIONS)}")
        by_count = {0: [], 1: [*formula.OF_ONE, *formula.OF_VECTOR], 2: [*formula.OF_TWO, *formula.OF_SEVERAL]}
        if name not in by_count.get(len(arguments), formula.OF_SEVERAL):
            raise InputError(f"gives {name} {len(arguments)} arguments at {_shown(node)}")
        terms = list(map(self._number, arguments))
        if name == "pow":
            return self._arithmetic(node, ast.Pow, *terms)
        term = self._joined(node, terms, name in ROUNDING or (name in KEEP_WHOLE and all(e.is_whole for e in terms)))
        return term._replace(is_by_case=False) if len(terms) == 1 and name in formula.OF_VECTOR else term


def _of_values(values: Sequence[Any]) -> Term:
    if all(isinstance(each, int | float) for each in values):
        return Term(is_whole=all(isinstance(each, int) for each in values))
    return Term(words=tuple(values))


def _shown(node: ast.expr) -> str:
    try:
        return f"{ast.unparse(node)!r:.100}"
    except (RecursionError, ValueError):
        return "a long part"
