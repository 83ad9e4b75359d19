"""An actor's inbox, and the thread that keeps its peer talking while an evaluation runs."""

import contextlib
import threading
import time
from collections import deque
from typing import Any, Final

from ray.exceptions import PendingCallsLimitExceeded

from rayindex.peer.messages import Message
from rayindex.peer.peer import Peer

INBOX_SIZE: Final = 1024  # beyond it the oldest messages go; digests bring back what they held
LONGEST_SLEEP: Final = 60.0


class Mailbox:
    def __init__(self) -> None:
        self.inbox: deque[Message] = deque(maxlen=INBOX_SIZE)
        self.handles: dict[int, Any] = {}
        self.failure: BaseException | None = None
        # Held for every use of the peer, and notified whenever it may have something new to do.
        self.guard = threading.Condition()
        self._bell = threading.Event()
        self._wakes_at = 0.0

    def post(self, message: Message) -> None:
        self.inbox.append(message)
        self._bell.set()

    def start(self, peer: Peer) -> None:
        threading.Thread(target=self._serve, args=(peer,), daemon=True, name="rayindex-mailbox").start()

    def drain(self, peer: Peer) -> None:
        while self.inbox:
            peer.receive(self.inbox.popleft())

    def nudge(self, peer: Peer) -> None:
        """Wake the thread if the peer has something to send before it would wake anyway."""
        if peer.due < self._wakes_at:
            self._bell.set()

    def send_due(self, peer: Peer) -> None:
        with self.guard:
            self.drain(peer)
            outgoing = peer.outgoing(time.monotonic())
            handles = self.handles
            self._wakes_at = peer.due
            self.guard.notify_all()
        for addressee, message in outgoing:
            if addressee not in handles:
                continue  # it is of a membership that has yet to come here, and will ask again
            # A peer that has stopped reading must not fill this one's memory.
            with contextlib.suppress(PendingCallsLimitExceeded):
                began = time.thread_time()  # the wall clock would count waits for the interpreter's lock
                handles[addressee].post.remote(message)
                peer.pace.note_message(time.thread_time() - began)

    def _serve(self, peer: Peer) -> None:
        try:
            while True:
                self._bell.clear()
                self.send_due(peer)
                self._bell.wait(min(max(self._wakes_at - time.monotonic(), 0.0), LONGEST_SLEEP))
        except Exception as error:
            with self.guard:
                self.failure = error
                self.guard.notify_all()
