"""What each ready stage and condition does, for a user who looks at a graph. Docstrings are for those who call them."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, Final

from rayindex.methods.strategy.traits import unwrapped

LONGEST: Final = 300  # characters of a user's docstring, which each run writes into its journal
SENTENCES: Final = {
    "basins": "Picks the best designs so far that lie well apart, and hands them on. It makes no trial.",
    "bisection": "Cuts the ranges into ever smaller boxes, and tries the most promising of them.",
    "cmaes": "Tries a cloud of designs round the best one and moves it downhill, which copes with steps and ripples.",
    "coarse": "Searches with the simulator's cheaper level, and checks its best finds at the accurate one.",
    "confirm": "Runs the best design several times, to measure its mean and its scatter.",
    "descent": "Walks downhill from a promising design to the best one nearby.",
    "faces": "Tries designs with variables at their bounds, where a small feasible region is easily missed.",
    "fill_gaps": "Tries designs between neighbours on the front, so that the trade-off has no gaps.",
    "front_descent": "Takes a design of the front, and looks nearby for one that is better in every objective.",
    "gauss_newton": "Walks downhill from a promising fit to the best one nearby, with the help of every residual.",
    "index": "Explores the whole of the ranges, so that no region is missed for ever.",
    "jump": "Guesses from the minima found so far where a deeper one lies, and looks there.",
    "line_search": "Changes one variable of the best design at a time, over its whole range.",
    "model": "Learns from all trials how the outputs behave, and tries the design that promises most.",
    "nelder_mead": "Walks downhill by comparing a few neighbouring designs, and needs no smoothness.",
    "polish": "Finishes a minimum that was found only roughly, to full accuracy.",
    "race": "Repeats designs that look better than the best, until it is clear whether that was luck.",
    "regression": "Averages the noise out over many designs round the best one, and moves that downhill.",
    "rescale": "Searches closely round the best design, for variables whose ranges are far wider than their values.",
    "robust": "Looks for the design that is best at its worst within the tolerances, and runs those worst cases.",
    "sensitivity": "Nudges each parameter of the best fit, to give its standard error.",
    "vary": "Changes the variables of a design on the front at random, to widen the front.",
    "is_new_basin": "The design is better than those near it, and no search has yet walked downhill from there.",
    "is_rough": "The design is a minimum that a search left before it was exact.",
}


def ready_name(function: Callable[..., Any]) -> str | None:
    """None for a function of the user's."""
    function = unwrapped(function)
    is_ours = (getattr(function, "__module__", None) or "").startswith("rayindex.methods.stages.")
    return function.__name__ if is_ours and function.__name__ in SENTENCES else None


def sentence_of(function: Callable[..., Any]) -> str:
    """Of a user's function, the first paragraph of its docstring."""
    if name := ready_name(function):
        return SENTENCES[name]
    text = inspect.unwrap(unwrapped(function)).__doc__ or ""
    return textwrap.shorten(text.strip().split("\n\n")[0], LONGEST) or "It is your own, and has no docstring."


def recorded_sentence(name: str, about: str | None) -> str:
    """Of a stage or a condition in a journal. One of an earlier release has only the name."""
    if about is not None:
        return about
    return f"Going by its name: {SENTENCES[name]}" if name in SENTENCES else "It is your own."
