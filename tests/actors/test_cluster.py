"""Several nodes on loopback, and the launcher's files."""

import json
import socket
import subprocess
import sys
import time
from importlib import resources
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import ray
import yaml
from ray.autoscaler._private.util import prepare_config
from ray.cluster_utils import Cluster
from ray_checks import eventually

import rayindex
from rayindex.actors import private_ray, supervisor

ROOT = Path(__file__).parents[2]
SQUARE = [(-1, 1), (-1, 1)]
CLIENT = """
import numpy, ray, rayindex, model
ray.init("ray://127.0.0.1:{port}")
result = rayindex.minimize(model.cost, [(-1, 1)] * 2, args=(numpy.full(2, 0.25),), workers=2, max_trials=60)
print(result.ntrials, result.x[0].round(4))
"""


@pytest.mark.parametrize("name", ["cluster.yaml", "examples/cluster-spot.yaml"])
def test_cluster_files_fit_rays_schema_and_install_this_package(name):
    config = prepare_config(yaml.safe_load((ROOT / name).read_text()))  # fills in defaults, as `ray up` does
    jsonschema.validate(config, json.loads(resources.files("ray.autoscaler").joinpath("ray-schema.json").read_text()))
    assert config["file_mounts"]["~/rayindex"] == "."
    assert any("pip install" in each and each.endswith("~/rayindex") for each in config["setup_commands"])


@pytest.fixture(scope="module")
def cluster():
    """A head that offers no CPU, as in cluster-spot.yaml."""
    with private_ray.without_api_server():
        made = Cluster(initialize_head=True, head_node_args={"num_cpus": 0})
    try:
        ray.init(made.address)
        yield made
    finally:
        ray.shutdown()
        made.shutdown()


@pytest.fixture
def add_node(cluster):
    yield cluster.add_node
    for node in list(cluster.worker_nodes):
        cluster.remove_node(node, allow_graceful=True)  # the head takes 15 seconds to miss one that is killed
    eventually(lambda: sum(node["Alive"] for node in ray.nodes()) == 1)


def noting_its_node(folder):
    def objective(x):
        with (folder / f"{ray.get_runtime_context().get_node_id()}.node").open("a") as calls:
            calls.write(f"{x.tolist()}\n")
        time.sleep(0.03)
        return x @ x

    return objective


def nodes_used(folder):
    return {path.stem for path in folder.glob("*.node")}


@pytest.mark.slow
def test_with_no_room_a_run_gives_up_after_start_timeout(cluster, tmp_path):
    result = rayindex.minimize(noting_its_node(tmp_path), SQUARE, workers=2, options={"start_timeout": 1})
    assert not result.success and "no room for a worker in 1 seconds" in result.message and not nodes_used(tmp_path)


@pytest.mark.slow
def test_workers_join_as_nodes_come_and_none_runs_on_a_head_without_cpus(add_node, tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "GRACE", 3.0)
    keywords = {"resources": {"CPU": 1}, "options": {"start_timeout": 120}, "max_trials": 10**6}
    handle = rayindex.start(noting_its_node(tmp_path), SQUARE, workers=2, **keywords)
    first = add_node(num_cpus=1)
    eventually(lambda: handle.best().ntrials > 20)
    assert set(handle.best().trials.peer) in ({0}, {1})
    late = add_node(num_cpus=1)
    eventually(lambda: np.bincount(handle.best().trials.peer, minlength=2).min() > 20)
    handle.stop()
    recorded = sorted(map(str, handle.result().trials.x.tolist()))
    assert recorded == sorted(line for path in tmp_path.glob("*.node") for line in path.read_text().splitlines())

    # More workers than CPUs reserve none, and so would fit on the head.
    assert rayindex.minimize(noting_its_node(tmp_path), SQUARE, workers=3, max_trials=60).ntrials == 60
    assert nodes_used(tmp_path) == {first.node_id, late.node_id}


@pytest.mark.slow
def test_workers_spread_over_nodes_and_survive_the_loss_of_one(cluster, add_node, tmp_path):
    _, spot = (add_node(num_cpus=2, resources={"licence": 2}) for _ in range(2))
    handle = rayindex.start(noting_its_node(tmp_path), SQUARE, workers=2, max_trials=300, resources={"licence": 1})
    eventually(lambda: handle.best().ntrials > 20 and len(nodes_used(tmp_path)) == 2)
    cluster.remove_node(spot, allow_graceful=False)
    result = handle.result()
    # A result whose message was overtaken by the next one's, and then lost, leaves a gap that stays spent.
    assert 298 <= result.ntrials <= 300 and result.fun < 1e-12


@pytest.mark.slow
def test_under_ray_client_a_module_beside_the_script_is_found(cluster, add_node, tmp_path):
    add_node(num_cpus=2)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "model.py").write_text("def cost(x, shift):\n    return (x - shift) @ (x - shift)\n")
    (tmp_path / "script.py").write_text(CLIENT.format(port=port))
    flags = f"--host 127.0.0.1 --port {port} --address {cluster.address} --mode legacy".split()
    server = subprocess.Popen([sys.executable, "-m", "ray.util.client.server", *flags], cwd="/")
    try:
        done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=200)
    finally:
        server.kill()
        server.wait()
    assert done.stdout.split()[-2:] == ["60", "0.25"], done.stderr
