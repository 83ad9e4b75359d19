"""Inputs, commands and outputs of a program that has no wrapper."""

import itertools
import json
import math
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from study import shell

X = "[variables]\nx = [2.5, 2.5]\n"
AMPLIFIER = Path(__file__).parents[2] / "examples" / "amplifier"
DECK = "* größe {x}\nR {x:.3e} {{x}} {X} { x } {2*x} {x: 1} {n:03d} {kind} {}\n"
FILLED = "* größe 2.5\nR 2.500e+00 {2.5} {X} { x } {2*x} {x: 1} 007 $(a); {x} {}\n"


def once(study, objective, variables=X, code=0):
    study.write("problem.toml", f"{variables}[objective]\n{objective}\n")
    return study.solve("--max-trials", 1, "--keep", "all", code=code)


@pytest.mark.parametrize(
    "saved",
    [
        DECK.encode(),
        DECK.encode("utf-8-sig"),
        DECK.encode("utf-16"),
        DECK.replace("\n", "\r\n").encode(),
        DECK.encode("cp1252"),
    ],
    ids=range(5),
)
def test_a_template_gets_the_values_and_keeps_all_else(study, saved):
    study.write("case/system/deck", saved)
    variables = X + 'n = { low = 7, high = 7, type = "int" }\nkind = { choices = ["$(a); {x}"] }\n'
    objective = f'command = {shell("echo $1", "{x:.0e}")}\nfiles = ["case"]\ntemplates = ["case/system/deck"]'
    assert once(study, objective, variables)["fun"] == 2
    filled = FILLED.replace("\n", "\r\n") if b"\r\n" in saved else FILLED
    assert Path("runs/best/case/system/deck").read_bytes() in (filled.encode(), filled.encode("cp1252"))
    assert Path("case/system/deck").read_bytes() == saved


@pytest.mark.parametrize(
    ("script", "keys", "right"),
    [
        (r"printf 'Power = 1\npower   =  1.2D-03 at= 5\ndone\n'", 'key = "power"', 1.2e-3),
        ("echo 'v(out) = 3 volts'", 'key = "V(OUT)"', 3),
        ("echo 'objective = 3'; echo 4", "", 4),
        ("echo 'objective = 3'; echo done", "", 3),
        ("""echo '{"a": {"b": 2}}'; echo done""", 'key = "a.b"', 2),
        (r"""printf '{\n "a": 5\n}' > r.json""", 'file = "r.json"\nkey = "a"', 5),
        ("echo 6 > r.txt", 'file = "r.txt"', 6),
        ("echo 'Drag: 9 N'; echo 'Drag: 7 N'", r"pattern = 'Drag: (\S+)'", 7),
        ("echo 'Drag: 9 N'; echo 'Drag: 7 N'", "pattern = 'Drag: (\\S+)'\nrow = \"mean\"", 8),
        (r"printf 't;cd\r\n0;9,5\r\n1;1,5\r\n' > r.csv", 'file = "r.csv"\ncolumn = "cd"', 1.5),
        (r"printf 'log\n# t  cd\n----\n0 9\n1 12\n2 3\nend\n'", 'column = "cd"\nrow = "max"', 12),
        (r"printf ' 0  9\n 1  12\n' > r", 'file = "r"\ncolumn = 2\nrow = "first"', 9),
        ("echo $RATE", 'env = { RATE = "{x:.2f}1" }', 2.501),
    ],
    ids=range(13),
)
def test_where_a_value_is_read_from(study, script, keys, right):
    assert once(study, f"command = {shell(script, '{x}')}\n{keys}")["fun"] == right


@pytest.mark.parametrize(
    ("script", "keys", "reason"),
    [
        ("echo 'p = 1.2m'", 'key = "p"', "'1.2m', which is not a number"),
        ("echo 'p = 1,5'", 'key = "p"', "'1,5', which is not a number"),
        ("echo 'p = 1'; echo 'p = failed'", 'key = "p"', "'failed'"),
        ("echo first; echo 'no licence'; exit 3", "", "code 3\nfirst\nno licence"),
        ("echo 'no licence'; echo banner >&2; exit 3", "", "no licence\nbanner"),
        ("true", 'file = "case/r.txt"\nfiles = ["case"]', "wrote no case/r.txt"),
    ],
    ids=range(6),
)
def test_what_is_no_value_fails_with_its_reason(study, script, keys, reason):
    study.write("case/r.txt", "5")  # left by a run by hand
    result = once(study, f"command = {shell(script, '{x}')}\n{keys}", code=1)
    assert reason in result["trials"][0]["failure"] and reason in result["message"]


def test_an_export_with_failures_loads_with_their_reasons(study):
    script = r"case $1 in 0.[5-9]*) printf 'p = 1,5\n=bad\0; \"word\"\n';; *) echo p = $1;; esac"
    study.write("problem.toml", f'[variables]\nx = [0, 1]\n[objective]\ncommand = {shell(script, "{x}")}\nkey = "p"\n')
    failures = [trial.get("failure") for trial in study.solve("--max-trials", 8, "--journal", "run.jsonl")["trials"]]
    study.run("export", "run.jsonl", "t.csv")
    loaded = study.solve("--max-trials", 1, "--start-from", "t.csv")["trials"][:8]
    assert any(failures) and [trial.get("failure") for trial in loaded] == failures


def test_commands_run_in_order_in_one_folder_and_large_inputs_are_linked(study):
    study.write("big/mesh", "4\n")
    steps = (
        shell("echo $1 > in; echo cells = 10", "{x}"),
        shell("test -L big && cat big/mesh in > out"),
        '["cat", "out"]',
    )
    result = once(study, f'command = [{", ".join(steps)}]\nlinks = ["big"]')
    assert (result["fun"], result["outputs"]) == (2.5, {"cells": 10}) and not os.path.lexists("runs/best/big")


def test_a_file_left_by_a_hand_run_is_neither_overwritten_nor_read(study):
    study.write("out.log", "9")
    study.write("deck", "include")
    study.write("library", "3")
    steps = (
        shell('cat "$(dirname $3)/library" > /dev/null && echo $1 > $2', "{x}", "out.log", "deck"),
        '["cat", "out.log"]',
    )
    assert once(study, f"command = [{', '.join(steps)}]")["fun"] == 2.5 and Path("out.log").read_text() == "9"


def test_a_script_runs_from_its_own_place(study):
    study.write("sim.sh", 'echo $1 >> "$(dirname $0)/calls"; echo $1 > $2; cat $2')
    study.write("result.sh", "mine")
    assert once(study, 'command = ["sh", "sim.sh", "{x}", "result.sh"]')["fun"] == 2.5
    assert (Path("calls").read_text(), Path("result.sh").read_text()) == ("2.5\n", "mine")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('templates = ["deck"]', "deck, line 2: {x:d} cannot write 2.5"),
        ("pattern = '('", "no regular expression"),
        ('file = "/tmp/r"', "inside the trial's folder"),
        ('links = ["case"]\nfile = "case/r"', "not in 'links'"),
        ('row = "max"', "goes with a 'column'"),
        ('column = "t"\nrow = "max"\n[[constraints]]\ncolumn = "t"\nmin = 1', "give each a 'name'"),
    ],
    ids=range(6),
)
def test_mistakes_are_found_before_the_first_trial(study, keys, message):
    study.write("deck", "*\n{x:d}")
    study.write("case/r", "1")
    assert message in once(study, f"command = {shell('echo 1', '{x}')}\n{keys}", code=2)


def test_inputs_written_with_four_digits_do_not_stall_the_search(study):
    rosenbrock = json.dumps(
        ["awk", "-v", "a={a:.3e}", "-v", "b={b:.3e}", 'BEGIN { printf "%.17g", 100 * (b - a * a) ^ 2 + (1 - a) ^ 2 }']
    )
    study.write("problem.toml", f"[variables]\na = [-5, 10]\nb = [-5, 10]\n[objective]\ncommand = {rosenbrock}\n")
    assert study.solve("--max-trials", 400, "--target", 1e-3)["fun"] <= 1e-3


def test_an_unused_variable_gets_a_warning(study):
    once(study, f"command = {shell('echo 1', '{x}')}", X + "depth = [0, 1]\n")
    assert "uses depth" in study.err


MEASURED = shell("echo gain = $1; case $1 in 0.[5-9]*|1.0) echo 'meas failed';; *) echo bandwidth = 1;; esac", "{x}")
MEASURING = f"""[variables]
x = [0, 1]
[objective]
command = {MEASURED}
key = "gain"
maximize = true
[[constraints]]
key = "bandwidth"
min = 0
[solver]
max_trials = 40
x0 = [0.9]
"""


def test_an_output_that_is_missing_at_some_points_fails_those_trials(study):
    study.write("problem.toml", MEASURING)
    result = study.solve()
    assert result["ntrials"] == 40 and 0.45 < result["fun"] < 0.5 and "meas failed" in result["trials"][0]["failure"]


@pytest.mark.parametrize(
    ("key", "trials", "message"), [("bandwith", 2, "did you mean 'bandwidth'"), ("f3", 10, "gain")]
)
def test_a_key_that_never_comes_ends_the_run_and_costs_no_budget(study, key, trials, message):
    study.write("problem.toml", MEASURING.replace('"bandwidth"', f'"{key}"').replace("[0.9]", "[[0.9], [0.1]]"))
    assert message in study.solve("--journal", "run.jsonl", code=2)
    assert json.loads(study.run("show", "run.jsonl", "--json"))["ntrials"] == trials
    study.edit("problem.toml", key, "bandwidth")
    outcomes = {(trial["x"][0] >= 0.5, trial["failed"]) for trial in study.solve("--journal", "run.jsonl")["trials"]}
    assert outcomes == {(True, True), (False, False)}


@pytest.mark.parametrize("flags", [[], ["--trial-timeout", 30], ["--workers", 3, "--engine", "local"]], ids=range(3))
def test_the_folders_of_the_best_and_the_failed_trials_are_kept(study, flags):
    script = "echo $1 > x; head -c 3000 /dev/zero > field; case $1 in 0.[5-9]*|1.0) exit 1;; esac; echo $1"
    study.write("problem.toml", f"[variables]\nx = [0, 1]\n[objective]\ncommand = {shell(script, '{x}')}\n")
    result = study.solve("--max-trials", 15, "--keep", "best,failed", "--option", "keep_megabytes=0.002", *flags)
    failed = {
        f"trial-{number:05}": trial["x"][0] for number, trial in enumerate(result["trials"], 1) if trial["failed"]
    }
    assert failed and {each.name: float((each / "x").read_text()) for each in Path("runs").iterdir()} == failed | {
        "best": result["fun"]
    }
    assert Path("runs/best/rayindex-left-out.txt").read_text() == "field\t3000 bytes\n"


def test_a_users_folder_is_not_replaced_by_a_kept_one(study):
    study.write("runs/best/mine", "")
    once(study, f"command = {shell('echo 1', '{x}')}")
    assert os.listdir("runs/best") == ["mine"] and "cannot keep" in study.err


def test_check_shows_the_input_the_command_the_output_and_what_was_read(study):
    study.write("deck", "gain = {x:.2f}\n")
    text = '[variables]\nx = [0, 1]\n[objective]\ncommand = ["cat", "deck"]\ntemplates = ["deck"]\nkey = "gain"\n'
    study.write("problem.toml", text + '[[constraints]]\nkey = "gain"\nmin = 0.75\n')
    shown = study.run("check", "problem.toml", "--at", "x=0.25")
    for part in ("input deck\n    gain = 0.25", "command\n    cat deck", "output\n    gain = 0.25", "violated by 0.5"):
        assert part in shown
    study.write("problem.toml", text.replace('key = "gain"', 'key = "gian"'))
    assert "did you mean 'gain'" in study.run("check", "problem.toml", code=1)


def test_a_variable_in_steps_takes_its_decimal_values(study):
    variables = (
        '[variables]\nx = { low = 0.1, high = 0.7, step = 0.1 }\nn = { low = 2, high = 9, step = 5, type = "int" }\n'
    )
    study.write(
        "problem.toml", f"{variables}[objective]\ncommand = {shell('echo seen = $1_$2; echo -$1', '{x}', '{n}')}\n"
    )
    result = study.solve()
    assert {trial["outputs"]["seen"] for trial in result["trials"]} == {
        f"0.{x}_{n}" for x in range(1, 8) for n in (2, 7)
    }
    assert (result["ntrials"], result["params"]["x"]) == (14, 0.7)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice") and "CI" not in os.environ, reason="ngspice is not installed")
@pytest.mark.parametrize("workers", [1, 2])
def test_ngspice_sizes_the_amplifier(study, shared_ray, workers):
    shutil.copytree(AMPLIFIER, ".", dirs_exist_ok=True)
    result = study.solve("--workers", workers, "--keep", "best")
    outputs = result["outputs"]
    assert 5 <= outputs["bias"] <= 8 and outputs["gain"] >= 26 and outputs["bandwidth"] >= 1.5e6
    assert result["fun"] == outputs["power"]
    # The best known is 0.0089. The middle of the box takes 0.028, and misses the bias.
    assert result["fun"] < (0.012 if workers == 1 else 0.018)  # on Ray the trials depend on timing
    assert f"Rtop vcc base {result['params']['R1']}\n" in Path("runs/best/amp.cir").read_text()


def solved(study, program, example, *flags, file="problem.toml"):
    if not shutil.which(program) and "CI" not in os.environ:
        pytest.skip(f"{program} is not installed")
    shutil.copytree(AMPLIFIER.with_name(example), ".", dirs_exist_ok=True)
    os.replace(file, "problem.toml")
    result = study.solve(*flags)
    assert not study.err and not result["nfailed"]
    return result["params"], result


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_calculix_sizes_the_bracket(study, shared_ray, workers):
    design, result = solved(study, "ccx", "bracket", "--workers", workers)
    corners = np.array([[0, 0], [0, design["height"]], [0.6, 0], [0.6, design["knee"]], [1.2, 0]])
    bars = {(0, 2): "lower", (2, 4): "lower", (1, 3): "upper", (3, 4): "upper", (1, 2): "web", (2, 3): "web"}
    mass = 7850 * sum(design[part] * math.dist(*corners[list(ends)]) for ends, part in bars.items())
    stresses, sags = [], []
    for at_tip, at_middle in ((-4e3, 0), (-1e3, -6e3)):
        values = design | {"reach": 1.2, "half": 0.6, "at_tip": at_tip, "at_middle": at_middle}
        Path("own.inp").write_text(Path("bracket.inp").read_text().format(**{k: f"{v:.9e}" for k, v in values.items()}))
        subprocess.run(["ccx", "own"], check=True, capture_output=True)
        rows = [line.split() for line in Path("own.dat").read_text().splitlines() if line.strip()[:1].isdigit()]
        sags.append(abs(float(rows[0][2])) * 1e3)
        stresses += [abs(sum(map(float, row[2:5]))) / 1e6 for row in rows[1:]]
    outputs = result["outputs"]
    assert [result["fun"], outputs["stress"], outputs["deflection"]] == pytest.approx(
        [mass, max(stresses), max(sags)], 1e-4
    )
    assert max(stresses) <= 160.01 and max(sags) <= 3.001
    assert mass < 1.3323 * (1.15 if workers == 1 else 1.5)  # the least, by SLSQP on the truss's own equations


@pytest.mark.slow
def test_gnucap_takes_the_filter_on_standard_input(study):
    design, result = solved(study, "gnucap", "filter")

    def decibels(hertz):
        s, voltage, current = 2j * np.pi * hertz, 1, 1 / 50
        for capacitor, series in (("C1", s * design["L1"]), ("C2", s * design["L1"]), ("C1", 50)):
            current = current + voltage * s * design[capacitor]
            voltage = voltage + current * series
        return 20 * np.log10(2 / abs(voltage))

    assert result["fun"] == pytest.approx(decibels(2e6), abs=0.01) and result["fun"] < -35
    assert decibels(np.linspace(1e5, 1e6, 19)).min() >= -0.501


@pytest.mark.slow
def test_nec2c_shapes_the_antenna(study):
    design, result = solved(study, "nec2c", "antenna", "--keep", "best")
    lines = Path("runs/best/yagi.out").read_text().splitlines()
    forward, backward = (float(line.split()[4]) for line in lines if line.split()[:1] == ["90.00"])
    assert result["fun"] == forward > 8 and forward - backward >= 12 and design["behind"] + design["ahead"] <= 1 + 1e-9


def antenna(design):
    """Forward and backward gain, with the fine wires."""
    Path("own.nec").write_text(Path("yagi.nec").read_text().format(**design | {"segments": 21, "feed": 11}))
    subprocess.run(["nec2c", "-i", "own.nec", "-o", "own.out"], check=True)
    return [
        float(line.split()[4]) for line in Path("own.out").read_text().splitlines() if line.split()[:1] == ["90.00"]
    ]


@pytest.mark.slow
def test_the_antenna_with_coarse_wires_answers_from_the_fine_ones(study):
    design, result = solved(study, "nec2c", "antenna", file="fidelity.toml")
    assert result["fun"] == antenna(design)[0] > 8.5 and result["cost"] <= 270 and result["nfev"] > 60


@pytest.mark.slow
def test_the_antenna_with_tolerances_holds_at_every_corner(study):
    design, result = solved(study, "nec2c", "antenna", file="tolerances.toml")
    offsets = np.array(list(itertools.product([-1, 1], repeat=5))) * [0.001, 0.001, 0.001, 0.005, 0.005]
    forward, backward = np.transpose([antenna(dict(zip(design, each, strict=True))) for each in result["x"] + offsets])
    # nec2c prints two decimals.
    assert result["confirmed"] and result["fun"] == pytest.approx(forward.min(), abs=0.021)
    assert forward.min() > 8.3 and (forward - backward).min() >= 11.98


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
def test_the_whole_study_goes_as_its_page_says(study):
    shutil.copytree(AMPLIFIER.parent / "antenna", study.folder, dirs_exist_ok=True)
    page = (AMPLIFIER.parents[1] / "docs" / "whole-study.md").read_text()
    lines = "".join(re.findall(r"```bash\n(.*?)```", page, re.DOTALL)).splitlines()
    _, shares, searched, _, _, _ = (study.run(*shlex.split(line)[1:]) for line in lines)
    reactance, _, gain = shares.partition("objective:")
    assert reactance.split("\n")[1].split()[0] == "driven" and "unreliable" not in reactance and "unreliable" in gain
    assert searched.startswith("The search has stalled") and float(searched.split("\n")[1].split()[1]) > 8.6
    assert any(not each["feasible"] for each in json.loads(study.run("show", "run.jsonl", "--json"))["trials"][-8:])
    robust = json.loads(study.run("show", "robust.jsonl", "--json"))
    assert robust["confirmed"] and robust["fun"] > 8.3 and "at worst" in Path("report.html").read_text()
