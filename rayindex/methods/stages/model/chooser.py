"""Takes a table of trials through the models to the points that are worth most."""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Final, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from rayindex.core.jit import Floats
from rayindex.methods.least_distance import LinearRows
from rayindex.methods.stages.model.account import Account
from rayindex.methods.stages.model.ascent import best_points, furthest_points
from rayindex.methods.stages.model.equalities import corrected_trials
from rayindex.methods.stages.model.known import KnownOutputs
from rayindex.methods.stages.model.opening import MODEL_PEERS
from rayindex.methods.stages.model.outputs import fit_outputs
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.training_data import TrainingData
from rayindex.methods.stages.model.worth import Prospects
from rayindex.methods.strategy.request import Job
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.surrogates.improvement import FULL_DOUBTS, Doubts
from rayindex.surrogates.process import Process


class Outlook(NamedTuple):
    """How the model chooses."""

    # Taken in turn, so that a round's members differ: a share of the way to the record's N + 1 neighbours, or no bound.
    reaches: tuple[float | None, ...]
    doubts: Doubts


# Full doubts keep each trial on the safe side of the limits that the best design lies on.
BOLD: Final = Outlook((None, 1.5, None, 0.7), Doubts(objectives=0.2, limits=0.5))
# With no limits the descents finish a basin sooner than the model, which is left to find one; a front needs breadth.
CAUTIOUS: Final = Outlook((None, 0.7, None, 0.4), FULL_DOUBTS)
WIDE_TURNS: Final = 3  # in one of so many, a front may grow as far as the worst values; else it would shrink to one end
# While bold choices have stalled, one turn in so many covers the box. Else no trial shows where predictions fail.
COVERING_TURNS: Final = 4
MOST_CANDIDATES: Final = 30  # of the best, among which a free one is sought; later ones are no better than chance
LEAST_MODEL_STEP: Final = 1e-7  # from a trial, in the unit cube; the models cannot tell nearer points apart
# Ascents with known outputs, each after a fit to their values where the last ended. A stepped cost takes several.
MOST_REFITS: Final = 6
REFIT_POINTS: Final = 4  # of the best that an ascent gave
_libraries = functools.cache(ThreadpoolController)


Found = TypeVar("Found")


class Situation(NamedTuple):
    """All that a choice depends on, besides the trials and the seed."""

    pending: Floats
    linear: LinearRows  # for steps from the cube's origin, with slopes of length 1
    turn: int
    is_crowded: bool  # whether other peers may be choosing from the same trials just now
    has_stalled: bool
    is_fixed: bool = False  # whether the region leaves out trials, which were made under other conditions


class Chooser:
    """It remembers nothing that changes a choice, so a replay can take the recorded points and pass over the fits."""

    def __init__(self, search: Search) -> None:
        self._search, self._workspace, self._samples = search, search.workspace, search.samples
        self.region = Region(search.samples)
        self._known = KnownOutputs(search.workspace, self.region)

    def new_points(self, found: Floats | None, known: Floats, pending: Floats) -> Iterator[Floats]:
        """In the user's units, without those that are as good as known or pending."""
        if found is None:
            return
        cube = self._samples.cube
        for unit in found[:MOST_CANDIDATES]:
            point = cube.to_user(unit)
            told = self._workspace.rounded(point)
            room, gap = (abs(each - cube.to_unit(told)).max(axis=1).min(initial=1) for each in (known, pending))
            # Another peer may have begun nearly the same point meanwhile.
            if room > LEAST_MODEL_STEP and gap > room / 2:
                yield point

    def is_free(self, point: Floats) -> bool:
        """Also as it will come back, if points are rounded on their way."""
        return all(map(self._workspace.ledger.is_free, (point, self._workspace.rounded(point))))

    def situation(self, count: int, pending: Floats) -> Situation:
        """After so many trials."""
        samples, workspace = self._samples, self._workspace
        values, slopes, is_equality = samples.cube.linear_rows(samples.record).at(-samples.points[samples.record])
        values = values + abs(slopes) @ self.region.tolerances
        sizes = np.linalg.norm(slopes, axis=1) + 1e-300
        linear = LinearRows(values / sizes, slopes / sizes[:, None], is_equality)
        peers, peer = min(workspace.workers, self._search.peers), self._search.peer
        is_crowded = len(pending) < peers - 1 and peer != count % min(peers, MODEL_PEERS)
        turn = count + len(pending)
        if is_crowded:
            turn += peer
        return Situation(pending, linear, turn, is_crowded, workspace.shared(Account).has_stalled)

    def best_points(self, table: TrainingData, earlier: TrainingData, situation: Situation) -> Floats | None:
        """The best first. The settings are tuned on the `earlier` table."""
        processes = fit_outputs(table, earlier, situation.pending, self.region, self._samples.task.is_noisy)
        if situation.is_fixed:
            table = self._as_if_in_region(table, processes)
        if self._known.exist:
            return self._with_known_outputs(table, processes, situation)
        return self._ascended(table, processes, situation)

    def _as_if_in_region(self, table: TrainingData, processes: list[Process | None]) -> TrainingData:
        """What each trial would give if it were moved there. The record to beat is the best of those."""
        points = self.region.make_whole(table.points.clip(self.region.low, self.region.high))
        values, is_moved = table.values, (points != table.points).any(axis=1) & ~table.has_failed
        for place, process in enumerate(processes[: values.shape[1]]):
            if process is not None and is_moved.any():
                values[is_moved, place] = process.unwarp(process.predict(self.region.features(points[is_moved])))
        if self._known.exist:
            values = np.where(np.isfinite(exact := self._known.at(points, table)), exact, values)
        return table._replace(points=points).with_values(values, table.has_failed, self._samples.tolerance)

    def _with_known_outputs(
        self, table: TrainingData, processes: list[Process | None], situation: Situation
    ) -> Floats | None:
        """Only those that the formulas do not rule out."""
        known, points, values = self._known, table.points[:0], table.values[:0]
        for _ in range(MOST_REFITS):
            exact = known.processes(table, points, values, situation.pending)
            refitted = [exact.get(place, each) for place, each in enumerate(processes)]
            if (found := self._ascended(table, refitted, situation)) is None:
                return None
            best = found[: 2 * MOST_CANDIDATES]
            at_best = known.at(best[:REFIT_POINTS], table)
            if known.could_gain(at_best[:1], table).all():
                break
            points, values = np.vstack([points, best[:REFIT_POINTS]]), np.vstack([values, at_best])
        return np.asarray(best[known.could_gain(known.at(best, table), table)])

    def _ascended(self, table: TrainingData, processes: list[Process | None], situation: Situation) -> Floats | None:
        pending, linear, turn, is_crowded, has_stalled, is_fixed = situation
        samples, identity = self._samples, self._workspace.identity
        random = np.random.default_rng([identity.seed, identity.number, turn, 3])
        prospects = Prospects(table, processes, self.region, samples.task.is_noisy)
        # Under tolerances the min-max steps go to the limits, and this choice has to look further afield.
        is_bold = (bool(prospects.limits) or is_fixed) and samples.has_one_aim and not self.region.tolerances.any()
        outlook = BOLD if is_bold else CAUTIOUS
        reach, doubts = outlook.reaches[turn % len(outlook.reaches)], outlook.doubts
        # Under noise the best trial is a lucky one, which may stand for long while the search gains.
        if is_bold and reach is None and not samples.task.is_noisy and has_stalled:
            if turn % COVERING_TURNS == 0:
                return furthest_points(np.vstack([table.points, pending]), self.region, linear, random)
            doubts = FULL_DOUBTS
        worth = prospects.worth(pending, self.region.penalties(linear), turn % WIDE_TURNS == 0, doubts, random)
        if worth is None:
            return None
        leaders, radius = prospects.leaders, 1.0
        if reach is not None and samples.has_one_aim:
            distances = np.sort(abs(table.points - leaders[0]).max(axis=1))
            radius = reach * distances[: samples.dimension + 2][-1] + LEAST_MODEL_STEP
        points = best_points(worth, self.region, linear, leaders, radius, is_crowded, random)
        return np.asarray(points[np.isfinite(points).all(axis=1)])

    def corrected_trials(self, table: TrainingData, earlier: TrainingData, situation: Situation) -> Floats:
        """Those that nearly meet the equalities, moved onto them."""
        processes = fit_outputs(table, earlier, situation.pending[:0], self.region, is_noisy=False)
        return corrected_trials(table, processes, situation.pending, self.region, situation.linear)


def computed(compute: Callable[[], Any]) -> StageRun:
    """Return what a long computation on copied data gives. An actor answers its peers meanwhile."""
    found: list[Any] = []
    yield Job(lambda: found.append(guarded(compute)))
    return found[0]


def guarded(compute: Callable[[], Found]) -> Found | None:
    """None if a fit breaks."""
    # The matrices are too small for threads to help, and their number would change the rounding.
    with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        try:
            return compute()
        except np.linalg.LinAlgError:
            pass  # the other stages go on, and the next fit has other trials
        except Exception as error:
            warnings.warn(f"the model failed, and the search goes on without it: {error!r}", RuntimeWarning, 1)
    return None
