"""How kernels are compiled, cached and called."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from rayindex.core.compiler import Kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Links = NDArray[np.int32]
Words = NDArray[np.uint64]
Records = NDArray[Any]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing; inlined and without reference counts, it takes half the time."""
    return cast(Function, Kernel(function, _nrt=False, forceinline=True))


def summing_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be taken in any order, which lets them use vector instructions."""
    return cast(Function, Kernel(function, _nrt=False, fastmath={"reassoc"}))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own."""
    return cast(Function, Kernel(function))


_entries: dict[Callable[..., Any], Any] = {}


def direct(function: Function, *example: object) -> Function:
    """Return a kernel's entry point, which skips the 3 microseconds numba takes to look at the arguments.

    Nothing checks the types afterwards: every call must pass exactly those of `example`.
    """
    if numba.config.DISABLE_JIT:
        return function
    if function not in _entries:
        _entries[function] = cast(Kernel, function).entry.compile(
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
