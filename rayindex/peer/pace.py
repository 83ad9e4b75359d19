"""How often a peer may speak: each message buys a pause, so that talk takes a bounded share of its time."""

import math
from typing import Final

FIRST_INTERVAL: Final = 0.02  # seconds, until messages have been timed; a simulation never times one
PAUSE: Final = 50  # times a message's cost, so that 2% of the time goes on sending
CHEAP: Final = 10  # pauses for a trial: about what one round of news buys
MEMORY: Final = 0.05  # the weight of the latest timing, so that one long message or slow moment changes little


class Pace:
    """Follows what this peer's messages and trials cost."""

    def __init__(self, interval: float | None) -> None:
        """An `interval` fixes the pause."""
        self._fixed = interval
        self._cost = FIRST_INTERVAL / PAUSE
        self._duration: float | None = None

    @property
    def interval(self) -> float:
        """The pause that one message buys."""
        return PAUSE * self._cost if self._fixed is None else self._fixed

    @property
    def trial_seconds(self) -> float:
        """Until one has been timed, trials are taken to be long."""
        return math.inf if self._duration is None else self._duration

    @property
    def has_short_trials(self) -> bool:
        """Whether hurrying a dealt point costs more than it gains."""
        return self.trial_seconds < CHEAP * self.interval

    def note_message(self, seconds: float) -> None:
        self._cost += MEMORY * (seconds - self._cost)

    def note_trial(self, seconds: float) -> None:
        """Only a lasting change counts, and not one quick trial."""
        self._duration = max(seconds, 0.9 * (self._duration or 0.0))
