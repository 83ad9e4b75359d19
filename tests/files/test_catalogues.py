"""Choices that are the rows of a table."""

import runpy
from pathlib import Path

import pytest
from study import shell

import rayindex
from rayindex.files.tables.catalogue import read_catalogue
from rayindex.files.tables.workbook import write_workbook

PARTS = "name,Area (cm²),depth,grade\nL 40,3.08,40,S235\nL 50,4.8,50,S235\nL 60,6.91,60,S355\n"
READ = {
    "choices": ["L 40", "L 50", "L 60"],
    "columns": {"Area": [3.08, 4.8, 6.91], "depth": [40, 50, 60], "grade": ["S235", "S235", "S355"]},
}
SCRIPT = 'echo "$1,$2,$3" >> "$4"; echo stress = $((9000 / $2))'
PROBLEM = f"""
[variables]
part = {{ choices = "parts.csv" }}
[simulator]
command = {shell(SCRIPT, "{part}", "{part.depth}", "{part.grade}", "LOG")}
[outputs]
stress = "stress"
[objective]
formula = "part.area * (2 if part.grade == 'S355' else 1)"
[[constraints]]
key = "stress"
max = 200
"""


@pytest.fixture
def shop(study):
    study.write("parts.csv", PARTS)
    study.write("problem.toml", PROBLEM.replace("LOG", (study.folder / "log").as_posix()))
    return study


def test_columns_serve_formulas_and_commands(shop):
    result = shop.solve("--journal", "j")
    assert (result["params"], result["fun"]) == ({"part": "L 50"}, 4.8)
    assert sorted(Path("log").read_text().split("\n")) == ["", "L 40,40,S235", "L 50,50,S235", "L 60,60,S355"]
    shop.run("report", "j", "report.html")
    assert "Area = 4.8, depth = 50, grade = S235" in Path("report.html").read_text("utf-8")


def test_a_changed_table_is_another_problem_and_only_its_changed_rows_are_run_again(shop):
    shop.solve("--journal", "j")
    shop.write("parts.csv", PARTS.replace(",", ";").replace(".", ",").replace("\n", "\r\n"))
    assert shop.solve("--journal", "j")["ntrials"] == 3
    shop.write("parts.csv", PARTS.replace("4.8,50", "4.8,44"))
    assert "the depth of 'L 50' was 50, and is now 44" in shop.solve("--journal", "j", code=2)
    result = shop.solve("--start-from", "j")
    assert (result["nloaded"], result["ntrials"], result["params"]) == (2, 1, {"part": "L 60"})


@pytest.mark.parametrize(
    "text",
    [
        "Angles, 2024\n\n" + PARTS + ",,,\n",
        "sep=;\n" + PARTS.replace(",", ";").replace(".", ","),
        PARTS.replace(",", "\t").replace(".", ",").encode("utf-16"),
        PARTS.replace("name", "").encode("cp1252"),
        PARTS.replace("grade\n", "grade\n,[cm²],mm,\n"),
        "".join(f",{line},\n" for line in PARTS.splitlines()),
        PARTS.replace(",", " , ").replace("L 40", "L\N{NO-BREAK SPACE}40"),
    ],
)
def test_it_is_read_as_people_save_it(study, text):
    study.write("parts.csv", text)
    assert read_catalogue(Path("parts.csv")) == READ


def test_a_workbook_and_python(study):
    columns = READ["columns"]
    write_workbook(
        ["name", *columns], list(map(list, zip(READ["choices"], *columns.values(), strict=True))), Path("p.xlsx")
    )
    bounds = {"part": {"choices": "p.xlsx"}}
    assert rayindex.minimize(lambda given: abs(given["part.depth"] - 58), bounds).params == {"part": "L 60"}
    assert rayindex.Optimizer(bounds).ask()["part"] in READ["choices"]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("parts.csv", "L 60", "L 40", "line 4: 'L 40' is the name of line 2 too"),
        ("parts.csv", "L 60", "", "line 4: its first cell is empty"),
        ("parts.csv", "L 60", "Total", "line 4: 'Total' looks like a sum"),
        ("parts.csv", "4.8", "4,8", "line 3: it has 5 cells and the header 4"),
        ("parts.csv", "4.8", "n/a", "line 3: Area (cm²) is 'n/a', which is not a number"),
        ("parts.csv", "depth", "Area (in²)", "two columns would both be called 'Area'"),
        ("parts.csv", "name,Area (cm²),depth,grade\n", "", "it must be the header"),
        ("problem.toml", "parts.csv", "part.csv", "there is no"),
        ("problem.toml", "{part.depth}", "{part.dept:.1f}", "no column 'part.dept'; did you mean 'part.depth'?"),
        ("problem.toml", "part.area", "part.aera", "did you mean 'part.area'?"),
        ("problem.toml", "part.area", "part.grade", "which is text"),
    ],
)
def test_mistakes_are_named_before_anything_is_run(shop, file, old, new, message):
    shop.edit(file, old, new)
    assert message in shop.solve(code=2) and not Path("log").exists()


def test_the_best_of_200_sections_takes_under_30_trials():
    job = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "catalogue.py"))
    assert sum(job["trials_to_best"](seed, job["beam"], job["BEAM_LIMITS"]) <= 30 for seed in range(10)) >= 9
