"""Lets a strategy, which works on the last level, run a problem with `fidelity`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.method import Handover, Method
from rayindex.methods.proposal import Proposal
from rayindex.problem.trial import NO_OUTPUTS, Batch
from rayindex.trials.ledger import point_key
from rayindex.trials.levels import Levels


class LevelSearch(Method):
    """Adds the level to the points that go out, and takes it off those that come in."""

    def __init__(self, levels: Levels, build: Callable[[], Method]) -> None:
        self._levels = levels
        self._update()
        self._inner = build()
        self.dealer = self._inner.dealer

    def propose(self) -> Proposal | None:
        self._update()
        proposal = self._inner.propose()
        self.finished = self._inner.finished
        return self._with_level(proposal)

    def propose_with(self, fixed: Mapping[int, float]) -> Proposal | None:
        self._update()
        return self._with_level(self._inner.propose_with(fixed))

    def _with_level(self, proposal: Proposal | None) -> Proposal | None:
        if proposal is None:
            return None
        level = self._levels.number if proposal.level is None else proposal.level
        return replace(proposal, point=np.append(proposal.point, level), level=None)

    def block(self, blocks: Batch) -> None:
        others = blocks.points[blocks.points[:, -1] != self._levels.number]
        self._levels.blocked.update((point_key(point, 0), point) for point in others)
        self._pass_on(blocks, self._inner.block)

    def release(self, blocks: Batch) -> None:
        self._forget(blocks)
        self._pass_on(blocks, self._inner.release)

    def cancel(self, blocks: Batch) -> None:
        self._forget(blocks)
        self._pass_on(blocks, self._inner.cancel)

    def advise(self, recorded: Proposal | None, rounded: Callable[[Floats], Floats]) -> None:
        if recorded is not None:
            recorded = replace(recorded, point=recorded.point[:-1].copy(), level=int(recorded.point[-1]))
        self._inner.advise(recorded, lambda point: rounded(np.append(point, self._levels.number))[:-1].copy())

    @property
    def is_idle(self) -> bool:
        return self._inner.is_idle

    @property
    def has_news_to_deal(self) -> bool:
        self._levels.update()
        return self._inner.has_news_to_deal

    def deal_on(self) -> None:
        self._update()
        self._inner.deal_on()

    def enter(self, members: Sequence[int]) -> None:
        self._inner.enter(members)

    def handovers(self) -> list[Handover]:
        return self._inner.handovers()

    def take(self, handover: Handover) -> None:
        self._inner.take(handover)

    def _update(self) -> None:
        self._levels.update()
        self._levels.update_claims()

    def _forget(self, blocks: Batch) -> None:
        for point in blocks.points:
            self._levels.blocked.pop(point_key(point, 0), None)

    def _pass_on(self, blocks: Batch, take: Callable[[Batch], None]) -> None:
        self._update()
        if (is_last := blocks.points[:, -1] == self._levels.number).any():
            take(Batch(blocks.rows[is_last], blocks.points[is_last, :-1].copy(), NO_OUTPUTS))
