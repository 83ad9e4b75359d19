"""Fills a trial's scratch folder, and keeps the program from writing on the user's own files."""

import filecmp
import hashlib
import os
import re
import shutil
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Final

from rayindex.files.running.delimiters import BRACES
from rayindex.files.running.folder import Folder, is_inside
from rayindex.files.running.links import HOW_TO_LINK, link, link_contents
from rayindex.files.running.placeholders import Placeholders
from rayindex.problem.errors import InputError
from rayindex.system import system

SHELL: Final = re.compile(r"(ba|z|da|k|t?c)?sh[\d.]*")
INTERPRETER: Final = re.compile(
    rf"((py|python|pypy|perl|ruby|node|julia|lua|tclsh|octave|java|pwsh|powershell|Rscript)[\d.]*|{SHELL.pattern})"
    r"(\.exe)?"
)
INLINE_CODE: Final = ("-c", "-e", "-m", "--eval")
MOST_HASHED: Final = 64 * 2**20  # of a larger file, so much of each end and its size


class Inputs:
    """The files that some commands are given: copied, filled in, linked, or named in an argument."""

    def __init__(
        self,
        folder: Folder,
        placeholders: Placeholders,
        commands: Sequence[Sequence[str]],
        lists: tuple[Sequence[str], Sequence[str], Sequence[str]],
        written: Sequence[str],
        stdin: str | None = None,
    ) -> None:
        """`lists` are the copies, the templates and the links; `written` are the files that outputs are read from."""
        copies, templates, links = ([name.replace("\\", "/") for name in each] for each in lists)
        self._folder = folder
        self._placeholders = placeholders
        self._copies = {name: Path(name).name for name in copies}  # each with its place in the scratch folder
        self._links = {name: _place(name) for name in links}
        self._written = written
        for name in (*copies, *templates):
            folder.need(name)
        for name in links:
            folder.need(name, if_room=True)
        self._templates = {name: self._read_template(name, name == stdin) for name in templates}
        for name, text in self._templates.items():
            if text.startswith("#!") or _is_shell_script(name, commands):
                self._templates[name] = _with_plain_line_ends(text)  # such a script cannot run with any others
        self._places = self._copies | self._links | {name: _place(name) for name in templates}
        self._check_places([*map(_place, templates), *written])
        own = {_normal(name) for name in (*self._places, *written)}
        words = {word for words in commands for word in words if not os.path.isabs(word)}
        beside = {word for word in words if _normal(word) not in own and os.path.isfile(folder.path / word)}
        self._programs = {word for words in commands for word in _programs(words, folder.path) if word in beside}
        self._arguments = sorted(beside - self._programs)
        self._elsewhere = [word for words in commands for word in _programs(words, folder.path) if os.path.isabs(word)]
        for name in beside:
            folder.need(name)

    @property
    def templates(self) -> list[str]:
        return list(map(_place, self._templates))

    def place_of(self, name: str) -> str:
        return self._places[name.replace("\\", "/")]

    def gives(self, word: str) -> bool:
        return word in self._programs or _normal(word) in self._places.values()

    def given_files(self, scratch: Path) -> Iterator[str]:
        """After a run: the templates, the links, and the copies that the program has left as they were."""
        yield from self.templates
        yield from self._links.values()
        for name, place in self._copies.items():
            source = self._folder.path / name
            for file in (source, *source.rglob("*")):
                copy = scratch / place / file.relative_to(source)
                if file.is_file() and copy.is_file() and os.access(copy, os.R_OK) and filecmp.cmp(file, copy):
                    yield copy.relative_to(scratch).as_posix()

    def digests(self) -> dict[str, str]:
        names = sorted({*self._places, *self._programs, *self._arguments, *self._elsewhere})
        # A template is used as it was read, whatever has happened to its file since.
        texts = {name: _with_plain_line_ends(text) for name, text in self._templates.items()}
        return {name: texts.get(name) or digest(self._folder.locate(name)) for name in names}

    def fill(self, scratch: Path, aside: Path, values: dict[str, Any]) -> None:
        for name, place in self._copies.items():
            source = self._folder.path / name
            (shutil.copytree if source.is_dir() else shutil.copy)(source, scratch / place)
        for name, text in self._templates.items():
            path = _cleared(scratch / _place(name))
            path.write_bytes(self._placeholders.in_template(text, values).encode("utf-8", "surrogateescape"))
            path.chmod((self._folder.path / name).stat().st_mode & 0o777 | 0o600)
        for name, place in self._links.items():
            link(self._folder.locate(name), _cleared(scratch / place))
        for name in set(self._written).difference(self.templates):
            _cleared(scratch / name)  # a copy of a hand run's output must not pass for this trial's
        # Such a file may be read or written, so the program gets a copy, among links to its neighbours.
        for name in self._arguments:
            copy, source = self._copy_of(name, aside), self._folder.path / name
            if not copy.parent.exists():
                copy.parent.mkdir()
                if left_out := [each for each in link_contents(source.parent, copy.parent) if each != source.name]:
                    lacking = f"so {', '.join(left_out):.200} will not be beside the program's copy of {name}"
                    advice = f"if it needs them, list them all under 'files'; {HOW_TO_LINK}"
                    warnings.warn(f"no links can be made here, {lacking}; {advice}", stacklevel=1)
            copy.unlink(missing_ok=True)
            if source.is_file():
                shutil.copy2(source, copy)

    def argument(self, word: str, scratch: Path, aside: Path, values: dict[str, Any]) -> str:
        if word in self._programs:
            return str(self._folder.path / word)
        if word in self._arguments and not (is_inside(word) and (scratch / word).exists()):
            return str(self._copy_of(word, aside))
        return self._places.get(word) or self._placeholders.in_argument(word, values)

    def collect(self, scratch: Path, aside: Path) -> None:
        """A copy that a command has written on was an output, and belongs where the next will look for it."""
        for name in filter(is_inside, self._arguments):
            copy, source = self._copy_of(name, aside), self._folder.path / name
            if copy.is_file() and not (source.is_file() and copy.stat().st_mtime_ns == source.stat().st_mtime_ns):
                shutil.move(copy, _cleared(scratch / name))

    def _copy_of(self, name: str, aside: Path) -> Path:
        parents = sorted({Path(each).parent for each in self._arguments})
        return aside / str(parents.index(Path(name).parent)) / Path(name).name

    def _read_template(self, name: str, may_be_fixed: bool) -> str:
        text = self._placeholders.read_template(self._folder.path / name)
        used, self._placeholders.used = self._placeholders.used, set()
        self._placeholders.check(text, name, is_argument=False)
        if not self._placeholders.used and not may_be_fixed:
            pair = self._placeholders.delimiters
            place = "in braces" if pair == BRACES else f"between {pair.opening} and {pair.closing}"
            warnings.warn(f"the template {name} has no variable's name {place}", stacklevel=2)
        self._placeholders.used |= used
        return text

    def _check_places(self, changed: list[str]) -> None:
        if len(set(map(os.path.normcase, self._copies.values()))) < len(self._copies):
            raise InputError("two of the 'files' have the same name, and each is copied to the scratch folder's top")
        for name in changed:
            if not is_inside(name):
                raise InputError(f"the output 'file' {name} must be inside the trial's folder: give a relative path")
            for place in self._links.values():
                if Path(name).is_relative_to(place):
                    raise InputError(
                        f"{name} is written for each trial, so {place} must be in 'files', and not in 'links'"
                    )


def digest(path: Path) -> str:
    """Of a file's content, or of a folder's names and contents."""
    hashed = hashlib.sha256()
    for each in sorted(path.rglob("*"), key=lambda each: each.parts) if path.is_dir() else [path]:
        if each.is_file() and "__pycache__" not in each.parts:
            size = each.stat().st_size
            hashed.update(os.fsencode(f"{each.relative_to(path).as_posix()} {size}"))
            with each.open("rb") as file:
                hashed.update(file.read(MOST_HASHED))
                file.seek(max(file.tell(), size - MOST_HASHED))
                hashed.update(file.read(MOST_HASHED))
    return hashed.hexdigest()


def _place(name: str) -> str:
    return _normal(name) if is_inside(name) else Path(name).name


def _normal(name: str) -> str:
    return os.path.normpath(name).replace(os.sep, "/")


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_shell_script(name: str, commands: Sequence[Sequence[str]]) -> bool:
    shells = [words for words in commands if SHELL.fullmatch(os.path.basename(words[0]))]
    return any(_normal(word) == _normal(name) for words in shells for word in _programs(words, Path(os.devnull)))


def _cleared(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)
    return path


def _programs(words: Sequence[str], folder: Path) -> list[str]:
    """The words that name what is run. They keep their own place, since a script finds its files from there."""
    programs, is_awaited = [words[0]], False
    for word in words:
        if word.startswith("-"):
            is_awaited &= word not in INLINE_CODE
        elif is_awaited or system.is_program(folder / word):
            programs.append(word)
        is_awaited = bool(INTERPRETER.fullmatch(os.path.basename(word))) or (is_awaited and word.startswith("-"))
    return programs
