"""Runs a plan on Ray."""

import ray.cloudpickle

from rayindex.actors.instance import ray_instance
from rayindex.actors.supervisor import Supervisor
from rayindex.methods.strategy import checks
from rayindex.methods.strategy.graph import Strategy
from rayindex.runtime.compilation import warm_up
from rayindex.runtime.observer import Observer
from rayindex.runtime.plan import Plan
from rayindex.runtime.shipping import check_sendable


def check_plan(plan: Plan) -> None:
    check_sendable(plan.tasks, ray.cloudpickle.dumps, "a Ray actor")
    if isinstance(plan.method, Strategy):
        checks.check_sendable(plan.method.stages, plan.method.edges, ray.cloudpickle.dumps)


def run_on_ray(observer: Observer) -> None:
    plan = observer.plan
    # Before Ray starts, so that wrong options show at once and the actors find the kernels compiled.
    plan.new_peer(0, observer.first_membership(), plan.new_ledger(), 0)
    warm_up(plan)
    with ray_instance(plan.settings.workers):
        Supervisor(observer).run()
