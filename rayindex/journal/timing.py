"""What a journal says of the clock: when each trial came, and how busy the workers were."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from rayindex.results.snapshot import WorkerState


def describe_workers(workers: Sequence[WorkerState]) -> dict[str, Any]:
    rows = [
        {"node": each.node, "busy": each.busy_seconds and round(each.busy_seconds, 3), "of": round(each.busy_of, 3)}
        | {"restarts": each.restarts}
        for each in workers
    ]
    return {"event": "workers", "workers": rows}


class Timing:
    """Gathered as a journal is read."""

    def __init__(self) -> None:
        self.seconds = array("d")  # for each row, without the pauses between runs; NaN where none was recorded
        self.by_run: list[list[WorkerState]] = [[]]
        self._began = math.nan
        self._before = self._latest = 0.0

    def begin_run(self, run: dict[str, Any]) -> None:
        self._began, self._before = float(run.get("time", math.nan)), self._latest
        self.by_run.append([])

    def add_trial(self, record: dict[str, Any]) -> None:
        seconds = self._before + float(record.get("time", math.nan)) - self._began
        self._latest = max(self._latest, seconds)  # a clock can be set back
        self.seconds.append(self._latest if math.isfinite(seconds) else math.nan)

    def keep(self, is_kept: Any) -> None:
        self.seconds = array("d", np.array(self.seconds)[is_kept[: len(self.seconds)]])

    def add_workers(self, record: dict[str, Any]) -> None:
        self.by_run[-1] = [
            WorkerState(
                str(each["node"]),
                "done",
                each["busy"] and float(each["busy"]),
                float(each["of"]),
                None,
                int(each["restarts"]),
            )
            for each in record["workers"]
        ]

    def workers(self) -> list[WorkerState]:
        """Added up over the runs."""
        total = [WorkerState() for _ in range(max(map(len, self.by_run)))]
        for run in self.by_run:
            for state, own in zip(total, run, strict=False):
                state.node, state.restarts = own.node, state.restarts + own.restarts
                if own.busy_seconds is not None:
                    state.busy_seconds, state.busy_of = (
                        (state.busy_seconds or 0) + own.busy_seconds,
                        state.busy_of + own.busy_of,
                    )
        return total
