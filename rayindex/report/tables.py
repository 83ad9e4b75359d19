"""Prints measurements as a table, and as JSON."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rayindex.report.panel import printable
from rayindex.report.summary import as_json


def publish(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], data: object, json_path: str | None
) -> None:
    """A `json_path` of "-" means standard output, in place of the table."""
    if json_path == "-":
        print(as_json(data))
        return
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    for place, name in enumerate(header):
        table.add_column(name, justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console().print(Text(printable(title)), table)
    if json_path:
        Path(json_path).write_text(as_json(data) + "\n", "utf-8")
