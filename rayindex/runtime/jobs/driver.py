"""Runs the peers in this process, with each of their trials as a job."""

import math
import time
from dataclasses import dataclass
from typing import Final

from rayindex.journal.job_lines import JobRecord
from rayindex.methods.proposal import Proposal
from rayindex.peer.peer import Peer
from rayindex.problem.errors import counted
from rayindex.problem.status import Status
from rayindex.problem.trial import Details, Outcome, trial_name
from rayindex.runtime.errors import PackedError
from rayindex.runtime.evaluation import Evaluator
from rayindex.runtime.jobs.evaluators import QueuedEvaluators
from rayindex.runtime.jobs.job import LOOKS, Ending, QueuedJob
from rayindex.runtime.local_peers import LATENCY, LocalPeers
from rayindex.runtime.observer import OUT_OF_POINTS, Observer
from rayindex.trials.ledger import next_incarnation, point_key

LEAD: Final = 0.05  # seconds by which the peers' clock may run ahead, so that a chain of messages needs no waiting


@dataclass(eq=False)
class _UnderWay:
    job: QueuedJob
    record: JobRecord
    peer: Peer | None = None  # None for a job of an earlier run, until a peer is free to wait for it


class JobDriver(LocalPeers):
    """A job is in the journal from before its submission until its trial is, so none is lost or paid for twice."""

    def __init__(self, observer: Observer) -> None:
        super().__init__(observer)
        assert isinstance(self._evaluator, QueuedEvaluators)
        self._queue, self._journal, plan = self._evaluator, observer.journal, observer.plan
        self._known = [Evaluator(task, (), plan.options.equality_tolerance) for task in plan.tasks]
        self._start = time.monotonic()
        earlier, observer.earlier_jobs = observer.earlier_jobs, []
        self._jobs = [_UnderWay(QueuedJob(self._queue.commands, each.folder, each.id), each) for each in earlier]
        self._queue.commands.has_taken_jobs = any(each.id for each in earlier)
        for each in earlier:
            self._set_aside(each.proposal)

    def run(self) -> None:
        observer = self._observer
        try:
            while not observer.stop:
                self._turn()
            while self._jobs and observer.stop != Status.INTERRUPTED:
                if observer.stop not in OUT_OF_POINTS:
                    self._withdraw_waiting()
                self._turn()
        finally:
            self._leave()

    def _turn(self) -> None:
        observer = self._observer
        if time.monotonic() > observer.deadline:
            observer.halt(Status.MAX_TIME)
        self._catch_up()
        for each in list(self._jobs):
            if (each.peer is not None or observer.stop) and (ending := self._look(each)) is not None:
                self._end(each, ending)
                self._catch_up()
        observer.update()
        time.sleep(LOOKS[0] / 2)

    def _catch_up(self) -> None:
        clock = time.monotonic() - self._start
        while self._events and self._events[0][0] <= clock + LEAD and not self._observer.stop:
            self.step()
        self.now = max(self.now, clock)

    def _occupy(self, peer: Peer) -> None:
        if self._observer.stop:
            return
        if (earlier := next((each for each in self._jobs if each.peer is None), None)) is not None:
            if peer.adopt(earlier.record.proposal, self.now):
                earlier.peer = peer
                self._show(earlier)
        elif (proposal := peer.propose(self.now)) is not None:
            self._set_aside(proposal)
            if (outcome := self._known[proposal.task].ruled_out(proposal.point)) is not None:
                self._conclude(peer, proposal, outcome)
                self._after(LATENCY, self._act, peer)
            else:
                self._submit(peer, proposal, 0)

    def _set_aside(self, proposal: Proposal) -> None:
        """In one process, the others need not wait for the news to keep off the point."""
        for peer in self.peers.values():
            if peer.current is not proposal and peer.ledger.is_free(proposal.point, proposal.task):
                peer.set_aside(proposal)

    def _submit(self, peer: Peer, proposal: Proposal, retries: int, failed: JobRecord | None = None) -> None:
        seeds = self._queue.seeds.get(proposal.task)
        seed = None if seeds is None else next(seeds)
        job = self._queue.new_job(proposal.point, proposal.task, seed)
        under_way = _UnderWay(job, JobRecord(job.folder, proposal, seed, retries), peer)
        if self._journal is not None:
            self._journal.note_job(under_way.record, failed)
        self._jobs.append(under_way)
        self._look(under_way)

    def _look(self, under_way: _UnderWay) -> Ending | None:
        ending, job = under_way.job.look(), under_way.job
        if job.id != under_way.record.id:
            under_way.record = under_way.record._replace(id=job.id)
            if self._journal is not None:
                self._journal.note_job(under_way.record)
            self._show(under_way)
        return ending

    def _show(self, under_way: _UnderWay) -> None:
        if under_way.peer is not None:
            self._observer.workers[under_way.peer.number].node = f"job {under_way.job.id or '-'}"

    def _end(self, under_way: _UnderWay, ending: Ending) -> None:
        record, peer, trial = under_way.record, under_way.peer, under_way.record.proposal
        if isinstance(ending.found, PackedError):
            self._drop(under_way)  # or every resume would end with the same error
        index, value, outputs, details = self._queue.outcome_of(ending, trial.point, trial.task)
        may_retry = record.retries < self._observer.plan.settings.retries and not self._observer.stop
        if math.isnan(value) and may_retry and peer is not None and peer.pay_again(trial.point):
            self._queue.drop_folder(trial.point)
            self._submit(peer, trial, record.retries + 1, record)
            self._jobs.remove(under_way)
        else:
            details = (details or Details({}))._replace(retries=record.retries, seed=record.seed, job=record.name)
            self._jobs.remove(under_way)
            self._conclude(peer, trial, (index, value, outputs, details))
        if not ending.is_lost and (self._journal is None or self._journal.sync()):
            under_way.job.remove()
        if peer is not None:
            self._act(peer)

    def _conclude(self, peer: Peer | None, trial: Proposal, outcome: Outcome) -> None:
        observer = self._observer
        if peer is None:  # the run has ended before any peer could take it
            name = trial_name(0, max(next_incarnation(observer.ledger), max(self._membership.incarnations) + 1), 0)
            observer.ledger.append(name, trial.task, trial.source, trial.stage, trial.point, outcome)
            observer.update_with(self._queue, lambda _: False)
            return
        peer.ledger.taken.pop(point_key(trial.point, trial.task), None)
        peer.finish(outcome, self.now)
        self._report(peer, peer.ledger.count - 1)

    def _withdraw_waiting(self) -> None:
        """Those that have not started have cost nothing yet."""
        for each in list(self._jobs):
            if each.job.withdraw():
                self._drop(each)

    def _drop(self, under_way: _UnderWay) -> None:
        self._jobs.remove(under_way)
        if self._journal is not None:
            self._journal.drop_job(under_way.record)
        under_way.job.remove()

    def _leave(self) -> None:
        """Say what becomes of the jobs, if the run is cut short."""
        commands = self._queue.commands
        for each in list(self._jobs):
            if each.job.id is None and each.job.withdraw():
                self._drop(each)
        ids, jobs = [each.job.id for each in self._jobs if each.job.id], counted(len(self._jobs), "job")
        if self._jobs and self._journal is not None:
            ending = f" To end them instead: {line}" if (line := commands.how_to_cancel(ids)) else ""
            self._observer.parting = f"The queue goes on with {jobs}, and a resume collects them.{ending}"
        elif self._jobs:
            left = [job for job in ids if not commands.cancel(job)]
            fate = f"These are still in the queue: {', '.join(left)}." if left else "They are cancelled."
            self._observer.parting = f"With no journal, nothing can collect its {jobs}. {fate}"
