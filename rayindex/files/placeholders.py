"""Writes the variables' values into arguments and input files. In one pass, so no value is read as a name."""

import ast
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from rayindex.files.text import CODE_PAGES, marked_encoding
from rayindex.model.errors import InputError, suggest
from rayindex.model.formula import names_in, parse

BRACES = re.compile(r"\{([^{}\n]+)\}")
DOUBLED = re.compile(r"\{\{([^{}]+)\}\}|\{([^{}]+)\}")
SPEC = re.compile(r"(.?[<>=^])?[+\- ]?z?#?0?\d*[,_]?(\.\d+)?[a-zA-Z%]?")
ENOUGH_DIGITS = 12  # for the shortest steps that the search takes
LONGEST_NUMBER = 20  # characters: CalculiX and Abaqus read no more of one, and silently lose its exponent
MOST_BYTES = 256 * 2**20
MOST_NAMED = 5  # expressions of one text that get a warning


class Placeholders:
    """`{name}` and `{name:spec}`, for an exact name and a spec as for Python's `format`."""

    def __init__(self, samples: Mapping[str, Sequence[Any]], continuous: Collection[str]) -> None:
        """`samples` has each name, with values of every kind that it takes."""
        self.used: set[str] = set()
        self.are_rounded = False  # whether a spec drops digits of a continuous value
        self._samples = samples
        self._continuous = continuous

    def check(self, text: str, where: str, is_argument: bool) -> None:
        """Try each spec on the name's values now, and not at some trial."""
        passed_on: dict[str, str] = {}
        for match in (DOUBLED if is_argument else BRACES).finditer(text):
            if (inside := match.groups()[-1]) is None:
                continue
            if (found := self._split(inside)) is None:
                if is_argument and inside.isidentifier():
                    raise InputError(
                        f"{where} has {{{inside}}}, which is no variable; {suggest(inside, self._samples)}"
                    )
                if len(passed_on) < MOST_NAMED and self._is_expression(inside):
                    passed_on.setdefault(match[0], _line_of(match, is_argument))
                continue
            self.used.add(name := found[0])
            self.are_rounded |= name in self._continuous and _drops_digits(found[1])
            for value in self._samples[name]:
                try:
                    _written(value, found[1])
                except (TypeError, ValueError) as error:
                    place = f"{where}{_line_of(match, is_argument)}"
                    raise InputError(f"{place}: {match[0]} cannot write {value!r}: {error}") from None
        for braces, line in passed_on.items():
            advice = "only an exact name is filled in, so give an expression one under [formulas]"
            warnings.warn(f"{where}{line}: {braces} is passed on as it stands; {advice}", stacklevel=2)

    def _is_expression(self, inside: str) -> bool:
        """Of our names. It may be meant for the program, as SPICE's are, and so is no error."""
        text, _, spec = inside.rpartition(":")
        try:
            tree = parse(text if text and SPEC.fullmatch(spec) and not spec.startswith(" ") else inside)
        except InputError:
            return False
        return not isinstance(tree, ast.Tuple) and any(name in self._samples for name in names_in(tree))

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
            names = [f"{{{name}" for name in self._samples if not name.isascii()]
            texts = [
                data.decode("utf-8", "surrogateescape"),
                *(data.decode(page, "replace") for page in CODE_PAGES if names),
            ]
            text = max(texts, key=lambda text: sum(map(text.count, names)))
        if "\0" in text:
            raise InputError(f"the template {path} is not text, or its encoding is damaged; save it as UTF-8")
        return text.replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a")

    def _split(self, inside: str) -> tuple[str, str] | None:
        if inside in self._samples:
            return inside, ""
        name, _, spec = inside.rpartition(":")
        # {x: 1} is some program's dictionary.
        is_spec = SPEC.fullmatch(spec) and (not spec.startswith(" ") or ("." in spec and spec[-1].isalpha()))
        return (name, spec) if name in self._samples and is_spec else None

    def _filled(self, inside: str, values: dict[str, Any]) -> str:
        found = self._split(inside)
        return f"{{{inside}}}" if found is None else _written(values[found[0]], found[1])


def _line_of(match: re.Match[str], is_argument: bool) -> str:
    return "" if is_argument else f", line {match.string.count(chr(10), 0, match.start()) + 1}"


def _drops_digits(spec: str) -> bool:
    digits = re.search(r"\.(\d+)[a-zA-Z%]?$", spec)
    return int(digits[1]) < ENOUGH_DIGITS if digits else spec.endswith(tuple("eEfFgGn%"))


def _written(value: Any, spec: str) -> str:
    if isinstance(value, float) and not re.search(r"\.\d|[a-zA-Z%]$", spec):
        # At least 13 digits are left, which is more than the search's shortest steps need.
        rounded = (float(f"{value:.{digits}g}") for digits in range(17, ENOUGH_DIGITS, -1))
        value = next(each for each in rounded if len(repr(each)) <= LONGEST_NUMBER)
    is_word = isinstance(value, bool) and not spec.endswith("d")
    return format(str(value).lower() if is_word else value, spec)
