"""Runs the user's commands for the queue, and reads what they print."""

import math
import re
import shlex
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Final

from rayindex.problem.errors import InputError
from rayindex.problem.settings import QueueSettings
from rayindex.runtime.jobs import files
from rayindex.system import system

COMMAND_SECONDS: Final = 120.0  # a busy scheduler takes a minute to answer
QUESTION_GAP: Final = 1.0  # seconds between two status commands, however many jobs there are
JOB_ID: Final = r"[\w][\w.@:\[\]-]{0,200}"
# As in `Submitted batch job 17`, `Job <17> is submitted to queue <normal>.` and `Your job 17 ("a") has been submitted`.
IN_SENTENCE: Final = re.compile(r"\bjob <?(\d[\w.\[\]-]*\w|\d)\b", re.IGNORECASE)
# Slurm, PBS, LSF and Grid Engine answer so, mostly with an error, for a job that they have forgotten.
FORGOTTEN: Final = re.compile(
    r"invalid job id|unknown job|job has finished|> is not found|no unfinished job"
    r"|no such (job|process)|jobs do not exist",
    re.IGNORECASE,
)
LAST_STATES: Final = ("DONE", "EXIT")  # LSF lists a job for an hour after its end
# A queue that has taken jobs may be full or down for a while. Seconds of refusals, after which the run ends.
MOST_REFUSED: Final = 3600.0


def job_id_in(text: str) -> str | None:
    """A line of one word, before a semicolon as `sbatch --parsable` has; or the number in a sentence."""
    words = [line.strip().partition(";")[0] for line in text.splitlines()]
    ids = {word for word in words if re.fullmatch(JOB_ID, word)} or set(IN_SENTENCE.findall(text))
    return ids.pop() if len(ids) == 1 else None


def check_commands(settings: QueueSettings) -> None:
    if not system.IS_POSIX:
        raise InputError("a queue's jobs are shell scripts, and need a POSIX system; run this on the login node")
    for key in ("submit", "status", "cancel"):
        if (words := getattr(settings, key)) and not shutil.which(words[0]):
            raise InputError(f"cannot find {words[0]!r}, which is the queue's {key!r}; is this a login node?")


class QueueCommands:
    def __init__(self, settings: QueueSettings) -> None:
        self.settings = settings
        self.has_taken_jobs = False
        self._refused_since = math.inf
        self._next_question = -math.inf
        self._has_warned = False

    def submit(self, folder: Path, submission: int) -> tuple[str | None, str]:
        """Return the job's id; or None, with the reason. Even then the queue may have the job."""
        script, receipt = files.script(folder, submission), files.receipt(folder, submission)
        errors = receipt.with_suffix(".errors")
        script.write_text(self._script(folder, submission))
        script.chmod(0o700)
        words = [word.replace("{script}", str(script)) for word in self.settings.submit]
        # In a session of its own, so that a kill of this process does not end it half-way.
        with script.open("rb") as given, receipt.open("wb") as output, errors.open("wb") as complaints:
            try:
                code = subprocess.run(
                    words,
                    stdin=given,
                    stdout=output,
                    stderr=complaints,
                    cwd=folder,
                    timeout=COMMAND_SECONDS,
                    start_new_session=True,
                ).returncode
            except (OSError, subprocess.TimeoutExpired) as error:
                return None, str(error)
        printed, said = (each.read_text(errors="replace").strip() for each in (receipt, errors))
        if code:
            return None, f"{words[0]} exited with code {code}: {said or printed:.1000}"
        if (job := job_id_in(printed)) is None:
            return None, f"{words[0]} must print the job's id, and printed {printed!r:.300}"
        self.has_taken_jobs, self._refused_since = True, math.inf
        return job, ""

    def note_refusal(self, reason: str) -> None:
        """A queue that has never taken a job is set up wrongly."""
        now = time.monotonic()
        if not self.has_taken_jobs or now > self._refused_since + MOST_REFUSED:
            raise InputError(f"a job could not be submitted: {reason}")
        if self._refused_since == math.inf:
            self._refused_since = now
            warnings.warn(f"a job could not be submitted, and is tried again: {reason}", RuntimeWarning, stacklevel=1)

    @property
    def may_ask(self) -> bool:
        return time.monotonic() >= self._next_question

    def has_job(self, job: str) -> bool | None:
        """Whether it waits or runs; None if the queue does not say."""
        code, printed, said = _run(self.settings.status, job)
        self._next_question = time.monotonic() + min(QUESTION_GAP, self.settings.poll)
        if code == 0 or FORGOTTEN.search(said + printed):
            self._has_warned = False
            return bool(printed) and code == 0 and printed not in LAST_STATES and not FORGOTTEN.search(printed)
        if not self._has_warned:
            self._has_warned = True
            reason = f"{self.settings.status[0]} exited with code {code}: {said or printed:.300}"
            warnings.warn(f"the status of job {job} is not known, and it is waited for. {reason}", RuntimeWarning, 1)
        return None

    def cancel(self, job: str) -> bool:
        return self.settings.cancel is not None and _run(self.settings.cancel, job)[0] == 0

    def how_to_cancel(self, jobs: list[str]) -> str:
        """A line for a shell, or nothing."""
        if (words := self.settings.cancel) is None or not jobs:
            return ""
        if words[-1] == "{job}":
            return shlex.join([*words[:-1], *jobs])
        return "; ".join(shlex.join(word.replace("{job}", job) for word in words) for job in jobs)

    def _script(self, folder: Path, submission: int) -> str:
        """The point is in a file beside it, so no value of a variable ever meets a shell."""
        header = self.settings.header
        first = [] if header and header[0].startswith("#!") else ["#!/bin/bash"]
        words = [sys.executable, "-P", "-m", "rayindex.runtime.jobs.worker", str(folder), str(submission)]
        last = f"exec {shlex.join(words)} >> {shlex.quote(str(folder / files.LOG))} 2>&1"
        return "\n".join([*first, *header, last, ""])


def _run(words: list[str], job: str) -> tuple[int, str, str]:
    filled = [word.replace("{job}", job) for word in words]
    try:
        ended = subprocess.run(
            filled, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=COMMAND_SECONDS
        )
    except subprocess.TimeoutExpired:
        return 1, "", "it gave no answer"
    except OSError:
        return 1, "", "it could not be started"
    return ended.returncode, ended.stdout.strip(), ended.stderr.strip()
