"""Values out of printed text: the right one, or a reason that shows the line."""

import itertools
from pathlib import Path
from random import Random

import pytest

from rayindex.files.printed import readings
from rayindex.files.problem_file.stated import OutputTable
from rayindex.problem.errors import InputError

SPICE = """\
                          Transient Analysis  Thu Jan  1 00:00:00  2026
--------------------------------------------------------------------------------
Index   time            v(out)
--------------------------------------------------------------------------------
0\t0.000000e+00\t1.000000e+00\t
1\t1.000000e-03\t2.000000e+00\t
\f
Index   time            v(out)
--------------------------------------------------------------------------------
2\t2.000000e-03\t3.000000e+00\t

                          Transient Analysis  Thu Jan  1 00:00:00  2026
--------------------------------------------------------------------------------
Index   time            v(in)
--------------------------------------------------------------------------------
0\t0.000000e+00\t7.000000e+00\t
1\t1.000000e-03\t8.000000e+00\t
"""
CALCULIX = """
 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         1  1.000000E-01-2.000000E+00 -3.000000E+00
         2  4.000000E-01 -5.000000E+00  1.000000-105

 forces (fx,fy,fz) for set ROOT and time  0.1000000E+01

         3  7.000000E+03  8.000000E+03  9.000000E+03
"""
# As R prints it: single spaces part the titles, and the labels have none.
ANOVA = """\
          Df  Sum Sq Mean Sq  F value    Pr(>F)
t          1 1471.03 1471.03 124.7331 1.416e-06 ***
z          1    1.00    1.00   0.0849    0.7774
Residuals  9  106.14   11.79
"""
LEGEND = "---\nSignif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1\n"
CASES = "Case 1\nnode u\n1 5\n2 6\nCase 2\nnode u\n3 7\n4 8\n"


def taken(text, **keys):
    return OutputTable(**keys).reading("y").take(readings.Texts(text, Path()))


def read(text, **keys):
    return taken(text, **keys)["y"]


@pytest.mark.parametrize(
    ("text", "keys", "right"),
    [
        (SPICE, {"column": "v(out)"}, [1, 2, 3]),
        (SPICE, {"column": "v(in)"}, [7, 8]),
        (SPICE, {"column": 3}, [1, 2, 3]),
        (SPICE, {"column": 3, "after": "v(in)"}, [7, 8]),
        (CALCULIX, {"column": 3, "after": "displacements"}, [-2, -5]),
        (CALCULIX, {"column": 4, "after": "displacements"}, [-3, 1e-105]),
        (CALCULIX, {"column": 2, "after": "Forces  (fx"}, [7000]),
        (CASES, {"column": "u", "after": "Case 1"}, [5, 6]),
        (CASES, {"column": 2, "after": "Case 1"}, [5, 6]),
        (CASES, {"column": "u", "after": "Case 2"}, [7, 8]),
        ("t cd\n1 0.5\nt cl\n1 8\n", {"column": "cd"}, [0.5]),
        ("t cd\n1 0.5\nt cl\n2 8\n", {"column": "cd"}, [0.5]),
        ("t,cd\n1,0.5\nt,cl\n1,8\n", {"column": "cd"}, [0.5]),
        ("t cd\n1 5\n2 4\nnode stress\n1 8\n", {"column": "cd"}, [5, 4]),
        ("t cd\n1 5\n2 4\n1 8 9\n2 8 9\n", {"column": "cd"}, [5, 4]),
        ("t cd cl\n1 5 0\n2 4 0\n\n1 8\n", {"column": "cd"}, [5, 4]),
        ("t cd\n1 5\nt cl\n1 8\nt cd\n2 4\n", {"column": "cd"}, [5, 4]),
        ("t cd\n1 5\n2 4\n2 rows written\n", {"column": "cd", "rows": 2}, [5, 4]),
        ("t cd\n1 5\nWarning: slow\n2 4\nwriting a checkpoint\n3 3\nTotal 12\n", {"column": "cd"}, [5, 4, 3]),
        ("computing cd now\nt cd cl\n[s] [-] [-]\n1 5 6\n", {"column": "cd"}, [5]),
        ("t (s)  cd\n1 5\n", {"column": "cd"}, [5]),
        ("n a b\n2-3.0E+00-4.0E+00\n", {"column": "a"}, [-3]),
        ("2-3.0E+00-4.0E+00\n3-5.0E+00-6.0E+00\n", {"column": 3}, [-4, -6]),
        ("t,cd\n1,1.5D+03\n2,0.1234-105\n", {"column": "cd"}, [1500, 0.1234e-105]),
        ("t;cd\n1;1,5\n2;2\n", {"column": 2}, [1.5, 2]),
        ("t cd cl\n1 0,5 7\n", {"column": 3}, [7]),
        ("t\tcd\tcl\n1\t\t7\n2\t\t8\n", {"column": 3}, [7, 8]),
        ("t\t\tcd\n1\t\t7\n", {"column": "cd"}, [7]),
        ("part,mass (kg),note\nwing,5,ok\ntail,6\n", {"column": "mass (kg)"}, [5, 6]),
        ("part mass\nwing 5\ntail 6\n", {"column": "mass"}, [5, 6]),
        ("| t | cd |\n|---|---|\n| 1 | 5 |\n", {"column": "cd"}, [5]),
        ("Index frequency v(a) v(b)\n0\t1.0e+02\t3.0e+00,\t-4.0e+00\t6.0e+00,\t8.0e+00\t\n", {"column": "v(b)"}, [10]),
        ("*** STEP 1 ***\n1) case 5\n---- T ----\n1 5 6\n", {"column": 3}, [6]),
        (ANOVA, {"column": "Sum Sq"}, [1471.03, 1, 106.14]),
        (ANOVA, {"column": "Mean Sq"}, [1471.03, 1, 11.79]),
        (ANOVA, {"column": "F value", "label": "z"}, [0.0849]),
        (ANOVA + LEGEND, {"column": "Sum Sq", "label": "Residuals"}, [106.14]),
        ("3\n1 5\n2 6\n3 7\n", {"column": 2}, [5, 6, 7]),
        ("2026-01-05 5\n2026-01-06 6\n", {"column": 2}, [5, 6]),
    ],
)
def test_a_column_has_its_own_rows(text, keys, right):
    assert read(text, row="all", **keys) == right


@pytest.mark.parametrize(
    ("text", "keys", "reason"),
    [
        ("t\tcd\tcl\n1\t0.5\t7\n2\t\t8\n", {"column": "cd"}, "line 3"),
        ("1\t0.5\t7\n2\t\t8\n", {"column": 2}, "line 2"),
        ("1\t\t7\n2\t\t8\n", {"column": 2}, "between tabs"),
        ("t cd\n1 0.5\n2 *****\n", {"column": "cd"}, "2 *****"),
        ("t cd cl\n1 0.5 7\n2*********8\n", {"column": "cd"}, "line 3"),
        ("t cd\n1 0.5\n*****\n", {"column": "cd"}, "line 3"),
        ("t cd\n1 0,5\n", {"column": 2}, "'0,5'"),
        ("0,5\n0,7\n", {"column": 1}, "decimal mark"),
        ("t,cd\n1,0.5\n2,0,4\n", {"column": "cd"}, "3 cells"),
        ("t cd cl\n1 5 6\n2 diverged\n", {"column": "cd"}, "2 diverged"),
        ("t cd\nt cl\n1 8\n", {"column": "cd"}, "no rows"),
        (ANOVA + LEGEND, {"column": "F value", "label": "Residuals"}, "empty"),
        ("t cd x\n1 5 0\n2 4 0\nstep size reduced\n3 3 0\n", {"column": "cd"}, "not clear"),
        ("t cd\n1 5\n2 4\n", {"column": "cd", "rows": 3}, "2 rows, and not 3"),
        ("t cd\n1 5\n2 4\n", {"column": "cd", "row": 3}, "2 rows, and not 3"),
        (SPICE, {"column": "v(mid)"}, '"Index time v(in)" (line 14)'),
        (CALCULIX, {"column": 2, "after": "stresses"}, "forces (fx,fy,fz)"),
        (CALCULIX, {"column": 5, "after": "displacements"}, "no column 5"),
        (
            CALCULIX.split("\n\n")[0] + CALCULIX[CALCULIX.index("\n forces") :],
            {"column": 2, "after": "disp"},
            "no rows",
        ),
        ('{"cd": 1}\n{"cd": 2, "cl": ***}\n', {"key": "cd"}, "damaged in line 2"),
        ('{"t": 1, "cd": 1}\n{"t": 2, "c', {"key": "cd"}, "damaged in line 2"),
        ("Drag: 1.5D+03\n", {"pattern": r"Drag: ([\d.]+)"}, "exponent"),
    ],
)
def test_what_is_damaged_has_no_value(text, keys, reason):
    with pytest.raises(InputError) as caught:
        read(text, **keys)
    assert reason in str(caught.value) and "\\t" not in str(caught.value)


@pytest.mark.parametrize(
    ("row", "right"), [("first", 3), ("last", 2), (2, -7), (-2, -7), ("absmax", 7), ("min", -7), ("sum", -2)]
)
def test_the_kinds_of_row(row, right):
    assert read("t y\n1 3\n2 -7\n3 2\n", column="y", row=row) == right
    assert read("y: 3\ny: -7\ny: 2\n", pattern=r"y: (\S+)", row=row) == right


def test_a_pattern_after_a_text_takes_the_first_match():
    assert read("y: 1\nlift\ny: 2\ndrag\ny: 3\n", pattern=r"y: (\S+)", after="lift") == 2


@pytest.mark.parametrize(
    "last", ['{"cd": -nan}', '{"cd": inf}', '{"cd": -nan(ind), "note": "nan"}', "cd =", "cd = ***"]
)
def test_an_earlier_line_does_not_stand_in_for_the_last(last):
    found = taken(f'cd = 1\n{{"cd": 1}}\n{last}\n', key="cd")
    assert str(found["y"]) in ("nan", "", "***") and last in found.lines["y"]


def test_a_choice_between_tables_gets_a_notice():
    assert taken(SPICE, column=3).notices and taken(CASES.replace("\n3 ", "\n1 "), column="u").notices
    assert not taken(SPICE, column="v(out)").notices and not taken(CALCULIX, column=2, after="disp").notices


def test_rows_in_the_part_of_a_file_that_is_not_read_are_not_forgotten(tmp_path, monkeypatch):
    monkeypatch.setattr(readings, "MOST_BYTES", 200)
    (tmp_path / "long").write_text("t y\n" + "".join(f"{t} {t % 50}\n" for t in range(100)))
    with pytest.raises(InputError, match="too long"):
        read(readings.read_text(tmp_path / "long"), column="y", row="max")


DELIMITERS = {"fixed": "", "spaces": "  ", "tabs": "\t", "commas": ",", "semicolons": ";"}
DAMAGES = ("none", "overflow", "empty", "comma", "nan", "cut", "word", "touch", "all_overflow")
BETWEEN = ("", "", "\f\n{heading}\n", "\n{heading}\n-----\n", "Warning: step reduced\n", "\n", "-----\n")


def damaged_table(random):
    """Every cell has its own value, so that another row's, column's or table's cannot pass for it."""
    delimiter, width = random.choice(list(DELIMITERS.values())), random.randint(2, 4)
    count, serial = random.randint(2, 5), iter(range(101, 999))

    def joined(cells):
        return delimiter.join(cells) if delimiter else "".join(f"{each:>11}" for each in cells)

    def table(titles, first):
        values = [[random.choice([1, -1]) * next(serial) / 8 for _ in titles[1:]] for _ in range(count)]
        return values, [[str(first + at), *(f"{each:.4E}" for each in row)] for at, row in enumerate(values)]

    titles = ["n", *"abc"][:width]
    values, rows = table(titles, 1)
    damaged = random.sample(range(count), random.randint(0, min(count - 1, 2)))
    damages = [(random.choice(DAMAGES), row, random.randrange(width)) for row in damaged]
    for damage, row, place in damages:
        cells = rows[row]
        cells[place] = {
            "overflow": "*" * 11,
            "empty": "",
            "comma": cells[place].replace(".", ","),
            "nan": "-nan",
            "word": "failed",
        }.get(damage, cells[place])
        if damage == "cut":
            del cells[max(place, 1) :]
        # At a fixed width, a step that touches its value only makes another number in that value's place.
        if damage == "touch" and place > (0 if delimiter else 1):
            cells[place - 1 : place + 1] = [(cells[place - 1] + cells[place]).rjust(0 if delimiter else 22)]
        if damage == "all_overflow":
            cells[:] = ["*" * 11] * width
    heading = joined(titles)
    text = f"results\n{heading}\n{joined(rows[0])}\n"
    text += "".join(random.choice(BETWEEN).format(heading=heading) + joined(row) + "\n" for row in rows[1:])
    if random.random() < 0.5:
        others = ["n", *"xyzw"][: random.randint(2, 5)]
        later = table(others, random.choice([1, count + 1]))[1]
        text += random.choice(["", "\n"]) + "\n".join(map(joined, [others, *later])) + "\n"
    place = random.randint(1, width - 1)
    keys = random.choice([{"column": titles[place]}, {"column": place + 1}])
    keys |= random.choice([{}, {"after": "results"}])
    return text, keys, [row[place - 1] for row in values], all(each[0] == "none" for each in damages)


def check_right_or_said(text, keys, values, is_whole):
    for row, right in {"all": values, "last": values[-1], "first": values[0], 2: values[1]}.items():
        try:
            found = taken(text, row=row, **keys)
            assert found["y"] == right or (found.notices and not is_whole), text
        except InputError as error:
            assert not is_whole, str(error)


# Tables with two damaged rows, which are too rare for the first thousand to hold.
RARE_SEEDS = {
    "a short row upsets the first column's order": [5937, 12590, 17793],
    "a title stands over another cell than is counted": [23862, 106296],
    "the last rows are short, and set off": [30274],
    "a decimal comma": [32167, 38267, 40797, 46366],
    "two rows begin with the same word for a failure": [63357, 83909, 98662, 104342],
    "all rows of the first page are short": [54546, 122190, 127243, 154574, 164640, 200972, 212027, 212952],
}


def test_a_damaged_table_gives_the_right_value_or_says_so():
    for seed in itertools.chain(range(1000), *RARE_SEEDS.values()):
        check_right_or_said(*damaged_table(Random(seed)))
