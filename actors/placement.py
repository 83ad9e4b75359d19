"""What each worker asks of Ray, and whether the cluster can give it."""

import ray

from rayindex.problem.errors import InputError


def has_cpus() -> bool:
    return bool(ray.cluster_resources().get("CPU"))


def default_resources(workers: int, may_grow: bool) -> dict[str, float]:
    """A CPU each; or, where too few are free, no reservation, so that all still run."""
    if may_grow and not has_cpus():
        return {"CPU": 1}  # the autoscaler adds nodes only for what is asked for
    return {"CPU": 1 if ray.available_resources().get("CPU", 0) >= workers else 0}


def nodes_for(resources: dict[str, float]) -> dict[str, str] | None:
    """A worker that reserves nothing fits anywhere, but a node that offers no CPU is meant to be left alone."""
    if any(resources.values()) or not has_cpus():
        return None
    without = [node["NodeID"] for node in ray.nodes() if node["Alive"] and not node["Resources"].get("CPU")]
    return {"ray.io/node-id": f"!in({','.join(without)})"} if without else None


def check_room(resources: dict[str, float], workers: int) -> None:
    asked = {name: amount for name, amount in resources.items() if amount > 0}
    if not asked:
        return
    room: int = sum(
        min(int(node["Resources"].get(name, 0) / amount + 1e-9) for name, amount in asked.items())
        for node in ray.nodes()
        if node["Alive"]
    )
    if room < workers:
        raise InputError(
            f"the cluster has room for {room} of {workers} workers with resources {asked}; ask for less, or "
            "set the option start_timeout to wait for nodes that are being added"
        )
