"""The files in a job's folder, through which the run and the job speak to each other."""

from pathlib import Path
from typing import Final

TRIAL: Final = "trial.pickle"
RESULT: Final = "result.pickle"
HEARTBEAT: Final = "heartbeat"  # a count, since the clocks of two machines differ
ENDED: Final = "ended.txt"  # the signal that has ended the job
LOG: Final = "log.txt"


# A job may be submitted several times, if it is not known whether that has worked. Each time has a number from 1.
def script(folder: Path, submission: int) -> Path:
    return folder / f"job-{submission}.sh"


def receipt(folder: Path, submission: int) -> Path:
    """What the submit command has printed. It writes there by itself, also if the run has been killed."""
    return folder / f"submitted-{submission}.txt"


def _claim(folder: Path, submission: int) -> Path:
    """The job makes it as a file when it starts, or the run as a folder to withdraw the job. Only one can."""
    return folder / f"claim-{submission}"


def start(folder: Path, submission: int) -> bool:
    """Whether the job may run. One that the queue has ended and then starts again may."""
    try:
        _claim(folder, submission).touch(exist_ok=False)
    except FileExistsError:
        try:
            (folder / ENDED).unlink()
        except FileNotFoundError:
            return False
    return not is_withdrawn(folder, submission)


def withdraw(folder: Path, submission: int) -> bool:
    """Whether the job is now sure never to run."""
    try:
        _claim(folder, submission).mkdir(exist_ok=True)
    except FileExistsError:
        return False
    return True


def is_withdrawn(folder: Path, submission: int) -> bool:
    return _claim(folder, submission).is_dir()
