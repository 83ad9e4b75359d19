"""rayindex problems"""

import argparse

from rich.console import Console
from rich.table import Table
from rich.text import Text

from rayindex.problems import registry


def problems(_: argparse.Namespace) -> int:
    table = Table(box=None, pad_edge=False)
    table.add_column("name", no_wrap=True)
    table.add_column("what it is, and its parameters with their defaults")
    for name in registry.names():
        parameters = " ".join(
            key if field.is_required() else f"{key}={field.default}"
            for key, field in registry.parameters_of(name).model_fields.items()
        )
        lines = [Text(registry.summary_of(name)), Text(parameters, "cyan")]
        table.add_row(Text(name, "bold"), Text("\n").join(line for line in lines if line))
    Console().print(table)
    return 0
