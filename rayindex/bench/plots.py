"""Plots of benchmark results."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rayindex.bench.counting import Score
from rayindex.report.figures import log_scale


def operating_characteristics(axes: Any, scores: Sequence[Score], budget: int, title: str) -> None:
    for each in scores:
        trials = sorted(count for count in each.trials if count is not None)
        shares = np.arange(len(trials) + 1) / len(each.trials)
        width = 2.5 if each.solver == "auto" else 1.2
        axes.step([1, *trials, budget], [*shares, shares[-1]], where="post", label=each.solver, linewidth=width)
    log_scale(axes.xaxis)
    axes.set(
        xlabel="trials",
        ylabel="share solved",
        xlim=(min(10, budget / 2), budget),
        ylim=(0, 1.02),
        title=title,
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", frameon=False)


def speedups(figure: Any, rows: Sequence[dict[str, Any]], title: str) -> None:
    workers = [row["workers"] for row in rows]
    speedup, efficiency = figure.subplots(1, 2)
    speedup.plot(workers, workers, ":", color="grey", label="linear")
    for name in ("iterations", "time"):
        speedup.plot(workers, [row[f"speedup_{name}"] for row in rows], "o-", label=f"in {name}")
        efficiency.plot(workers, [row[f"efficiency_{name}"] for row in rows], "o-")
    for axis in (speedup.xaxis, speedup.yaxis, efficiency.xaxis):
        log_scale(axis, 2)
    speedup.set(xlabel="peers", ylabel="speed-up")
    speedup.legend(frameon=False)
    efficiency.set(xlabel="peers", ylabel="efficiency", ylim=(0, None))
    figure.suptitle(title)


def scores(axes: Any, curves: dict[str, Any], unit: str, title: str) -> None:
    for label, curve in curves.items():
        axes.plot(range(1, len(curve) + 1), curve, label=label)
    axes.set(xlabel=unit, ylabel="share of the targets reached", ylim=(0, 1), title=title)
    axes.legend()
