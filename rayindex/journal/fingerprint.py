"""A hash of a problem's functions, to notice that a journal may be another problem's without evaluating.

It covers code, defaults, and the constants, arrays and functions that these refer to. Lists and dictionaries
held by a function are left out, since they are more often logs and caches than data; in `args` they count.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import types
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np

from rayindex.model.problem import Task

DEEPEST = 12


def fingerprint(task: Task) -> str:
    digest = hashlib.sha256()
    limits = [(each.function, each.lower, each.upper) for each in task.constraints]
    arguments = [task.args, *(each.args for each in task.constraints)]
    for subject, is_data in (((task.objective, *limits), False), (arguments, True)):
        for part in _parts(subject, is_data, ()):
            digest.update(part)
    return digest.hexdigest()[:32]


def _parts(value: object, is_data: bool, above: tuple[int, ...]) -> Iterator[bytes]:
    if id(value) in above or len(above) > DEEPEST:
        return
    if value is None or isinstance(value, int | float | complex | str | bytes | PurePath | np.generic):
        yield repr(value).encode()
    elif hasattr(type(value), "__array__"):
        with contextlib.suppress(Exception):  # such as a tensor on a GPU
            array = np.asarray(value)
            yield b"" if array.dtype.hasobject else array.tobytes()
    else:
        for member in _members(value, is_data):
            yield from _parts(member, is_data, (*above, id(value)))


def _members(value: object, is_data: bool) -> list[object]:
    if isinstance(value, tuple) or (is_data and isinstance(value, list)):
        return list(value)
    if isinstance(value, dict):
        return list(value.items()) if is_data else []
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.FunctionType):
        return _function_members(value)
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, tuple(value.keywords.items())]
    if isinstance(value, types.ModuleType | type | types.BuiltinFunctionType | np.ufunc):
        return [value.__name__]
    if hasattr(value, "py_func"):  # compiled by numba
        return [value.py_func]
    if hasattr(value, "identity"):  # it says for itself what it is
        return [value.identity]
    if dataclasses.is_dataclass(value) or callable(value) or is_data:
        call = vars(type(value)).get("__call__")
        return [type(value).__name__, call, *getattr(value, "__dict__", {}).values()]
    return [type(value).__name__]


def _function_members(function: types.FunctionType) -> list[object]:
    code = function.__code__
    if (function.__module__ or "").startswith("rayindex.") and not function.__closure__:
        return [function.__qualname__]  # an upgrade does not make it another problem
    # What the function assigns to is its state, such as a count of calls.
    state = {each.argval for each in dis.get_instructions(code) if each.opname in ("STORE_DEREF", "STORE_GLOBAL")}
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    held = [cell.cell_contents for name, cell in cells if name not in state and cell != types.CellType()]
    used = [function.__globals__[name] for name in code.co_names if name in function.__globals__ and name not in state]
    # Other modules' functions go by name, or the walk would cover whole libraries.
    near = [
        each.__qualname__ if isinstance(each, types.FunctionType) and each.__module__ != function.__module__ else each
        for each in used
    ]
    return [code, function.__defaults__, *held, *near]
