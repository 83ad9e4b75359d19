"""Compiles and caches kernels."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, Final

import numba

# The releases whose private classes are known to work.
OLDEST: Final = "0.62"
NEWEST: Final = "0.68"


def _plain_form(compile_with: Callable[..., Any], function: Callable[..., Any]) -> Any:
    try:
        return compile_with(cache=True)(function)
    except RuntimeError:  # there is nowhere to cache
        return compile_with()(function)


try:
    from rayindex.core.private_numba import check, entry_form, inner_form

    if not OLDEST <= ".".join(numba.__version__.split(".")[:2]) <= NEWEST:
        check()
except Exception as error:
    entry_form = inner_form = _plain_form
    warnings.warn(
        f"the first run will take longer to compile with numba {numba.__version__} than with {NEWEST}: "
        + f"{error}".strip().partition("\n")[0],
        stacklevel=1,
    )


class Kernel:
    """A function that is compiled in two forms, each when first needed.

    Python calls the `entry`, which is cached. Other kernels call a form without the code that unpacks Python's
    arguments: for a tuple of arrays that is most of the compile time.
    """

    def __init__(self, function: Callable[..., Any], **flags: Any) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compile = functools.partial(numba.njit, error_model="numpy", **flags)

    def __call__(self, *arguments: Any) -> Any:
        return self.entry(*arguments)

    @functools.cached_property
    def entry(self) -> Any:
        return entry_form(self._compile, self._function)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        self._inner = inner_form(self._compile, self._function)  # its type refers to it only weakly
        return numba.typeof(self._inner)
