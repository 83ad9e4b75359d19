"""The sliders' variables, and the model's prediction at their point against each limit."""

import math
import threading
import warnings
from collections.abc import Iterator
from typing import Any, Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.problem.errors import counted
from rayindex.problem.space import Variable
from rayindex.report.page.influence import output_titles, shares
from rayindex.results.labels import objective_units
from rayindex.results.limits import MET, VIOLATED, verdict_on_interval
from rayindex.results.markup import Html, joined, shown, table, tag
from rayindex.results.model import usual_range, varies, why_unsupported
from rayindex.results.model_data import OBJECTIVE
from rayindex.surrogates.calibrated import Z

MOST_OUTPUTS: Final = 10  # each takes a second or two to fit
WIDTH: Final = 170  # of an interval's drawing, in pixels
Ends = tuple[float, float]


class WhatIf:
    """Of the trials at one moment."""

    def __init__(self, result: Any) -> None:
        self.count = len(result.trials)
        self._model, self._task, self._titles = result.model, result.trials.task, output_titles(result)
        self._seen = int(result.trials.is_at_last_level.sum())
        self._lock = threading.Lock()
        answers = np.atleast_2d(result.x)
        self._start = answers[len(answers) // 2] if len(answers) and np.isfinite(answers).all() else result.trials.x[0]
        self._limits = {each.column: each for each in self._task.constraints}
        names = dict.fromkeys([OBJECTIVE, *self._limits, *self._model.outputs])
        copies = set(self._task.objective_columns) - {*self._limits, OBJECTIVE}
        self._outputs = [name for name in names if name in self._model.outputs and name not in copies]
        self._outputs = [
            name for name in self._outputs if name in (OBJECTIVE, *self._limits) or varies(self._model, name)
        ][:MOST_OUTPUTS]
        self._units = objective_units(self._task, len(self._titles))

    def described(self) -> dict[str, Any]:
        with self._lock:
            matters = shares(self._model, self._outputs, self._titles)
        level = " at the last level" if self._task.space.level else ""
        note = f"The model has seen {counted(self._seen, 'trial')}{level}."
        if self._task.space.has_tolerances:
            note += " It predicts single trials, and not their worst case."
        note += "".join(f" There is no model of {name}: {reason}." for name, reason in self._model.left_out.items())
        return {
            "variables": list(map(_slider, self._model.space.variables, self._start.tolist())),
            "shares": matters,
            "note": note,
        }

    def prediction(self, x: list[float]) -> Html:
        with self._lock, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # each doubt is shown in its row
            found, quality = self._model.predict([x], self._outputs), self._model.quality(self._outputs)
            rows = [row for name, each in found.items() for row in self._rows(name, each, quality, x)]
        return table(["output", "predicted", "unit", "90% interval", "", "limit", "verdict", "R²"], rows)

    def _rows(self, name: str, prediction: Any, quality: dict[str, Any], x: list[float]) -> Iterator[list[Any]]:
        is_vector, constraint = np.ndim(prediction.mean) > 1, self._limits.get(name)
        for place, (mean, error, is_supported) in enumerate(
            zip(*(np.ravel(each).tolist() for each in prediction), strict=True)
        ):
            entry, ends = f"{name}[{place}]" if is_vector else name, (mean - Z * error, mean + Z * error)
            limits = (-math.inf, math.inf)
            if constraint is not None:
                limits = (
                    constraint.lower[place % len(constraint.lower)],
                    constraint.upper[place % len(constraint.upper)],
                )
            verdict = verdict_on_interval(ends, limits) if constraint else ""
            if not is_supported:
                verdict = f"not supported by the trials: {why_unsupported(self._model, name, x)[place]}"
            yield [
                self._titles.get(entry, entry),
                shown(mean, 5),
                self._units[place] if name == OBJECTIVE else self._task.unit_of(name),
                f"{ends[0]:.5g} to {ends[1]:.5g}",
                _drawing(ends, limits, usual_range(self._model, entry)),
                constraint.limits if constraint else "",
                tag("span", verdict, class_=verdict if verdict in (MET, VIOLATED) else "unsure") if verdict else "",
                f"{quality[entry].r2:.2f}",
            ]


def _slider(variable: Variable, start: float) -> dict[str, Any]:
    choices = variable.choices and list(map(shown, variable.choices))
    own = {name: getattr(variable, name) for name in ("low", "high", "integer", "log", "step", "start", "unit")}
    return own | {"name": shown(variable.name), "choices": choices, "value": start}


def _drawing(ends: Ends, limits: Ends, usual: Floats) -> Html:
    """The interval on the scale of the trials' usual values, with what is past a limit shaded."""
    values = [*usual, *ends, *filter(math.isfinite, limits)]
    low, span = min(values), (max(values) - min(values)) or 1
    left, right, lower, upper = (
        float(np.clip(10 + (WIDTH - 20) * (each - low) / span, 0, WIDTH)) for each in (*ends, *limits)
    )
    parts = joined(
        tag("rect", width=WIDTH, height=16, class_="scale"),
        tag("rect", width=lower, height=16, class_="beyond"),
        tag("rect", x=upper, width=WIDTH - upper, height=16, class_="beyond"),
        tag("rect", x=left, y=5, width=right - left, height=6, class_="interval"),
        tag("circle", cx=(left + right) / 2, cy=8, r=4, class_="interval"),
    )
    return tag("svg", parts, width=WIDTH, height=16)
