"""Every use of numba's private names: a safer cache, and faster compiling. Importing it fails if one has changed."""

import contextlib
import functools
import gc
import hashlib
import inspect
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

# Each method with the count of its parameters.
_NEEDED: Final = {
    FunctionCache: {
        "_index_key": 3,
        "_load_overload": 3,
        "_save_overload": 3,
        "load_overload": 3,
        "save_overload": 3,
        "flush": 1,
    },
    JITCodeLibrary: {"_optimize_final_module": 1, "_finalize_final_module": 1, "_finalize_dynamic_globals": 1},
    Compiler: {"compile_extra": 2},
    Dispatcher: {"get_call_template": 3},
}
if _changed := [
    name
    for holder, methods in _NEEDED.items()
    for name, count in methods.items()
    if not callable(method := getattr(holder, name, None)) or len(inspect.signature(method).parameters) != count
]:
    raise ImportError(f"it lacks or has changed {', '.join(_changed)}")


@functools.cache
def _source_hash() -> bytes:
    """Of all the kernels: numba looks at a kernel's own file only, though its callees are compiled into it."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache whose faults cost a compilation and nothing else."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_hash()

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # First without importing all that numba needs to make machine code, which is a sixth of a short run.
        for prepare in (lambda: rtsys.initialize(context), context.refresh):
            with contextlib.suppress(Exception):
                prepare()
                return self._load_overload(signature, context)
        with contextlib.suppress(OSError):
            self.flush()  # the index may be what is damaged
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            self._save_overload(signature, compiled)


class _Unbuilt(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into its callers, and so is optimised and built there, not at every level."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        # numba would now write to the built code's globals.
        return types.SimpleNamespace(set_env=lambda *_: None)


class _InnerCompiler(Compiler):  # type: ignore[misc]
    """numba's usual steps, into an `_Unbuilt` library."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Unbuilt(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _EntryCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        # Compiling makes millions of objects that live on; looking for garbage among them takes a fifteenth of it.
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


def entry_form(compile_with: Callable[..., Any], function: Callable[..., Any]) -> Any:
    entry = compile_with(no_cfunc_wrapper=True, pipeline_class=_EntryCompiler)(function)
    # If neither the package's folder nor the user's cache can be written, every process compiles for itself.
    with contextlib.suppress(RuntimeError, OSError, AttributeError):
        entry._cache = _Cache(function)
    return entry


def inner_form(compile_with: Callable[..., Any], function: Callable[..., Any]) -> Any:
    inner = compile_with(no_cfunc_wrapper=True, no_cpython_wrapper=True, pipeline_class=_InnerCompiler)(function)
    find = inner.get_call_template
    # Or each constant and each width of integer that it is called with would be compiled apart.
    inner.get_call_template = lambda arguments, keywords: find(tuple(map(_widened, arguments)), keywords)
    return inner


def _widened(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    return numba.int64 if isinstance(kind, numba.types.Integer) and kind.signed else kind


def check() -> None:
    """Compile a kernel that calls another. With a numba whose workings differ, this raises whatever that does."""
    global _twice
    _twice = inner_form(numba.njit, _plain_twice)
    if entry_form(numba.njit, _sum_twice)(np.ones(2)) != 4:
        raise ValueError("a kernel gave a wrong result")


def _plain_twice(number: float) -> float:
    return 2 * number


_twice = _plain_twice


def _sum_twice(numbers: Any) -> float:
    return _twice(numbers[0] + numbers[1])
