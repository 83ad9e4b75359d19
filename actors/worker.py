"""The supervisor's record of one peer's place, and of the actor that fills it now."""

import time
from enum import Enum, auto
from typing import Any, Final

import ray

from rayindex.actors import placement
from rayindex.actors.peer_actor import PeerActor
from rayindex.methods.proposal import Proposal

MOST_PENDING_CALLS: Final = 256
THREADS: Final = 4  # one evaluates; the rest take messages and the observer's calls

_actor_class: Any = ray.remote(PeerActor)


class Phase(Enum):
    """The steps of an actor's life, in order."""

    WAITING = auto()  # for Ray to find it room
    LOADING = auto()
    READY = auto()
    RUNNING = auto()
    DRAINING = auto()  # it has stopped, and may hold trials that the observer lacks
    DONE = auto()
    GONE = auto()  # and not to be replaced


class Worker:
    def __init__(self, number: int, incarnation: int) -> None:
        self.number = number
        self.incarnation = incarnation
        self.restarts = 0
        self.marks_known = 0  # how many of its actor's the observer has
        self.pins_told = 0  # how many of the observer's its actor has been sent
        self.false_starts = 0  # deaths in a row before it ran
        self.node_id = self.host = self.log_path = ""
        self.retry: Proposal | None = None
        self.actor: Any = None
        self.phase = Phase.GONE
        self.since = 0.0
        self.call: Any = None  # whose end moves it to the next phase
        self.poll: Any = None
        self.is_last_poll = self.has_reservation = False

    def spawn(self, resources: dict[str, float]) -> None:
        custom = {name: amount for name, amount in resources.items() if name not in ("CPU", "GPU", "memory")}
        self.actor = _actor_class.options(
            num_cpus=resources["CPU"],
            num_gpus=resources.get("GPU", 0),
            memory=resources.get("memory"),
            resources=custom,
            scheduling_strategy="SPREAD",
            label_selector=placement.nodes_for(resources),
            max_concurrency=THREADS,
            max_pending_calls=MOST_PENDING_CALLS,
            enable_task_events=False,
        ).remote()
        self.has_reservation = resources["CPU"] > 0
        self.marks_known = self.pins_told = 0
        self.phase, self.since = Phase.WAITING, time.monotonic()
        self.call = self.actor.arrive.remote()

    def dismiss(self) -> None:
        if self.actor is not None:
            ray.kill(self.actor)
        self.phase, self.actor, self.call, self.poll = Phase.GONE, None, None, None
