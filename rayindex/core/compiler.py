"""Compiles and caches kernels. All that relies on numba's private names is here."""

import contextlib
import functools
import gc
import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys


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


class Kernel:
    """A function that is compiled in two forms, each when first needed.

    Python calls the `entry`, which is cached. Other kernels call a form without the code that unpacks Python's
    arguments: for a tuple of arrays that is most of the compile time.
    """

    def __init__(self, function: Callable[..., Any], **flags: Any) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compile = functools.partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True, **flags)

    def __call__(self, *arguments: Any) -> Any:
        return self.entry(*arguments)

    @functools.cached_property
    def entry(self) -> Any:
        entry = self._compile(pipeline_class=_EntryCompiler)(self._function)
        # If neither the package's folder nor the user's cache can be written, every process compiles for itself.
        with contextlib.suppress(RuntimeError, OSError):
            entry._cache = _Cache(self._function)
        return entry

    @functools.cached_property
    def _numba_type_(self) -> Any:
        inner = self._compile(no_cpython_wrapper=True, pipeline_class=_InnerCompiler)(self._function)
        find = inner.get_call_template
        # Or each constant and each width of integer that it is called with would be compiled apart.
        inner.get_call_template = lambda arguments, keywords: find(tuple(map(_widened, arguments)), keywords)
        self._inner = inner  # its type refers to it only weakly
        return numba.types.Dispatcher(inner)


def _widened(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    return numba.int64 if isinstance(kind, numba.types.Integer) and kind.signed else kind
