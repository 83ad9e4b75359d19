"""A result's model of its outputs: what a point would give, which variables matter, and how far to trust either."""

import copy
import functools
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.stats import qmc

from rayindex.core.jit import Floats
from rayindex.problem.errors import InputError, suggest
from rayindex.results import model_data, support
from rayindex.results.labels import objective_units
from rayindex.surrogates import sobol
from rayindex.surrogates.calibrated import FOLDS, Calibrated, Estimates
from rayindex.surrogates.process import Process
from rayindex.trials.features import Features
from rayindex.trials.history import History
from rayindex.trials.unit_cube import box_of, in_unit_cube

LEAST_TRIALS: Final = 2 * FOLDS  # with fewer, cross-validation can show nothing
MOST_UNEXPLAINED: Final = 0.1  # of the variance over the box; what is not explained may belong to any variable
MOST_DISAGREEMENT: Final = 0.08  # between shares with and without a fifth of the trials
MOST_VALUELESS: Final = 0.1  # of the box, nearest to trials that have no value
PLAIN_SIZE: Final = 1e50  # values from its inverse up to it are fitted as they are
BOX_POINTS: Final = 512  # enough for a median distance, and for a share of the box
CHUNK: Final = 4096  # points at one time, to bound the memory


class Prediction(NamedTuple):
    """Floats for one point, and arrays for several. A vector adds an axis at the end."""

    mean: Any
    std: Any  # 1.645 of these to each side make a 90% interval
    is_supported: Any  # whether the trials are enough to say so


class Quality(NamedTuple):
    """From five-fold cross-validation, in which a trial in a crowd counts for little."""

    r2: float
    error: float  # the root mean square, in the output's units
    trials: int


class Shares(dict[str, float]):
    doubt = ""  # why they are not reliable

    @property
    def is_reliable(self) -> bool:
        return not self.doubt


class UnknownOutput(InputError, KeyError):
    __str__ = InputError.__str__


class _ByOutput(dict[str, Any]):
    def __init__(self, entries: Mapping[str, Any], left_out: Mapping[str, str]) -> None:
        super().__init__(entries)
        self._left_out = left_out

    def __missing__(self, name: str) -> Any:
        raise _unknown(name, self, self._left_out)


class Model:
    """Holds only numbers, so it pickles and needs no simulator. Each output is fitted when it is first needed."""

    def __init__(self, trials: History) -> None:
        self.space, self._is_noisy = trials.task.space, trials.task.is_noisy
        self.units = dict(trials.task.units) | {model_data.OBJECTIVE: objective_units(trials.task)[0]}
        self._features = Features(self.space)
        rows = model_data.rows_to_read(trials)
        self._points = self._features.features(in_unit_cube(self.space, trials.batch.points[rows]))
        self._columns, self.left_out = model_data.output_columns(trials, rows)
        for name, column in list(self._columns.items()):
            if (count := int(self._is_known(column).sum())) < LEAST_TRIALS:
                self.left_out[name] = f"only {count} trials have it, and a model needs {LEAST_TRIALS}"
                del self._columns[name]
        if not self._columns:
            raise InputError(f"there is no model of the objective: {self.left_out[model_data.OBJECTIVE]}")
        self._fitted: dict[str, Calibrated | float] = {}  # of the values over their `_size`
        self._places: dict[str, support.Places] = {}
        self._shared: dict[str, list[Shares]] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's fits had other errors, so they are made again."""
        self.__dict__ |= state if "_places" in state else state | {"_fitted": {}, "_places": {}, "_shared": {}}
        self._features = Features(self.space)

    @property
    def outputs(self) -> list[str]:
        return list(self._columns)

    def predict(self, x: Any, outputs: str | Iterable[str] | None = None) -> dict[str, Prediction]:
        """At one point or several, given as for `x0`. A prediction that the trials do not support gets a warning."""
        x = x.to_dict("records") if hasattr(x, "columns") else x
        given = self.space.read_points(x, "x")
        is_one = isinstance(x, Mapping) or (
            len(given) == 1 and np.ndim(x) < 2 and not isinstance(np.ravel(x)[0], Mapping)
        )
        found, doubts = {}, []
        for name in self._chosen(outputs):
            means, errors, reasons = self._with_reasons(name, given)
            fields = means, errors, reasons == ""
            if is_one:
                found[name] = Prediction(*(each[0] if each.ndim > 1 else each.item() for each in fields))
            else:
                found[name] = Prediction(*fields)
            if (reasons != "").any():
                count = (reasons != "").reshape(len(given), -1).any(axis=1).sum()
                usual = Counter(reasons[reasons != ""].tolist()).most_common(1)[0][0]
                doubts.append(f"{name} at {count} of {len(given)} points ({'mostly, ' if count > 1 else ''}{usual})")
        if doubts:
            warnings.warn(f"the trials do not support the prediction of {', '.join(doubts)}", stacklevel=2)
        return _ByOutput(found, self.left_out)

    def importance(self, outputs: str | Iterable[str] | None = None, total: bool = False) -> dict[str, Shares]:
        """Each variable's share of an output's variance over the box: alone, or in `total` with its interactions."""
        found = {}
        for entry, column in self._entries(self._chosen(outputs)):
            self._shared[entry] = self._shared.get(entry) or self._shares(entry, column)
            found[entry] = copy.copy(self._shared[entry][total])
        for entry, shares in found.items():
            if shares.doubt:
                warnings.warn(f"the shares of {entry} are unreliable: {shares.doubt}", stacklevel=2)
        return _ByOutput(found, self.left_out)

    def quality(self, outputs: str | Iterable[str] | None = None) -> dict[str, Quality]:
        found = {entry: self._quality(entry, column) for entry, column in self._entries(self._chosen(outputs))}
        return _ByOutput(found, self.left_out)

    def __repr__(self) -> str:
        return f"<model of {', '.join(self.outputs)}>"

    def _chosen(self, outputs: str | Iterable[str] | None) -> list[str]:
        names = self.outputs if outputs is None else [outputs] if isinstance(outputs, str) else list(outputs)
        for name in names:
            if name not in self._columns:
                raise _unknown(name, self._columns, self.left_out)
        return names

    def _entries(self, names: list[str]) -> Iterator[tuple[str, Floats]]:
        for name in names:
            column = self._columns[name]
            yield from (
                [(name, column)] if column.ndim == 1 else ((f"{name}[{at}]", each) for at, each in enumerate(column.T))
            )

    @staticmethod
    def _is_known(column: Floats) -> Any:
        return ~np.isnan(column.reshape(len(column), -1)[:, 0]) if len(column) else column[:0] > 0

    def _fit(self, entry: str, column: Floats) -> Calibrated | float:
        """Or the value of one that has never varied."""
        if entry not in self._fitted:
            rows = np.flatnonzero(self._is_known(column))
            chosen = rows[model_data.spread_out(self._points[rows], self._is_noisy)]
            chosen = chosen if len(chosen) >= LEAST_TRIALS else rows[model_data.spread_out(self._points[rows], True)]
            values, model = column[chosen] / _size(column), Calibrated(self._features.ratios, self._is_noisy)
            is_constant = not np.ptp(values)
            self._fitted[entry] = (
                float(values[0]) if is_constant else model.fit(self._points[chosen], values, self._box)
            )
        return self._fitted[entry]

    def _quality(self, entry: str, column: Floats) -> Quality:
        if isinstance(fitted := self._fit(entry, column), float):
            return Quality(1.0, 0.0, int(self._is_known(column).sum()))
        return Quality(1 - (fitted.error / fitted.spread) ** 2, fitted.error * _size(column), len(fitted.whole.weights))

    def _with_reasons(self, name: str, given: Floats) -> list[NDArray[Any]]:
        """The means, the errors, and why each is not supported. A vector adds an axis at the end."""
        points = self._features.features(in_unit_cube(self.space, given))
        chunks = np.array_split(points, len(points) // CHUNK + 1)
        parts = [
            [np.concatenate(each) for each in zip(*(self._predicted(*entry, chunk) for chunk in chunks), strict=True)]
            for entry in self._entries([name])
        ]
        shape = len(points), *self._columns[name].shape[1:]
        return [np.stack(each, axis=-1).reshape(shape) for each in zip(*parts, strict=True)]

    def _predicted(self, entry: str, column: Floats, points: Floats) -> tuple[Floats, Floats, NDArray[np.str_]]:
        if entry not in self._places:
            self._places[entry] = support.Places(self._points, self._is_known(column))
        fitted, doubts = self._fit(entry, column), self._places[entry].doubts(points)
        if isinstance(fitted, float):
            found = Estimates(np.full(len(points), fitted), np.zeros(len(points)))
            doubts |= self._places[entry].doubts_of_constant(points)
        else:
            found = fitted.with_errors(points)
            doubts |= support.of_model(points, found, fitted)
        with np.errstate(over="ignore"):
            means, errors = found.means * _size(column), found.errors * _size(column)
        return means, errors, support.reasons(doubts | {"it is too large for a float": ~np.isfinite(means)})

    @functools.cached_property
    def _box(self) -> Floats:
        """Points that are spread evenly over it."""
        units = qmc.Sobol(self.space.dimension, rng=0).random(BOX_POINTS)
        return self._features.features(self._features.make_whole(units))

    def _shares(self, entry: str, column: Floats) -> list[Shares]:
        """Alone, and in total."""
        columns, doubt = box_of(self.space).axes["column"], ""
        found = np.zeros((2, len(self.space)))
        if isinstance(fitted := self._fit(entry, column), Calibrated):
            whole = sobol.shares(functools.partial(self._over_box, fitted, fitted.whole), len(columns))
            found[:, columns], doubt = whole, self._doubt(entry, column, fitted, whole)
        both = [Shares(zip(self.space.column("name").tolist(), each, strict=True)) for each in found.tolist()]
        for shares in both:
            shares.doubt = doubt
        return both

    def _over_box(self, fitted: Calibrated, process: Process, units: Floats) -> Floats:
        return fitted.predict(self._features.features(self._features.make_whole(units)), process)

    def _doubt(self, entry: str, column: Floats, fitted: Calibrated, whole: Floats) -> str:
        dimension, points = whole.shape[1], self._box
        means, errors = fitted.with_errors(points)
        if (lacking := 1 - self._is_known(column)[KDTree(self._points).query(points)[1]].mean()) > MOST_VALUELESS:
            return f"it has no value in about {lacking:.0%} of the box"
        unexplained = max((errors**2).mean() / ((errors**2).mean() + means.var()), 1 - self._quality(entry, column).r2)
        if unexplained > MOST_UNEXPLAINED or math.isnan(unexplained):
            return f"the trials leave about {min(unexplained, 1):.0%} of its variance over the box unexplained"
        others = [sobol.shares(functools.partial(self._over_box, fitted, each), dimension) for each in fitted.parts]
        if (change := abs(np.array(others) - whole).max()) > MOST_DISAGREEMENT:
            return f"they change by {change:.2f} without a fifth of the trials"
        return ""


def _size(column: Floats) -> float:
    """What the values are divided by, so that their squares neither overflow nor vanish. It changes no digit."""
    largest = float(np.nanmax(abs(column)))
    return 1.0 if 1 / PLAIN_SIZE < largest < PLAIN_SIZE else math.ldexp(1.0, math.frexp(largest)[1] - 1)


def varies(model: Model, name: str) -> bool:
    return bool((np.nanmax(model._columns[name], axis=0) > np.nanmin(model._columns[name], axis=0)).any())


def why_unsupported(model: Model, name: str, x: list[float]) -> list[str]:
    """For each entry of an output at one point."""
    return list(model._with_reasons(name, np.array([x], float))[2].ravel().tolist())


def usual_range(model: Model, entry: str) -> Floats:
    """Of an output over the trials, without the extremes."""
    return np.asarray(np.nanquantile(dict(model._entries(model.outputs))[entry], [0.05, 0.9]))


def _unknown(name: str, known: Iterable[str], left_out: Mapping[str, str]) -> UnknownOutput:
    if name in left_out:
        return UnknownOutput(f"there is no model of {name!r}: {left_out[name]}")
    return UnknownOutput(f"there is no output {name!r}; {suggest(str(name), known)}")
