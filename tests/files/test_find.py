"""rayindex check --find, on a file that does not yet say how to read anything."""

import re
import sys

import pytest

from rayindex.cli.main import main

PROGRAM = """\
import sys
x = float(sys.argv[1])
print("Drag force ....", 3 * x, "N")
print("residual", 7 * x, file=sys.stderr)
with open("it's.rpt", "w") as report:
    for step in (1, 2):
        report.write(f'Nodes of "wing" at step {step}\\n\\nNode      Sag   Stress\\n')
        report.writelines(f"N {at}  {-step * at * x:8.3f} {step * at * 10 * x:8.3f}\\n" for at in (1, 4, 5))
        report.write("\\n")
"""
DRAFT = f"[variables]\nx = [1, 1.4]\n[simulator]\ncommand = ['{sys.executable}', 'sim.py', '{{x}}']\n"


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sim.py").write_text(PROGRAM)

    def run(text, *flags):
        (tmp_path / "p.toml").write_text(text)
        return main(["check", "p.toml", *flags]), "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(("seen", "right"), [("3.6", 3.75), ("96.000", 100), ("-4.8", -5), ("9.6", -10), ("6e1", 62.5)])
def test_the_printed_entry_reads_the_same_place_of_another_run(check, seen, right):
    code, printed = check(DRAFT, "--find", seen)
    name, entry = re.search(r"^ +(\w+) = (\{.*)", printed, re.MULTILINE).groups()
    assert code == 0
    code, printed = check(f"{DRAFT}[outputs]\n{name} = {entry}\n[objective]\nkey = '{name}'\n", "--at", "x=1.25")
    assert code == 0 and f"objective {name} = {float(right)}" in printed


def test_a_number_that_is_not_there_shows_what_is(check):
    code, printed = check(DRAFT, "--find", "123.4")
    assert code == 1 and "No number of this run is 123.4" in printed and "Drag force" in printed and "N 5" in printed


def test_the_error_output_is_searched_but_not_read(check):
    assert "2>&1" in check(DRAFT, "--find", "8.4")[1]


def test_only_a_number_can_be_found(check):
    code, printed = check(DRAFT, "--find", "3,6")
    assert code == 2 and "takes a number" in printed
