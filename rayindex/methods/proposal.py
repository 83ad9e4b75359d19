"""What a method answers when it is asked for a point."""

from dataclasses import dataclass

from rayindex.core.jit import Floats
from rayindex.problem.trial import GLOBAL


@dataclass(slots=True)
class Proposal:
    """A point that a method wants evaluated, with what its trial will say of where it came from."""

    point: Floats
    source: int = GLOBAL
    stage: int = 0
    task: int = 0
    is_contested: bool = False  # whether another peer may well be choosing this very point
    owner: int | None = None  # the peer that dealt it, and is waiting for its result
    level: int | None = None  # of `fidelity`, if not the last; `LevelSearch` puts it into the point
    is_inferred: bool = False  # from the trials alone, so that a peer who knows the same ones could come to it too
