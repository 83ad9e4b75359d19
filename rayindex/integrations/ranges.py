"""Another library's parameter as one of our variables. A stepped or categorical one is searched by number."""

from dataclasses import dataclass
from typing import Any

from rayindex.problem.space import is_ordered


@dataclass(frozen=True)
class Range:
    """Another library's numeric parameter, as one of our variables."""

    low: float = 0
    high: float = 0
    step: float | None = None
    log: bool = False
    is_integer: bool = False
    choices: list[Any] | None = None

    @property
    def _step(self) -> float | None:
        return None if self.is_integer and self.step == 1 else self.step

    @property
    def _kind(self) -> type:
        """Of the choices' numbers. As text, they show the search that the choices have no order."""
        return int if is_ordered(self.choices or ()) else str

    @property
    def _origin(self) -> float:
        """From which the steps are counted."""
        return 0 if self.log else self.low

    def variable(self) -> dict[str, Any]:
        if self.choices is not None:
            return {"choices": list(map(self._kind, range(len(self.choices))))}
        if self._step is None:
            return {
                "low": self.low,
                "high": self.high,
                "log": self.log,
                "type": "int" if self.is_integer else "float",
            }
        if self.log:
            # Multiples of the step, spread as the logarithm spreads them.
            low, high = (round(each / self._step, 9) for each in (self.low, self.high))  # 0.3 / 0.1 is below 3
            return {"low": low, "high": high, "log": True, "type": "int"}
        return {"low": 0, "high": self.number_of(self.high), "type": "int"}

    def value_of(self, number: Any) -> Any:
        if self.choices is not None:
            return self.choices[int(number)]
        return number if self._step is None else min(self._origin + number * self._step, self.high)

    def number_of(self, value: Any) -> Any:
        if self.choices is not None:
            return self._kind(self.choices.index(value))
        return value if self._step is None else round((value - self._origin) / self._step)
