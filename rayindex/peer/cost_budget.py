"""Shares max_cost as `budget.py` shares trials. Its units are *coins*, each worth a little more than the dearest trial.

A peer breaks a coin into its purse when it needs to, and pays for cheap trials from there. It pays for each retry
just before making it, so nothing is held back for retries that never come.
"""

import math
from collections import Counter
from collections.abc import Collection
from typing import Final

from rayindex.core.jit import Floats
from rayindex.peer.budget import Budget
from rayindex.peer.messages import Membership
from rayindex.problem.trial import STREAM_SHIFT, trial_name
from rayindex.trials.ledger import Ledger

ROUNDING: Final = 1e-9  # of a cost, so that ten trials of 0.1 fit into 1


class Purse:
    """One incarnation's, through all its memberships."""

    def __init__(self, left: float, costs: tuple[float, ...], stream: int, ledger: Ledger, inherited: int) -> None:
        """`left` is what earlier runs have left of max_cost."""
        self.costs, self.dearest = costs, max(costs)
        self.coins = max(int(left / self.dearest + ROUNDING), 0)  # of the whole run
        self.coin = left / self.coins if self.coins else math.inf
        self.broken, self.change = 0, 0.0
        self._stream, self._ledger, self._read = stream, ledger, inherited
        self._spent: dict[int, float] = {}
        self._arrived: Counter[int] = Counter()

    def holds(self, cost: float) -> bool:
        return self.change >= cost * (1 - ROUNDING)

    def coins_broken(self, started: dict[int, int], gone: Collection[int] = (), attempts: int = 1) -> dict[int, int]:
        """By each stream. If it is `gone`, a trial that has not arrived here counts as so many of the dearest."""
        batch = self._ledger.all()
        for name, level in zip(
            batch.rows["name"][self._read :].tolist(), batch.points[self._read :, -1].tolist(), strict=True
        ):
            stream, details = name >> STREAM_SHIFT, batch.details.get(name)
            made = 1 if details is None else 1 + details.retries
            self._spent[stream] = self._spent.get(stream, 0) + made * self.costs[int(level)]
            self._arrived[stream] += 1
        self._read = len(batch.rows)
        spent = {stream: self._spent.get(stream, 0) for stream in started}
        for stream in gone:
            spent[stream] += attempts * self.dearest * max(started[stream] - self._arrived[stream], 0)
        coins = {stream: math.ceil(cost / self.coin * (1 - 2 * ROUNDING)) for stream, cost in spent.items()}
        return coins | {self._stream: self.broken}


class CostBudget(Budget):
    kind = 1

    def __init__(
        self, purse: Purse, number: int, membership: Membership, started: dict[int, int], retries: int
    ) -> None:
        self._purse = purse
        self._most_attempts = 1 + retries
        self._streams = {
            trial_name(peer, membership.incarnations[peer], 0) >> STREAM_SHIFT for peer in membership.members
        }
        super().__init__(purse.coins, number, membership, started)

    @property
    def is_empty(self) -> bool:
        """The level is chosen only afterwards, so there must be enough for any."""
        return self.allowance == 0 and not self._purse.holds(self._purse.dearest)

    def can_pay(self, point: Floats) -> bool:
        return self.allowance > 0 or self._purse.holds(self._purse.costs[int(point[-1])])

    def pay(self, point: Floats) -> None:
        purse = self._purse
        if not purse.holds(cost := purse.costs[int(point[-1])]):
            self.allowance -= 1
            purse.broken, purse.change = purse.broken + 1, purse.change + purse.coin
        purse.change -= cost

    def refund(self, point: Floats) -> None:
        self._purse.change += self._purse.costs[int(point[-1])]

    def _at_least(self, started: dict[int, int]) -> dict[int, int]:
        return self._purse.coins_broken(started)

    def _at_most(self, started: dict[int, int]) -> dict[int, int]:
        """Each member tells the census its own count. For those that are gone, assume the worst."""
        return self._purse.coins_broken(started, started.keys() - self._streams, self._most_attempts)
