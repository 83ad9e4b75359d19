"""Reads the NAME:KEY=VALUE,... notation of the command line."""

import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Final

from rayindex import problems
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Problem
from rayindex.problem.space import Space
from rayindex.problems.registry import parameters_of

MOST_PROBLEMS: Final = 10_000


def read_pairs(pairs: Iterable[str]) -> dict[str, Any]:
    values = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or not name:
            raise InputError(f"expected NAME=VALUE, got {pair!r}")
        if name in values:
            raise InputError(f"{name!r} is given twice")
        try:
            values[name] = json.loads(text)
        except ValueError:
            values[name] = text
    return values


def read_values(pairs: list[str], space: Space) -> dict[str, Any]:
    """Of variables. A choice that looks like a number is still found."""
    choices = {each.name: {str(choice): choice for choice in each.choices or ()} for each in space.variables}
    named = zip(pairs, read_pairs(pairs).items(), strict=True)
    return {name: choices.get(name, {}).get(pair.partition("=")[2].strip(), value) for pair, (name, value) in named}


def is_file(spec: str) -> bool:
    name = spec.partition(":")[0].strip()
    return name not in problems.names() and (
        os.path.isfile(spec) or "." in name or "/" in name or bool(Path(spec).drive) or os.sep in name
    )


def read_problems(spec: str) -> list[Problem]:
    """Build a problem; or one for each value in ranges such as number=1-100."""
    return _build(*_split(spec))


def read_class(spec: str) -> list[Problem]:
    """As `read_problems`, but a numbered family stands for all its members."""
    name, parameters = _split(spec)
    if "number" in parameters_of(name).model_fields:
        parameters.setdefault("number", "1-100")
    if name == "bbob":
        parameters.setdefault("function", "1-24")
    return _build(name, parameters)


def _split(spec: str) -> tuple[str, dict[str, Any]]:
    name, _, parameters = spec.partition(":")
    return name.strip(), read_pairs(filter(str.strip, parameters.split(",")))


def _build(name: str, parameters: dict[str, Any]) -> list[Problem]:
    choices: list[Sequence[Any]] = []
    for key, value in parameters.items():
        ends = re.fullmatch(r"(\d{1,9})-(\d{1,9})", str(value))
        choices.append(range(int(ends[1]), int(ends[2]) + 1) if ends else [value])
        if not choices[-1]:
            raise InputError(f"the range {key}={value} is empty")
    if math.prod(map(len, choices)) > MOST_PROBLEMS:
        raise InputError(f"the ranges make more than {MOST_PROBLEMS:,} problems")
    return [problems.get(name, **dict(zip(parameters, each, strict=True))) for each in itertools.product(*choices)]
