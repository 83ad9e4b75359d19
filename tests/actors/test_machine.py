"""The cores that a command gets, and a Ray that cannot be had."""

import pytest
import ray
from study import shell

from rayindex.actors.instance import ray_instance
from rayindex.problem.errors import InputError
from rayindex.runtime.processes import usable_cores

X = "[variables]\nx = [0, 1]\n"
THREADS = shell('echo "y = $OMP_NUM_THREADS$MKL_NUM_THREADS"', "{x}")
TWO_CORES = "[solver]\nengine = 'ray'\nmax_trials = 2\nresources = { CPU = 2 }\n"


@pytest.mark.slow
@pytest.mark.skipif(usable_cores() < 2, reason="it needs two cores")
def test_a_command_sees_the_cores_of_its_worker(study, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # as many a login script has it
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    cases = "cases = [{ load = 1 }, { load = 2 }]\n"
    expected = [
        ("", "", 22),
        ("", "trial_timeout = 60", 22),
        (cases, "", 11),
        (f"{cases}parallel = 1", "", 22),
        ("env = { OMP_NUM_THREADS = 5 }", "", 5),
    ]
    with ray_instance(1):
        for of_simulator, of_solver, threads in expected:
            simulator = f"[simulator]\ncommand = {THREADS}\n{of_simulator}\n[outputs]\ny = {{}}\n"
            study.write("problem.toml", f"{X}{simulator}[objective]\nformula = 'max(y)'\n{TWO_CORES}{of_solver}\n")
            assert study.solve()["fun"] == threads


def test_the_address_of_rays_dashboard_is_explained(study, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "http://127.0.0.1:8265")
    monkeypatch.setattr(ray, "init", pytest.fail)
    with pytest.raises(InputError, match=r"only takes jobs.*HOST:6379"), ray_instance(2):
        pass


@pytest.mark.parametrize(("address", "words"), [("local", "did not start"), ("127.0.0.1:1", "cannot reach")])
def test_a_start_that_times_out_is_a_message(monkeypatch, address, words):
    def time_out(*_, **__):
        raise Exception("The current node timed out during startup.")

    monkeypatch.setenv("RAY_ADDRESS", address)
    monkeypatch.setattr(ray, "init", time_out)
    with pytest.raises(InputError, match=f"{words}.*timed out during startup"), ray_instance(2):
        pass
