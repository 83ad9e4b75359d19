"""What a failed program left in its own files. Many give the reason there, and print nothing of it."""

import contextlib
import itertools
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Final, NamedTuple

from rayindex.files.text import marked_encoding
from rayindex.report.panel import printable

MOST_LISTED: Final = 10_000  # entries of the folder; a transient run may write a file for each step
MOST_READ: Final = 20  # files, which with END_BYTES keeps the search to a second or two
MOST_SHOWN: Final = 5  # files: about two screens
END_BYTES: Final = 2**20  # of each end of a file. Faults of the input come first, and those of the run last
FIRST_BYTES: Final = 4096  # enough to tell text from binary
MOST_ERRORS: Final = 6  # of one file; half from each end
LINES_AFTER: Final = 2  # GROMACS and CalculiX give the reason on the lines below the word
LAST_LINES: Final = 5
LONGEST_LINE: Final = 200  # characters
LOG_NAME: Final = re.compile(r"(?<![a-z])(log|err|errors?|out|output|rpt|msg|sta|lst|lis|f06)(?![a-z])|log$")
TROUBLE: Final = re.compile(
    r"error|fatal|fail|abort|exception|traceback|panic|diverg|singular|cannot|could not|unable to|invalid|illegal"
    r"|not found|no such|not converge|no convergence"
)
NO_TROUBLE: Final = re.compile(r"\b(no|0|without) (fatal )?(error|failure)s?\b|\b(error|failure)s? *[:=] *0 *$")
# A solver may print its numerical "error" at every step; these forms are seldom that.
PLAIN_ERROR: Final = re.compile(r"ERROR|FATAL|[Ff]atal|[Ee]rror( \d+)?:(?! *[-+]?[\d.]+([eE][-+]?\d+)? *$)")
CONTROLS: Final = re.compile(r"[\x00-\x06\x0e-\x19\x1c-\x1f]")  # without those that a terminal's log may hold


class _Log(NamedTuple):
    name: str
    has_plain_error: bool
    has_error: bool
    lines: list[str]


def log_lines(folder: Path, inputs: Collection[str]) -> Iterator[str]:
    """Of each text file but the `inputs`: its name, its lines that speak of errors, and its last lines."""
    texts, logs = texts_written(folder, inputs), []
    for name in texts[:MOST_READ]:
        with contextlib.suppress(OSError):
            logs.append(_excerpt(name, _numbered(folder / name)))
    logs.sort(key=lambda log: (not log.has_plain_error, not _is_log(log.name), not log.has_error))
    for log in logs[:MOST_SHOWN]:
        yield f"{printable(log.name)}:"
        yield from log.lines
    if len(texts) > MOST_SHOWN:
        yield f"... and {len(texts) - MOST_SHOWN} more; `rayindex solve --keep failed` keeps a failed trial's folder"


def texts_written(folder: Path, inputs: Collection[str]) -> list[str]:
    """Likely logs come first."""
    names = sorted(_written(folder, set(inputs)), key=lambda name: (not _is_log(name), name.count("/"), name))
    return [name for name in names if _is_text(folder / name)]


def _written(folder: Path, inputs: set[str]) -> Iterator[str]:
    paths = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    others = (path for path in paths if not _is_given(path.relative_to(folder), inputs))
    for path in itertools.islice(others, MOST_LISTED):
        # A link leads to the user's own files, and reading a pipe would wait for ever.
        if not path.is_symlink() and path.is_file():
            yield path.relative_to(folder).as_posix()


def _is_given(path: Path, inputs: set[str]) -> bool:
    return any(each.as_posix() in inputs for each in (path, *path.parents))


def _is_log(name: str) -> bool:
    return bool(LOG_NAME.search(Path(name).name.lower()))


def _is_text(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            data = file.read(FIRST_BYTES)
    except OSError:
        return False
    text = data.decode(marked_encoding(data) or "utf-8", "replace")
    is_garbled = data.count(0) > 0 and sum(not each.isascii() for each in text) > len(text) / 4
    # Fortran may leave a stray NUL in a line of text.
    return bool(text.strip()) and not is_garbled and len(CONTROLS.findall(text)) <= len(text) / 100


def _numbered(path: Path) -> list[tuple[int, str]]:
    """The lines that are not blank. If the middle is passed over, those after it are counted back from -1."""
    with path.open("rb") as file:
        size = path.stat().st_size
        is_whole = size <= 2 * END_BYTES
        data = file.read(2 * END_BYTES if is_whole else END_BYTES)
        encoding = marked_encoding(data) or "utf-8"
        lines = list(enumerate(_split(data, encoding), 1))
        if not is_whole:
            file.seek((size - END_BYTES) // 4 * 4)  # at the start of a character, also in UTF-16
            last = _split(file.read(END_BYTES + 4), encoding)
            lines += enumerate(last, -len(last))
    return [(number, line) for number, line in lines if line.strip()]


def _split(data: bytes, encoding: str) -> list[str]:
    return data.decode(encoding, "replace").replace("\r\n", "\n").removesuffix("\n").split("\n")


def _excerpt(name: str, lines: list[tuple[int, str]]) -> _Log:
    errors = [at for at, (_, line) in enumerate(lines) if _speaks_of_error(line)]
    plain = [at for at in errors if PLAIN_ERROR.search(lines[at][1])]
    chosen = plain or errors
    if len(chosen) > MOST_ERRORS:
        chosen = chosen[: MOST_ERRORS // 2] + chosen[-MOST_ERRORS // 2 :]
    places = {at + step for at in chosen for step in range(LINES_AFTER + 1)}
    places.update(range(len(lines) - LAST_LINES, len(lines)))
    shown, previous = [], -1
    for at in sorted(at for at in places if 0 <= at < len(lines)):
        if at > previous + 1:
            shown.append(f"{'...':>8}")
        number, line = lines[at]
        shown.append(f"{number:>8}: {_shortened(line)}")
        previous = at
    if lines and lines[-1][0] < 0:
        shown.append(f"  only {END_BYTES // 2**20} MiB of each end was searched; line -1 is the last")
    return _Log(name, bool(plain), bool(errors), shown)


def _speaks_of_error(line: str) -> bool:
    lowered = line.lower()
    return bool(TROUBLE.search(lowered) and TROUBLE.search(NO_TROUBLE.sub("", lowered)))


def _shortened(line: str) -> str:
    """Of a long line, the part that speaks of an error."""
    trouble = TROUBLE.search(line.lower())
    start = max(trouble.start() - LONGEST_LINE // 4, 0) if trouble and len(line) > LONGEST_LINE else 0
    part = printable(line[start : start + LONGEST_LINE].expandtabs().rstrip())
    return ("... " if start else "") + part + (" ..." if line[start + LONGEST_LINE :].strip() else "")
