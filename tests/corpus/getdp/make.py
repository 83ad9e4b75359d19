"""GetDP's standard output: rows of numbers without labels among its messages, and one formatted line."""

import shutil
from pathlib import Path

from making import Page, make, run

HERE = Path(__file__).resolve().parent


def case(s1: float, s2: float, v1: float, v2: float) -> Page:
    for name in ("wall.geo", "wall.pro"):
        shutil.copy(HERE / name, name)
    run("gmsh -2 -format msh22 wall.geo")
    numbers = f"-setnumber s1 {s1} -setnumber s2 {s2} -setnumber v1 {v1} -setnumber v2 {v2}"
    page = Page(run(f"getdp wall.pro -solve Steady -pos Show {numbers}"))
    current = (v1 - v2) / (0.4 / s1 + 0.6 / s2)
    rights = []
    for x in (0.05 + i / 10 for i in range(10)):
        rights.append((f"potential at x = {x:.2f}", -1, v1 - current * (min(x, 0.4) / s1 + max(x - 0.4, 0) / s2)))
    rights += [("field in the inner layer", -3, current / s1), ("field in the outer layer", -3, current / s2)]
    for name, resistance in [("inner layer", 0.4 / s1), ("outer layer", 0.6 / s2), ("wall", 0.4 / s1 + 0.6 / s2)]:
        rights.append((f"loss in the {name}", -1, current**2 * resistance))
    rows = page.every(r"^ *\d[-+\d.e ]+$")
    assert len(rows) == len(rights), page.text
    for line, (what, nth, right) in zip(rows, rights, strict=True):
        page.take(what, line, nth, right, abs(right) * 1e-11)
    page.take("total loss, in a sentence", page.find("Total loss"), 0, current * (v1 - v2))
    page.take("current, in a sentence", page.find("Total loss"), 1, current)
    return page


make(
    __file__,
    "GetDP 3.2.0",
    "The closed formula for two resistive layers in series, which linear elements reproduce exactly.",
    case,
    {"s1": 3.7, "s2": 0.52, "v1": 12.0, "v2": 1.5},
    {"s1": 0.0041, "s2": 0.019, "v1": -2300.0, "v2": 410.0},
)
