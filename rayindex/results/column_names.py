"""The names of a trial table's columns, shared by export and loading."""

import re
from typing import Any, Final

from rayindex.problem.problem import Task

OBJECTIVE_NAMES: Final = ("fun", "objective", "value", "f", "y", "cost", "loss", "result")
EXPORTS_OWN: Final = ("status", "failure", "peer")
DESIGNS_OWN: Final = ("trial", "design", "evidence")  # the further columns of a table of designs
NOMINAL: Final = "nominal"  # before a title there, under tolerances
LEVEL_COST: Final = "level_cost"
UNNAMED_OBJECTIVE: Final = (
    "objective"  # the column of one that has no key; unlike `fun`, it is filled for infeasible trials too
)
RESIDUAL: Final = re.compile(r"[gh](\d+)(\[\d+\])?\**")
COMPONENT: Final = re.compile(r"(.+)\[(\d+)\]")
GIVE_WAS: Final = "If a variable is new, give the value that it had then as its `was`"


def variable_names(task: Task) -> list[list[str]]:
    """For each variable, the name that export writes, then any other that is understood."""
    if task.space.is_named:
        return [[variable.name] for variable in task.space.variables]
    names = [[f"x{place}", f"x[{place}]", f"x_{place}"] for place in range(len(task.space.designs))]
    return names if task.space.level is None else [*names, [task.space.level.name]]


def unclaimed(name: str, task: Task) -> str:
    """A column name of ours, changed if a variable has it."""
    taken = {variable.name.casefold() for variable in task.space.variables}
    while name.casefold() in taken:
        name += "*"
    return name


def residual_name(task: Task, constraint: int, component: int, is_equality: bool) -> str:
    return unclaimed(f"{'h' if is_equality else 'g'}{constraint}{f'[{component}]' if component else ''}", task)


def objective_name(task: Task, objective: int) -> str:
    return unclaimed(f"fun{objective}" if task.is_vector else "fun", task)


def is_exports_own(title: str) -> bool:
    return title in (*EXPORTS_OWN, LEVEL_COST) or bool(re.fullmatch(r"fun\d*|[gh]\d+(\[\d+\])?", title))


def output_name(name: str, task: Task) -> str:
    """An output's column. A simulator may echo its inputs, or use a name of ours."""
    taken = {each.casefold() for names in variable_names(task) for each in names}
    taken |= {unclaimed(each, task).casefold() for each in (*EXPORTS_OWN, "fun")}
    while name.casefold() in taken or is_exports_own(name.casefold()):
        name += "*"
    return name


def regrouped(outputs: dict[str, Any]) -> dict[str, Any]:
    """With `name[0]`, `name[1]`, ... as one list."""
    grouped: dict[str, Any] = {}
    for title, value in outputs.items():
        found = COMPONENT.fullmatch(title)
        if found and found[1] not in outputs and int(found[2]) == len(grouped.get(found[1], ())):
            grouped.setdefault(found[1], []).append(value)
        else:
            grouped[title] = value
    return grouped
