"""Writes the variables' values into arguments and input files. In one pass, so no value is read as a name."""

import re
from pathlib import Path
from typing import Any

from rayindex.files.text import CODE_PAGES, marked_encoding
from rayindex.model.errors import InputError, suggest
from rayindex.model.space import Space

BRACES = re.compile(r"\{([^{}\n]+)\}")
DOUBLED = re.compile(r"\{\{([^{}]+)\}\}|\{([^{}]+)\}")
SPEC = re.compile(r"(.?[<>=^])?[+\- ]?z?#?0?\d*[,_]?(\.\d+)?[a-zA-Z%]?")
ENOUGH_DIGITS = 12  # for the shortest steps that the search takes
MOST_BYTES = 256 * 2**20


class Placeholders:
    """`{name}` and `{name:spec}`, for a variable's exact name and a spec as for Python's `format`."""

    def __init__(self, space: Space) -> None:
        self.used: set[str] = set()
        self.are_rounded = False  # whether a spec drops digits of a continuous variable
        self._variables = {each.name: each for each in space.variables}

    def check(self, text: str, where: str, is_argument: bool) -> None:
        """Try each spec on the variable's values now, and not at some trial."""
        for match in (DOUBLED if is_argument else BRACES).finditer(text):
            if (inside := match.groups()[-1]) is None:
                continue
            if (found := self._split(inside)) is None:
                if is_argument and inside.isidentifier():
                    raise InputError(
                        f"{where} has {{{inside}}}, which is no variable; {suggest(inside, self._variables)}"
                    )
                continue
            variable = self._variables[found[0]]
            self.used.add(variable.name)
            self.are_rounded |= not variable.integer and _drops_digits(found[1])
            for value in variable.choices or [variable.decode(variable.low)]:
                try:
                    _written(value, found[1])
                except (TypeError, ValueError) as error:
                    line = "" if is_argument else f", line {text.count(chr(10), 0, match.start()) + 1}"
                    raise InputError(f"{where}{line}: {match[0]} cannot write {value!r}: {error}") from None

    def in_argument(self, word: str, values: dict[str, Any]) -> str:
        def fill(match: re.Match[str]) -> str:
            if match[1] is None:
                return self._filled(match[2], values)
            return f"{{{match[1]}}}" if match[1].isidentifier() or self._split(match[1]) else match[0]

        return DOUBLED.sub(fill, word)

    def in_template(self, text: str, values: dict[str, Any]) -> str:
        return BRACES.sub(lambda match: self._filled(match[1], values), text)

    def read_template(self, path: Path) -> str:
        """As UTF-8 with plain line ends, which simulators read best. Bytes of an unknown code page stay as they are."""
        if not path.is_file() or path.stat().st_size > MOST_BYTES:
            raise InputError(f"the template {path} must be a text file of at most {MOST_BYTES // 2**20} MiB")
        data = path.read_bytes()
        try:
            text = data.decode(marked_encoding(data) or "utf-8")
        except UnicodeError:
            names = [f"{{{name}" for name in self._variables if not name.isascii()]
            texts = [
                data.decode("utf-8", "surrogateescape"),
                *(data.decode(page, "replace") for page in CODE_PAGES if names),
            ]
            text = max(texts, key=lambda text: sum(map(text.count, names)))
        if "\0" in text:
            raise InputError(f"the template {path} is not text, or its encoding is damaged; save it as UTF-8")
        return text.replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a")

    def _split(self, inside: str) -> tuple[str, str] | None:
        if inside in self._variables:
            return inside, ""
        name, _, spec = inside.rpartition(":")
        # {x: 1} is some program's dictionary.
        is_spec = SPEC.fullmatch(spec) and (not spec.startswith(" ") or ("." in spec and spec[-1].isalpha()))
        return (name, spec) if name in self._variables and is_spec else None

    def _filled(self, inside: str, values: dict[str, Any]) -> str:
        found = self._split(inside)
        return f"{{{inside}}}" if found is None else _written(values[found[0]], found[1])


def _drops_digits(spec: str) -> bool:
    digits = re.search(r"\.(\d+)[a-zA-Z%]?$", spec)
    return int(digits[1]) < ENOUGH_DIGITS if digits else spec.endswith(tuple("eEfFgGn%"))


def _written(value: Any, spec: str) -> str:
    is_word = isinstance(value, bool) and not spec.endswith("d")
    return format(str(value).lower() if is_word else value, spec)
