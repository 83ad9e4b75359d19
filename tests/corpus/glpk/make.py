"""glpsol's solution report: blank cells that move between the runs, and long names on lines of their own."""

import re
from pathlib import Path

from making import NUMBER, Page, fill, make, run

NAMES = {
    "i": ["wood", "labour", "varnishing_booth_hours", "sets", "contract"],
    "j": ["chairs", "tables", "stools", "shelves_of_oak_veneer", "overtime", "trade"],
}


def case(**inputs: float) -> Page:
    fill(__file__, "shop.lp", **inputs)
    run("glpsol --lp shop.lp -o report.txt -w raw.txt")
    page = Page(Path("report.txt").read_text())
    for kind, *fields in (line.split() for line in Path("raw.txt").read_text().splitlines()):
        if kind == "s":
            page.take("objective", page.find("^Objective"), 0, float(fields[-1]))
        if kind in NAMES:
            name = NAMES[kind][int(fields[0]) - 1]
            line = page.find(rf"^ +\d+ {name}\b") + (len(name) > 12)
            cells = {match.end(): nth for nth, match in enumerate(re.finditer(NUMBER, page.lines[line]))}
            page.take(f"activity of {name}", line, cells[36], float(fields[2]))
            if 78 in cells:
                page.take(f"marginal of {name}", line, cells[78], float(fields[3]))
            if name in ("wood", "labour", "overtime"):
                page.take(f"upper bound of {name}", line, cells[64], inputs[name])
    return page


make(
    __file__,
    "GLPK 5.0",
    "The raw solution file of the same run (-w, 15 digits), and the deck for the bounds.",
    case,
    {"chair": 31, "table": 74, "shelf": 28, "wood": 210, "labour": 160, "booth": 95, "contract": 9, "overtime": 12},
    {
        "chair": 95,
        "table": 410,
        "shelf": 390,
        "wood": 9400,
        "labour": 7300,
        "booth": 2150,
        "contract": 310,
        "overtime": 450,
    },
)
