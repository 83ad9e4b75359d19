"""`seed` under [simulator] gives each run a new one."""

import itertools
import json
import math
import random

import pytest
from study import shell

import rayindex
from rayindex.files.problem_file.reader import read_problem_file
from rayindex.runtime.seeds import POWER, PRIME, Lane, new_seeds

# The seed's last three digits are its noise. It also notes each run, and echoes its seed as real programs do.
SCRIPT = 'echo "$2" >> "$3"; echo "Seed = $2"; echo "cost = $(($2 % 1000))"'
HEAD = '[variables]\nx = [0, 1]\n[simulator]\nseed = "seed"\n'
TAIL = '[objective]\nkey = "cost"\n[solver]\nnoisy = true\n'
MODEL = "import random\n\ndef run(x, seed):\n    return {'cost': x + random.Random(seed).random()}\n"
JOURNAL = "--journal", "run.jsonl"


def write(study, script=SCRIPT, simulator=""):
    command = shell(script, "{x}", "{seed}", str(study.folder / "given.txt"))
    study.write("problem.toml", f"{HEAD}command = {command}\n{simulator}\n{TAIL}")


def given(study):
    return list(map(int, (study.folder / "given.txt").read_text().split()))


def kept(study, journal="run.jsonl"):
    lines = map(json.loads, (study.folder / journal).read_text().splitlines())
    return [each.get("seed") for each in lines if "trial" in each]


def test_no_two_workers_or_their_restarts_share_a_seed():
    assert all(PRIME % each for each in range(2, math.isqrt(PRIME) + 1)) and math.gcd(POWER, PRIME - 1) == 1
    lanes = [Lane(worker, 50, life) for worker in range(50) for life in range(10)]
    seeds = [seed for lane in lanes for seed in itertools.islice(new_seeds(3, lane), 200)]
    assert len(set(seeds)) == 100_000 and 0 < min(seeds) < max(seeds) < 900_000_000  # random ones would share five
    assert next(new_seeds(3, Lane(0, 50), set(seeds[:7]))) == seeds[7]


def test_each_run_has_its_own_which_is_kept_and_is_no_output(study):
    write(study)
    result = study.solve("--max-trials", 20, *JOURNAL)
    seeds = given(study)
    assert len(set(seeds)) == 20 and kept(study) == seeds == [each["seed"] for each in result["trials"]]
    assert list(result["outputs"]) == ["cost"] and result["standard_error"] > 0 and not study.err
    study.run("export", "run.jsonl", "trials.csv")
    assert [(int(each["seed"]), float(each["cost"])) for each in study.rows("trials.csv")] == [
        (seed, seed % 1000) for seed in seeds
    ]
    study.run("export", "run.jsonl", "designs.csv", "--designs")
    assert all(bool(each["seed"]) == (each["evidence"] == "measured") for each in study.rows("designs.csv"))


def test_the_searchs_seed_decides_them(study):
    write(study)
    for seed in (1, 1, 2):
        study.solve("--max-trials", 3, "--seed", seed)
    seeds = given(study)
    assert seeds[:3] == seeds[3:6] and len(set(seeds)) == 6


def test_retries_and_resumed_runs_get_new_ones(study):
    write(study, SCRIPT + "; exit $(($2 % 3 == 0))")
    study.solve("--max-trials", 6, "--retries", 9, *JOURNAL)
    study.solve("--max-trials", 14, "--retries", 9, "--workers", 3, "--engine", "local", *JOURNAL)
    seeds = given(study)
    assert len(set(seeds)) == len(seeds) > 14 and sorted(kept(study)) == sorted(each for each in seeds if each % 3)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [("--trial-timeout", 60), ("--workers", 2)])
def test_in_other_processes(study, flags, request):
    if "--workers" in flags:
        request.getfixturevalue("shared_ray")
    write(study)
    for trials in (10, 20):
        result = study.solve("--max-trials", trials, *flags, *JOURNAL)
    assert len(set(given(study))) == 20 and sorted(kept(study)) == sorted(given(study))
    assert all(each["fun"] == each["seed"] % 1000 for each in result["trials"])


def test_the_inputs_and_cases_of_a_trial_share_it(study):
    study.write("deck.in", "<<seed>> <<x>> <<load>>\n")
    study.write("keys.txt", "<<seed:09d>>\n")
    command = shell('read a b < deck.in; read c; echo "cost = $a"; echo "fed = $c"; echo "set = $S"')
    inputs = 'templates = "deck.in"\nstdin = "keys.txt"\nenv = { S = "<<seed>>" }\ndelimiters = ["<<", ">>"]\n'
    rest = 'cases = [{ load = 1 }, { load = 2 }]\n[outputs]\ncost = {}\n[objective]\nformula = "max(cost)"'
    study.write("problem.toml", f"{HEAD}command = {command}\n{inputs}{rest}")
    for trial in study.solve("--max-trials", 2, "--noisy")["trials"]:
        assert [trial["outputs"][name] for name in ("cost", "fed", "set")] == [[trial["seed"]] * 2] * 3


def test_a_python_function_takes_it_by_name(study):
    study.write("seeded_model.py", MODEL)
    study.write("problem.toml", f'{HEAD}python = "seeded_model.py:run"\n{TAIL}')
    problem = read_problem_file(study.folder / "problem.toml").problem
    trials = rayindex.solve(problem, noisy=True, max_trials=12).trials
    assert len(set(trials.seed)) == 12
    assert all(each.fun == each.x[0] + random.Random(each.seed).random() for each in trials)


def test_check_shows_it_and_runs_a_trial_again(study):
    write(study)
    study.run("check", "problem.toml")
    assert f"seed = {given(study)[0]}" in study.out
    assert "objective cost = 711" in study.run("check", "problem.toml", "--at", "seed=4711", "--at", "x=0.2")
    study.run("check", "problem.toml", "--at", "seed=1.5", code=2)
    assert "a seed is a whole number" in study.err


@pytest.mark.parametrize("source", [["run.jsonl"], ["trials.csv"], ["trials.csv", "--brief"], ["trials.xlsx"]])
def test_earlier_results_keep_theirs(study, source):
    write(study)
    study.solve("--max-trials", 5, *JOURNAL)
    if source != ["run.jsonl"]:
        study.run("export", "run.jsonl", *source)
    result = study.solve("--max-trials", 5, "--start-from", source[0], "--journal", "next.jsonl")
    assert kept(study, "next.jsonl") == given(study) and len(set(given(study))) == 10
    assert all(list(each["outputs"]) == ["cost"] for each in result["trials"])


def test_adding_it_begins_a_new_journal_in_which_equal_repeats_count_once(study):
    write(study)
    seeded = (study.folder / "problem.toml").read_text()
    study.write("problem.toml", seeded.replace('seed = "seed"', "").replace("{seed}", "42"))
    before = study.solve("--max-trials", 20, *JOURNAL)
    assert study.err.count("repeats so far were equal") == 1
    study.write("problem.toml", seeded)
    assert "the simulator's 'seed' is new" in study.solve("--max-trials", 30, *JOURNAL, code=2)
    after = study.solve("--max-trials", 1, "--start-from", "run.jsonl")
    assert after["nloaded"] == len({each["x"][0] for each in before["trials"]}) < 20


def test_a_harmless_edit_is_checked_with_the_seed_of_the_trial(study):
    write(study)
    study.edit("problem.toml", "noisy = true", "")
    study.solve("--max-trials", 3, *JOURNAL)
    assert "set noisy = true" in study.err
    study.edit("problem.toml", "Seed =", "SEED =")
    assert study.solve("--max-trials", 4, *JOURNAL)["ntrials"] == 4


def test_ask_gives_none_and_tell_keeps_them(study):
    write(study)
    assert study.run("ask", "problem.toml", *JOURNAL).startswith("x\n") and "ask hands out no seeds" in study.err
    study.write("told.csv", "x,Seed,cost\n0.5,0,1\n0.5,12,2\n0.5,,3\n")
    assert "outputs cost = 2\n" in study.run("tell", "run.jsonl", "told.csv")
    assert kept(study) == [0, 12, None]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("x = [0, 1]", "x = [0, 1]\nSeed = [0, 1]", "the name of a variable, and also of the simulator's seed"),
        ("[objective]", '[formulas]\nseed = "2 * x"\n[objective]', "the name of a formula, and also"),
        ("[objective]", "[outputs]\nseed = {}\n[objective]", "the name of an output, and also"),
        ('key = "cost"', 'key = "seed"', "the name of the objective, and also"),
        ('seed = "seed"', "seed = 42", 'as in seed = "seed"'),
        ('seed = "seed"', "", 'give seed = "seed" under [simulator]'),
        ('key = "cost"', 'key = "cost"\nseed = "seed"', "'seed' goes under [simulator]"),
    ],
)
def test_mistakes_are_named(study, old, new, message):
    write(study)
    study.edit("problem.toml", old, new)
    assert message in study.solve(code=2)


def test_one_that_nothing_uses_gets_a_warning(study):
    write(study)
    study.edit("problem.toml", "{seed}", "42")
    study.run("check", "problem.toml")
    assert "no command, template or function uses the seed 'seed'" in study.err
