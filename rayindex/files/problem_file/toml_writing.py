"""Replaces one table of a TOML file. Every comment stays, and so does every byte of the other tables."""

import os
import re
import shutil
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Final, NamedTuple

import tomlkit
from tomlkit.container import Container
from tomlkit.items import AoT, Comment, Item, Table

from rayindex.files.text import marked_encoding
from rayindex.problem.errors import InputError
from rayindex.system import system

# These take a byte-order mark for a character, and so write it back. UTF-32's starts with UTF-16's.
ENCODINGS: Final = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
MARK: Final = "\ufeff"
LINE_END: Final = re.compile(r"\r\n|\r|\n")
MAYBE_HEADER: Final = re.compile(r"(?<![^\r\n])[ \t]*\[[^\r\n]*\][ \t]*(#[^\r\n]*)?(?![^\r\n])")
# tomlkit has no public way to the comments inside an array.
STRING_OR_COMMENT: Final = re.compile(r'''"""(?s:\\.|.)*?"{3,5}|\'{3}(?s:.)*?'{3,5}|"(?:\\.|.)*?"|'.*?'|(#.*)''')


class _Place(NamedTuple):
    """Of a line in the table, which its comments follow."""

    section: str
    identity: str  # what tells that section from others of its name
    key: str  # or nothing, for the header


class _Comments(NamedTuple):
    above: list[str]
    beside: list[str]


def as_toml(value: Any) -> str:
    return _inline(value).as_string()


def table_text(name: str, table: dict[str, Any]) -> str:
    return "".join(f"{line}\n" for _, line in _lines(name, table))


def replace_table(path: Path, name: str, table: dict[str, Any], last_check: Callable[[], None]) -> None:
    """The file is either as it was or wholly new, whatever happens meanwhile."""
    path, data = path.resolve(), path.read_bytes()
    encoding = next(
        (each for each in ENCODINGS if data.startswith(MARK.encode(each))), marked_encoding(data) or "utf-8"
    )
    try:
        changed = _with_table(data.decode(encoding, "surrogateescape"), name, table)
        # In a legacy code page, new letters would be of another encoding than the rest.
        content = changed.encode(encoding, "surrogateescape" if table_text(name, table).isascii() else "strict")
    except ValueError:
        raise InputError(f"[{name}] cannot be written into {path.name} as it is; save that as UTF-8 first") from None
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only")
    handle, temporary = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with open(handle, "wb") as file:
            file.write(content)
            file.flush()
            system.sync(handle)
        shutil.copymode(path, temporary)
        last_check()
        system.replace_file(Path(temporary), path)
    finally:
        Path(temporary).unlink(missing_ok=True)


def _with_table(text: str, name: str, table: dict[str, Any]) -> str:
    """tomlkit would move an array of tables together where others stand between, so it never sees those."""
    first_end = LINE_END.search(text)
    ending = first_end[0] if first_end else "\n"
    body = text.removeprefix(MARK).rstrip("\x1a")
    if body and not body.endswith(("\r", "\n")):
        body += ending
    comments: dict[_Place, _Comments] = {}
    before, after = _without_table(body, name, comments)
    last_line = LINE_END.split(before)[-2:][0].strip()
    if not after and last_line and not last_line.startswith("#"):
        before += ending
    changed = before + "".join(line + ending for line in _commented_lines(name, table, comments)) + after
    others = {key: each for key, each in _parsed(body).items() if not _is_named(key, name)}
    found = _parsed(changed)
    if repr(found.pop(name, None)) != repr(table) or repr(found) != repr(others):
        raise ValueError("it would not be read back as it is meant")
    return MARK + changed if text.startswith(MARK) else changed


def _without_table(text: str, name: str, comments: dict[_Place, _Comments]) -> tuple[str, str]:
    """The text before the table's place, and that after it. The table's comments are added to `comments`."""
    root, *sections = _sections(text)
    kept, at = [_without_key(root, name, comments)], None
    are_own = [_is_named(next(iter(_parsed(each))), name) for each in sections]
    waiting: list[str] = []
    for number, section in enumerate(sections):
        if not are_own[number]:
            kept.append(section)
            continue
        at = at or len(kept)
        waiting = _note_comments(section, waiting, comments)
        if not any(are_own[number + 1 : number + 2]):  # what is left stands above another table, and is that one's
            kept.append(_remarks_at_end(section))
            waiting = []
    at = at or len(kept)
    return "".join(kept[:at]), "".join(kept[at:])


def _sections(text: str) -> Iterator[str]:
    """What comes before the first header, and then each header with what follows it."""
    start = 0
    for found in MAYBE_HEADER.finditer(text):
        try:
            _parsed(text[start : found.start()])
        except tomllib.TOMLDecodeError:
            continue  # that line is within a string or an array
        yield text[start : found.start()]
        start = found.start()
    yield text[start:]


def _without_key(root: str, name: str, comments: dict[_Place, _Comments]) -> str:
    """The table may be written inline, or with dotted keys."""
    if not any(_is_named(key, name) for key in _parsed(root)):
        return root
    document = tomlkit.parse(re.sub(r"\r(?!\n)", "\n", root))
    own = [(key.key, item) for key, item in document.body if key is not None and _is_named(key.key, name)]
    comments[_Place(name, "", "")] = _Comments([], [each for _, item in own for each in _comments_in(item)])
    for key in {key for key, _ in own}:
        document.remove(key)
    return document.as_string() if "\n" in root else document.as_string().replace("\n", "\r")


def _note_comments(section: str, above: list[str], comments: dict[_Place, _Comments]) -> list[str]:
    """`above` are those before the header. Return those after the last key."""
    title, item = _innermost(tomlkit.parse(LINE_END.sub("\n", section)))
    header = _Place(title.strip().lower(), _identity(item.unwrap()), "")
    lines = [(header, [item.trivia.comment] if item.trivia.comment else [], above)]
    above = []
    for key, entry in item.value.body:
        if isinstance(entry, Comment):
            above.append(entry.trivia.comment)
        elif key is not None:
            lines.append((header._replace(key=key.key.strip().lower()), _comments_in(entry), above))
            above = []
    for place, beside, before in lines:
        noted = comments.setdefault(place, _Comments([], []))
        noted.above.extend(before)
        noted.beside.extend(beside)
    return above


def _innermost(container: Container) -> tuple[str, Table]:
    """The table that a section's header names, with the last part of that name."""
    key, item = next((key, item) for key, item in container.body if key is not None)
    table = item[0] if isinstance(item, AoT) else item
    assert isinstance(table, Table)
    return _innermost(table.value) if table.is_super_table() else (key.key, table)


def _comments_in(item: Item) -> list[str]:
    """Within a value, and beside it."""
    found = [*STRING_OR_COMMENT.findall(item.as_string()), item.trivia.comment]
    return [each.rstrip("\r") for each in found if each]


def _remarks_at_end(section: str) -> str:
    """The empty lines and the comments after its last key, as they are written."""
    lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n)", section)
    end = len(lines)
    while lines[end - 1].strip()[:1] in ("", "#"):
        end -= 1
    return "".join(lines[end:])


def _commented_lines(name: str, table: dict[str, Any], comments: dict[_Place, _Comments]) -> Iterator[str]:
    for place, line in _lines(name, table):
        above, beside = comments.pop(place, _Comments([], [])) if place else ([], [])
        yield from above + beside[:-1]
        yield "  ".join([line, *beside[-1:]])
    for above, beside in comments.values():  # of lines that are gone
        yield from above + beside


def _lines(name: str, table: dict[str, Any]) -> Iterator[tuple[_Place | None, str]]:
    yield _Place(name, "", ""), f"[{name}]"
    for key, value in table.items():
        if not (isinstance(value, list) and isinstance(value[0], dict)):
            yield _Place(name, "", key), _entry(key, value)
            continue
        for each in value:
            yield None, ""
            yield _Place(key, _identity(each), ""), f"[[{name}.{key}]]"
            for own, entry in each.items():
                yield _Place(key, _identity(each), own), _entry(own, entry)


def _entry(key: str, value: Any) -> str:
    return tomlkit.dumps({key: _inline(value)}).removesuffix("\n")


def _inline(value: Any) -> Item:
    """Left to itself, tomlkit gives each table a header."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    item: Item = tomlkit.item(value)
    return item


def _identity(values: dict[str, Any]) -> str:
    """What tells one stage, or one edge, from the others."""
    values = {key.lower(): value for key, value in values.items()}
    if "stage" in values:
        return repr((values.get("after"), values["stage"]))
    return str(values.get("name") or values.get("use", "")).rpartition(":")[2]


def _is_named(key: str, name: str) -> bool:
    return key.strip().lower() == name


def _parsed(code: str) -> dict[str, Any]:
    return tomllib.loads(LINE_END.sub("\n", code))
