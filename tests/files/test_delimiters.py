"""Templates and commands whose own language uses braces."""

import json
import warnings
from pathlib import Path

import pytest
from study import shell

from rayindex.dashboard.file_warnings import file_warnings
from rayindex.files.problem_file.reader import read_problem_file
from rayindex.journal.fingerprint import fingerprint
from rayindex.problem.problem import make_task

X = "[variables]\nx = [2.5, 2.5]\n"
ANGLES = 'delimiters = ["<<", ">>"]'


def filled(study, text, keys="", variables=X):
    """What the program gets of a template."""
    study.write("deck", text)
    study.write("problem.toml", f'{variables}[objective]\ncommand = ["echo", "1"]\ntemplates = ["deck"]\n{keys}\n')
    study.solve("--max-trials", 1, "--keep", "best")
    return Path("runs/best/deck").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "result"),
    [
        ("echo ${x}", "echo $2.5"),
        ("echo ${x:-1}", "echo $2.5"),
        ("echo ${{x}}", "echo ${2.5}"),
        ("@{x} ", "@2.5 "),
        ("%{x}", "%2.5"),
        ('puts "#{x}"', 'puts "#2.5"'),
        ("$ENV{x}", "$ENV2.5"),
        ("$size->{x}", "$size->2.5"),
        ("print(f'is {x:.2f}')", "print(f'is 2.50')"),
        ('"{x} m".format(x=1)', '"2.5 m".format(x=1)'),
        ("proc twice {x} {", "proc twice 2.5 {"),
    ],
)
def test_braces_that_look_like_the_programs_own_are_filled_in_with_a_warning(study, line, result):
    assert filled(study, f"x={{x}}\n{line}\n") == f"x=2.5\n{result}\n"
    assert study.err.count("warning") == 1 and "deck, line 2: " in study.err
    assert ANGLES in study.err and "{x:}" in study.err
    (on_the_dashboard,) = file_warnings(Path("problem.toml"))
    assert on_the_dashboard in study.err


def test_ordinary_braces_get_no_warning(study):
    text = "R{x} {{x}} # {x} 5% {x} ${x:} ${x:.2f} ${y} $y {x}\nf'a' + '{x}'\nprintf '%f' {x}\necho \"5$\" {x}\n"
    assert filled(study, text).startswith("R2.5 {2.5} # 2.5 5% 2.5 $2.5 $2.50 ${y} $y 2.5\n")
    assert "warning" not in study.err


def test_the_advice_for_a_command_works(study):
    study.write("problem.toml", f"{X}[objective]\ncommand = {shell('x=7; echo ${x}', '{x}')}\n")
    study.run("check", "problem.toml")
    assert "the command: ${x} is filled in" in study.err and "write ${{x}}" in study.err
    study.edit("problem.toml", "${x}", "${{x}}")
    assert study.solve()["fun"] == 7 and "warning" not in study.err
    study.edit("problem.toml", "${{x}}", "${HOME}")
    assert "write ${{HOME}}" in study.solve(code=2)


@pytest.mark.parametrize("pair", [("<<", ">>"), ("@", "@"), ("%%", "%%"), ("{{", "}}"), ("$(", ")"), ("«", "»")])
def test_other_delimiters_leave_all_else_as_text(study, pair):
    plain = "cat <<EOF >> log\n${x} {x} {x:.1f} a >> b; x << 2; 1 << x >> 2; me@host 5%% "
    text = plain + "[x][x:.2f] [x:>5] [y]".replace("[", pair[0]).replace("]", pair[1])
    assert filled(study, text, f"delimiters = {json.dumps(pair)}") == f"{plain}2.52.50   2.5 {pair[0]}y{pair[1]}"
    assert "warning" not in study.err


def test_they_serve_the_whole_run_and_no_other(study):
    study.write("keys", "<<load>>\n")
    command = shell('read x; echo "sum = $((${x} + ${A} + $1))"', "<<n>>", "<<n>>.dat")
    study.write(
        "problem.toml",
        f"""[variables]\nn = {{ low = 3, high = 3, type = "int" }}
[simulator]\ncommand = {command}\nstdin = "keys"\nenv = {{ A = "<<n>>0" }}\ncases = [{{ load = 100 }}]\n{ANGLES}
[outputs]\nsum = {{}}\n[objective]\nformula = "max(sum)"
[[constraints]]\ncommand = ["echo", "{{n}}"]\nequals = 3\n""",
    )
    result = study.solve()
    assert result["fun"] == 133 and result["feasible"] and "warning" not in study.err
    study.edit("problem.toml", '"{n}"', '"<<n>>"')
    study.run("check", "problem.toml", code=1)
    assert "<<n>> is passed on as it stands" in study.err and "written {n}" in study.err


@pytest.mark.parametrize("left", ["{width}", "<< width >>"])
def test_a_name_that_is_never_filled_in_gets_a_hint(study, left):
    assert filled(study, f"<<x>>\n{left} <<widht>>", ANGLES, X + "width = [1, 1]\n") == f"2.5\n{left} <<widht>>"
    assert f"deck, line 2: {left} is passed on" in study.err and "<<width>>" in study.err
    assert "formula uses width" in study.err


def test_mistakes_in_arguments(study):
    study.write("problem.toml", f"{X}[objective]\ncommand = {shell('echo <<x>>', '--size={x}')}\n{ANGLES}\n")
    assert study.solve()["fun"] == 2.5 and "{x} is passed on" in study.err
    study.edit("problem.toml", "{x}", "<<xx>>")
    assert "<<xx>>, which is no variable; did you mean 'x'?" in study.solve(code=2)


@pytest.mark.parametrize(
    "given", ['"@"', '["<<"]', '["<", ">", "!"]', '["", ">"]', '["<", " "]', '["<\\n", ">"]', "[1, 2]"]
)
def test_wrong_delimiters_are_refused(study, given):
    study.write("problem.toml", f'{X}[objective]\ncommand = ["echo", "1"]\ndelimiters = {given}\n')
    message = study.solve(code=2)
    assert "line 5" in message and '["<<", ">>"]' in message


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ('python = "m.py:f"', "goes with a command"),
        ('command = ["echo"]\ndelimiters = ["@", "@"]\n[[constraints]]\ncommand = ["echo"]', "give them once"),
    ],
)
def test_misplaced_delimiters_are_refused(study, keys, reason):
    study.write("problem.toml", f"{X}[objective]\n{keys}\n{ANGLES}\n")
    assert reason in study.solve(code=2)


def test_other_delimiters_make_another_problem(study):
    def print_of(keys):
        study.write("problem.toml", f"{X}[objective]\ncommand = {shell('echo {x} <<x>> @x@')}\n{keys}\n")
        with warnings.catch_warnings(action="ignore"):
            return fingerprint(make_task(read_problem_file(Path("problem.toml")).problem))

    assert print_of("") == print_of('delimiters = ["{", "}"]')
    assert len({print_of(each).whole for each in ("", ANGLES, 'delimiters = ["@", "@"]')}) == 3
