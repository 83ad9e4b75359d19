"""The model's one loop: when it takes a trial, and of which kind.

Every choice follows from the ledger alone, so peers agree, and a replay takes the recorded points with no fit.
"""

from typing import Final

from rayindex.core.box import CORNER
from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods.stages.coarse.levels import CheapLevels
from rayindex.methods.stages.coarse.pairs import Pairs
from rayindex.methods.stages.model.account import Account
from rayindex.methods.stages.model.chooser import Chooser, computed
from rayindex.methods.stages.model.designer import Designer, ModelView
from rayindex.methods.stages.model.opening import can_model, first_points
from rayindex.methods.stages.model.training_data import tables_to_fit
from rayindex.methods.stages.robust.noisy_probes import NoisyProbes
from rayindex.methods.stages.robust.probes import Probes
from rayindex.methods.stages.robust.review import Review
from rayindex.methods.stages.robust.tried_designs import TriedDesigns, gather
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.stages.steps import pause
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.problem.trial import GLOBAL

FAR_FROM_RECORD: Final = 0.15  # in the unit cube: about a basin's width, where there are many
COARSE_PATIENCE: Final = 2  # batches on a cheaper level without a promising point, before the last has a new one


def model_loop(search: Search, uses_levels: bool) -> StageRun:
    workspace, planner = search.workspace, _Planner(search, uses_levels)
    account = workspace.shared(Account)
    account.open_to(search.stage_number, uses_levels)
    while True:
        account.update()
        if workspace.is_covered and account.is_over:
            return
        if workspace.is_covered and not (account.has_credit or planner.is_ending):
            yield WAIT
            continue
        trial = yield from planner.next_trial()
        if trial is not None:
            yield trial
            continue
        if planner.has_enough_trials:
            account.charge()
        yield from pause(search)


class _Planner:
    def __init__(self, search: Search, uses_levels: bool) -> None:
        self._search, self._workspace, self._samples = search, search.workspace, search.samples
        self._opening, self._chooser = iter(first_points(search)), Chooser(search)
        self._variants: Variants | None = None
        self._probes: Probes | NoisyProbes | None = None
        if self._samples.task.space.has_tolerances:
            self._variants = Variants(self._samples.task, self._samples.tolerance)
            if self._samples.task.is_noisy:
                self._probes = NoisyProbes(search, self._variants)
            else:
                self._probes = Probes(search, self._variants, self._chooser)
        self._designer = Designer(search, self._chooser, self._variants)
        self._levels: CheapLevels | None = None
        if uses_levels and self._workspace.levels is not None:
            self._levels = CheapLevels(search, self._chooser, self._variants)
        self._latest: tuple[tuple[int, int], ModelView | None] = (-1, -1), None

    @property
    def is_ending(self) -> bool:
        """Whether the trials that are left are those kept in hand for confirming a design."""
        return self._probes is not None and self._probes.is_ending

    @property
    def has_enough_trials(self) -> bool:
        """At the last level, for a model of that alone."""
        return self._has_opened and self._samples.record != ABSENT

    @property
    def _has_opened(self) -> bool:
        return can_model(self._samples.dimension, self._workspace.ledger.count, len(self._workspace.pending()))

    def next_trial(self) -> StageRun:
        """Return what to yield; or None, to leave the next trial to the other stages."""
        recorded = self._workspace.recorded
        if recorded is not None:
            is_own = recorded.stage == self._search.stage_number
            return NoWait(recorded.point, recorded.source, True, recorded.level) if is_own else None
        for choose in (self._probe, self._on_cheaper_level, self._new_design):
            trial = yield from choose()
            if trial is not None:
                return trial
        return None

    def _probe(self) -> StageRun:
        """A variant of the leading design, if it is time for one."""
        if self._probes is None or not self.has_enough_trials:
            return None
        view = yield from self._last_level()
        return None if view is None else (yield from self._probes.next_trial(view.review))

    def _on_cheaper_level(self) -> StageRun:
        if self._levels is None or self._levels.is_over or self._samples.record == ABSENT or self.is_ending:
            return None
        self._levels.read()
        trial, pairs = self._levels.next_pair(), self._levels.best()
        if trial is None and pairs is not None:
            trial = yield from self._search_on(self._levels, pairs)
        return trial

    def _search_on(self, levels: CheapLevels, pairs: Pairs) -> StageRun:
        """A batch on the cheaper level, and then its best point at the last."""
        situation, batches = levels.situation(), levels.count_batches(pairs)
        corrected = yield from computed(lambda: levels.corrected(pairs))
        if corrected is None:
            return None
        if corrected.designs is None:
            view = ModelView(corrected.table, corrected.earlier, terms=corrected.terms)
        elif (view := (yield from self._worst_cases(corrected.designs))) is None:
            return None
        if batches >= 1 or not levels.has_room(pairs.level):
            if (point := levels.promising(view.table, corrected.rows)) is not None:
                return NoWait(point, None, True)
            if batches >= COARSE_PATIENCE or not levels.has_room(pairs.level):
                return None
        point = yield from self._designer.new_design(view, situation, lambda each: levels.is_free(each, pairs.level))
        return None if point is None else NoWait(point, None, True, pairs.level)

    def _new_design(self) -> StageRun:
        """At the last level, by its trials alone. A fit's descents do better there."""
        workspace, samples = self._workspace, self._samples
        if samples.task.fit is not None:
            return None
        if not self._has_opened:
            first = next(filter(self._chooser.is_free, self._opening), None)
            return None if first is None else NoWait(first, GLOBAL, samples.cube.snap(first) == CORNER)
        view = None if samples.record == ABSENT else (yield from self._last_level())
        if view is None:
            return None
        situation = self._chooser.situation(workspace.ledger.count, workspace.pending())
        point = yield from self._designer.new_design(view, situation, self._chooser.is_free)
        return None if point is None else self._as_trial(point)

    def _as_trial(self, point: Floats) -> NoWait:
        if self._variants is not None:
            return NoWait(point, None, True)  # peers' min-max steps may well agree
        # A far point covers the box as the index search's do, and may start a descent as they may.
        samples = self._samples
        distance = abs(samples.cube.to_unit(point) - samples.points[samples.record]).max()
        return NoWait(point, GLOBAL if distance > FAR_FROM_RECORD else None, samples.cube.snap(point) == CORNER)

    def _last_level(self) -> StageRun:
        """Return the view of its trials; None if a fit breaks."""
        ledger = self._workspace.ledger
        if self._variants is None:
            return ModelView(*tables_to_fit(self._samples, ledger.count))
        if (state := (ledger.count, len(ledger.marks.listed))) != self._latest[0]:
            view = yield from self._worst_cases(gather(self._samples, self._variants, ledger.marks.standing()))
            self._latest = state, view
        return self._latest[1]

    def _worst_cases(self, designs: TriedDesigns) -> StageRun:
        variants = self._variants
        assert variants is not None
        margin = self._probes.margin if isinstance(self._probes, NoisyProbes) else None
        review = yield from computed(lambda: Review(designs, variants, self._chooser.region, margin))
        return None if review is None else ModelView(review.worst, review.designs.earlier, review)
