"""A job for each trial, on a stand-in queue. tests/cluster does the same on Slurm."""

import json
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from ray_checks import eventually
from stand_in_queue import StandInQueue
from study import shell

import rayindex
from rayindex.journal.reader import read_journal
from rayindex.problem.settings import QueueSettings
from rayindex.runtime.jobs import files
from rayindex.runtime.jobs.commands import QueueCommands, job_id_in
from rayindex.runtime.jobs.job import QueuedJob

# It notes each point, and waits while a file tells it to.
SIMULATOR = 'echo $1 $2 >> "$3/calls"; while [ -e "$3/wait" ]; do sleep 0.05; done; '
SIMULATOR += "awk -v x=$1 -v y=$2 'BEGIN { print (x - 0.3)^2 + (y - 0.6)^2 }'"


@pytest.fixture
def queue(study):
    made = StandInQueue(study.folder / "queue")
    command = shell(SIMULATOR, "{x:.17g}", "{y:.17g}", str(made.folder))
    study.write("problem.toml", f"[variables]\nx = [0, 1]\ny = [0, 1]\n[objective]\ncommand = {command}\n{made.table}")
    yield made
    made.close()


def caller(*words):
    line = [sys.executable, "-m", "rayindex", *map(str, words), "--quiet"]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def calls(queue):
    return np.array(queue.lines("calls"), float).reshape(-1, 2)


def in_journal():
    return read_journal(Path("run.jsonl"))


def test_no_point_is_lost_or_run_twice_though_the_caller_is_killed_twice_and_a_job_cancelled(study, queue):
    # The first kill comes from the submit command, when the queue has the job and its id is not yet printed.
    queue.set("on-submit", '[ $(wc -l < "$here/submitted") = 9 ] && kill -9 $PPID')
    first = caller("solve", "problem.toml", "--workers", 6, "--max-trials", 60, "--journal", "run.jsonl")
    assert first.wait(120) == -signal.SIGKILL
    assert [each.id for each in in_journal().jobs.values()].count(None) == 1
    assert "in the queue, for a resume to collect" in study.run("show", "run.jsonl")

    second = caller("resume", "run.jsonl")
    eventually(lambda: len(calls(queue)) >= 25)
    queue.set("wait")
    eventually(lambda: len(calls(queue)) == in_journal().ledger.count + 6)
    second.kill()
    second.communicate()
    cancelled = min(queue.jobs)
    queue.send(cancelled, signal.SIGTERM)
    eventually(lambda: cancelled not in queue.jobs)
    queue.unset("wait")

    result = json.loads(study.run("resume", "run.jsonl", "--json", "--quiet", "--workers", 4))
    assert result["ntrials"] == len(queue.lines("submitted")) == len(np.unique(calls(queue), axis=0)) == 60
    assert sorted(each["x"] for each in result["trials"]) == sorted(calls(queue).tolist())
    assert result["nfailed"] == 1 and f"job {cancelled} failed: it was ended by SIGTERM" in result["last_failure"]
    assert result["fun"] < 1e-3 and not in_journal().jobs and len(list(Path("run-jobs").iterdir())) == 1


def test_a_job_whose_id_was_never_printed_is_withdrawn_or_waited_for(study, queue):
    """The submit command dies after the queue has taken the job, as at a time-out of the scheduler."""
    queue.set("hold")
    second = '[ $(wc -l < "$here/submitted") = 2 ] && exit 1\n'
    third = '[ $(wc -l < "$here/submitted") = 3 ] && { rm "$here/hold"; '
    third += "until [ -e heartbeat ]; do sleep 0.05; done; exit 1; }"
    queue.set("on-submit", second + third)
    result = study.solve("--workers", 2, "--max-trials", 2, "--journal", "run.jsonl")
    eventually(lambda: not queue.jobs)
    assert "is tried again" in study.err and len(queue.lines("submitted")) == 3
    assert (result["ntrials"], result["nfailed"], len(calls(queue))) == (2, 0, 2)


def test_ctrl_c_leaves_the_jobs_to_a_resume_and_says_so(study, queue):
    queue.set("wait")
    run = caller("solve", "problem.toml", "--workers", 2, "--max-trials", 2, "--journal", "run.jsonl")
    eventually(lambda: len(calls(queue)) == 2)
    run.send_signal(signal.SIGINT)
    printed = run.communicate()[0]
    assert run.returncode == 130 and "The queue goes on with 2 jobs, and a resume collects them" in printed
    assert f"cancel {' '.join(queue.lines('submitted'))}" in printed and not queue.lines("cancelled")
    queue.unset("wait")
    # Both are paid for, so both are collected, though the budget is now smaller.
    assert (
        json.loads(study.run("resume", "run.jsonl", "--json", "--max-trials", 1))["ntrials"] == 2 == len(calls(queue))
    )


def submitted(queue, tmp_path):
    """A job that is held in the queue, and has no trial."""
    (tmp_path / "job").mkdir()
    queue.set("hold")
    job = QueuedJob(QueueCommands(QueueSettings(**queue.settings)), tmp_path / "job")
    assert job.look() is None and queue.jobs == [job.id]
    return job


def test_a_status_command_that_fails_loses_no_job_and_one_that_has_vanished_is_failed(queue, tmp_path):
    job = submitted(queue, tmp_path)
    queue.set("down")
    queue.unset(f"{job.id}.queued")
    (job.folder / "scheduler.out").write_text("*** JOB CANCELLED DUE TO TIME LIMIT ***")
    with pytest.warns(RuntimeWarning, match="is not known, and it is waited for.*Unable to contact"):
        began = time.monotonic()
        while len(queue.lines("asked")) < 6:
            assert job.look() is None
    assert time.monotonic() - began >= 5 * queue.settings["poll"]
    queue.unset("down")
    failure = eventually(job.look).found[3].failure
    assert "left the queue before it ran" in failure and "DUE TO TIME LIMIT" in failure


def test_a_result_that_appears_late_is_taken(queue, tmp_path):
    queue.settings["file_delay"] = 600
    job = submitted(queue, tmp_path)
    queue.unset(f"{job.id}.queued")
    whole = pickle.dumps(((0, 1.5, np.empty(0), None), []))
    for count, content in enumerate([None, b"", whole[:20]], 1):
        if content is not None:
            (job.folder / files.RESULT).write_bytes(content)
        while len(queue.lines("asked")) < count:
            assert job.look() is None
    (job.folder / files.RESULT).write_bytes(whole)
    assert eventually(job.look).found[1] == 1.5


def test_a_job_runs_once_unless_the_queue_has_ended_it(tmp_path):
    assert files.start(tmp_path, 1) and not files.start(tmp_path, 1) and not files.withdraw(tmp_path, 1)
    (tmp_path / files.ENDED).write_text("SIGTERM")
    assert files.start(tmp_path, 1) and not files.start(tmp_path, 1)
    assert files.withdraw(tmp_path, 2) and not files.start(tmp_path, 2)


@pytest.mark.parametrize(
    ("printed", "job"),
    [
        ("4711\n", "4711"),
        ("4711;north\n", "4711"),
        ("sbatch: your account is nearly spent\nSubmitted batch job 4711\n", "4711"),
        ("4711.pbs-1.example\n", "4711.pbs-1.example"),
        ("Job <4711> is submitted to queue <normal>.\n", "4711"),
        ('Your job 4711 ("job-1.sh") has been submitted\n', "4711"),
        ("", None),
        ("--all\n", None),
        ("$(reboot)\n", None),
        ("17\n18\n", None),
    ],
)
def test_ids(printed, job):
    assert job_id_in(printed) == job


@pytest.mark.parametrize(
    ("script", "answer"),
    [
        ("echo 17 all job R", True),
        ("true", False),
        ("echo 'qstat: 17.a Job has finished, use -x or -H' >&2; exit 35", False),
        ("echo 'qstat: Unknown Job Id 17.a' >&2; exit 153", False),
        ("echo PEND", True),
        ("echo EXIT", False),
        ("echo 'Job <17> is not found'", False),
        ("echo 'sh: squeue: command not found' >&2; exit 127", None),
    ],
)
@pytest.mark.filterwarnings("ignore:the status of job")
def test_statuses(script, answer):
    assert QueueCommands(QueueSettings(submit=["true"], status=["sh", "-c", script, "{job}"])).has_job("17") is answer


def test_the_header_reaches_the_job_and_values_stay_text(study, queue):
    """The program exists only after the header has run, as one from a module does."""
    study.write("bin/solver", '#!/bin/sh\necho "$1" >> "$LOG"; echo seed = $2; echo objective = 1')
    (study.folder / "bin/solver").chmod(0o755)
    header = ["  #SBATCH --partition={name}", f'export PATH="{study.folder}/bin:$PATH" LOG="{study.folder}/log"']
    study.write(
        "problem.toml",
        '[variables]\nname = { choices = ["$(touch hit); `touch hit`"] }\n[objective]\nkey = "objective"\n'
        '[simulator]\ncommand = ["solver", "{name}", "{seed}"]\nseed = "seed"\n[solver]\nnoisy = true\n'
        f'{queue.table}folder = "my $(touch hit) jobs"\nheader = {json.dumps(header)}\n',
    )
    result = study.solve("--max-trials", 1, "--keep", "all")
    [script] = queue.folder.glob("*.script")
    assert script.read_text().split("\n")[:2] == ["#!/bin/bash", "#SBATCH --partition={name}"]
    assert Path("log").read_text() == "$(touch hit); `touch hit`\n" and not list(study.folder.rglob("hit"))
    assert f"seed = {result['trials'][0]['seed']}" in Path("runs/trial-00001/rayindex-output.txt").read_text()


def test_a_point_that_a_formula_rules_out_gets_no_job(study, queue):
    study.edit("problem.toml", "[queue]", '[[constraints]]\nformula = "x * y"\nmin = 2\n[queue]')
    assert study.solve("--max-trials", 5, code=1)["ntrials"] == 5 and not queue.lines("submitted")


@pytest.mark.slow
def test_functions_retries_a_sample_and_an_error_from_python(study, queue):
    folder = study.folder

    def flaky(x):
        marker = folder / f"tried {x[0]}"
        if x[0] == 0.5:
            raise KeyError("no licence")
        return float(x[0]) if marker.exists() else marker.touch() or np.nan

    keywords = {"queue": queue.settings, "journal": "run.jsonl", "workers": 2, "retries": 1}
    result = rayindex.sample(flaky, [(0, 1)], points=[0.1, 0.2], **keywords)
    assert sorted(result.trials.fun) == [0.1, 0.2] and len(queue.lines("submitted")) == 4 and not in_journal().jobs
    with pytest.raises(KeyError, match="no licence"):
        rayindex.sample(flaky, [(0, 1)], points=[0.5], **keywords)
    assert not in_journal().jobs


@pytest.mark.slow
def test_at_the_time_limit_waiting_jobs_are_cancelled_and_with_no_journal_all_are(study, queue):
    queue.set("hold")
    assert study.solve("--workers", 3, "--max-time", 1.5, "--journal", "run.jsonl", code=1)["ntrials"] == 0
    assert queue.lines("cancelled") == queue.lines("submitted") != [] and not in_journal().jobs
    run = caller("solve", "problem.toml")
    eventually(lambda: queue.jobs)
    time.sleep(0.5)
    run.terminate()
    assert "They are cancelled" in run.communicate()[0] and not queue.jobs


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('submit = ["sh"', 'submit = ["no-sbatch"', "cannot find 'no-sbatch', which is the queue's 'submit'"),
        ("{script}", "{job}", "it has {job}, and only {script} is filled in there"),
        ('status", "{job}"', 'status"', "it needs {job}"),
        ("poll", "pol", "unknown queue key 'pol'; did you mean 'poll'?"),
        ("poll", 'folder = "/dev/null/jobs"\npoll', "cannot write a job's folder"),
        ("[queue]", '[solver]\nengine = "ray"\n[queue]', "a queue cannot be used with the engine 'ray'"),
    ],
)
def test_mistakes_are_named_before_anything_is_submitted(study, queue, old, new, message):
    study.edit("problem.toml", old, new)
    assert message in study.solve(code=2) and not queue.lines("submitted")


def test_a_queue_that_takes_no_job_ends_the_run_with_its_reason(study, queue):
    queue.set("refuse", "invalid partition specified: fast")
    assert "invalid partition specified: fast" in study.solve("--journal", "run.jsonl", code=2)
    assert not in_journal().jobs and not Path("run-jobs").exists()
