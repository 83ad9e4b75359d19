"""A [strategy] table as Python: the very calls that reading the table makes."""

import keyword
from pathlib import PurePosixPath
from typing import Any

from rayindex import stages


def as_python(table: dict[str, Any]) -> str:
    imports = {"rayindex"}

    def keywords(stated: dict[str, Any], *others: str) -> str:
        own = ((key, _function if key == "when" else _literal) for key in stated if key not in others)
        return "".join(f", {key}={source(stated[key], imports)}" for key, source in own)

    calls = ["rayindex.Strategy.default()" if table["base"] == "auto" else "rayindex.Strategy()"]
    calls += [f".without({name!r})" for name in table.get("without", ())]
    calls += [f".disconnect({first!r}, {second!r})" for first, second in table.get("without_edges", ())]
    calls += [f".change({each['stage']!r}{keywords(each, 'stage')})" for each in table.get("changes", ())]
    calls += [f".add({_function(each['use'], imports)}{keywords(each, 'use')})" for each in table.get("stages", ())]
    calls += [
        f".connect({each['after']!r}, {each['stage']!r}{keywords(each, 'after', 'stage')})"
        for each in table.get("edges", ())
    ]
    lines = [
        *(f"import {name}" for name in sorted(imports)),
        "",
        "strategy = (",
        *(f"    {each}" for each in calls),
        ")",
    ]
    return "\n".join(lines) + "\n"


def _function(reference: str, imports: set[str]) -> str:
    if reference in stages.__all__:
        return f"rayindex.stages.{reference}"
    file, _, function = reference.rpartition(":")
    parts = PurePosixPath(file).with_suffix("").parts
    if all(each.isidentifier() and not keyword.iskeyword(each) for each in (*parts, function)):
        imports.add(".".join(parts))
        return ".".join([*parts, function])
    imports.add("runpy")
    return f"runpy.run_path({file!r})[{function!r}]"


def _literal(value: Any, imports: set[str]) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_literal(each, imports)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(_literal(each, imports) for each in value)}]"
    imports.update({"datetime"} & {type(value).__module__})
    return f'float("{value}")' if repr(value) in ("inf", "-inf", "nan") else repr(value)
