"""A model of each output."""

import hashlib
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.training_data import TrainingData
from rayindex.surrogates.process import Process
from rayindex.surrogates.tuning import Hyperparameters

MOST_TUNED_LIMITS: Final = 12  # each tuning adds to the time for a trial, so the others share one
MOST_REMEMBERED: Final = 2000  # tunings: a few megabytes, and enough for a set of a hundred problems

# By a digest of all that they depend on, so that no output can get another's. The peers of one process share them.
_remembered: dict[bytes, Hyperparameters] = {}


def fit_outputs(
    table: TrainingData, earlier: TrainingData, pending: Floats, region: Region, is_noisy: bool
) -> list[Process | None]:
    """For the objectives, the limits, and last for failure. None for an output that has not varied.

    The settings are tuned on the `earlier` table, which has the same outputs.
    """
    columns, old_columns, count = table.columns, earlier.columns, table.objectives.shape[1]
    points, old_points, begun = map(region.features, (table.points, earlier.points, pending))
    fitted: list[Process | None] = [None] * len(columns)
    for first, *others in _groups(table, earlier):
        is_failure = first == len(columns) - 1
        old = _blend([old_columns[each] for each in (first, *others)]) if others else old_columns[first]
        process = tuned_process(region.ratios, old_points, old, first >= count, is_noisy or is_failure, not is_failure)
        is_known = np.isfinite(columns[first])
        # A failure has no value, but another trial there would tell nothing.
        blank = np.vstack([points[table.has_failed & ~is_known], begun])
        fitted[first] = process.fit(points[is_known], columns[first][is_known], blank)
        for each in others:
            fitted[each] = process.sharing(columns[each][is_known])
    return fitted


def can_tune(values: Floats) -> bool:
    return bool(np.isfinite(values).sum() >= 3 and _varies(values))


def tuned_process(
    ratios: Floats, points: Floats, values: Floats, has_limit: bool, is_noisy: bool, warps: bool
) -> Process:
    """It is not fitted yet. Values that are not finite are left out."""
    process, is_known = Process(ratios, has_limit, is_noisy, warps), np.isfinite(values)
    if not can_tune(values):
        return process
    facts = np.concatenate([[len(ratios), has_limit, is_noisy, warps], ratios, points.ravel(), values])
    key = hashlib.sha256(facts.tobytes()).digest()
    if len(_remembered) >= MOST_REMEMBERED:
        _remembered.clear()
    process.settings = _remembered.get(key) or process.tune(points[is_known], values[is_known]).settings
    _remembered[key] = process.settings
    return process


def _groups(table: TrainingData, earlier: TrainingData) -> list[list[int]]:
    """The places of the outputs that vary. Those of one group share their settings."""
    columns, count = table.columns, table.objectives.shape[1]
    limits = [count + each for each in earlier.limits_by_nearness().tolist() if _varies(columns[count + each])]
    own = [*range(count), *limits[:MOST_TUNED_LIMITS], len(columns) - 1]
    shared: dict[bytes, list[int]] = {}
    for place in sorted(limits[MOST_TUNED_LIMITS:]):
        shared.setdefault(np.isfinite(columns[place]).tobytes(), []).append(place)
    return [[place] for place in own if _varies(columns[place])] + list(shared.values())


def _blend(columns: list[Floats]) -> Floats:
    """One output that changes with whichever variables any of these does."""
    known = np.array(columns)[:, np.isfinite(columns[0])]
    found = np.full(len(columns[0]), np.nan)
    if known.size:
        found[np.isfinite(columns[0])] = (known / (known.std(axis=1, keepdims=True) + 1e-300)).mean(axis=0)
    return found


def _varies(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return bool(len(known) and np.ptp(known))
