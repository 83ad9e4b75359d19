"""The names of a trial table's columns, shared by export and loading."""

from rayindex.model.problem import Task

OBJECTIVE_NAMES = ("fun", "objective", "value", "f", "y", "cost", "loss", "result")


def variable_names(task: Task) -> list[list[str]]:
    """For each variable, the name that export writes, then any other that is understood."""
    if task.space.is_named:
        return [[variable.name] for variable in task.space.variables]
    return [[f"x{place}", f"x[{place}]", f"x_{place}"] for place in range(len(task.space))]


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
