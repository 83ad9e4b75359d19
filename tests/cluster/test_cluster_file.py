"""Follows docs/clusters.md on three test hosts, with the shipped cluster.yaml. The tests run in order."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hosts import Host, make_bridge, run, start_slurm
from ray_checks import eventually
from study import shell

ROOT = Path(__file__).parents[2]
WHEELHOUSE = ROOT / "build" / "wheelhouse"
DASHBOARD = "http://127.0.0.1:8265"

pytestmark = pytest.mark.timeout(1500)


def noting_problem(name, first=""):
    """Its simulator notes each point on the host that it has run on."""
    script = first + 'sleep 0.2; echo $1 $2 >> "/tmp/$3.calls"; echo threads = $OMP_NUM_THREADS; '
    script += "echo niceness = $(nice); echo $1"
    return (
        f"[variables]\nx = [0, 1]\ny = [0, 1]\n[objective]\ncommand = {shell(script, '{x:.17g}', '{y:.17g}', name)}\n"
    )


class Cluster:
    """The user's own machine, and the hosts."""

    def __init__(self, folder):
        self.folder, key = folder, folder / "key"
        make_bridge()
        run(f"ssh-keygen -q -t ed25519 -N '' -f {key}")
        self.hosts = [Host(number, folder, key, WHEELHOUSE) for number in range(3)]
        self.head, *self.workers = self.hosts
        for host in self.hosts:
            host.boot()
        text = (ROOT / "cluster.yaml").read_text()
        addresses = zip(("HEAD", "FIRST_WORKER", "SECOND_WORKER"), self.hosts, strict=True)
        filled = {f"{name}_ADDRESS": host.address for name, host in addresses}
        for placeholder, value in (filled | {"YOUR_USER": "root", "YOUR_PRIVATE_KEY": str(key)}).items():
            text = text.replace(placeholder, value)
        self.file = folder / "cluster.yaml"
        self.file.write_text(text)
        run([sys.executable, "-m", "venv", folder / "env"])
        run([folder / "env/bin/pip", "install", "--no-index", "--find-links", WHEELHOUSE, "ray[default]"])
        own = dict.fromkeys(("HOME", "TMPDIR", "RAY_TMPDIR"), str(folder))
        self.env = own | {"PATH": f"{folder}/env/bin:{os.environ['PATH']}", "RAY_AUTH_MODE": "token", "LANG": "C.UTF-8"}

    def ray(self, *words):
        return run(["ray", *map(str, words)], env=self.env, cwd=ROOT)

    def submit(self, folder, command, *flags):
        return self.ray(
            "job", "submit", "--address", DASHBOARD, "--working-dir", folder, *flags, "--", *command.split()
        )

    def count_nodes(self):
        program = "import ray; ray.init('auto'); print('nodes', sum(each['Alive'] for each in ray.nodes()))"
        return int(re.search(r"nodes (\d+)", self.head.shell(f'python -c "{program}"'))[1])

    def result(self, journal):
        return json.loads(self.head.shell(f"rayindex show /var/tmp/{journal} --json"))

    def count_trials(self, journal):
        path = self.head.folder / "tmp" / journal
        return path.read_text().count('{"trial":') if path.exists() else 0

    def begin(self, name, trials, flags="", first=""):
        """A run in the background."""
        solver = "[solver]\nresources = { CPU = 2 }\noptions = { start_timeout = 300 }\n"
        (self.folder / name).mkdir()
        (self.folder / name / "problem.toml").write_text(noting_problem(name, first) + solver)
        command = f"rayindex solve problem.toml --workers 3 --max-trials {trials} --journal /var/tmp/{name} {flags}"
        self.submit(self.folder / name, command, "--no-wait")

    def calls(self, name, host):
        path = host.folder / "tmp" / f"{name}.calls"
        return [tuple(map(float, line.split())) for line in path.read_text().splitlines()] if path.exists() else []

    def finish(self, name):
        """The result, how many evaluations are not in it, and how many were made twice."""
        journal = self.head.folder / "tmp" / name
        eventually(lambda: journal.exists() and '{"end"' in journal.read_text(), 400)
        result, calls = self.result(name), [call for host in self.hosts for call in self.calls(name, host)]
        lost, repeated = len(set(calls) - {tuple(each["x"]) for each in result["trials"]}), len(calls) - len(set(calls))
        print(f"\n{name}: {result['ntrials']} trials, {lost} evaluations lost, {repeated} repeated")
        return result, lost, repeated


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("hosts", numbered=False))
    made.ray("get-auth-token", "--generate")
    made.ray("up", "--yes", "--disable-usage-stats", made.file)
    tunnel = subprocess.Popen(["ray", "dashboard", made.file], env=made.env, cwd=ROOT, stdin=subprocess.DEVNULL)
    try:
        eventually(lambda: made.count_nodes() == 3, 600)
        yield made
    finally:
        tunnel.kill()
        for host in made.hosts:
            host.power_off()


def test_a_simulator_problem_is_submitted_and_monitored(cluster):
    cluster.submit("examples/simulator", "rayindex solve problem.toml --workers 6 --journal /var/tmp/beam")
    result = cluster.result("beam")
    assert result["success"] and {each["peer"] for each in result["trials"]} == set(range(6))
    assert "budget is used up" in cluster.head.shell("rayindex monitor /var/tmp/beam")


def test_scaling(cluster):
    flags = "--engine ray --whole-budget --workers 1,3,6 --evaluation-time 0.5 --max-trials 120 --json"
    printed = cluster.head.shell(f"rayindex scale gkls:dim=4,number=1 {flags}")
    print(printed)
    assert '"workers": 6' in printed


def test_a_brief_cut_loses_nothing(cluster):
    cluster.begin("brief", 450)
    eventually(lambda: all(len(cluster.calls("brief", host)) > 10 for host in cluster.hosts), 300)
    cluster.workers[0].cut_off()
    before = cluster.count_trials("brief")
    eventually(lambda: cluster.count_trials("brief") > before + 40)
    cluster.workers[0].reconnect()
    result, lost, repeated = cluster.finish("brief")
    assert (result["ntrials"], lost, repeated) == (450, 0, 0) and result["outputs"] == {"threads": 2, "niceness": 0}


def test_an_actor_that_dies_on_another_host_loses_nothing(cluster):
    # Twice, a simulator kills its actor at once: the result before has not yet been sent.
    crash = 'test "$(hostname)" = host1 && case $(cat /tmp/$3.calls | wc -l) in 5|10) '
    crash += "mkdir /tmp/crash$(wc -l < /tmp/$3.calls) && kill -9 $PPID && exit;; esac; "
    cluster.begin("crash", 300, first=crash)
    result, lost, repeated = cluster.finish("crash")
    assert (result["ntrials"], lost, repeated) == (300, 0, 0) and (cluster.workers[0].folder / "tmp/crash10").exists()


def test_a_host_that_dies_loses_at_most_its_last_trials(cluster):
    cluster.begin("killed", 300)
    eventually(lambda: all(len(cluster.calls("killed", host)) > 10 for host in cluster.hosts), 300)
    cluster.workers[0].power_off()
    result, lost, _ = cluster.finish("killed")
    assert result["success"] and result["ntrials"] >= 298 and lost <= 2


def test_a_host_joins_late(cluster):
    cluster.begin("late", 100_000, "--max-time 150")
    eventually(lambda: cluster.count_trials("late") > 10, 300)
    cluster.workers[0].boot()
    eventually(lambda: len(cluster.calls("late", cluster.workers[0])) > 10, 240)
    result, lost, repeated = cluster.finish("late")
    assert (result["message"], lost, repeated) == ("The time limit is reached.", 0, 0)


def test_a_host_that_is_cut_off_for_good_leaves_its_budget_to_the_others(cluster):
    cluster.begin("cut", 300)
    eventually(lambda: all(len(cluster.calls("cut", host)) > 10 for host in cluster.hosts), 300)
    cluster.workers[1].cut_off()
    before = len(cluster.calls("cut", cluster.workers[1]))
    result, lost, _ = cluster.finish("cut")
    cluster.workers[1].reconnect()
    assert result["ntrials"] >= 298 and lost <= len(cluster.calls("cut", cluster.workers[1])) - before + 2


def test_ray_down_stops_every_host(cluster):
    cluster.ray("down", "--yes", cluster.file)
    for host in cluster.hosts:
        eventually(lambda host=host: "raylet" not in host.shell("ps -e -o comm,stat | grep -v Z"))


def test_a_slurm_job_goes_on_after_its_time_limit(cluster):
    head, shared = cluster.head, cluster.head.shared
    for host in cluster.hosts:
        host.power_off()
        host.boot()
    start_slurm(cluster.hosts)
    shutil.copy(ROOT / "examples" / "slurm.sbatch", shared)
    (shared / "problem.toml").write_text(noting_problem("slurm"))

    def run_job(limit, trials, problem="problem.toml"):
        job = f"slurm.sbatch {problem} /var/tmp/slurm --max-trials {trials}"
        number = head.shell(f"cd /srv && sbatch --parsable --time {limit} --signal B:TERM@30 {job}").strip()
        eventually(lambda: not head.shell("squeue --noheader").strip(), 400)
        [status] = re.findall(r"\bExitCode=(\d+)", head.shell(f"scontrol show job {number}"))
        return (shared / f"slurm-{number}.out").read_text(), cluster.result("slurm"), int(status)

    printed, first, _ = run_job(2, 10**6)
    assert "To go on: " in printed and first["message"] == "Interrupted." and first["ntrials"] > 30
    printed, second, status = run_job(10, first["ntrials"] + 60)
    assert second["ntrials"] == first["ntrials"] + 60 and "budget is used up" in printed
    assert second["trials"][: first["ntrials"]] == first["trials"] and not second["nfailed"]
    _, lost, _ = cluster.finish("slurm")
    assert lost <= 4 and all(cluster.calls("slurm", host) for host in cluster.hosts)
    assert status == 0 and {each["peer"] for each in second["trials"]} == {0, 1, 2, 3}  # one host has two CPUs
    printed, _, status = run_job(10, 1, "missing.toml")
    assert status == 2 and "missing.toml" in printed


def test_a_job_for_each_trial_with_the_caller_killed_twice_and_a_job_cancelled(cluster):
    """Slurm is running since the test before."""
    head, shared = cluster.head, cluster.head.shared
    script = "echo $1 $2 >> /srv/calls; while [ -e /srv/wait ]; do sleep 0.1; done; echo $1"
    recipe = re.search(r"\[queue\]\n.*?cancel = .*?\n", (ROOT / "docs" / "queues.md").read_text(), re.DOTALL)[0]
    (shared / "queued.toml").write_text(
        f"[variables]\nx = [0, 1]\ny = [0, 1]\n[objective]\ncommand = {shell(script, '{x:.17g}', '{y:.17g}')}\n"
        f'{recipe}header = ["#SBATCH --partition=all"]\n'
    )
    (shared / "calls").touch()

    def calls():
        return [tuple(map(float, line.split())) for line in (shared / "calls").read_text().splitlines()]

    def killed_after(count, command):
        head.shell(f"cd /srv; setsid sh -c 'echo $$ > pid; exec rayindex {command}' > caller.log 2>&1 &")
        eventually(lambda: len(calls()) >= count, 400)
        head.shell("kill -9 $(cat /srv/pid)")

    killed_after(10, "solve queued.toml --workers 20 --max-trials 60 --journal queued.jsonl")
    killed_after(30, "resume queued.jsonl")
    (shared / "wait").touch()
    running = eventually(lambda: head.shell("sleep 5; squeue --noheader --states R --format %i").split())
    head.shell(f"scancel {running[0]}; sleep 3")
    (shared / "wait").unlink()
    result = json.loads(head.shell("cd /srv && rayindex resume queued.jsonl --json 2> caller.log"))
    print(f"\n{result['ntrials']} trials, {len(calls())} runs, {len(set(calls()))} points. {result['last_failure']}")
    assert sorted(calls()) == sorted(tuple(each["x"]) for each in result["trials"]) and len(set(calls())) == 60
    assert result["nfailed"] == 1 and f"JOB {running[0]} ON host" in result["last_failure"]
    assert not head.shell("squeue --noheader").strip()


@pytest.mark.parametrize(("nodes", "workers"), [("--nodes=3", 4), ("--nodes=1 --nodelist=host2", 2)])
def test_a_slurm_job_where_each_hosts_own_name_is_loopback(cluster, nodes, workers):
    """As Debian's installer writes /etc/hosts."""
    head, shared = cluster.head, cluster.head.shared
    for host in cluster.hosts:
        names = host.folder / "hosts"
        names.write_text(names.read_text().replace(f"{host.address} {host.name}", f"127.0.1.1 {host.name}"))
    assert head.shell("getent ahostsv4 host0").startswith("127.0.1.1")
    job = f"slurm.sbatch problem.toml debian-{workers} --max-trials 60"
    number = head.shell(f"cd /srv && sbatch --parsable {nodes} {job}").strip()
    eventually(lambda: not head.shell("squeue --noheader").strip(), 400)
    assert "budget is used up" in (shared / f"slurm-{number}.out").read_text()
    trials = json.loads(head.shell(f"rayindex show /srv/debian-{workers} --json"))["trials"]
    assert {each["peer"] for each in trials} == set(range(workers))
