"""All of a problem file's formulas and cases. They are data, so a journal can work them out again."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayindex.problem.formula import NoValue, evaluate, is_same, names_in, parse
from rayindex.problem.outputs import MISSING, entry, why_missing


def names_in_cases(cases: Sequence[Mapping[str, Any]]) -> list[str]:
    """Every case has the same ones."""
    return list(cases[0]) if cases else []


class NoOutput(NoValue):
    """It lacks one of the simulator's outputs."""


@dataclass(frozen=True)
class Formulas:
    texts: dict[str, str]  # by name and in order; those of the objectives and constraints come last
    whole: list[str]  # the names of those that give integers
    cases: list[dict[str, Any]]
    outputs: dict[str, str]  # how each is read
    inputs: list[str]  # the formulas and the cases' values that a simulator is given
    constraints: list[str]  # for each, the name of the formula or output that it takes, or ""
    objectives: list[str]

    @property
    def by_case(self) -> dict[str, list[Any]]:
        return {name: [each[name] for each in self.cases] for name in names_in_cases(self.cases)}

    def needs_no_run(self, name: str) -> bool:
        """Whether it is a formula that uses no output, not even through others."""
        on_outputs = set(self.outputs)
        for each, text in self.texts.items():
            if on_outputs.intersection(names_in(parse(text))):
                on_outputs.add(each)
        return name in self.texts and name not in on_outputs

    def work_out(self, variables: Mapping[str, Any], outputs: Mapping[str, Any]) -> dict[str, Any]:
        """Every name's value, or a `NoValue`. What differs from case to case is an array with a row for each."""
        values = {name: _operand(value) for name, value in variables.items()}
        values |= {name: np.array(list(map(_operand, each)))[:, None] for name, each in self.by_case.items()}
        values |= {name: self._output(name, outputs) for name in self.outputs}
        for name, text in self.texts.items():
            try:
                values[name] = evaluate(parse(text), values)
            except NoValue as error:
                is_own = not any(error is each for each in values.values())
                values[name] = NoValue(f"{text.strip():.200} {error}{_given(text, values)}") if is_own else error
        return values

    def plain(self, name: str, value: Any) -> Any:
        """A number, or a list with case after case."""
        array = np.asarray(value)
        numbers = array.ravel().tolist()
        if name in self.whole and abs(array).max() < 2**53:
            numbers = list(map(int, numbers))
        return numbers if array.ndim else numbers[0]

    def named(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """What a trial keeps of them."""
        found = {name: self.plain(name, values[name]) for name in self.texts if not isinstance(values[name], NoValue)}
        return self.by_case | found

    def changes_from(self, then: "Formulas") -> Iterator[str]:
        if then.cases != self.cases:
            yield f"the cases were {then.cases!s:.200}, and are now {self.cases!s:.200}"
        stated = {*then.objectives, *then.constraints, *self.objectives, *self.constraints}
        for name in then.texts | self.texts:
            if name in then.texts and name in self.texts and not is_same(then.texts[name], self.texts[name]):
                yield f"{name} was {then.texts[name]!r:.200}, and is now {self.texts[name]!r:.200}"
            elif (name in then.texts) != (name in self.texts) and name not in stated:
                yield f"the formula {name} is {'new' if name in self.texts else 'gone'}"
        for what in ("objectives", "constraints"):
            pairs = zip(
                *([each.texts.get(name, name) for name in getattr(each, what)] for each in (then, self)), strict=False
            )
            for old, new in pairs:
                if old and new and not is_same(old, new):
                    yield f"one of the {what} was {old!r:.200}, and is now {new!r:.200}"

    def _output(self, name: str, outputs: Mapping[str, Any]) -> Any:
        if (found := entry(outputs, name)) is MISSING:
            return NoOutput(f"there is no {name!r}: {why_missing(name, outputs)}")
        array = np.array(np.nan)
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            array = np.array(found, float).reshape((len(self.cases), -1) if self.cases else np.shape(found))
        if isinstance(found, str) or not (array.size and np.isfinite(array).all()):
            line = getattr(outputs, "lines", {}).get(name)
            place = f", in {line}" if line else ""
            return NoOutput(f"{name} is {found!r:.200}, which is not a finite number{place}")
        return array


def _operand(value: Any) -> Any:
    return np.float64(value) if isinstance(value, int | float) else value


def _given(text: str, values: Mapping[str, Any]) -> str:
    used = [name for name in names_in(parse(text)) if name in values and not isinstance(values[name], NoValue)]
    shown = (f"{name} = {np.squeeze(values[name]).tolist()!r:.60}" for name in used[:6])
    return f" for {', '.join(shown)}" if used else ""
