"""The result that the user gets."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from rayindex.results.answer import Answer
from rayindex.results.design_tables import design_tables
from rayindex.results.headline import describe_value
from rayindex.results.markup import joined, table
from rayindex.results.printing import as_lines
from rayindex.results.records import as_dataframe, trial_records
from rayindex.results.standings import Standings
from rayindex.trials.history import History
from rayindex.trials.means import pooled
from rayindex.trials.views import at_last_level

if TYPE_CHECKING:
    from rayindex.results.model import Model


class Result(OptimizeResult):  # type: ignore[misc]
    """A `scipy.optimize.OptimizeResult`; `minimize` lists the fields."""

    def __repr__(self) -> str:
        return as_lines(self)

    def _repr_html_(self) -> str:
        answer = answer_of(self)
        value = describe_value(self, answer, 10) if self.feasible and not np.ndim(self.fun) else ""
        summary = table(["result", "fun", "trials", "failed"], [[self.message, value, self.ntrials, self.nfailed]])
        return str(joined(summary, design_tables(self, answer)))

    @functools.cached_property
    def evidence(self) -> Any:
        """What `fun` rests on: "measured", "mean of 4", "worst of 9 tried" or "predicted". A front has a list."""
        found = [str(each.evidence) for each in answer_of(self).shown]
        return found if self.trials.task.is_vector else found[0] if found else ""

    @functools.cached_property
    def limits(self) -> Any:
        """Each constraint's value at the answer, with the verdict on it. A front has such a list for each design."""
        answer = answer_of(self)
        found = list(map(answer.limits_of, answer.shown))
        return found if self.trials.task.is_vector else found[0] if found else []

    @functools.cached_property
    def model(self) -> "Model":
        """Predicts the outputs from this result's trials, and tells which variables matter."""
        from rayindex.results.model import Model  # SciPy's statistics take half a second to import

        return Model(modelled_trials(self))

    @functools.cached_property
    def _standings(self) -> Standings:
        return Standings(answer_of(self))

    def to_dataframe(self) -> Any:
        """The trials as a pandas DataFrame, with the columns of `rayindex export` and `stage`."""
        return as_dataframe(list(trial_records(self.trials.task, self.trials)), [self.trials])


def answer_of(result: Result) -> Answer:
    """What its fields were written from."""
    answer: Answer = result._answer
    return answer


def standings_of(result: Result) -> Standings:
    """Worked out once, and only for a view that needs more than the answer."""
    return result._standings


def modelled_trials(result: Result) -> History:
    """Those of the last level, with replicates pooled; but under noise a model learns its size from them."""
    table = at_last_level(result.trials.table)
    if not table.task.is_noisy:
        table = pooled(table, answer_of(result).tolerance)
    return History(table.batch, table.task)
