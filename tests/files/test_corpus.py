"""What real programs print. The right values are from their own interfaces, or from formulas."""

import functools
import json
import random
import re
import tomllib
from pathlib import Path

import pytest

from rayindex.cli.find import written
from rayindex.files.printed.cells import Span, words_of
from rayindex.files.printed.entries import entry_for
from rayindex.files.printed.finding import Spot, numbers_in
from rayindex.files.printed.page import Page
from rayindex.files.printed.readings import Texts
from rayindex.files.problem_file.stated import OutputTable
from rayindex.problem.errors import InputError

CORPUS = Path(__file__).parents[1] / "corpus"
PROGRAMS = sorted(each.parent.name for each in CORPUS.glob("*/right.json"))
PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
REMARKS = ["remeshing done", "WARNING: the step was cut back 2 times", "", " checkpoint 3 written to disk", "\f"]


@functools.cache
def page(program, run):
    return Page((CORPUS / program / f"{run}.txt").read_text("utf-8"), "the output")


def values(program):
    return json.loads((CORPUS / program / "right.json").read_text("utf-8"))["values"]


@functools.cache
def reading(program, line, start, text):
    """By way of the line that `check --find` prints."""
    entry = entry_for(page(program, "a"), Spot(line - 1, Span(text, start, start + len(text))))
    assert entry is not None, f"no entry reads {text} in line {line}"
    table = OutputTable(**tomllib.loads(written("y", entry))["y"])
    table.check_reading("y")
    return table.reading("y", is_output=True)


def reading_of(program, value):
    return reading(program, *(value["a"][key] for key in ("line", "start", "text")))


def take(chosen, text):
    return chosen.take(Texts(text, Path()))


def agrees(found, known):
    """Within half of the last digit that is printed, or the stated tolerance."""
    digits = re.search(r"\d*\.?\d+", known["text"])[0]
    significant = len(digits.replace(".", "").lstrip("0"))
    rounding = 0.51 * 10.0 ** (1 - significant) * abs(found) if found else 0.51 * 10.0 ** -len(digits.partition(".")[2])
    return abs(found - known["right"]) <= max(known.get("tolerance", 0), rounding, 1e-12 * abs(found))


@pytest.mark.parametrize("program", PROGRAMS)
def test_an_entry_reads_the_right_value_of_both_runs(program):
    for value in values(program):
        chosen = reading_of(program, value)
        first, other = (take(chosen, page(program, run)) for run in "ab")
        assert agrees(first["y"], value["a"]) and agrees(other["y"], value["b"]), (value, chosen)
        assert not first.notices and not other.notices, (value, chosen)


@pytest.mark.slow
@pytest.mark.parametrize("program", PROGRAMS)
def test_every_number_of_a_table_has_an_entry(program):
    """A row here is a line of which at least half is numbers. If the other run has the same lines, it is read too."""
    first, other = page(program, "a"), page(program, "b")
    shapes = [[PLAIN.sub("", line).split() for line in each.lines] for each in (first, other)]
    count = 0
    for index, line in enumerate(first.lines):
        words = list(re.finditer(r"\S+", line))
        numbers = [at for at, word in enumerate(words) if PLAIN.fullmatch(word[0])]
        if 2 * len(numbers) < len(words) or len(words) < 2 or "*" in line or line.endswith("i"):
            continue
        is_same = len(first.lines) == len(other.lines) and shapes[0][index] == shapes[1][index]
        beside = other.lines[index].split() if is_same and program != "octave" else []  # its factors and parts differ
        for at in numbers:
            chosen = reading(program, index + 1, words[at].start(), words[at][0])
            count += 1
            if program != "octave":
                assert take(chosen, first)["y"] == float(words[at][0]), (line, chosen)
            if len(beside) == len(words):
                assert take(chosen, other)["y"] == float(beside[at]), (line, chosen)
    assert count > 0


def cut_file(lines, near, rng):
    return [*lines[:near], lines[near][: rng.randrange(len(lines[near]) + 1)]]


def cut_row(lines, near, rng):
    """Between two cells: what is left of a number that is cut in a whole line is just another number."""
    ends = [0, *(word.end for word in words_of(lines[near]))]
    return [*lines[:near], lines[near][: rng.choice(ends)], *lines[near + 1 :]]


def drop_row(lines, near, rng):
    return lines[:near] + lines[near + 1 :]


def remark(lines, near, rng):
    return [*lines[:near], rng.choice(REMARKS), *lines[near:]]


def overflow(lines, near, rng):
    """Asterisks fill the field, which may reach to the one before."""
    line = lines[near]
    if not (spans := numbers_in(line)):
        return lines
    _, start, end = rng.choice(spans)
    start = rng.choice([start, len(line[:start].rstrip())])
    return [*lines[:near], line[:start] + "*" * (end - start) + line[end:], *lines[near + 1 :]]


def section_at(lines, near):
    """Its start, its end and the next one's end. A section ends with a paragraph that has rows of numbers."""
    starts = [0, *(at for at in range(1, len(lines)) if lines[at].strip() and not lines[at - 1].strip()), len(lines)]
    paragraphs = [at for at in range(1, len(lines)) if lines[at].strip() and not lines[at - 1].strip()]
    starts = [0]
    for at in paragraphs:
        if any(len(PLAIN.findall(line)) > 1 and "time" not in line for line in lines[starts[-1] : at]):
            starts.append(at)
    starts.append(len(lines))
    number = max(at for at, start in enumerate(starts[:-1]) if start <= near)
    return starts[number], starts[number + 1], starts[min(number + 2, len(starts) - 1)]


def drop_section(lines, near, rng):
    start, end, _ = section_at(lines, near)
    return lines[:start] + lines[end:]


def repeat_section(lines, near, rng):
    """With other values, as a later step prints it."""
    start, end, _ = section_at(lines, near)
    again = [re.sub(r"(?<=\d\.)\d", lambda digit: str((int(digit[0]) + 1) % 10), line) for line in lines[start:end]]
    return lines[:end] + again + lines[end:]


def swap_sections(lines, near, rng):
    start, middle, end = section_at(lines, near)
    one, two = lines[start:middle], lines[middle:end]
    # Two occurrences of one section change places legitimately.
    is_alike = PLAIN.sub("", "".join(one[:1])).split() == PLAIN.sub("", "".join(two[:1])).split()
    return lines if is_alike else lines[:start] + two + one + lines[end:]


DAMAGES = [cut_file, cut_row, drop_row, remark, overflow, drop_section, repeat_section, swap_sections]


def silent_misreads(program, rounds):
    """A word is a failure, a warning, or a change in what is compared from trial to trial."""
    rng, lines, known = random.Random(program), page(program, "a").lines, values(program)
    for _ in range(rounds):
        value, damage = rng.choice(known), rng.choice(DAMAGES)
        chosen = reading_of(program, value)
        near = min(max(value["a"]["line"] - 1 + rng.choice([0, 0, 0, -1, 1, -2, 2, -4, 4, -9, 9]), 0), len(lines) - 1)
        if lines[near].endswith(" *") and damage in (cut_row, drop_row, overflow):
            continue  # a matrix without its factor is one that the program might have printed
        whole = take(chosen, page(program, "a"))
        try:
            found = take(chosen, "\n".join(damage(lines, near, rng)))
        except InputError:
            continue
        is_said = found.notices or any(
            getattr(found, each) != getattr(whole, each) for each in ("layouts", "counts", "occurrences")
        )
        if isinstance(found["y"], float) and found["y"] != whole["y"] and not is_said:
            yield f"{damage.__name__} at line {near + 1}: {chosen} gives {found.lines['y']} for {whole['y']}"


@pytest.mark.parametrize("program", PROGRAMS)
def test_no_damage_gives_a_wrong_number_without_a_word(program):
    assert not list(silent_misreads(program, 300))
