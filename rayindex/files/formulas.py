"""A problem file's linear constraints, such as "flour + 2 * sugar". The text is parsed, and never run."""

import ast

import numpy as np

from rayindex.model.constraints import Affine
from rayindex.model.errors import InputError, suggest
from rayindex.model.space import Point, Space

LONGEST = 10_000  # characters: room for a long name and a coefficient for every variable


def read_linear(text: str, space: Space) -> Affine:
    if len(text) > LONGEST:
        raise InputError(f"a 'formula' may have {LONGEST:,} characters")
    try:
        with np.errstate(all="ignore"):
            terms = _terms(ast.parse(" ".join(text.split()), mode="eval").body, space)
    except InputError as error:
        raise InputError(f"the 'formula' {text!r:.200} {error}") from None
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
        raise InputError(f"the 'formula' {text!r:.200} cannot be read; write it as in \"a + 2 * b\"") from None
    if not (np.isfinite(terms).all() and terms[:-1].any()):
        raise InputError(f"the 'formula' {text!r:.200} needs a variable, and finite coefficients")
    return Affine(terms[None, :-1], terms[-1:])


def _terms(node: ast.expr, space: Space) -> Point:
    """A coefficient for each variable, and last the constant."""
    unit: list[Point] = list(np.eye(len(space) + 1))
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            return float(number) * unit[-1]
        case ast.Name(name):
            names = space.column("name").tolist()
            if name not in names:
                raise InputError(f"has {name!r}, which is no variable; {suggest(name, names)}")
            if (variable := space.variables[names.index(name)]).choices is not None:
                raise InputError(f"has {name!r}, which takes choices; give it bounds and a step")
            return np.asarray((variable.step or 1) * unit[names.index(name)] + variable.start * unit[-1])
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _terms(operand, space) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            first, second = _terms(left, space), _terms(right, space)
            if isinstance(operator, ast.Add | ast.Sub):
                return first + second * (-1 if isinstance(operator, ast.Sub) else 1)
            if isinstance(operator, ast.Mult) and not (first[:-1].any() and second[:-1].any()):
                return np.asarray(first * second[-1] if first[:-1].any() else second * first[-1])
            if isinstance(operator, ast.Div) and not second[:-1].any():
                return np.asarray(first / second[-1])
        case ast.Compare():
            raise InputError("holds a comparison; give its limit as 'min', 'max' or 'equals'")
    raise InputError(f"is not linear in the variables at {ast.unparse(node)!r:.100}")
