"""A short cut for one peer running the index method without constraints: the same trials, for less.

It records a trial and chooses the next in one compiled call. If the objective is compiled by numba too, the
whole loop is.
"""

import time
from typing import Any, Final

import numba

from rayindex.core import index_step
from rayindex.core.jit import direct
from rayindex.methods.index import IndexSearch
from rayindex.methods.proposal import Proposal
from rayindex.peer.peer import Peer
from rayindex.problem.status import Status
from rayindex.problem.trial import GLOBAL
from rayindex.runtime.evaluation import Evaluator
from rayindex.runtime.observer import Observer

LAP_SECONDS: Final = 0.01  # between looks at the clock and, in compiled code, at Ctrl-C
OBJECTIVE: Final = numba.types.FunctionType(numba.float64(numba.float64[::1]))


class CompiledLoop:
    def __init__(self, observer: Observer, peer: Peer, search: IndexSearch) -> None:
        plan = observer.plan
        self.evaluator = Evaluator(plan.tasks[0], plan.settings.catch, plan.options.equality_tolerance)
        self._observer = observer
        self._peer = peer
        self._search = search
        self._compiled = _compiled_objective(observer)
        self._run_lap: Any = None
        self._lap = 1

    def run(self, first: Proposal) -> bool:
        """Make a lap of trials from one that the peer has proposed; or return False to leave it to the peer."""
        peer, ledger, target = self._peer, self._peer.ledger, self._observer.plan.target
        if first.source != GLOBAL or peer.queue:
            return False
        length, start, began = min(self._lap, peer.budget.allowance + 1), ledger.count, time.monotonic()
        ledger.make_room(length, 0)
        arguments = self._search.state, ledger.store, first.point, target
        names = peer.last_name, peer.last_name + length - 1
        try:
            if self._compiled is None or not self._run_compiled(*arguments, *names):
                self._run_interpreted(*arguments, names[0] + int(ledger.store.used[0]) - start, names[1])
        finally:
            ledger.recount()
            peer.account_for(ledger.count - start)
        if ledger.rows["value"][-1] <= target:
            peer.halt(Status.TARGET)
        self._lap = 2 * length if time.monotonic() < began + LAP_SECONDS else max(length // 2, 1)
        return True

    def _run_compiled(self, *arguments: Any) -> bool:
        if self._run_lap is None:
            self._run_lap = direct(index_step.run_lap, OBJECTIVE, *arguments)
        try:
            self._run_lap(self._compiled, *arguments)
        except Exception:
            return False  # the same point is tried again in Python, which knows `catch` and names the point
        return True

    def _run_interpreted(
        self, state: index_step.IndexState, store: Any, point: Any, target: float, first: int, last: int
    ) -> None:
        advance = direct(index_step.advance, state, store, 0, 0.0, point, True)
        evaluate, observer, clock = self.evaluator.evaluate, self._observer, time.monotonic
        # A lap is short, unless the function has just turned slow.
        end = min(observer.deadline, clock() + 2 * LAP_SECONDS)
        for name in range(first, last + 1):
            _, value, _, details = evaluate(point)
            if details is not None:
                observer.ledger.details[name] = details
            if not advance(state, store, name, value, point, name == last or value <= target or clock() > end):
                return


def loop_for(observer: Observer, peer: Peer) -> CompiledLoop | None:
    plan, task, search = observer.plan, observer.plan.tasks[0], peer.method
    if type(search) is not IndexSearch or observer.is_eager or plan.settings.trial_timeout or plan.settings.retries:
        return None
    if task.quantities[0].is_entry:  # as a program's output is, whose layout this loop would not compare
        return None
    return None if task.constraints or task.fit or task.space.has_integers else CompiledLoop(observer, peer, search)


def _compiled_objective(observer: Observer) -> Any:
    """The objective, if it is numba's and makes one float of an array."""
    task = observer.plan.tasks[0]
    function: Any = task.objective
    if not numba.extending.is_jitted(function) or task.args or task.signs[0] < 0:
        return None
    try:
        function.compile((numba.float64[::1],))
    except Exception:
        return None
    return function if function.overloads[numba.float64[::1],].signature.return_type == numba.float64 else None
