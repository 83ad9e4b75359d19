"""A run with formulas round it: they give it inputs, it runs once for each case, and they take its outputs."""

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from rayindex.files.running.commands import Command
from rayindex.files.running.functions import PythonFunction
from rayindex.problem.calling import origin
from rayindex.problem.errors import TrialFailed
from rayindex.problem.formula import NoValue
from rayindex.problem.formulas import Formulas
from rayindex.problem.outputs import MISSING, Printed, flattened, pick, why_missing
from rayindex.runtime.processes import cores_for_command, cores_for_trial
from rayindex.runtime.seeds import trial_seed
from rayindex.system import system


@dataclass(frozen=True, eq=False)
class Simulator:
    run: Command | PythonFunction | None  # None for formulas alone
    formulas: Formulas
    inputs: Sequence[str] = ()  # the formulas and the cases' values that this run is given
    is_main: bool = False  # whether it is the one with the cases and the outputs
    keys: tuple[tuple[str, str | None], ...] = ()  # of a function: each output's name and key
    parallel: int | None = None
    seed_name: str = ""

    @property
    def __name__(self) -> str:
        return "the formulas" if self.run is None else self.run.__name__

    @property
    def rounds_points(self) -> bool:
        return isinstance(self.run, Command) and self.run.rounds_points

    @property
    def identity(self) -> MappingProxyType[str, Any]:
        """The formulas and the cases are in a journal's header."""
        own = {} if self.run is None else dict(self.run.identity)
        return MappingProxyType(own | ({"the keys of the outputs": repr(self.keys)} if self.keys else {}))

    def __call__(self, variables: dict[str, Any]) -> Printed:
        formulas, answer = self.formulas, Printed()
        values = formulas.work_out(variables, {})
        if self.run is not None:
            cases = formulas.cases if self.is_main else []
            seed = {self.seed_name: trial_seed.get()} if self.seed_name else {}
            given = [variables | seed | self._inputs(values, case) for case in range(len(cases) or 1)]
            answer = _joined(self._run_cases(given), self._titles) if cases else self._run_one(given[0])
            values = formulas.work_out(variables, answer) if self.is_main else values
        # A program may echo its seed, which is no output to be averaged or modelled.
        for name in [each for each in answer if self.seed_name and str(each).casefold() == self.seed_name.casefold()]:
            del answer[name]
        for name in formulas.texts:
            if isinstance(values[name], NoValue):
                answer.pop(name, None)
                answer.reasons[name] = str(values[name])
        answer.update(formulas.named(values))
        return answer

    @property
    def _titles(self) -> list[str]:
        described = (", ".join(f"{name} = {value}" for name, value in each.items()) for each in self.formulas.cases)
        return [f"case {number} ({text:.100})" for number, text in enumerate(described, 1)]

    def _inputs(self, values: Mapping[str, Any], case: int) -> dict[str, Any]:
        given = {}
        for name in self.inputs:
            if isinstance(value := values[name], NoValue):
                raise TrialFailed(f"was not run, since {name} has no value: {value}")
            if name in self.formulas.texts:
                given[name] = self.formulas.plain(name, value[case, 0] if np.ndim(value) else value)
            else:
                given[name] = self.formulas.cases[case][name]
        return given

    def _run_one(self, given: dict[str, Any]) -> Printed:
        assert self.run is not None
        if isinstance(returned := self.run(given), Printed):
            return returned
        answer = Printed()
        if isinstance(returned, Mapping):
            answer.update(returned)
        else:
            answer.bare = np.nan if returned is None else returned
        is_bare = len(self.keys) == 1 and not isinstance(returned, Mapping)
        for name, key in self.keys:
            if (value := pick(returned, key or (None if is_bare else name), name)) is MISSING:
                answer.reasons[name] = f"it gave no {key or name!r}; {why_missing(key or name, answer)}"
                answer.pop(name, None)
            else:
                answer[name] = value
        return answer

    def _run_cases(self, given: list[dict[str, Any]]) -> list[Printed]:
        """Commands run side by side, and the first that fails ends the others."""
        if not isinstance(command := self.run, Command):
            return list(map(self._run_one, given))
        stop = threading.Event()
        at_once = min(self.parallel or cores_for_trial.get(), len(given))

        def run(number: int) -> Printed:
            if cores := cores_for_command.get():
                cores_for_command.set(max(cores // at_once, 1))
            try:
                return command(given[number], f"case-{number + 1}", stop)
            except TrialFailed as failure:
                raise TrialFailed(f"in {self._titles[number]} {failure}") from None

        with ThreadPoolExecutor(at_once) as pool:
            try:
                runs = [pool.submit(copy_context().run, run, number) for number in range(len(given))]
                while True:
                    done, left = wait(runs, min(system.LONGEST_WAIT, threading.TIMEOUT_MAX), FIRST_EXCEPTION)
                    if not left or any(each.exception() for each in done):
                        break
                return [each.result() for each in runs if each in done]
            finally:
                stop.set()


def _joined(answers: list[Printed], titles: list[str]) -> Printed:
    """Each name's values, case after case."""
    joined, by_case = Printed(), [dict(flattened(each)) for each in answers]
    names = dict.fromkeys(name for each in (*by_case, *(each.reasons for each in answers)) for name in each)
    for name in names:
        parts: list[list[float]] = []
        for title, answer, values in zip(titles, answers, by_case, strict=True):
            line = answer.line_of(name, name)
            if name not in values:
                joined.reasons[name] = f"in {title}, {why_missing(name, answer)}"
            elif (part := _numbers(values[name])) is None:
                place = f", in {line}" if line else ""
                joined.reasons[name] = f"in {title}, it is {values[name]!r:.100}{place}"
            elif parts and len(part) != len(parts[0]):
                joined.reasons[name] = f"it has {len(parts[0])} values in {titles[0]}, and {len(part)} in {title}"
            else:
                parts.append(part)
                joined.lines[name] = "\n".join(filter(None, [joined.lines.get(name), line and f"{title}, {line}"]))
                continue
            joined.last_words = joined.last_words or answer.last_words
            break
        else:
            joined[name] = [number for part in parts for number in part]
    bare = [_numbers(each.bare) for each in answers]
    joined.bare = MISSING if None in bare else [number for part in bare for number in part or ()]
    if joined.bare is not MISSING and (line := answers[0].lines.get("", "")):
        joined.lines[""] = f"{titles[0]}, {line}"
    for title, answer in zip(titles, answers, strict=True):
        joined.counts |= {f"{name} in {title}": count for name, count in answer.counts.items()}
        joined.occurrences |= {f"{name} in {title}": count for name, count in answer.occurrences.items()}
        joined.layouts |= {f"{name} in {title}": layout for name, layout in answer.layouts.items()}
        joined.notices |= answer.notices
    return joined


def _numbers(value: Any) -> list[float] | None:
    """If they are all finite."""
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array.ravel().tolist() if array.dtype.kind in "iuf" and np.isfinite(array).all() else None


def command_of(function: Any) -> Command | None:
    """The one that gives a quantity, if one does."""
    source = origin(function)
    run = source.run if isinstance(source, Simulator) else source
    return run if isinstance(run, Command) else None
