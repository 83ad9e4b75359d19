"""rayindex check"""

import argparse
import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rayindex.cli.specs import read_pairs
from rayindex.files.commands import COMMANDS, ERRORS, OUTPUT, Command
from rayindex.files.problem_file import read_problem_file
from rayindex.files.readings import read_text
from rayindex.files.simulator import Simulator
from rayindex.model.calling import origin
from rayindex.model.errors import TrialFailed, name_of
from rayindex.model.judge import Judge
from rayindex.model.options import tolerance_in
from rayindex.model.outputs import MISSING, OBJECTIVE_KEYS, Printed, flattened, pick
from rayindex.model.problem import Quantity, Task, make_task
from rayindex.model.space import Point, Variable
from rayindex.report.panel import printable
from rayindex.runtime.evaluation import Evaluator
from rayindex.runtime.processes import cores_for_trial, usable_cores
from rayindex.runtime.run_folders import keeping_runs

MOST_LINES = 200  # of one text; half from each end


def check(options: argparse.Namespace) -> int:
    """Unlike a trial, it runs everything, also after a violated constraint."""
    stated = read_problem_file(Path(options.problem))
    task = make_task(stated.problem)
    point = _point(task, stated.settings.get("x0"), options.at)
    _section(
        "point",
        "\n".join(
            f"{each.name} = {each.decode(at)} {each.unit}"
            for each, at in zip(task.space.variables, point.tolist(), strict=True)
        ),
    )
    cores_for_trial.set(usable_cores())
    judge, answers = Judge(task, tolerance_in(stated.settings["options"])), dict[int, Any]()
    places = [*range(len(task.constraints), len(task.quantities)), *range(len(task.constraints))]
    for quantity in map(task.quantities.__getitem__, places):
        if quantity.run not in answers:
            answers[quantity.run] = _run(task, quantity, point, Evaluator(task, (), judge.tolerance))
    verdicts = [_verdict(judge, place, answers[task.quantities[place].run]) for place in places]
    _section("read", "\n".join(text for text, _ in verdicts))
    return 0 if all(has_value for _, has_value in verdicts) else 1


def _point(task: Task, x0: Any, pairs: list[str]) -> Point:
    space = task.space
    first = space.designs.read_points([] if x0 is None else x0, "x0")
    design = first[0] if len(first) else np.array(list(map(_middle, space.designs.variables)))
    values = space.decode(space.at_last_level(design))
    choices = {each.name: {str(choice): choice for choice in each.choices or ()} for each in space.variables}
    for pair, (name, value) in zip(pairs, read_pairs(pairs).items(), strict=True):
        values[name] = choices.get(name, {}).get(pair.partition("=")[2].strip(), value)
    return np.array(space.read_points(values, "--at")[0])


def _middle(variable: Variable) -> float:
    middle = math.sqrt(variable.low) * math.sqrt(variable.high) if variable.log else (variable.low + variable.high) / 2
    return min(max(math.floor(middle) if variable.integer else middle, variable.low), variable.high)


def _run(task: Task, quantity: Quantity, point: Point, evaluator: Evaluator) -> Any:
    source = origin(quantity.function)
    with keeping_runs() as folder:
        answer = evaluator.run(quantity, point)
        command = source.run if isinstance(source, Simulator) else source
        for scratch in (
            sorted(folder.iterdir(), key=lambda each: (len(each.name), each)) if isinstance(command, Command) else ()
        ):
            case = f"{scratch.name.replace('-', ' ')}: " * scratch.name.startswith("case")
            for title, name in _texts(command):
                with contextlib.suppress(OSError):
                    _section(case + title, read_text(scratch / name))
            files = sorted(str(each.relative_to(scratch)) for each in scratch.rglob("*") if not each.is_dir())
            own = (COMMANDS, OUTPUT, ERRORS)
            _section(f"{case}files in its folder", "\n".join(name for name in files if name not in own))
    if isinstance(answer, dict) and (command is not None or quantity.run == task.quantities[-1].run):
        _section(f"values that {source.__name__} gave", "\n".join(_values(answer, task)))
    return answer


def _values(answer: dict[str, Any], task: Task) -> Iterator[str]:
    printed = answer if isinstance(answer, Printed) else Printed()
    for name, value in flattened(answer):
        yield f"{name} = {value!r:.200} {task.unit_of(name)}"
        yield from (f"    from {line}" for line in printed.line_of(name, name).splitlines())
        yield from [f"    it {printed.notices.get(name)}"] * (name in printed.notices)
    if printed.bare is not MISSING:
        yield f"with no name: {printed.bare!r:.200}"
        yield from (f"    from {line}" for line in printed.line_of(None, "").splitlines())
    for name in task.formulas.outputs if task.formulas else ():
        yield from [f"{name} is missing: {printed.reasons.get(name)}"] * (name in printed.reasons)


def _texts(command: Any) -> Iterator[tuple[str, str]]:
    yield from ((f"input {name}", name) for name in command.inputs.templates)
    yield from (("command", COMMANDS), ("output", OUTPUT), ("error output", ERRORS))


def _verdict(judge: Judge, place: int, answer: Any) -> tuple[str, bool]:
    """A line, and whether there is a value."""
    task, quantity = judge.task, judge.task.quantities[place]
    is_constraint = place < len(task.constraints)
    title = quantity.label.removeprefix("the ") if is_constraint else f"objective {quantity.name}"
    try:
        values = judge.values(quantity._replace(source=name_of(origin(quantity.function))), answer, {})
        if task.fit is not None and not is_constraint:
            return (
                f"{title}: {len(values)} residuals, whose squares add up to {judge.objectives(values)[0][0]:.6g}",
                True,
            )
    except TrialFailed as failure:
        return f"{title}: {str(failure).splitlines()[0]}", False
    line = f"{title} = {pick(answer, quantity.key, quantity.name) if quantity.is_entry else values[0].item()!r:.200}"
    line = f"{line} {task.unit_of(quantity.column or OBJECTIVE_KEYS[0])}".rstrip()
    if not is_constraint:
        return line, True
    amount = judge.residuals(place, values).violation(judge.tolerance)
    return f"{line}; {task.constraints[place].limits}: {f'violated by {amount:.6g}' if amount > 0 else 'met'}", True


def _section(title: str, text: str) -> None:
    lines = text.strip("\n").split("\n")
    if len(lines) > MOST_LINES:
        lines[MOST_LINES // 2 : -MOST_LINES // 2] = [f"... {len(lines) - MOST_LINES} more lines ..."]
    if text.strip():
        print(
            printable(f"--- {title}"),
            *(f"    {printable(line.expandtabs())}".rstrip() for line in lines),
            sep="\n",
            flush=True,
        )
