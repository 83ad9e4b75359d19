"""What a peer asks of a search method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rayindex.core.box import Box, new_box
from rayindex.core.jit import Floats
from rayindex.model.space import Space
from rayindex.model.status import Status
from rayindex.model.trial import GLOBAL, NO_NAME, Batch


@dataclass(slots=True)
class Proposal:
    point: Floats
    source: int = GLOBAL
    mark: int = NO_NAME
    task: int = 0
    is_contested: bool = False  # whether another peer may be choosing this very point


@dataclass(frozen=True)
class PeerIdentity:
    """Which of the peers a method works for."""

    number: int
    incarnation: int
    peers: int
    seed: int

    def random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.number, self.incarnation, purpose])


class Method(ABC):
    """A method is told no results: it reads them, its own and other peers' alike, from the ledger."""

    finished = Status.RUNNING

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


def box_of(space: Space) -> Box:
    return new_box(*(space.column(field) for field in ("low", "high", "integer", "log")))
