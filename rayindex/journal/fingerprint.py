"""Hashes of a problem's code and data, each by name, to notice what may have changed without evaluating."""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.problem.problem import Task
from rayindex.problem.space import Variable

DEEPEST: Final = 12
MOST_NAMED: Final = 100  # entries of a dictionary that each get a name; a longer one is hashed whole
# How the names of such parts begin.
CODE: Final = "the code of "
FILE: Final = "the file "
INSTALLED: Final = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))


class Fingerprint(NamedTuple):
    whole: str  # as version 1 took it, without files, or lists and dictionaries that a function holds
    parts: dict[str, Any]  # a number stands for itself, and all else is hashed: text may be a secret


class _Member(NamedTuple):
    name: str
    value: object
    is_in_whole: bool = True


def fingerprint(task: Task) -> Fingerprint:
    limits = [(each.function, each.lower, each.upper) for each in task.constraints]
    arguments = [task.args, *(each.args for each in task.constraints)]
    walk = _Walk()
    walk.visit(_Member(f"{CODE}the problem", (task.objective, *limits)), False, ())
    walk.visit(_Member("args", arguments), True, ())
    parts = {name: walk.numbers.get(name, each.hexdigest()[:16]) for name, each in walk.parts.items()}
    return Fingerprint(walk.whole.hexdigest()[:32], parts)


class _Walk:
    def __init__(self) -> None:
        self.whole = hashlib.sha256()
        self.parts: dict[str, Any] = {}
        self.numbers: dict[str, float] = {}  # the parts that are one number and no more
        self._seen: dict[int, object] = {}

    def visit(self, member: _Member, is_data: bool, above: tuple[int, ...]) -> None:
        name, value, is_in_whole = member
        if id(value) in above or len(above) > DEEPEST:
            return
        if (content := _content(value)) is not None:
            self.numbers.pop(name, None)
            if name not in self.parts and type(value) in (int, float, bool) and abs(value) < 1e300:  # type: ignore[arg-type]
                self.numbers[name] = value  # type: ignore[assignment]
            self.parts.setdefault(name, hashlib.sha256()).update(content + b",")
            if is_in_whole:
                self.whole.update(content)
        elif is_in_whole or isinstance(value, tuple) or id(value) not in self._seen:
            self._seen[id(value)] = value
            members: list[_Member] = []
            with contextlib.suppress(Exception):  # a proxy may raise anything when it is looked at
                members += _members(name, value, is_data)
            for inner in members:
                self.visit(inner._replace(is_in_whole=inner.is_in_whole and is_in_whole), is_data, (*above, id(value)))


def _content(value: object) -> bytes | None:
    """None for what has members."""
    if value is None or isinstance(value, int | float | complex | str | bytes | PurePath | np.generic):
        return (hex(value) if isinstance(value, int) and abs(value) > 1e300 else repr(value)).encode()
    if not hasattr(type(value), "__array__"):
        return None
    with contextlib.suppress(Exception):  # such as a tensor on a GPU
        array = np.asarray(value)
        return b"" if array.dtype.hasobject else array.tobytes()
    return b""


def _members(name: str, value: object, is_data: bool) -> Iterator[_Member]:
    def unnamed(*values: object, is_in_whole: bool = True) -> list[_Member]:
        return [_Member(name, each, is_in_whole) for each in values]

    if isinstance(value, tuple | list):
        yield from unnamed(*value, is_in_whole=is_data or isinstance(value, tuple))
    elif isinstance(value, dict):
        for key, each in list(value.items()):
            is_named = isinstance(key, str | int) and len(value) <= MOST_NAMED and not name.startswith(CODE)
            yield from (_Member(name, key, is_data), _Member(f"{name}[{key!r}]" if is_named else name, each, is_data))
    elif isinstance(value, types.CodeType):
        yield from unnamed(value.co_code, value.co_names, value.co_consts)
    elif isinstance(value, types.FunctionType):
        yield from _function_members(value)
    elif isinstance(value, types.MethodType):
        yield from (_Member(name, value.__func__), _Member("self", value.__self__))
    elif isinstance(value, functools.partial):
        yield from (_Member(name, value.func), _Member("partial's arguments", value.args))
        for key, each in value.keywords.items():
            yield from (_Member(name, key), _Member(key, each))
    elif isinstance(value, types.ModuleType | type | types.BuiltinFunctionType | np.ufunc):
        yield from unnamed(value.__name__)
        if isinstance(value, type) and _is_users(value.__module__):
            yield from _attributes(value.__name__, value)
    elif hasattr(value, "py_func"):  # compiled by numba
        yield from unnamed(value.py_func)
    elif hasattr(value, "identity"):  # it says for itself what it is; by name, if that is a mapping
        identity = value.identity
        named = identity if isinstance(identity, types.MappingProxyType) else {name: identity}
        yield from (_Member(*each) for each in named.items())
    elif isinstance(value, Variable):  # the header has the fields that were added to these six
        yield from unnamed("Variable", None, value.name, value.low, value.high, value.integer, value.log, value.choices)
    else:
        yield from _object_members(name, value, is_data)


def _object_members(name: str, value: object, is_data: bool) -> Iterator[_Member]:
    kind = type(value)
    yield _Member(name, kind.__name__)
    is_in_whole = dataclasses.is_dataclass(value) or callable(value) or is_data
    if is_in_whole:
        yield _Member(name, vars(kind).get("__call__"))
    if kind.__module__.startswith("rayindex."):
        yield from (_Member(name, each, is_in_whole) for each in getattr(value, "__dict__", {}).values())
    elif is_in_whole or isinstance(value, types.SimpleNamespace) or _is_users(kind.__module__):
        prefix = kind.__name__ if name.startswith(CODE) else name
        yield from (
            _Member(f"{prefix}.{key}", each, is_in_whole) for key, each in list(getattr(value, "__dict__", {}).items())
        )
        yield _Member(name, kind, False)
    elif isinstance(value, set | frozenset):
        yield _Member(name, tuple(sorted(filter(None, map(_content, value)))), False)
    elif isinstance(value, types.MappingProxyType):
        yield _Member(name, dict(value), False)
    if hasattr(value, "__wrapped__"):  # as by functools.cache
        yield _Member(name, value.__wrapped__, False)


def _attributes(name: str, holder: object) -> list[_Member]:
    return [_Member(f"{name}.{key}", each, False) for key, each in list(vars(holder).items()) if key[:2] != "__"]


def _function_members(function: types.FunctionType) -> Iterator[_Member]:
    code, own = function.__code__, f"{CODE}{function.__name__}"
    if (function.__module__ or "").startswith("rayindex.") and not function.__closure__:
        yield _Member(f"{CODE}the problem", function.__qualname__)  # an upgrade does not make it another problem
        return
    yield from (_Member(own, code), _Member(f"the defaults of {function.__name__}", function.__defaults__))
    yield _Member(f"the defaults of {function.__name__}", function.__kwdefaults__, False)
    # What the function assigns to is its state, such as a count of calls.
    state = {each.argval for each in dis.get_instructions(code) if each.opname in ("STORE_DEREF", "STORE_GLOBAL")}
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    held = [_Member(name, cell.cell_contents) for name, cell in cells if name not in state and cell != types.CellType()]
    yield from held
    names = list(dict.fromkeys(_names_in(code)))
    for name in names:
        if name in function.__globals__ and name not in state:
            value, is_in_whole = function.__globals__[name], name in code.co_names
            if isinstance(value, types.FunctionType) and value.__module__ != function.__module__:
                # A library's functions go by name, or the walk would cover all of it.
                yield _Member(own, value.__qualname__, is_in_whole)
                value, is_in_whole = value if _is_users(value.__module__) else None, False
            held.append(_Member(name, value, is_in_whole))
            yield held[-1]
    for name, value, _ in held:
        if isinstance(value, types.ModuleType) and _is_users(value.__name__):
            yield from (each for each in _attributes(name, value) if each.name.partition(".")[2] in names)


def _names_in(code: types.CodeType) -> Iterator[str]:
    """With those of its comprehensions and inner functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _is_users(module: str | None) -> bool:
    """Whether a module lies outside any installation."""
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    is_local = isinstance(file, str) and not file.startswith(INSTALLED) and "site-packages" not in file
    return module == "__main__" or (is_local and not str(module).startswith("rayindex."))
