"""How kernels are compiled, cached and called."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Links = NDArray[np.int32]
Words = NDArray[np.uint64]
Records = NDArray[Any]

Function = TypeVar("Function", bound=Callable[..., Any])


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing all that numba needs to make it, a sixth of a short run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            return super().load_overload(signature, context)


def _compile(function: Function, **flags: object) -> Function:
    compiled = numba.njit(error_model="numpy", **flags)(function)
    # If neither the package's folder nor the user's cache can be written, every process compiles for itself.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing; inlined and without reference counts, it takes half the time."""
    return _compile(function, _nrt=False, forceinline=True)


def summing_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be taken in any order, which lets them use vector instructions."""
    return _compile(function, _nrt=False, fastmath={"reassoc"})


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own."""
    return _compile(function)


_entries: dict[Callable[..., Any], Any] = {}


def direct(function: Function, *example: object) -> Function:
    """Return a kernel's entry point, which skips the 3 microseconds numba takes to look at the arguments.

    Nothing checks the types afterwards: every call must pass exactly those of `example`.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT
        return function
    if function not in _entries:
        _entries[function] = function.compile(
            tuple(each if isinstance(each, numba.types.Type) else numba.typeof(each) for each in example)
        )
    return cast(Function, _entries[function])


def enlarged(array: NDArray[Any], length: int) -> NDArray[Any]:
    """Copy an array into a longer one, whose unused tail costs no memory until it is written."""
    longer = np.empty((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@kernel
def scramble(number: int) -> int:
    """Hash an integer to 63 bits with the SplitMix64 finaliser."""
    bits = np.uint64(number) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@kernel
def wide(number: int) -> int:
    """Widen a stored 32-bit integer, so that the kernel it is passed to is not compiled a second time."""
    return int(np.int64(number))
