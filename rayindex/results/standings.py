"""Every design of a run in order, with how each stands. The answer's are the very ones that the result has."""

import functools
from enum import IntEnum

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.core.trial_order import best_first
from rayindex.problem.trial import PROBE
from rayindex.results.answer import Answer
from rayindex.results.design import Design
from rayindex.results.noisy_worst_values import worst_values_of
from rayindex.results.worst_values import as_candidates
from rayindex.trials.means import pooled
from rayindex.trials.views import View, at_last_level, is_at_last_level


class Standing(IntEnum):
    ANSWER = 0
    FEASIBLE = 1
    UNCONFIRMED = 2  # under tolerances: no tried variant breaks a limit, but the worst is not known
    INFEASIBLE = 3
    TOO_NEAR_A_BOUND = 4  # for its tolerances
    FAILED = 5
    COARSER_LEVEL = 6

    def describe(self, is_front: bool) -> str:
        if self is Standing.ANSWER:
            return "on the front" if is_front else "the answer"
        return self.name.lower().replace("_", " ")


class Standings:
    """A design goes by its first trial's row, and the arrays have an entry for each trial."""

    def __init__(self, answer: Answer) -> None:
        self.answer, self._runs = answer, answer.trials.table
        # The designs whose values are not simply those of one trial.
        self.derived: dict[int, Design] = {}
        self.is_design = np.ones(len(self._runs), bool)
        self._join_replicates()
        if answer.task.space.has_tolerances and is_at_last_level(self._runs).any():
            self._take_worst_tried()
        self.derived |= {each.first_trial: each for each in answer.candidates.designs}
        self.is_design[list(self.derived)] = True

        self.ranks = self._runs.batch.rows.copy()
        for trial, design in self.derived.items():
            self.ranks["index"][trial], self.ranks["value"][trial] = design.rank
        self.standing = self._standing()
        order = best_first(self.ranks)
        order = order[self.is_design[order]]
        self.order: Integers = order[self.standing[order].argsort(kind="stable")]

    def design(self, trial: int) -> Design:
        return self.derived.get(trial) or Design(self._runs, trial)

    def describe(self, trial: int) -> str:
        return Standing(self.standing[trial]).describe(self.answer.task.is_vector)

    @functools.cached_property
    def feasible_fun(self) -> Floats:
        """A column for each objective, in the user's signs; NaN but for the first trial of a feasible design."""
        is_feasible = self.is_design & (self.standing <= Standing.FEASIBLE)
        count = len(self.answer.frame[0]) if self.answer.frame else 1
        values = np.full((len(self._runs), count), np.nan)
        single = np.setdiff1d(np.flatnonzero(is_feasible), list(self.derived)).astype(np.int64)
        if len(single):
            values[single] = self._runs.objectives(single) * self.answer.task.signs
        for trial, design in self.derived.items():
            if is_feasible[trial]:
                values[trial] = design.objectives
        return values

    def _join_replicates(self) -> None:
        table = pooled(self._runs, self.answer.tolerance)
        if isinstance(table, View):
            for row, joined in table.joined.items():
                self.derived[joined.rows[0]] = Design(table, row)
                self.is_design[joined.rows[1:]] = False

    def _take_worst_tried(self) -> None:
        """A probe is a variant of a design, and is listed inside that."""
        table = pooled(at_last_level(self._runs), self.answer.tolerance)
        values, rows = worst_values_of(table, self.answer.tolerance), table.batch.rows
        is_confirmed = np.isin(rows["name"], list(self.answer.candidates.confirmed))
        is_probe = (rows["source"] == PROBE) & ~is_confirmed
        examined = [values.of(row, bool(is_confirmed[row])) for row in np.flatnonzero(~is_probe).tolist()]
        # A probe may itself have been taken for a design and probed, so one that lies in no other is listed too.
        listed = {row for each in examined for row in each.joined.rows}
        for row in np.flatnonzero(is_probe).tolist():
            if row not in listed:
                examined.append(values.of(row, False))
                listed.update(examined[-1].joined.rows)
                is_probe[row] = False
        self.derived |= {each.first_trial: each for each in as_candidates(table, examined).designs}
        for row in np.flatnonzero(is_probe).tolist():
            trial = table.trials_of(row)[0]
            self.is_design[trial] = False
            self.derived.pop(trial, None)

    def _standing(self) -> Integers:
        has_failed, is_infeasible = np.isnan(self.ranks["value"]), self.ranks["index"] < self._runs.objective_index
        standing = np.select([has_failed, is_infeasible], [Standing.FAILED, Standing.INFEASIBLE], Standing.FEASIBLE)
        for trial, design in self.derived.items():
            if design.worst is not None and standing[trial] == Standing.FEASIBLE:
                if not design.worst.is_allowed:
                    standing[trial] = Standing.TOO_NEAR_A_BOUND
                elif not design.is_confirmed:
                    standing[trial] = Standing.UNCONFIRMED
        standing[~is_at_last_level(self._runs)] = Standing.COARSER_LEVEL
        standing[[each.first_trial for each in self.answer.designs]] = Standing.ANSWER
        return standing
