"""The methods by name, and what each does when the user sets no limit."""

from collections.abc import Callable
from typing import Any

from rayindex.model.options import IndexOptions, Options
from rayindex.model.problem import Task
from rayindex.search.auto.method import AutoSearch
from rayindex.search.index import IndexSearch
from rayindex.search.ledger import Ledger
from rayindex.search.method import Method, Seat

METHODS: dict[str, Callable[[Task, Any, Seat, Ledger], Method]] = {"auto": AutoSearch, "index": IndexSearch}


def build_method(name: str, task: Task, options: Options, seat: Seat, ledger: Ledger) -> Method:
    return METHODS[name](task, options, seat, ledger)


def default_budget(name: str, task: Task) -> int:
    # The default method has no other stop rule; for the rest this is only a safety net.
    return (1_000 if name == "auto" else 10_000) * task.space.dimension


def with_stop_rule(name: str, options: Options) -> Options:
    if name == "index" and isinstance(options, IndexOptions) and options.eps is None:
        return options.model_copy(update={"eps": 0.01})
    return options
