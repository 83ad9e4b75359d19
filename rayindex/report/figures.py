"""What every plot shares: loading matplotlib, and saving."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rayindex.problem.errors import InputError


def check_plottable(path: str) -> None:
    """Refuse now what would fail after a long run."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise InputError("plots need matplotlib: pip install 'matplotlib>=3.9'") from None
    if Path(path).suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot tell a picture format from the name {path!r}; end it in .png, .svg or .pdf")
    check_writable(path)


def check_writable(path: str) -> None:
    if Path(path).is_dir() or not Path(path).absolute().parent.is_dir():
        raise InputError(f"cannot write {path}: it is a folder, or its folder does not exist")


@contextlib.contextmanager
def drawing(path: str, width: float, height: float) -> Iterator[Any]:
    """Yield a figure, and save it afterwards. It needs no screen."""
    check_plottable(path)
    import matplotlib
    from matplotlib.figure import Figure

    # A dollar sign in a user's name must stay one; the tick labels are then written without markup too.
    with matplotlib.rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.savefig(path, dpi=110)


def log_scale(axis: Any, base: int = 10) -> None:
    from matplotlib.ticker import NullFormatter

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_view_interval()
    axis.get_major_locator().set_params(base=base, subs=(1, 2, 5) if base == 10 and high < 100 * low else (1,))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
