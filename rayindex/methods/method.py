"""What a peer asks of a search method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.dealer import Dealer
from rayindex.methods.proposal import Proposal
from rayindex.problem.settings import MOST_TRIALS
from rayindex.problem.status import Status
from rayindex.problem.trial import Batch


class Handover(NamedTuple):
    """A trial that is to start a stage on another peer."""

    peer: int
    edge: int
    name: int
    task: int = 0


@dataclass(frozen=True)
class PeerIdentity:
    """Which of the peers a method works for."""

    number: int
    incarnation: int
    peers: int
    seed: int
    max_trials: int = MOST_TRIALS  # of the whole run, and those before it
    defers_jobs: bool = False  # whether its driver catches `Deferred`
    max_cost: float = math.inf  # as `max_trials`, with `fidelity`

    def random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.number, self.incarnation, purpose])


class Deferred(Exception):
    """A method needs a long computation, which reads nothing of the peer. Run `job`, and then ask again."""

    def __init__(self, job: Callable[[], None]) -> None:
        self.job = job


class Method(ABC):
    """A method is told no results: it reads them, its own and other peers' alike, from the ledger."""

    finished = Status.RUNNING
    dealer: Dealer | None = None  # if it deals points out to other peers

    @abstractmethod
    def propose(self) -> Proposal | None:
        """Return a point not yet tried; or None, either until more results come or with `finished` set."""

    def priority(self) -> float:
        """The normalised characteristic of the next trial, for comparing it with other problems'."""
        raise NotImplementedError

    @abstractmethod
    def block(self, blocks: Batch) -> None:
        """Take note of points that are being evaluated."""

    @abstractmethod
    def release(self, blocks: Batch) -> None:
        """Forget blocked points whose results will not come."""

    def cancel(self, blocks: Batch) -> None:
        """Release points that the user does not want evaluated."""
        self.release(blocks)

    def advise(self, recorded: Proposal | None, rounded: Callable[[Floats], Floats]) -> None:
        """With ask and tell: the next proposal, if it is known from an earlier process; and how points come back."""
        return

    def propose_with(self, fixed: Mapping[int, float]) -> Proposal | None:
        """With ask and tell: a point that has these values, by the variables' places. No stage waits for it."""
        raise NotImplementedError

    # The rest matters only to a method whose peers do different things.

    @property
    def is_idle(self) -> bool:
        """Whether it will propose nothing more unless it is handed a trial."""
        return False

    @property
    def has_news_to_deal(self) -> bool:
        """Whether trials have come that `deal_on` has not seen and may be waiting for."""
        return False

    def deal_on(self) -> None:
        """Let the stages that only deal points out go on, though this peer is busy."""
        return

    def enter(self, members: Sequence[int]) -> None:
        """Take note of which peers are in the run. Handovers made before are to be made again."""
        return

    def handovers(self) -> list[Handover]:
        """Those made since the last call."""
        return []

    def take(self, handover: Handover) -> None:
        """Take a handover whose trial is in the ledger."""
        raise NotImplementedError
