"""Evaluates through a queue, so that no simulator ever runs on the login node."""

import pickle
import secrets
import time
from collections.abc import Sequence
from pathlib import Path

import cloudpickle

from rayindex.problem.errors import InputError
from rayindex.problem.problem import Task
from rayindex.problem.settings import QueueSettings
from rayindex.problem.space import Point
from rayindex.problem.trial import Outcome
from rayindex.runtime.errors import PackedError
from rayindex.runtime.evaluation import Evaluators
from rayindex.runtime.jobs import files
from rayindex.runtime.jobs.commands import QueueCommands
from rayindex.runtime.jobs.job import LOOKS, Ending, QueuedJob
from rayindex.runtime.seeds import trial_seed
from rayindex.runtime.shipping import local_modules


class QueuedEvaluators(Evaluators):
    """`evaluate` waits for its job, which suits a check. The driver has many under way, by the other methods."""

    def __init__(
        self, tasks: Sequence[Task], inner: Evaluators, retries: int, settings: QueueSettings, root: Path
    ) -> None:
        """Each job makes one attempt with `inner`."""
        super().__init__([], (), 0.0, retries, pins=inner.pins)
        self.commands = QueueCommands(settings)
        self._tasks, self._inner, self._root = tasks, inner, root.absolute()
        self._modules = pickle.dumps(local_modules())

    def new_job(self, point: Point, task: int, seed: int | None) -> QueuedJob:
        """It is not submitted yet."""
        folder = self._root / f"{time.strftime('%m%d-%H%M%S')}-{secrets.token_hex(3)}"
        try:
            self._root.mkdir(parents=True, exist_ok=True)
            folder.mkdir(0o700)  # what is in it gets unpickled
            (folder / files.TRIAL).write_bytes(self._modules + cloudpickle.dumps((self._inner, point, task, seed)))
        except OSError as error:
            raise InputError(f"cannot write a job's folder in {self._root}: {error.strerror}") from None
        return QueuedJob(self.commands, folder)

    def outcome_of(self, ending: Ending, point: Point, task: int) -> Outcome:
        """Raises what the user's function has raised."""
        if isinstance(ending.found, PackedError):
            raise ending.found.unpack()
        self.folders += [each._replace(point=point) for each in ending.folders]
        return self._held_to_pins(ending.found, point, task)  # a pin may have come meanwhile

    def _attempt(self, point: Point, task: int) -> Outcome:
        job = self.new_job(point, task, trial_seed.get() if self._tasks[task].seed_name else None)
        try:
            while (ending := job.look()) is None:
                time.sleep(LOOKS[0])
        except BaseException:
            if not job.withdraw() and job.id is not None:
                self.commands.cancel(job.id)
            raise
        if not ending.is_lost:
            job.remove()
        return self.outcome_of(ending, point, task)
