"""What `options` may hold, for each method."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from rayindex.problem.errors import Checked

Reliability = Annotated[float, Field(gt=1)]


class Options(Checked):
    equality_tolerance: PositiveFloat = 1e-6
    message_interval: NonNegativeFloat | None = None
    start_timeout: PositiveFloat | None = None
    check_journal: bool = True
    check_layouts: bool = True
    first_failures: PositiveInt | None = None
    failure_streak: NonNegativeInt = 10
    keep_megabytes: PositiveFloat = 50.0


def tolerance_in(stated: Mapping[str, Any] | None) -> float:
    """An equality's, in options as a file or a journal states them."""
    tolerance: float = (stated or {}).get("equality_tolerance", Options().equality_tolerance)
    return tolerance


class IndexOptions(Options):
    r: Reliability | list[Reliability] | None = None
    eps: Annotated[float, Field(ge=0, lt=1)] | None = None
    density: Annotated[int, Field(ge=2, le=52)] | None = None
    reserves: NonNegativeFloat | list[NonNegativeFloat] = 0.0
    evolvents: Literal["rotated", "single", "shifted"] = "rotated"
    blocks: Literal["interpolated", "published"] = "interpolated"
    mu: Literal["neighbours", "all_pairs"] = "neighbours"


class BisectionOptions(Options):
    r: Reliability = 3.0
    eps: Annotated[float, Field(gt=0, lt=1)] | None = None
    basins: PositiveInt = 10
    basin_radius: PositiveFloat = 0.1
    scheme: Literal["list", "domain"] = "list"


class DiagonalOptions(Options):
    r: Reliability = 2.0
    eps: PositiveFloat | None = None
    level: float | None = None
    points: Annotated[int, Field(ge=3, le=100)] = 4
    small: PositiveFloat = 0.1


OPTIONS: dict[str, type[Options]] = {
    "auto": IndexOptions,
    "index": IndexOptions,
    "bisection": BisectionOptions,
    "diagonal": DiagonalOptions,
}
