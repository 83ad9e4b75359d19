"""Lays out a snapshot. Names come from users, so everything is `Text` and nothing is markup."""

import bisect
import math
from typing import Final

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from rayindex.results.snapshot import Snapshot, WorkerState

BARS: Final = "▁▂▃▄▅▆▇█"
WIDEST: Final = 100
LABEL_WIDTH: Final = 9
FIXED_LINES: Final = 5  # the border, a blank line, the table's header, and one for the cursor


def printable(text: str) -> str:
    """Replace what a terminal would obey instead of showing."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def one_line(snapshot: Snapshot) -> str:
    budget = f"/{snapshot.max_trials}" if snapshot.max_trials else ""
    noun = "trial" if snapshot.trials == 1 and not budget else "trials"
    parts = [clock(snapshot.seconds), f"{snapshot.trials}{budget} {noun}"]
    if snapshot.levels:
        parts.append(f"cost {describe_cost(snapshot.cost, snapshot.max_cost, snapshot.levels)}")
    return printable("  ".join([*parts, f"best {snapshot.headline}", snapshot.message]).rstrip())


def panel(snapshot: Snapshot, width: int, height: int) -> RenderableType:
    width = min(width, WIDEST)
    room = max(width - LABEL_WIDTH - 4, 10)
    summary = Table.grid()
    summary.add_column(width=LABEL_WIDTH, style="dim")
    summary.add_column(width=room, no_wrap=True, overflow="ellipsis")
    outcomes = "   ".join(f"{name} {count:,}" for name, count in snapshot.outcomes.items())
    lines = [
        ("best", snapshot.headline, "bold"),
        ("at", snapshot.point, ""),
        ("descent", sparkline(snapshot.records, snapshot.trials, room), "cyan"),
        ("trials", _budget(snapshot, room), ""),
    ]
    if snapshot.levels:
        lines.append(("cost", describe_cost(snapshot.cost, snapshot.max_cost, snapshot.levels), ""))
    lines += [
        ("time", _time(snapshot), ""),
        ("ended as", outcomes, ""),
        ("stages", describe_stages(snapshot.stages), ""),
    ]
    for label, text, style in lines:
        summary.add_row(label, Text(printable(text), style))
    return Panel(
        Group(summary, Text(), _workers(snapshot, max(height - FIXED_LINES - len(lines), 2))),
        title=Text(printable(snapshot.title)),
        subtitle=Text(printable(snapshot.message)),
        title_align="left",
        subtitle_align="left",
        width=width,
    )


def describe_cost(cost: float, most: float | None, levels: dict[str, int]) -> str:
    counts = ", ".join(f"{count:,} at level {name}" for name, count in levels.items())
    return f"{cost:,.6g}{f' of {most:,.6g}' if most else ''} ({counts})"


def describe_stages(stages: dict[str, dict[str, int]]) -> str:
    """Each stage's trials, and in brackets its records; the busiest first."""
    busiest = sorted(stages.items(), key=lambda each: -each[1]["trials"])
    return "  ".join(f"{name} {counts['trials']:,} ({counts['records']:,})" for name, counts in busiest)


def sparkline(records: list[tuple[int, float]], trials: int, width: int) -> str:
    """The best value against the trial count, as the logarithm of its distance from the present best."""
    if not records:
        return ""
    counts = [count for count, _ in records]
    places = [bisect.bisect(counts, math.ceil(trials * (step + 1) / width)) - 1 for step in range(width)]
    gaps = [abs(records[place][1] / 2 - records[-1][1] / 2) if place >= 0 else None for place in places]
    logarithms = [math.log(gap) for gap in gaps if gap]
    low, high = min(logarithms, default=0.0), max(logarithms, default=0.0)

    def bar(gap: float | None) -> str:
        if not gap:
            return " " if gap is None else BARS[0]
        return BARS[1 + round((len(BARS) - 2) * ((math.log(gap) - low) / (high - low) if high > low else 1))]

    return "".join(map(bar, gaps))


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _budget(snapshot: Snapshot, room: int) -> str:
    if not snapshot.max_trials:
        return f"{snapshot.trials:,}"
    counts = f"{snapshot.trials:,} of {snapshot.max_trials:,}  "
    length = max(room - len(counts), 0)
    filled = min(length * snapshot.trials // snapshot.max_trials, length)
    return counts + "━" * filled + "┄" * (length - filled)


def _working_seconds(snapshot: Snapshot) -> float:
    """The time without Ray's start-up, which would skew the rates and the time left."""
    lives = [worker.busy_of for worker in snapshot.workers if not worker.restarts]
    return max(lives, default=0.0) or snapshot.seconds


def _time(snapshot: Snapshot) -> str:
    made = snapshot.trials - snapshot.inherited
    left = math.inf if snapshot.max_time is None else snapshot.max_time - snapshot.seconds
    if snapshot.max_trials and made:
        left = min(left, _working_seconds(snapshot) * (snapshot.max_trials - snapshot.trials) / made)
    if snapshot.max_cost and snapshot.cost and not snapshot.inherited:
        left = min(left, _working_seconds(snapshot) * (snapshot.max_cost / snapshot.cost - 1))
    is_known = left < math.inf and not snapshot.message
    return f"{clock(snapshot.seconds)} gone" + (f", about {clock(max(left, 0))} left" if is_known else "")


def _workers(snapshot: Snapshot, lines: int) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim", expand=True)
    for name in ("worker", "node", "state", "trials", "rate", "busy", "inbox", "restarts"):
        is_text = name in ("node", "state")
        table.add_column(name, justify="left" if is_text else "right", no_wrap=True, max_width=16)
    workers = list(enumerate(snapshot.workers))
    if len(workers) > lines:
        # There is no room for all: those in trouble come first, and the rest share a line.
        workers.sort(key=lambda each: (each[1].phase in ("running", "done"), -each[1].restarts))
        workers, rest = sorted(workers[: lines - 1], key=lambda each: each[0]), workers[lines - 1 :]
    else:
        rest = []
    seconds = _working_seconds(snapshot)
    for number, worker in workers:
        table.add_row(*_cells(str(number), [worker], seconds))
    if rest:
        table.add_row(*_cells(f"+{len(rest)}", [worker for _, worker in rest], seconds), style="dim")
    return table


def _cells(label: str, workers: list[WorkerState], seconds: float) -> list[Text]:
    nodes, phases = {each.node for each in workers}, {each.phase for each in workers}
    trials = sum(each.trials for each in workers)
    made = trials - sum(each.inherited for each in workers)
    busy, of = sum(each.busy_seconds or 0 for each in workers), sum(each.busy_of for each in workers)
    inboxes = [each.inbox for each in workers if each.inbox is not None]
    cells = [
        label,
        nodes.pop() if len(nodes) == 1 else f"{len(nodes)} nodes",
        phases.pop() if len(phases) == 1 else "mixed",
        f"{trials:,}",
        _rate(made / seconds) if made and seconds > 0 else "-",
        f"{min(busy / of, 1):.0%}" if of > 0 else "-",
        str(sum(inboxes)) if inboxes else "-",
        str(sum(each.restarts for each in workers)),
    ]
    return [Text(printable(cell)) for cell in cells]


def _rate(per_second: float) -> str:
    for unit, seconds in (("s", 1), ("min", 60), ("h", 3600)):
        rate = per_second * seconds
        if rate >= 1:
            return f"{rate:,.0f}/{unit}" if rate >= 10 else f"{rate:.1f}/{unit}"
    return f"{per_second * 86400:.1f}/day"
