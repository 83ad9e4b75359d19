"""A table of points alone, with no results."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rayindex.files.tables.earlier_table import EarlierTable
from rayindex.problem.problem import Task
from rayindex.problem.space import Point


def read_points(path: Path, task: Task) -> tuple[Point, list[str]]:
    """With the place of each in the file, for messages."""
    alone = replace(task, constraints=(), formulas=None, fit=None, objective_columns=())
    names, rows = task.space.column("name").tolist(), list(EarlierTable(path, alone, needs_values=False))
    points = [task.space.read_points(dict(zip(names, each.x, strict=True)), each.place)[0] for each in rows]
    return np.reshape(points, (-1, len(names))), [each.place for each in rows]
