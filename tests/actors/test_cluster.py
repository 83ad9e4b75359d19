"""Several nodes on loopback, and the launcher's files."""

import json
import time
from importlib import resources
from pathlib import Path
from unittest import mock

import jsonschema
import pytest
import ray
import yaml
from ray._private import node
from ray.autoscaler._private.util import prepare_config
from ray.cluster_utils import Cluster
from ray_checks import eventually

import rayindex

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", ["cluster.yaml", "examples/cluster-spot.yaml"])
def test_cluster_files_fit_rays_schema_and_install_this_package(name):
    config = prepare_config(yaml.safe_load((ROOT / name).read_text()))  # fills in defaults, as `ray up` does
    jsonschema.validate(config, json.loads(resources.files("ray.autoscaler").joinpath("ray-schema.json").read_text()))
    assert config["file_mounts"]["~/rayindex"] == "."
    assert any("pip install" in each and each.endswith("~/rayindex") for each in config["setup_commands"])


@pytest.mark.slow
def test_workers_spread_over_nodes_and_survive_the_loss_of_one(tmp_path):
    def objective(x):
        (tmp_path / ray.get_runtime_context().get_node_id()).touch()
        time.sleep(0.03)
        return x @ x

    # Without the process that would probe cloud metadata addresses.
    with mock.patch.object(node.Node, "start_api_server"):
        cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 2, "resources": {"licence": 2}})
    try:
        spot = cluster.add_node(num_cpus=2, resources={"licence": 2})
        ray.init(cluster.address)
        handle = rayindex.start(objective, [(-1, 1)] * 2, workers=2, max_trials=300, resources={"licence": 1})
        eventually(lambda: handle.best().ntrials > 20 and len(list(tmp_path.iterdir())) == 2)
        cluster.remove_node(spot, allow_graceful=False)
        result = handle.result()
    finally:
        ray.shutdown()
        cluster.shutdown()
    # A result whose message was overtaken by the next one's, and then lost, leaves a gap that stays spent.
    assert 298 <= result.ntrials <= 300 and result.fun < 1e-12
