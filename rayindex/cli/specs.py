"""Reads the NAME:KEY=VALUE,... notation of the command line."""

import json
from collections.abc import Iterable
from typing import Any

from rayindex import problems
from rayindex.model.errors import InputError
from rayindex.model.problem import Problem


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


def read_problem(spec: str) -> Problem:
    name, _, parameters = spec.partition(":")
    return problems.get(name.strip(), **read_pairs(filter(str.strip, parameters.split(","))))
