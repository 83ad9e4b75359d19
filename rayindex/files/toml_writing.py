"""Replaces one table of a TOML file. Every comment stays, and so does every byte of the other tables."""

import json
import os
import re
import shutil
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rayindex.files.text import marked_encoding
from rayindex.model.errors import InputError

TOKENS = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}'
    r"|'''.*?'{3,5}"
    r'|"(?:\\.|[^"\\])*"'
    r"|'[^']*'"
    r"|#[^\r\n]*|\r\n|[^\"'#\[\]{}\r\n]+|.",
    re.DOTALL,
)
# These take a byte-order mark for a character, and so write it back. UTF-32's starts with UTF-16's.
ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
MARK = "\ufeff"
Place = tuple[str, ...]  # of a line in the table: its section, what tells that from others, and its key
Comments = dict[Place, tuple[list[str], list[str]]]  # above each line, and beside it


class _Statement(NamedTuple):
    """A header, a key with its value, or a line with neither."""

    text: str
    code: str  # without the comments
    comments: list[str]


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_entry(*each) for each in value.items()) + " }" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)


def _entry(key: str, value: Any) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else as_toml(key)} = {as_toml(value)}"


def table_text(name: str, table: dict[str, Any]) -> str:
    return "\n".join(line for _, line in _lines(name, table)) + "\n"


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
            os.fsync(handle)
        shutil.copymode(path, temporary)
        last_check()
        os.replace(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)


def _with_table(text: str, name: str, table: dict[str, Any]) -> str:
    mark, ending = MARK * text.startswith(MARK), next(iter(re.findall(r"\r\n|\r|\n", text)), "\n")
    body = text.removeprefix(mark).rstrip("\x1a")
    kept, at, comments = _without_table(list(_statements(body + ending * (body[-1:] not in "\r\n"))), name)
    lines = []
    for place, line in _lines(name, table):
        above, beside = comments.pop(place, ([], []))
        lines += [*above, *beside[:-1], "  ".join([line, *beside[-1:]])]
    lines += [each for above, beside in comments.values() for each in (*above, *beside)]
    gap = ending * (at == len(kept) and kept[-1].strip()[:1] not in ("", "#"))
    changed = "".join([*kept[:at], gap, *(line + ending for line in lines), *kept[at:]])
    others, found = {key: each for key, each in _parsed(body).items() if key.strip().lower() != name}, _parsed(changed)
    if repr(found.pop(name, None)) != repr(table) or repr(found) != repr(others):
        raise ValueError("it would not be read back as it is meant")
    return mark + changed


def _statements(text: str) -> Iterator[_Statement]:
    tokens, depth = [], 0
    for token in TOKENS.findall(text):
        tokens.append(token)
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token in ("\n", "\r\n", "\r") and not depth:
            code = "".join(each for each in tokens if not each.startswith("#")).strip()
            yield _Statement("".join(tokens), code, [each for each in tokens if each.startswith("#")])
            tokens = []


def _without_table(statements: list[_Statement], name: str) -> tuple[list[str], int, Comments]:
    """The other statements, the table's place among them, and its comments."""
    kept, at, comments, identity = list[str](), None, Comments(), ""
    section, is_inside, waiting = list[str](), False, list[_Statement]()
    for number, statement in enumerate(statements):
        if not statement.code:
            waiting.append(statement)
            continue
        keys, is_header = _keys(statement.code), statement.code.startswith("[")
        section = keys if is_header else section
        was_inside, is_inside = is_inside, (section or keys)[0] == name
        if not (is_inside and was_inside):
            kept += [each.text for each in waiting]
            waiting = []
        if is_inside:
            identity = _identity(_values_after(statements[number + 1 :])) if is_header else identity
            at = len(kept) if at is None and section else at
            place = (section[-1], identity, "" if is_header else keys[0]) if section else (name, "", "")
            above, beside = comments.setdefault(place, ([], []))
            above += [comment for each in waiting for comment in each.comments]
            beside += statement.comments
        else:
            kept.append(statement.text)
        waiting = []
    kept += [each.text for each in waiting]
    return kept, len(kept) if at is None else at, comments


def _parsed(code: str) -> dict[str, Any]:
    return tomllib.loads(re.sub(r"\r\n?", "\n", code))


def _keys(code: str) -> list[str]:
    keys, found = [], _parsed(code)
    while isinstance(found, dict) and len(found) == 1:
        [(key, found)] = found.items()
        keys.append(key.strip().lower())
    return keys


def _values_after(statements: list[_Statement]) -> dict[str, Any]:
    """Up to the next header."""
    values: dict[str, Any] = {}
    for each in statements:
        if each.code.startswith("["):
            break
        values |= {key.lower(): value for key, value in _parsed(each.code).items()}
    return values


def _identity(values: dict[str, Any]) -> str:
    """What tells one stage, or one edge, from the others."""
    if "stage" in values:
        return repr((values.get("after"), values["stage"]))
    return str(values.get("name") or values.get("use", "")).rpartition(":")[2]


def _lines(name: str, table: dict[str, Any]) -> Iterator[tuple[Place, str]]:
    yield (name, "", ""), f"[{name}]"
    for key, value in table.items():
        if not (isinstance(value, list) and isinstance(value[0], dict)):
            yield (name, "", key), _entry(key, value)
            continue
        for each in value:
            yield (), ""
            yield (key, _identity(each), ""), f"[[{name}.{key}]]"
            yield from (((key, _identity(each), own), _entry(own, entry)) for own, entry in each.items())
