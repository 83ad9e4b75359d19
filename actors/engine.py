"""Runs a plan on Ray."""

import ray.cloudpickle

from rayindex.actors.instance import ray_instance
from rayindex.actors.launch import Launch
from rayindex.runtime.observer import Observer
from rayindex.runtime.shipping import check_sendable
from rayindex.runtime.warming import warm_up


def run_on_ray(observer: Observer) -> None:
    plan = observer.plan
    check_sendable(plan.task, ray.cloudpickle.dumps, "a Ray actor")
    # Before Ray starts, so that wrong options show at once and the actors find the kernels compiled.
    warm_up(plan)
    with ray_instance(plan.settings.workers):
        Launch(observer).run()
