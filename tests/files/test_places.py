"""The keys that name a place, and what is said where two places fit."""

from pathlib import Path

import pytest

from rayindex.files.printed.readings import Texts
from rayindex.files.problem_file.stated import OutputTable
from rayindex.problem.errors import InputError

SWMM = (Path(__file__).parents[1] / "corpus" / "swmm" / "b.txt").read_text()
START, END = SWMM.index("  Flooding refers to"), SWMM.index("  ***********************\n  Outfall Loading")
DRY = f"{SWMM[:START]}  No nodes were flooded.\n  \n  \n{SWMM[END:]}"
FLOOD = {"after": "Node Flooding Summary", "column": "10^6 ltr", "row": "sum"}
STEPS = "".join(f" displacements at time {t}\n\n  7  0.0  {-2 * t}\n  8  0.0  {-t}\n\n" for t in (1, 2, 3))
SAG = {"after": "displacements", "column": 3, "row": "absmax"}
LINKS = "Links\nLink       Flow   Speed\nP 1        1.50    0.25\nP 11               0.75\nPump 9     3.50    1.25\n"
REMESHED = "node stress\n7 10.0\n3 11.0\n9 12.0\nremeshing done\n5 99.0\n8 13.0\nEnd\n"
MATRIX = "A =\n\n 1.0e+03 *\n\n Columns 1 and 2:\n\n 1.1 2.2\n 4.4 5.5\n\n Column 3:\n\n 3.3\n 6.6\n"


def taken(text, **keys):
    stated = OutputTable(**keys)
    stated.check_reading("y")
    return stated.reading("y").take(Texts(text, Path()))


@pytest.mark.parametrize(
    ("text", "keys", "right"),
    [
        (DRY, FLOOD | {"default": 0}, 0),
        (STEPS, SAG | {"occurrence": "last"}, 6),
        (STEPS, SAG | {"occurrence": "first"}, 2),
        (STEPS, SAG | {"occurrence": -2}, 4),
        (LINKS, {"label": "P 1", "column": "Speed"}, 0.25),
        (LINKS, {"label": "P 11", "column": "Speed"}, 0.75),
        (LINKS, {"after": "Links", "label": "Pump 9", "column": 2}, 3.5),
        (REMESHED, {"column": "stress", "row": "max", "before": "End"}, 99),
        (REMESHED, {"column": "stress", "row": "max", "rows": 5}, 99),
        (MATRIX, {"after": "A =", "column": 2}, 5500),
        (MATRIX, {"after": "A =", "column": 3, "row": 1}, 3300),
        ("Total mass ...... 12.5 kg\nTotal mass flow: 3\n", {"label": "Total mass"}, 12.5),
        ("cost = 26'357.34\n", {"key": "cost"}, 26357.34),
        ("z = ( 3.00000    ,  -4.00000    )\n", {"key": "z"}, 5),
        ("quantity,value\ndrag,0.5\nlift,8\n", {"key": "drag"}, 0.5),
    ],
)
def test_a_place_is_read_without_a_word(text, keys, right):
    found = taken(text, **keys)
    assert found["y"] == right and not found.notices


def test_a_default_gives_way_to_the_table():
    rows = [line.split() for line in SWMM[START:END].splitlines() if line.startswith("  J")]
    assert len(rows) == 2 and taken(SWMM, **FLOOD, default=0)["y"] == sum(float(row[-2]) for row in rows)


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (DRY, FLOOD, ["Node Flooding Summary", "no column"]),
        (SWMM[:START], FLOOD | {"default": 0}, ["Node Flooding Summary"]),
        (SWMM[: START - 80], FLOOD | {"default": 0}, ["has no text"]),
        ("Spills\nnode volume\nJ1 *****\n", {"after": "Spills", "column": "volume", "default": 0}, ["*****"]),
        (STEPS, SAG | {"occurrence": 4}, ["3 occurrences"]),
        (STEPS, {"after": "displacements", "label": "7", "column": 3}, ["line 3", "line 13", "occurrence"]),
        (STEPS, SAG | {"before": "forces"}, ["no text 'forces'"]),
        (LINKS, {"label": "P 11", "column": "Flow"}, ["empty"]),
        (LINKS, {"after": "Links", "label": "P 2", "column": "Flow"}, ["no row 'P 2'"]),
        (REMESHED, {"column": "stress", "row": "max"}, ["line 4", "line 6", "'before'"]),
        (MATRIX, {"after": "A =", "column": 4}, ["column 4"]),
        ("mass: 1\nmass: 2\n", {"label": "mass"}, ["line 1", "line 2", "occurrence"]),
        ("cost = 26 357.34\n", {"key": "cost"}, ["grouped"]),
        ("drag,0.5\ndrag,0.6\n", {"key": "drag"}, ["line 1", "line 2"]),
    ],
)
def test_a_doubtful_place_fails_with_its_lines(text, keys, words):
    with pytest.raises(InputError) as error:
        taken(text, **keys)
    assert all(each in str(error.value) for each in words), str(error.value)


def test_a_repeated_section_is_read_as_before_with_a_warning():
    found = taken(STEPS, **SAG)
    assert found["y"] == 2 and all(each in found.notices["y"] for each in ("line 3", "line 13", "occurrence"))
