"""What the scripts that make the corpus share: running a program, pointing at a number, writing the three files."""

import json
import os
import re
import socket
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import chdir
from decimal import Decimal
from pathlib import Path
from typing import Any

NUMBER = r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def run(command: str, stdin: str = "") -> str:
    """Run a command on one thread and return its standard output."""
    env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "LC_ALL": "C"}
    done = subprocess.run(command.split(), input=stdin, env=env, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def fill(script: str, name: str, **inputs: Any) -> None:
    """Write the template `name` that lies beside `script` into the working directory, with its fields filled."""
    Path(name).write_text(Path(script).with_name(name).read_text().format(**inputs))


def rounding(text: str) -> float:
    """Half a unit of the last printed digit."""
    return float(0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent))


class Page:
    """A program's output, and the values found on it. Lines count from 0 here and from 1 in right.json."""

    def __init__(self, text: str) -> None:
        text = re.sub(r"(?<![\w/:.])/(?:usr|opt|home|tmp|var)(?:/[\w.+-]+)*", "PATH", text)
        self.text = re.sub(rf"\b{re.escape(socket.gethostname())}\b", "HOST", text)
        self.lines = self.text.split("\n")
        self.values: dict[str, dict[str, Any]] = {}

    def every(self, pattern: str) -> list[int]:
        return [i for i, line in enumerate(self.lines) if re.search(pattern, line)]

    def find(self, *patterns: str, after: int = -1) -> int:
        """The line reached by searching for each pattern in turn, each below the one before."""
        for pattern in patterns:
            below = [i for i in self.every(pattern) if i > after]
            assert below, f"no {pattern!r} in\n{self.text}"
            after = below[0]
        return after

    def take(self, what: str, line: int, nth: int, right: float, tolerance: float = 0, pattern: str = NUMBER) -> None:
        """Record that the `nth` number on a line is `right`."""
        match = list(re.finditer(pattern, self.lines[line]))[nth]
        self.put(what, line, match, right, float(match[0]), rounding(match[0]), tolerance)

    def put(
        self, what: str, line: int, match: re.Match[str], right: float, read: float, slack: float, tolerance: float = 0
    ) -> None:
        """Record a match that reads as `read`, give or take `slack`. The tolerance is kept only where it is needed."""
        assert what not in self.values, what
        right = float(f"{right:.15g}")
        value = {"line": line + 1, "start": match.start(), "text": match[0], "right": right}
        if abs(read - right) > slack * (1 + 1e-9):
            value["tolerance"] = float(f"{slack + tolerance:.3g}")
            assert tolerance and abs(read - right) <= slack + tolerance, (what, value, self.lines[line])
        self.values[what] = value


def make(script: str, program: str, source: str, case: Callable[..., Page], a: Any, b: Any) -> None:
    """Call `case` on the inputs `a` and `b`, each in a temporary directory, and write the files beside `script`."""
    folder = Path(script).resolve().parent
    pages = []
    for name, inputs in (("a.txt", a), ("b.txt", b)):
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            pages.append(case(**inputs))
        (folder / name).write_text(pages[-1].text)
    first, second = (page.values for page in pages)
    rows = [json.dumps({"what": what, "a": first[what], "b": second[what]}) for what in first if what in second]
    head = f'{{"program": {json.dumps(program)},\n "source": {json.dumps(source)},\n "values": [\n'
    (folder / "right.json").write_text(head + ",\n".join(rows) + "\n]}\n")
    print(f"{folder.name}: {len(rows)} values, {len(pages[0].lines)} and {len(pages[1].lines)} lines")
