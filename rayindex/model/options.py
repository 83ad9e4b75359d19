"""What `options` may hold, for each method."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from rayindex.model.errors import Checked

Reliability = Annotated[float, Field(gt=1)]


class Options(Checked):
    equality_tolerance: PositiveFloat = 1e-6
    message_interval: NonNegativeFloat = 0.02
    start_timeout: PositiveFloat | None = None


class IndexOptions(Options):
    r: Reliability | list[Reliability] | None = None
    eps: Annotated[float, Field(ge=0, lt=1)] | None = None
    density: Annotated[int, Field(ge=2, le=52)] | None = None
    reserves: NonNegativeFloat | list[NonNegativeFloat] = 0.0
    evolvents: Literal["rotated", "single"] = "rotated"
    blocks: Literal["interpolated", "published"] = "interpolated"


OPTIONS: dict[str, type[Options]] = {"auto": IndexOptions, "index": IndexOptions}
