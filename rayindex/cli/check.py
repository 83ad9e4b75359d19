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
from rayindex.model.calling import origin
from rayindex.model.constraints import Constraint, violation
from rayindex.model.errors import TrialFailed
from rayindex.model.fit import RESIDUALS
from rayindex.model.options import tolerance_in
from rayindex.model.outputs import MISSING, Output, flattened, pick
from rayindex.model.problem import Task, make_task
from rayindex.model.space import Point, Variable
from rayindex.model.verdict import as_numbers
from rayindex.report.panel import printable
from rayindex.runtime.evaluation import why_missing
from rayindex.runtime.run_folders import keeping_runs

MOST_LINES = 200  # of one text; half from each end


def check(options: argparse.Namespace) -> int:
    """Unlike a trial, it runs everything, also after a violated constraint."""
    stated = read_problem_file(Path(options.problem))
    task = make_task(stated.problem, is_vector=stated.problem.kind == "pareto")
    point = _point(task, stated.settings.get("x0"), options.at)
    _section("point", "\n".join(f"{name} = {value}" for name, value in task.space.decode(point).items()))
    answers: dict[int, Any] = {}
    quantities: list[tuple[Any, Constraint | None]] = [(each, None) for each in task.objectives]
    quantities += [(each.function, each) for each in task.constraints]
    for output, _ in quantities:
        if id(origin(output)) not in answers:
            answers[id(origin(output))] = _run(output, point, task)
    tolerance = tolerance_in(stated.settings["options"])
    verdicts = [_verdict(output, answers[id(origin(output))], limits, tolerance, task) for output, limits in quantities]
    _section("read", "\n".join(text for text, _ in verdicts))
    return 0 if all(has_value for _, has_value in verdicts) else 1


def _point(task: Task, x0: Any, pairs: list[str]) -> Point:
    space = task.space
    first = space.read_points([] if x0 is None else x0, "x0")
    values = space.decode(first[0] if len(first) else np.array(list(map(_middle, space.variables))))
    choices = {each.name: {str(choice): choice for choice in each.choices or ()} for each in space.variables}
    for pair, (name, value) in zip(pairs, read_pairs(pairs).items(), strict=True):
        values[name] = choices.get(name, {}).get(pair.partition("=")[2].strip(), value)
    return np.array(space.read_points(values, "--at")[0])


def _middle(variable: Variable) -> float:
    middle = math.sqrt(variable.low) * math.sqrt(variable.high) if variable.log else (variable.low + variable.high) / 2
    return min(max(math.floor(middle) if variable.integer else middle, variable.low), variable.high)


def _run(output: Output, point: Point, task: Task) -> Any:
    source = origin(output)
    with keeping_runs() as folder:
        try:
            answer = output.source(point)
        except TrialFailed as failure:
            answer = failure
        except Exception as error:
            error.add_note(f"rayindex: raised by {source.__name__} at {task.space.describe(point)}")
            raise
        for scratch in folder.iterdir() if isinstance(source, Command) else ():
            for title, name in _texts(source):
                with contextlib.suppress(OSError):
                    _section(title, read_text(scratch / name))
            files = sorted(str(each.relative_to(scratch)) for each in scratch.rglob("*") if not each.is_dir())
            _section("files in its folder", "\n".join(name for name in files if name not in (COMMANDS, OUTPUT, ERRORS)))
    if isinstance(answer, dict):
        _section(
            f"values that {source.__name__} gave",
            "\n".join(f"{name} = {value!r:.200}" for name, value in flattened(answer)),
        )
    return answer


def _texts(command: Any) -> Iterator[tuple[str, str]]:
    yield from ((f"input {name}", name) for name in command.inputs.templates)
    yield from (("command", COMMANDS), ("output", OUTPUT), ("error output", ERRORS))


def _verdict(
    output: Output, answer: Any, constraint: Constraint | None, tolerance: float, task: Task
) -> tuple[str, bool]:
    """A line, and whether there is a value."""
    title = f"{'objective' if constraint is None else 'constraint'} {output.__name__}"
    if isinstance(answer, TrialFailed):
        return f"{title}: {origin(output).__name__} {str(answer).splitlines()[0]}", False
    fit = task.fit if constraint is None else None
    if (value := pick(answer, output.key, RESIDUALS if fit else output.__name__)) is MISSING:
        return f"{title}: {origin(output).__name__} {why_missing(output.key, answer, 1)}", False
    if isinstance(value, str) or not np.isfinite(values := as_numbers(value, title)).all():
        return f"{title} = {value!r:.200}, which is not a number", False
    if fit is not None:
        return f"{title}: {len(values)} residuals, whose squares add up to {fit.judge(values, title)[0]:.6g}", True
    if constraint is None:
        return f"{title} = {value!r:.200}", True
    layout = constraint.layout(len(values))
    amount = violation(layout.residuals(values), layout.inequalities, tolerance)
    return (
        f"{title} = {value!r:.200}; {constraint.limits}: {f'violated by {amount:.6g}' if amount > 0 else 'met'}",
        True,
    )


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
