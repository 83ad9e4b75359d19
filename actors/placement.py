"""What each worker asks of Ray, and whether the cluster can give it."""

import ray

from rayindex.model.errors import InputError


def default_resources(workers: int) -> dict[str, float]:
    """A CPU each; or, where too few are free, no reservation, so that all still run."""
    return {"CPU": 1 if ray.available_resources().get("CPU", 0) >= workers else 0}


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
