"""A run at one moment, as the monitor shows it."""

from dataclasses import dataclass, field


@dataclass
class WorkerState:
    """What only a driver knows of a worker. None is shown as unknown."""

    node: str = ""
    phase: str = "running"
    busy_seconds: float | None = None
    busy_of: float = 0.0  # seconds since it started
    inbox: int | None = None
    restarts: int = 0
    trials: int = 0
    inherited: int = 0  # of those, from earlier runs


@dataclass(frozen=True)
class Snapshot:
    title: str
    message: str  # empty while the run goes on
    headline: str  # the best value, or what stands in for it
    point: str
    records: list[tuple[int, float]]
    trials: int
    inherited: int
    max_trials: int | None
    seconds: float
    max_time: float | None
    outcomes: dict[str, int]  # how the trials split over feasible, each constraint, and failed
    workers: list[WorkerState] = field(default_factory=list)
    stages: dict[str, dict[str, int]] = field(default_factory=dict)  # the trials and records of each
    levels: dict[str, int] = field(default_factory=dict)  # with `fidelity`, the trials at each
    cost: float = 0.0
    max_cost: float | None = None
