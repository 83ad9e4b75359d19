"""The spellings of a problem file's keys."""

from typing import Any, Final

from rayindex.problem.errors import InputError

SYNONYMS: Final = {
    "maximise": "maximize",
    "objectives": "objective",
    "constraint": "constraints",
    "commands": "command",
    "template": "templates",
    "delimiter": "delimiters",
    "output": "outputs",
    "case": "cases",
    "units": "unit",
}


def folded(table: Any) -> Any:
    """Our own keys, unlike the user's names, may be in any letter case."""
    if not isinstance(table, dict):
        return table
    plain_table = {}
    for key, value in table.items():
        plain = key.strip().lower().replace("-", "_")
        if SYNONYMS.get(plain, plain) in plain_table:
            raise InputError(f"the key {key!r} is given twice")
        plain_table[SYNONYMS.get(plain, plain)] = (
            value.lower() if plain in ("type", "method", "engine", "row", "loss") and isinstance(value, str) else value
        )
    return plain_table
