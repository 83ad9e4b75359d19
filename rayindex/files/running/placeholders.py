"""Writes the variables' values into arguments and input files. In one pass, so no value is read as a name."""

import ast
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Final

from rayindex.files.running.delimiters import BRACES, Delimiters
from rayindex.files.running.own_braces import advice, own_prefix
from rayindex.files.text import CODE_PAGES, marked_encoding
from rayindex.problem.errors import InputError, suggest
from rayindex.problem.formula import names_in, parse

SINGLE: Final = re.compile(r"\{([^{}\n]+)\}")
DOUBLED: Final = re.compile(r"\{\{([^{}]+)\}\}|\{([^{}]+)\}")
PLAIN_WORD: Final = re.compile(r"[\w=,./:+-]*")  # an argument that is no script
SPEC: Final = re.compile(r"(.?[<>=^])?[+\- ]?z?#?0?\d*[,_]?(\.\d+)?[a-zA-Z%]?")
ENOUGH_DIGITS: Final = 12  # for the shortest steps that the search takes
LONGEST_NUMBER: Final = 20  # characters: CalculiX and Abaqus read no more of one, and silently lose its exponent
MOST_BYTES: Final = 256 * 2**20  # of one template
MOST_NAMED: Final = 5  # places of one text that get the same kind of warning


class Placeholders:
    """`{name}` and `{name:spec}`, for an exact name and a spec as for Python's `format`; or in other delimiters."""

    def __init__(
        self,
        samples: Mapping[str, Sequence[Any]],
        continuous: Collection[str],
        delimiters: Delimiters = BRACES,
        others: Collection[Delimiters] = (),
    ) -> None:
        """`samples` has each name, with values of every kind that it takes. `others` are those of other commands."""
        self.used: set[str] = set()
        self.are_rounded = False  # whether a spec drops digits of a continuous value
        self.delimiters = delimiters
        self._others = sorted({BRACES, *others} - {delimiters})
        self._samples = samples
        self._continuous = continuous
        self._hints: dict[str, str] = {}  # by name: where it stands in a form that is not filled in

    def check(self, text: str, where: str, is_argument: bool) -> None:
        """Try each spec on the name's values now, and not at some trial."""
        passed_on: dict[str, str] = {}
        doubtful: dict[str, str] = {}
        for match in self._pairs(text, is_argument):
            if (inside := match.groups()[-1]) is None:
                continue
            if (found := self._split(inside)) is None:
                self._check_column(inside, f"{where}{_line_of(match, is_argument)}")
                if is_argument and inside.isidentifier():
                    raise InputError(f"{where} has {match[0]}, which is no variable; {self._mend(match, inside)}")
                if self.delimiters != BRACES and inside != inside.strip():  # as in `a << x >> b`
                    self._note_hint(match, inside.strip(), where, is_argument)
                elif len(passed_on) < MOST_NAMED and match[0] not in passed_on and self._is_expression(inside):
                    passed_on[match[0]] = _line_of(match, is_argument)
                continue
            self.used.add(name := found[0])
            self.are_rounded |= name in self._continuous and _drops_digits(found[1])
            prefix = self._own_prefix(match)
            doubt = "" if prefix is None else advice(prefix, match[0], name, is_argument)
            if doubt and doubt not in doubtful and len(doubtful) < MOST_NAMED:
                doubtful[doubt] = _line_of(match, is_argument)
            for value in self._samples[name]:
                try:
                    _written(value, found[1])
                except (TypeError, ValueError) as error:
                    place = f"{where}{_line_of(match, is_argument)}"
                    reason = f"{error}. {doubt}" if doubt else error
                    raise InputError(f"{place}: {match[0]} cannot write {value!r}: {reason}") from None
        for braces, line in passed_on.items():
            remedy = "only an exact name is filled in, so give an expression one under [formulas]"
            warnings.warn(f"{where}{line}: {braces} is passed on as it stands; {remedy}", stacklevel=2)
        for doubt, line in doubtful.items():
            warnings.warn(f"{where}{line}: {doubt}", stacklevel=2)
        self._check_other_delimiters(text, where, is_argument)

    def warn_of_leftovers(self) -> None:
        """After all texts are checked. A name that is filled in somewhere may well be the program's own elsewhere."""
        for name, hint in self._hints.items():
            if name not in self.used:
                warnings.warn(hint, stacklevel=2)

    def _check_column(self, inside: str, place: str) -> None:
        """Of what is no name: whether it was meant for a catalogue's column."""
        if found := re.fullmatch(r"((\w+\.)\w+)(:.*)?", inside):
            columns = [name for name in self._samples if name.startswith(found[2])]
            if columns and found[1] not in columns:
                raise InputError(f"{place}: the catalogue has no column {found[1]!r}; {suggest(found[1], columns)}")

    def _pairs(self, text: str, is_argument: bool) -> Iterator[re.Match[str]]:
        if self.delimiters == BRACES:
            return (DOUBLED if is_argument else SINGLE).finditer(text)
        return self.delimiters.find(text, self._split)

    def _own_prefix(self, match: re.Match[str]) -> str | None:
        return own_prefix(match.string, *match.span()) if self.delimiters == BRACES else None

    def _mend(self, match: re.Match[str], name: str) -> str:
        meant = suggest(name, self._samples)
        if name.casefold() == "seed":
            meant = f'for a new seed in each run, give seed = "{name}" under [simulator]; else {meant}'
        if (prefix := self._own_prefix(match)) is None:
            return meant
        return f"if it is the program's own, write {prefix}{{{match[0]}}}, or give other 'delimiters'; else {meant}"

    def _check_other_delimiters(self, text: str, where: str, is_argument: bool) -> None:
        for other in self._others:
            for match in other.find(text, self._split):
                if self._split(match[1]) is None or (other == BRACES and own_prefix(text, *match.span()) is not None):
                    continue
                if is_argument and PLAIN_WORD.fullmatch(text[: match.start()] + text[match.end() :]):
                    if not self.is_in(text):
                        warnings.warn(self._hint(match, match[1], where, is_argument), stacklevel=2)
                else:
                    self._note_hint(match, match[1], where, is_argument)

    def _note_hint(self, match: re.Match[str], inside: str, where: str, is_argument: bool) -> None:
        if (found := self._split(inside)) and found[0] not in self._hints:
            self._hints[found[0]] = self._hint(match, inside, where, is_argument)

    def _hint(self, match: re.Match[str], inside: str, where: str, is_argument: bool) -> str:
        return (
            f"{where}{_line_of(match, is_argument)}: {match[0]} is passed on as it stands; with this command's "
            f"'delimiters', the value is written {self.delimiters.round(inside)}"
        )

    def is_in(self, word: str) -> bool:
        return any(self._split(match.groups()[-1] or "") for match in self._pairs(word, is_argument=True))

    def texts_for(self, word: str) -> Iterator[str]:
        """The values that may be written into an argument, and are not numbers."""
        for match in self._pairs(word, is_argument=True):
            if found := self._split(match.groups()[-1] or ""):
                yield from (each for each in self._samples[found[0]] if isinstance(each, str))

    def _is_expression(self, inside: str) -> bool:
        """Of our names. It may be meant for the program, as SPICE's are, and so is no error."""
        text, _, spec = inside.rpartition(":")
        try:
            tree = parse(text if text and SPEC.fullmatch(spec) and not spec.startswith(" ") else inside)
        except InputError:
            return False
        return not isinstance(tree, ast.Tuple) and any(name in self._samples for name in names_in(tree))

    def in_argument(self, word: str, values: dict[str, Any]) -> str:
        if self.delimiters != BRACES:
            return self.in_template(word, values)

        def fill(match: re.Match[str]) -> str:
            if match[1] is None:
                return self._filled(match[2], values)
            return f"{{{match[1]}}}" if match[1].isidentifier() or self._split(match[1]) else match[0]

        return DOUBLED.sub(fill, word)

    def in_template(self, text: str, values: dict[str, Any]) -> str:
        parts, end = [], 0
        for match in self._pairs(text, is_argument=False):
            if found := self._split(match[1]):
                parts += [text[end : match.start()], _written(values[found[0]], found[1])]
                end = match.end()
        return "".join([*parts, text[end:]])

    def read_template(self, path: Path) -> str:
        """As UTF-8, which simulators read best. Bytes of an unknown code page stay as they are."""
        if not path.is_file() or path.stat().st_size > MOST_BYTES:
            raise InputError(f"the template {path} must be a text file of at most {MOST_BYTES // 2**20} MiB")
        data = path.read_bytes()
        try:
            text = data.decode(marked_encoding(data) or "utf-8")
        except UnicodeError:
            names = [self.delimiters.opening + name for name in self._samples if not name.isascii()]
            texts = [
                data.decode("utf-8", "surrogateescape"),
                *(data.decode(page, "replace") for page in CODE_PAGES if names),
            ]
            text = max(texts, key=lambda text: sum(map(text.count, names)))
        if "\0" in text:
            raise InputError(f"the template {path} is not text, or its encoding is damaged; save it as UTF-8")
        if "\n" not in text:
            text = text.replace("\r", "\n")  # no program of today takes that alone for a line's end
        return text.strip("\ufeff\x1a")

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
