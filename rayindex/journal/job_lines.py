"""The journal's lines about jobs in a queue."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rayindex.journal.origin import relative_path
from rayindex.methods.proposal import Proposal
from rayindex.problem.trial import GIVEN, SOURCES
from rayindex.trials.ledger import Ledger


class JobRecord(NamedTuple):
    """One attempt at a trial."""

    folder: Path
    proposal: Proposal
    seed: int | None
    retries: int  # attempts that failed before it
    id: str | None = None  # None until the queue has given one

    @property
    def name(self) -> str:
        return self.folder.name


def describe_job(record: JobRecord, journal: Path, ledger: Ledger) -> dict[str, Any]:
    trial, folder = record.proposal, relative_path(record.folder.resolve(), journal.absolute().parent.resolve())
    described = {"event": "job", "name": record.name, "id": record.id, "folder": folder}
    return described | {
        "problem": trial.task,
        "x": trial.point,
        "source": SOURCES[trial.source],
        "stage": None if trial.source == GIVEN else ledger.stages[trial.stage],
        "seed": record.seed,
        "retries": record.retries,
    }


def read_job(line: dict[str, Any], journal: Path, ledger: Ledger) -> JobRecord:
    point = np.array(line["x"], float).reshape(ledger.points.shape[1])
    stage = 0 if line["stage"] is None else ledger.stage_number(str(line["stage"]))
    proposal = Proposal(point, SOURCES.index(line["source"]), stage, int(line["problem"]))
    folder = Path(os.path.normpath(journal.absolute().parent.resolve() / line["folder"]))
    seed = None if line["seed"] is None else int(line["seed"])
    job = None if line["id"] is None else str(line["id"])
    return JobRecord(folder, proposal, seed, int(line["retries"]), job)
