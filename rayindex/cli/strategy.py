"""rayindex strategy"""

import argparse
import sys
from pathlib import Path
from typing import Final

from rayindex.files.problem_file.reader import read_problem_file
from rayindex.methods.strategy.graph import Strategy, suited_to
from rayindex.problem.errors import InputError
from rayindex.problem.problem import make_task
from rayindex.report.panel import printable

PLAIN_LINES: Final = str.maketrans({"├": "|", "│": "|", "└": "`", "─": "-", "▶": ">"})


def strategy(options: argparse.Namespace) -> int:
    graph = Strategy.default() if options.file is None else _of_file(Path(options.file))
    text = "\n".join(map(printable, (graph.to_mermaid() if options.mermaid else str(graph)).split("\n")))
    encoding = sys.stdout.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(PLAIN_LINES).encode(encoding, "backslashreplace").decode(encoding)
    print(text)
    return 0


def _of_file(path: Path) -> Strategy:
    """The stages that a run of the file would have."""
    stated = read_problem_file(path)
    method = stated.settings.get("method", "auto")
    graph = Strategy.default() if method == "auto" else method
    if not isinstance(graph, Strategy):
        raise InputError(f"{path} asks for the published method {method!r}, which is no graph of stages")
    graph.check(stated.problem)
    return suited_to(graph, make_task(stated.problem))
