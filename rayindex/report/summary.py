"""A result as JSON, or as a few lines for a person."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rayindex.model.history import History
from rayindex.report.panel import printable


def plain(value: Any) -> Any:
    """Turn a result into what strict JSON holds; NaN and infinity become null."""
    if isinstance(value, History):
        return value.as_rows()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)


def as_text(result: Mapping[str, Any]) -> str:
    lines = [result["message"]]
    if result["feasible"]:
        lines.append(f"fun     {result['fun']:.12g}")
    if not np.isnan(result["x"]).any():
        lines.append("x       " + ", ".join(f"{value:.12g}" for value in result["x"]))
    lines.append(
        f"trials  {result['ntrials']} ({result['nfev']} reached the objective, {result['nfailed']} failed)"
    )
    return "\n".join(map(printable, lines))
