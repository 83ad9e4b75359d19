"""The first good trial pins where each value stands, and a trial with another layout fails."""

import json
from pathlib import Path

import numpy as np
import pytest

from rayindex.api.driving import open_run
from rayindex.files.problem_file.reader import read_problem_file
from rayindex.problem.layouts import OTHER_LAYOUT
from rayindex.problem.trial import GIVEN, trial_name
from rayindex.runtime.single_peer import run_single_peer

# Above 0.6 it prints one more column, so that the second holds a value that would win.
SHIFTING = """echo "Results at $1"
case $1 in 0.[6-9]*|1|1.*) echo "node slip sag"; echo "1 -5 $1";; *) echo "node sag"; echo "1 $1";; esac
"""
PROBLEM = """[variables]
x = [0, 1]
{variables}
[simulator]
command = ["sh", "sim.sh", "{{x}}"{arguments}]
{simulator}
[outputs]
sag = {{ after = "Results", column = 2 }}
[objective]
formula = "max(sag)"
[solver]
seed = 1
{solver}
"""
JOURNAL = "--journal", "run.jsonl"


def write(study, script=SHIFTING, variables="", arguments="", simulator="", solver="x0 = [[0.3], [0.9]]"):
    study.write("sim.sh", script)
    text = PROBLEM.format(variables=variables, arguments=arguments, simulator=simulator, solver=solver)
    study.write("problem.toml", text)


def records(key):
    return [each for each in map(json.loads, Path("run.jsonl").read_text().splitlines()) if key in each]


def assert_only_the_shifted_fail(trials):
    assert {each["x"][0] >= 0.6 for each in trials} == {False, True}
    for trial in trials:
        assert (trial["value"] is None) == (OTHER_LAYOUT in trial.get("failure", "")) == (trial["x"][0] >= 0.6)


@pytest.mark.parametrize("flags", [(), ("--method", "index"), ("--trial-timeout", 60)], ids=str)
def test_another_layout_fails_shows_both_and_keeps_what_was_paid_for(study, flags):
    write(study)
    assert study.solve("--max-trials", 8, "--keep", "failed", *JOURNAL, *flags)["fun"] >= 0
    assert_only_the_shifted_fail(trials := records("trial"))
    for part in ("node slip sag / 3 columns", "node sag / 2 columns", "x = 0.3", "check_layouts"):
        assert part in trials[1]["failure"]
    assert trials[1]["named"]["sag"] == -5
    assert "slip" in Path("run-runs/trial-00002/rayindex-output.txt").read_text()
    assert not Path("run-runs/trial-00001").exists()


def test_it_needs_no_journal(study):
    write(study, solver="x0 = [[0.3]]")
    result = study.solve("--max-trials", 8, "--method", "index")
    assert result["fun"] >= 0 and any(each["failed"] for each in result["trials"])


@pytest.mark.parametrize("edit", ["", "# harmless\n"])
def test_the_pin_holds_after_a_resume(study, edit):
    write(study)
    study.solve("--max-trials", 1, *JOURNAL)
    study.write("sim.sh", SHIFTING + edit)
    study.solve("--max-trials", 4, *JOURNAL)
    assert_only_the_shifted_fail(records("trial"))
    assert len(records("pins")) == 1


def test_a_corrected_reading_is_pinned_anew(study):
    write(study, SHIFTING.replace('"1 $1"', '"1 $1"; echo; echo "Summary"; echo "k sag"; echo "1 $1"'))
    study.solve("--max-trials", 1, *JOURNAL)
    study.edit("problem.toml", '"Results"', '"Summary"')
    study.edit("problem.toml", "[0.9]", "[0.2]")
    assert study.solve("--max-trials", 2, *JOURNAL)["fun"] == 0.2
    assert ["Summary" in each["pins"][0]["layout"] for each in records("pins")] == [False, True]


def test_the_option_is_a_way_on(study):
    write(study)
    study.solve("--max-trials", 1, *JOURNAL)
    assert study.solve("--max-trials", 2, *JOURNAL, "--option", "check_layouts=false")["fun"] == -5


@pytest.mark.parametrize("earlier", ["run.jsonl", "run.csv"])
def test_such_a_failure_stays_one_among_earlier_results(study, earlier):
    write(study)
    study.solve("--max-trials", 2, *JOURNAL)
    study.run("export", "run.jsonl", "run.csv")
    study.edit("problem.toml", "[[0.3], [0.9]]", "[[0.2]]")
    assert study.solve("--max-trials", 1, "--start-from", earlier)["fun"] == 0.2


def test_an_echoed_choice_is_no_difference(study):
    script = 'echo "Results for $2: beam"; echo "node sag"; echo "1 $1"\n'
    choices = 'part = { choices = ["oak", "S235 JR", "oak-2.5", "A"] }'
    parts = {0.5: "oak", 0.4: "S235 JR", 0.3: "oak-2.5", 0.2: "A"}
    starts = ", ".join(f'{{ x = {x}, part = "{part}" }}' for x, part in parts.items())
    write(study, script, choices, ', "{part}"', solver=f"x0 = [{starts}]")
    study.solve("--max-trials", 4, *JOURNAL)
    assert [each["value"] for each in records("trial")] == [0.5, 0.4, 0.3, 0.2]


def test_each_case_has_its_own_pin(study):
    script = f'if [ $2 = wind ]; then\n{SHIFTING}else echo "Results, $2"; echo "n sag a b"; echo "1 $1 0 0"; fi\n'
    write(study, script, arguments=', "{load}"', simulator='cases = [{ load = "snow" }, { load = "wind" }]')
    study.solve("--max-trials", 5, *JOURNAL)
    assert_only_the_shifted_fail(trials := records("trial"))
    assert trials[1]["failure"].startswith("sag in case 2 (load = wind)")


def test_each_level_has_its_own_pin(study):
    script = 'if [ $2 = 1 ]; then echo "Results, beams"; else echo "Results, shells"; fi; echo "n sag"; echo "1 $1"\n'
    write(study, script, arguments=', "{mesh}"', solver='[fidelity]\nname = "mesh"\nlevels = [1, 2]\ncosts = [1, 10]')
    study.solve("--max-trials", 12, *JOURNAL)
    assert all(each["value"] is not None for each in records("trial"))
    assert {each["x"][-1] for each in records("pins")[-1]["pins"]} == {0, 1}


@pytest.mark.parametrize(("starts", "values"), [("[0.3], [0.9]", [0.3, None]), ("[0.9], [0.3]", [0.9, 0.3])])
def test_a_line_with_no_end_fails_only_if_the_pinned_one_had_an_end(study, starts, values):
    write(study, 'printf "Results\\nnode sag\\n1 $1"; [ $1 = 0.9 ] || echo\n', solver=f"x0 = [{starts}]")
    study.solve("--max-trials", 2, *JOURNAL)
    assert [each["value"] for each in records("trial")] == values


@pytest.mark.parametrize(("rows", "warnings"), [("", 1), (', rows = "any"', 0)])
def test_a_count_of_occurrences_that_varies_gets_one_warning(study, rows, warnings):
    step = 'echo "Results"; echo "node sag"; echo "1 $1"; echo'
    write(study, f"{step}\ncase $1 in 0.[6-9]*) {step};; esac\n")
    study.edit("problem.toml", "column = 2", f'column = 2, occurrence = "last"{rows}')
    study.solve("--max-trials", 6)
    assert study.err.count("sag had 1 occurrences to choose from in one run and 2") == warnings


@pytest.mark.slow
def test_workers_hold_to_the_journals_pin(study, shared_ray):
    write(study)
    study.solve("--max-trials", 1, *JOURNAL)
    study.solve("--max-trials", 20, "--workers", 2, *JOURNAL)
    assert_only_the_shifted_fail(records("trial"))


@pytest.mark.slow
def test_of_two_layouts_side_by_side_only_one_counts(study, shared_ray):
    # Each waits for another to begin, so that neither worker has heard of a pin.
    meeting = study.folder / "meeting"
    meeting.mkdir()
    wait = 'touch "$MEET/$$"; for i in $(seq 2000); do [ $(ls "$MEET" | wc -l) -gt 1 ] && break; sleep 0.005; done\n'
    write(study, wait + SHIFTING, simulator=f'env = {{ MEET = "{meeting}" }}')
    result = study.solve("--max-trials", 30, "--workers", 2, "--keep", "failed", *JOURNAL)
    trials, [[pin]] = records("trial"), [each["pins"] for each in records("pins")]
    is_pin_shifted = pin["x"][0] >= 0.6
    assert len(trials) == 30 and (result["fun"] == -5) == is_pin_shifted
    assert all((each["value"] is None) == ((each["x"][0] >= 0.6) != is_pin_shifted) for each in trials)
    first_failed = next(number for number, each in enumerate(trials, 1) if each["value"] is None)
    assert Path(f"run-runs/trial-{first_failed:05}").is_dir()


def test_a_trial_whose_worker_had_not_heard_of_the_pin_fails_and_the_peers_start_again(study):
    write(study)
    problem = read_problem_file(Path("problem.toml")).problem
    observer = open_run([problem], {"journal": "run.jsonl", "max_trials": 6, "keep": "failed"}, "single")
    observer.journal.begin(None)
    for peer, point in enumerate(np.array([[0.3], [0.9]])):
        evaluator = observer.plan.new_evaluator(observer.pins)
        outcome = evaluator.evaluate(point, 0)
        assert not np.isnan(outcome[1])
        observer.ledger.append(trial_name(peer, 0, 0), 0, GIVEN, 0, point, outcome)
        observer.folders.waiting += evaluator.take_folders()
    assert observer.result().fun == -5  # as a monitor may see it
    observer.update()
    assert observer.stop and observer.result().fun == 0.3 and observer.set_out_again()
    run_single_peer(observer)
    assert not observer.set_out_again()
    observer.close()
    trials = records("trial")
    assert len(trials) == 6
    assert_only_the_shifted_fail(trials)
    assert Path("run-runs/trial-00002").is_dir() and not Path("run-runs/trial-00001").exists()
