"""rayindex solve"""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

from rayindex.api import single
from rayindex.cli.main import INTERRUPTED
from rayindex.cli.specs import read_pairs, read_problems
from rayindex.model.status import Status
from rayindex.report.summary import as_json, as_text

FLAGS = ("workers", "engine", "method", "max_trials", "max_time", "target", "seed")


def solve(options: argparse.Namespace) -> int:
    with _output_aside(options.json):
        result = single.solve(read_problems(options.problem)[0], **_keywords(options))
    print(as_json(result) if options.json else as_text(result))
    if result.status == Status.INTERRUPTED:
        return INTERRUPTED
    return 0 if result.success else 1


def _keywords(options: argparse.Namespace) -> dict[str, Any]:
    keywords = {name: getattr(options, name) for name in FLAGS if getattr(options, name) is not None}
    return keywords | {"options": read_pairs(options.option), "progress": not options.quiet}


@contextlib.contextmanager
def _output_aside(is_wanted: bool) -> Iterator[None]:
    """Send to standard error whatever the user's code, native code or Ray prints."""
    if not is_wanted:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
