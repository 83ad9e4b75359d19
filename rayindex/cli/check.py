"""rayindex check"""

import argparse
import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import numpy as np

from rayindex.cli.find import places_of
from rayindex.cli.logs import log_lines
from rayindex.cli.specs import read_values
from rayindex.files.printed.finding import Sought
from rayindex.files.printed.readings import read_text
from rayindex.files.problem_file.reader import read_problem_file
from rayindex.files.running.commands import COMMANDS, ERRORS, OUTPUT, Command
from rayindex.files.running.simulator import Simulator, command_of
from rayindex.problem.calling import origin
from rayindex.problem.errors import InputError, TrialFailed, name_of
from rayindex.problem.judge import Judge
from rayindex.problem.options import tolerance_in
from rayindex.problem.outputs import MISSING, OBJECTIVE_KEYS, Printed, flattened, pick
from rayindex.problem.problem import Quantity, Task, make_task
from rayindex.problem.space import Point, Variable
from rayindex.report.panel import printable
from rayindex.runtime.evaluation import Evaluator
from rayindex.runtime.processes import cores_for_trial, usable_cores
from rayindex.runtime.run_folders import keeping_runs
from rayindex.runtime.seeds import Lane, new_seeds, trial_seed

MOST_LINES: Final = 200  # of one text; half from each end


def check(options: argparse.Namespace) -> int:
    """Unlike a trial, it runs everything, also after a violated constraint."""
    sought = [Sought.parse(each) for each in options.find]
    stated = read_problem_file(Path(options.problem), needs_objective=not sought)
    task = make_task(stated.problem)
    seeds = [each for each in options.at if task.seed_name and each.partition("=")[0].strip() == task.seed_name]
    point = _point(task, stated.settings.get("x0"), [each for each in options.at if each not in seeds])
    given = [
        f"{each.name} = {each.decode(at)} {each.unit}" + (" (off)" if is_off else "")
        for each, at, is_off in zip(task.space.variables, point.tolist(), task.space.is_off(point), strict=True)
    ]
    if task.seed_name:
        trial_seed.set(_seed(seeds, stated.settings.get("seed") or 0))
        given.append(f"{task.seed_name} = {trial_seed.get()}")
    _section("point", "\n".join(given))
    cores_for_trial.set(usable_cores())
    judge, answers = Judge(task, tolerance_in(stated.settings["options"])), dict[int, Any]()
    places = [*range(len(task.constraints), len(task.quantities)), *range(len(task.constraints))]
    if sought:
        return _find(task, point, Evaluator(task, (), judge.tolerance), dict(zip(options.find, sought, strict=True)))
    logs: dict[int, dict[str, str]] = {}
    for quantity in map(task.quantities.__getitem__, places):
        if quantity.run not in answers:
            answers[quantity.run], logs[quantity.run] = _run(
                task, quantity, point, Evaluator(task, (), judge.tolerance)
            )
    verdicts = [_verdict(judge, place, answers[task.quantities[place].run]) for place in places]
    failed = {task.quantities[at].run for at, (_, has_value) in zip(places, verdicts, strict=True) if not has_value}
    for run in sorted(failed):
        for title, text in logs[run].items():
            _section(title, text)
    _section("read", "\n".join(text for text, _ in verdicts))
    return 0 if all(has_value for _, has_value in verdicts) else 1


def _point(task: Task, x0: Any, pairs: list[str]) -> Point:
    space = task.space
    first = space.designs.read_points([] if x0 is None else x0, "x0")
    design = first[0] if len(first) else np.array(list(map(_middle, space.designs.variables)))
    values = space.values(space.at_last_level(design)) | read_values(pairs, space)
    return np.array(space.read_points(values, "--at")[0])


def _seed(pairs: list[str], run_seed: int) -> int:
    """The one that --at gives, or else that of a run's first trial."""
    if not pairs:
        return next(new_seeds(run_seed, Lane()))
    text = pairs[-1].partition("=")[2].strip()
    if not text.isdecimal():
        raise InputError(f"--at {pairs[-1]}: a seed is a whole number, with no sign")
    return int(text)


def _middle(variable: Variable) -> float:
    middle = math.sqrt(variable.low) * math.sqrt(variable.high) if variable.log else (variable.low + variable.high) / 2
    return min(max(math.floor(middle) if variable.integer else middle, variable.low), variable.high)


def _run(task: Task, quantity: Quantity, point: Point, evaluator: Evaluator) -> tuple[Any, dict[str, str]]:
    """With its logs by title, since the folder is gone when a value turns out to be missing."""
    source, logs = origin(quantity.function), {}
    with keeping_runs() as folder:
        answer = evaluator.run(quantity, point)
        command = command_of(quantity.function)
        if command is not None:
            for case, scratch, given in _folders(folder, command):
                _show_folder(case, scratch, command)
                logs[f"{case}files that {command.__name__} wrote"] = "\n".join(log_lines(scratch, given))
    if isinstance(answer, dict) and (_is_run(source) or quantity.run == task.quantities[-1].run):
        _section(f"values that {source.__name__} gave", "\n".join(_values(answer, task)))
    return answer, logs


def _find(task: Task, point: Point, evaluator: Evaluator, sought: dict[str, Sought]) -> int:
    """The run may give no value yet, so only what it has printed and written counts."""
    runs = {each.run: (each, command) for each in task.quantities if (command := command_of(each.function))}
    if not runs:
        raise InputError("--find looks in what a program prints or writes, and this file has no 'command'")
    taken = [*task.space.column("name").tolist(), *(task.formulas.texts if task.formulas else ())]
    missing, logs = set(sought), {}
    for quantity, command in runs.values():
        with keeping_runs() as folder:
            answer = evaluator.run(quantity, point)
            for case, scratch, given in _folders(folder, command):
                for text, number in sought.items():
                    if places := list(places_of(number, scratch, given, taken)):
                        _section(f"{case}{text} from {command.__name__}", "\n".join(places))
                        missing.discard(text)
                for title, name in (("output", OUTPUT), ("error output", ERRORS)):
                    with contextlib.suppress(OSError):
                        logs[f"{case}{title} of {command.__name__}"] = read_text(scratch / name)
                logs[f"{case}files that {command.__name__} wrote"] = "\n".join(log_lines(scratch, given))
        if isinstance(answer, Exception):
            logs[f"what became of {command.__name__}"] = str(answer).partition("\n")[0]
    if not missing:
        print("Put an entry under [outputs], or its keys into [objective] or a constraint.")
        return 0
    for title, text in logs.items():
        _section(title, text)
    absent = " or ".join(each for each in sought if each in missing)
    print(printable(f"No number of this run is {absent}, or rounds to it. If you saw it at another point, give --at."))
    return 1


def _is_run(source: Any) -> bool:
    return not isinstance(source, Simulator) or source.run is not None


def _folders(folder: Path, command: Command) -> Iterator[tuple[str, Path, list[str]]]:
    """Each case's, with its title and the files that the program did not write."""
    for scratch in sorted(folder.iterdir(), key=lambda each: (len(each.name), each)):
        case = f"{scratch.name.replace('-', ' ')}: " if scratch.name.startswith("case") else ""
        yield case, scratch, [COMMANDS, OUTPUT, ERRORS, *command.inputs.given_files(scratch)]


def _show_folder(case: str, scratch: Path, command: Command) -> None:
    for title, name in _texts(command):
        with contextlib.suppress(OSError):
            _section(case + title, read_text(scratch / name))
    files = sorted(each.relative_to(scratch).as_posix() for each in scratch.rglob("*") if not each.is_dir())
    own = (COMMANDS, OUTPUT, ERRORS)
    _section(f"{case}files in its folder", "\n".join(name for name in files if name not in own))


def _values(answer: dict[str, Any], task: Task) -> Iterator[str]:
    printed = answer if isinstance(answer, Printed) else Printed()
    for name, value in flattened(answer):
        yield f"{name} = {_shown(value)} {task.unit_of(name)}"
        yield from (f"    from {line}" for line in printed.line_of(name, name).splitlines())
        if name in printed.notices:
            yield f"    it {printed.notices[name]}"
    if printed.bare is not MISSING:
        yield f"with no name: {_shown(printed.bare)}"
        yield from (f"    from {line}" for line in printed.line_of(None, "").splitlines())
    if task.formulas:
        for name in task.formulas.outputs:
            if name in printed.reasons:
                yield f"{name} is missing: {printed.reasons[name]}"


def _shown(value: Any) -> str:
    """NumPy's numbers as plain ones."""
    return f"{value.tolist() if hasattr(value, 'tolist') else value!r:.200}"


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
    line = f"{title} = {_shown(pick(answer, quantity.key, quantity.name) if quantity.is_entry else values[0])}"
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
