"""Ends a run that has stalled."""

import math
from collections.abc import Callable
from typing import Final

import numpy as np

from rayindex.methods.sampling import STAGE
from rayindex.problem.errors import counted
from rayindex.problem.trial import GIVEN, LOADED
from rayindex.results.answer import Answer
from rayindex.results.stalling import last_gain
from rayindex.runtime.plan import Plan
from rayindex.trials.ledger import Ledger

LEAST_ROUNDS: Final = 4  # without a gain. Trials that ran side by side could learn nothing from each other
FIT_CLOSING: Final = 8  # trials a variable: steps to both sides for the standard errors, and longer ones to check them


class StallWatch:
    """It counts the search's own trials at the last level, those of earlier runs too."""

    def __init__(self, plan: Plan, ledger: Ledger) -> None:
        self._plan, self._task, self._ledger = plan, plan.tasks[0], ledger
        patience, workers = plan.settings.patience, plan.settings.workers
        self._patience = math.inf if patience is None else max(patience, LEAST_ROUNDS * workers * (workers > 1))
        self._due = self._patience  # the count of trials before which it cannot have stalled

    def reason(self, answer_of: Callable[[int], Answer]) -> str:
        """Why the run should end, if it should."""
        if self._ledger.count < self._due:
            return ""
        answer = answer_of(0)
        gain, rows = last_gain(answer), answer.trials.batch.rows
        is_searched = ~np.isin(rows["source"], (GIVEN, LOADED)) & (answer.trials.stage != STAGE)
        idle = 0 if gain is None else int((is_searched & answer.trials.is_at_last_level)[gain + 1 :].sum())
        if idle < self._patience:
            self._due = self._ledger.count + self._patience - idle
            return ""
        return f"The search has stalled: {counted(idle, 'trial')} brought no gain that matters."

    @property
    def closing_trials(self) -> int:
        """What the stages keep for the end of a budget: repeats of a noisy answer, and a fit's differences."""
        task, count = self._task, self._ledger.count
        trials = 0 if task.fit is None else FIT_CLOSING * task.space.designs.dimension
        if task.is_noisy and not task.space.has_tolerances:
            repeats = count // 3 if task.is_vector else math.isqrt(count) + 3 * self._plan.settings.workers
            trials += max(repeats, 6)
        return trials
