"""Shares max_cost as `budget.py` shares trials. Its units are *coins*, each worth a little more than the dearest trial.

A peer breaks a coin into its purse when it needs to, and pays for cheap trials from there.
"""

import math
from collections import Counter

from rayindex.core.jit import Floats
from rayindex.model.trial import STREAM_SHIFT
from rayindex.peer.budget import Budget
from rayindex.peer.messages import Membership
from rayindex.trials.ledger import Ledger

ROUNDING = 1e-9  # of a cost, so that ten trials of 0.1 fit into 1


class Purse:
    """One incarnation's, through all its views."""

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

    def coins_broken(self, started: dict[int, int], unknown_cost: float) -> dict[int, int]:
        """By each stream, with `unknown_cost` for a trial that has started and not arrived here."""
        batch = self._ledger.all()
        for name, level in zip(
            batch.rows["name"][self._read :].tolist(), batch.points[self._read :, -1].tolist(), strict=True
        ):
            self._spent[name >> STREAM_SHIFT] = self._spent.get(name >> STREAM_SHIFT, 0) + self.costs[int(level)]
            self._arrived[name >> STREAM_SHIFT] += 1
        self._read = len(batch.rows)
        spent = {
            stream: self._spent.get(stream, 0) + unknown_cost * max(count - self._arrived[stream], 0)
            for stream, count in started.items()
        }
        coins = {stream: math.ceil(cost / self.coin * (1 - 2 * ROUNDING)) for stream, cost in spent.items()}
        return coins | {self._stream: self.broken}


class CostBudget(Budget):
    kind = 1

    def __init__(self, purse: Purse, number: int, view: Membership, started: dict[int, int]) -> None:
        self._purse = purse
        super().__init__(purse.coins, number, view, started)

    @property
    def is_empty(self) -> bool:
        """The level is chosen only afterwards, so there must be enough for any."""
        return self.allowance == 0 and not self._purse.holds(self._purse.dearest)

    def pay(self, point: Floats) -> None:
        purse = self._purse
        if not purse.holds(cost := purse.costs[int(point[-1])]):
            self.allowance -= 1
            purse.broken, purse.change = purse.broken + 1, purse.change + purse.coin
        purse.change -= cost

    def refund(self, point: Floats) -> None:
        self._purse.change += self._purse.costs[int(point[-1])]

    def _at_least(self, started: dict[int, int]) -> dict[int, int]:
        return self._purse.coins_broken(started, 0.0)

    def _at_most(self, started: dict[int, int]) -> dict[int, int]:
        return self._purse.coins_broken(started, self._purse.dearest)
