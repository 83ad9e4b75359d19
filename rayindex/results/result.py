"""Turns one problem's trials into the result that the user gets."""

import functools
import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.spatial import KDTree

from rayindex.methods.polytope import Polytope
from rayindex.model.problem import Optimum, Task
from rayindex.model.status import Status, message_for
from rayindex.model.trial import CONFIRMING, GIVEN, LOADED, REPEAT, Batch, stage_names
from rayindex.results import noise
from rayindex.results.design import describe_point, design_tables, objective_units, with_unit
from rayindex.results.fit import first_of_equals, fit_fields
from rayindex.results.markup import joined, table
from rayindex.results.printing import as_lines
from rayindex.results.records import as_dataframe, trial_records
from rayindex.results.tally import Tally
from rayindex.trials.history import History
from rayindex.trials.ledger import Ledger
from rayindex.trials.means import means_of, remark_on_means
from rayindex.trials.observations import Observations
from rayindex.trials.repeats import Estimate, Repeats
from rayindex.trials.unit_cube import in_unit_cube

if TYPE_CHECKING:
    from rayindex.results.model import Model

SAME_MINIMUM = 2e-3  # of each side
COUNTS = (
    "nfev",
    "ntrials",
    "nit",
    "nfailed",
    "last_failure",
    "nloaded",
    "stages",
    "trials",
)  # of replicates, not means


class Result(OptimizeResult):  # type: ignore[misc]
    """A `scipy.optimize.OptimizeResult`; `minimize` lists the fields."""

    def __repr__(self) -> str:
        return as_lines(self)

    def _repr_html_(self) -> str:
        value = describe_value(self, 10) if self.feasible and not np.ndim(self.fun) else ""
        summary = table(["result", "fun", "trials", "failed"], [[self.message, value, self.ntrials, self.nfailed]])
        return str(joined(summary, design_tables(self)))

    @functools.cached_property
    def model(self) -> "Model":
        """Predicts the outputs from this result's trials, and tells which variables matter."""
        from rayindex.results.model import Model  # SciPy's statistics take half a second to import

        return Model(self.trials.at_last_level)

    def to_dataframe(self) -> Any:
        """The trials as a pandas DataFrame, with the columns of `rayindex export` and `stage`."""
        return as_dataframe(list(trial_records(self.trials.task, self.trials)), [self.trials])


def describe_value(result: Result, digits: int) -> str:
    [unit] = objective_units(result.trials.task)
    if not result.get("nrepeats"):
        return with_unit(f"{result.fun:.{digits}g}", unit)
    basis = f"the mean of {result.nrepeats} repeats" if result.nrepeats > 1 else "from one trial"
    error = f" +- {result.standard_error:.2g}" * math.isfinite(result.standard_error)
    return f"{with_unit(f'{result.fun:.6g}{error}', unit)}, {basis}"


class ResultBuilder:
    """Builds the result again and again as the ledger grows, reading only what is new."""

    def __init__(self, task: Task, ledger: Ledger, tolerance: float) -> None:
        self.task = task
        self.tally = Tally(len(task.constraints))
        self._is_best_minimum = False  # whether a descent has ended at the best trial, or right beside it
        self._ledger = ledger
        self._tolerance = tolerance  # of an equality
        self._repeats = Repeats(Observations(task, ledger))
        self._checked, self._has_replicates = 0, False
        self._listed: list[Optimum] = []
        self._awaited: list[int] = []
        self._listed_from: tuple[int | None, int] = None, 0

    def build(self, status: Status, detail: str = "") -> Result:
        # Read once: the run's own thread may add trials meanwhile.
        result = self._of_trials(self._ledger.all(), status, detail)
        if (groups := self._replicates(table := result.trials.table)) is not None:
            self._take_means(result, table, groups, status, detail)
        return result

    def _replicates(self, table: Observations) -> list[list[int]] | None:
        """The groups of rows whose means make the answer; None if each trial stands for itself."""
        rows, self._checked = table.batch.rows[self._checked :], len(table.batch.rows)
        if self.task.is_noisy:
            return None
        # The search itself never tries a point twice, unless it was told of noise.
        if self._has_replicates or np.isin(rows["source"], (GIVEN, LOADED, REPEAT, CONFIRMING)).any():
            self._has_replicates = len(groups := table.by_point()) < self._checked
            return groups if self._has_replicates else None
        return None

    def _take_means(
        self, result: Result, table: Observations, groups: list[list[int]], status: Status, detail: str
    ) -> None:
        ledger = means_of(table, groups, self._tolerance)
        ledger.stages, ledger.marks = self._ledger.stages, self._ledger.marks
        means = self._for_means(ledger)._of_trials(ledger.all(), status, detail)
        result.update({name: value for name, value in means.items() if name not in COUNTS})
        if not self.task.is_noisy and (remark := remark_on_means(table, groups)):
            result["message"] += f" {remark}"
            if np.ndim(result.fun) == 0 and (row := ledger.find(result.x)) is not None:
                result["constraint_means"] = means.trials[row].constraints

    def _for_means(self, ledger: Ledger) -> "ResultBuilder":
        return ResultBuilder(self.task, ledger, self._tolerance)

    def _of_trials(self, batch: Batch, status: Status, detail: str) -> Result:
        tally = self.tally
        tally.update(batch.rows)
        constraints = self.task.constraints
        trials = History(batch, self.task, self._ledger.stages)
        message = f"{message_for(status, tally.best is not None, self.task.has_coarser_levels)} {detail}".strip()
        x, value, index = np.full(len(self.task.space), np.nan), np.nan, None
        best, estimate = self._best(batch)
        if best is not None:
            x, (index, value, _, _) = batch.points[best].copy(), batch.outcome_of(best)
        if estimate is not None:
            index, value = estimate.violation(self._tolerance) or (len(constraints), estimate.objective.value)
        feasible = index == len(constraints)
        if index is not None and not feasible:
            message += f" No feasible point was found: {constraints[index].label} is violated by {value:.6g}."
            if status and constraints[index].matrix is not None and Polytope(self.task, self._tolerance).is_empty:
                message += " No point within the bounds meets the linear constraints."
        elif index is None and tally.count and status != Status.FAILING:
            message += " Every trial failed."
        counts = self._counts(trials)
        if (last_failure := counts["last_failure"]) and (not feasible or status == Status.FAILING):
            message += f" The last failure: {last_failure}"
        result = Result(
            x=x,
            fun=self.task.signs[0] * (value if feasible else np.inf),
            success=feasible and status < Status.INTERRUPTED,
            status=int(status),
            message=message,
            feasible=feasible,
            maxcv=0.0 if feasible else value,
            violated=None if feasible else index,
            minima=[],
            outputs={} if best is None else trials.outputs_of(best),
            **counts,
        )
        if feasible:
            result["minima"] = [Optimum(x.copy(), result.fun)] if self.task.is_noisy else self._minima(batch, best)
        if not self.task.is_vector:
            result["converged"] = feasible and not self.task.is_noisy and self._is_best_minimum
        if self.task.space.is_named:
            result["params"] = None if index is None else self.task.space.decode(x)
        remarks = self._add_fit_and_noise(result, best if feasible else None, estimate)
        result["message"] = " ".join([message, *filter(None, remarks)])
        return result

    def _counts(self, trials: History) -> dict[str, Any]:
        """The fields in `COUNTS`."""
        tally = self.tally
        details = None if tally.last_failed is None else trials.batch.details_of(tally.last_failed)
        return {
            "nfev": tally.calls,
            "ntrials": tally.count - tally.loaded,
            "nit": max(tally.by_peer.values(), default=0),
            "nfailed": tally.failed,
            "last_failure": details.failure if details else "",
            "nloaded": tally.loaded,
            "stages": self._stages(trials.batch),
            "trials": trials,
        }

    def answer_rows(self) -> list[int]:
        """The trial that is the answer, or those of a front."""
        batch = self._ledger.all()
        self.tally.update(batch.rows)
        return [] if (best := self._best(batch)[0]) is None else [best]

    def records(self) -> list[tuple[int, float]]:
        """Each improvement of the objective, with the count of trials then."""
        return list(self.tally.records)

    def _best(self, batch: Batch) -> tuple[int | None, Estimate | None]:
        """Under noise, the last trial at the point that is the answer, with the means there."""
        if self.task.fit is not None and not self.task.is_noisy and self.tally.best is not None:
            return first_of_equals(Observations(self.task, batch), self.tally.best), None
        if not self.task.is_noisy or self.task.is_vector:
            return self.tally.best, None
        self._repeats.update(len(batch.rows))
        estimate = self._repeats.answer(self._tolerance, self.tally.best)
        return self.tally.best if estimate is None else estimate.rows[-1], estimate

    def _add_fit_and_noise(self, result: Result, row: int | None, estimate: Estimate | None) -> list[str]:
        """Return what there is to say of them."""
        task, batch, remarks = self.task, result.trials.batch, list[str]()
        if task.is_vector:
            return remarks
        if task.is_noisy:
            result.update(noise.mean_fields(estimate, result.trials, task.signs[0], self._repeats.noise()))
            rows = [] if estimate is None else estimate.rows
            is_confirmed = len(rows) > 1 and np.isin(batch.rows["source"][rows], (CONFIRMING, GIVEN, LOADED)).any()
            remarks.append(noise.UNCONFIRMED * (row is not None and not is_confirmed))
        elif result.status and row is not None:
            remarks.append(noise.SUGGESTION * noise.looks_noisy(result.trials))
        if task.fit is not None:
            fields, remark = fit_fields(result.trials.table, row, result.minima)
            result.update({"cost": result.fun / 2} | fields)
            remarks.append(remark * bool(result.status))
        return remarks

    def describe(self, result: Result) -> tuple[str, str]:
        """The best value and point, in a line each."""
        if result.feasible:
            return describe_value(result, 10), describe_point(result, 6)
        headline = "none feasible yet"
        if result.violated is not None:
            headline += f"; {self.task.constraints[result.violated].label} is violated by {result.maxcv:.4g}"
        return headline, describe_point(result, 6)

    def stages(self) -> dict[str, dict[str, int]]:
        """How many trials and records each stage has had, with "given" for `x0` if there was one."""
        batch = self._ledger.all()
        self.tally.update(batch.rows)
        return self._stages(batch)

    def _stages(self, batch: Batch) -> dict[str, dict[str, int]]:
        ledger, tally = self._ledger, self.tally
        trials = {name: tally.by_stage[number] for number, name in enumerate(ledger.stages)}
        records = Counter(stage_names(batch.rows.take(self._record_rows(batch)), ledger.stages).tolist())
        trials = {"given": tally.given} | trials
        return {name: {"trials": count, "records": records[name]} for name, count in trials.items() if count}

    def _record_rows(self, batch: Batch) -> list[int]:
        return self.tally.record_rows

    def _minima(self, batch: Batch, best: int | None) -> list[Optimum]:
        """The best trial, and those that descents ended at, without near copies."""
        tally = self.tally
        marks = self._ledger.marks
        # A mark can come before its trial.
        is_due = any(self._ledger.find_name(name) is not None for name in self._awaited)
        if is_due or self._listed_from != (best, len(marks.listed)):
            self._listed_from = best, len(marks.listed)
            rows_of = {name: self._ledger.find_name(name) for name in marks.standing()}
            self._awaited = [name for name, row in rows_of.items() if row is None or row >= tally.count]
            found = [row for row in rows_of.values() if row is not None and row < tally.count]
            values = batch.rows["value"]
            assert best is not None
            rows = [best, *sorted(found, key=values.__getitem__)]
            units = in_unit_cube(self.task.space, batch.points[rows])
            pairs = KDTree(units).query_pairs(SAME_MINIMUM, p=np.inf)
            copies, self._is_best_minimum = {worse for _, worse in pairs}, any(better == 0 for better, _ in pairs)
            self._listed = [
                Optimum(batch.points[row].copy(), self.task.signs[0] * float(values[row]))
                for place, row in enumerate(rows)
                if place not in copies
            ]
        return list(self._listed)
