"""Reads a text file in whatever encoding it was saved."""

import codecs
from pathlib import Path
from typing import Final

from rayindex.problem.errors import InputError
from rayindex.system import system

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGES: Final = ("cp1252", "cp1251", "cp1250", "cp1253", "mac_roman", "cp850", "cp932", "gbk", "latin-1")


def readings(path: Path, most_bytes: int) -> list[str]:
    """The file's text; or, if it is in some legacy code page, each text it could be, likeliest first."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {system.reason_for(error)}") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes // 2**20} MiB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as CSV or .xlsx")
    marked = marked_encoding(data)
    texts = _decode(data, [marked or "utf-8"]) or ([] if marked else _decode(data, list(CODE_PAGES)))
    if not texts or "\0" in texts[0]:
        raise InputError(f"{path} is not text, or its encoding is damaged; save it as UTF-8")
    return texts


def marked_encoding(data: bytes) -> str | None:
    """That of a byte-order mark, or UTF-16 without one."""
    if marked := [encoding for mark, encoding in MARKS if data.startswith(mark)]:
        return marked[0]
    if data[:400].count(0) > len(data[:400]) / 4:
        return "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    return None


def _decode(data: bytes, encodings: list[str]) -> list[str]:
    texts = []
    for encoding in encodings:
        try:
            texts.append(data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a"))
        except UnicodeError:
            continue
    return list(dict.fromkeys(texts))
