"""EPANET's report: nodes and links, most of them named by numbers, at four times."""

from pathlib import Path

from epanet import toolkit as en
from making import Page, fill, make

NODE = {"demand": en.DEMAND, "head": en.HEAD, "pressure": en.PRESSURE}
LINK = {"flow": en.FLOW, "velocity": en.VELOCITY}


def case(**inputs: float) -> Page:
    fill(__file__, "loop.inp", **inputs)
    project = en.createproject()
    en.open(project, "loop.inp", "loop.rpt", "loop.out")
    en.openH(project)
    en.initH(project, en.SAVE)
    rights = []
    while True:
        hour, rest = divmod(en.runH(project), 3600)
        for kind, columns, name, value in [
            ("Node", NODE, en.getnodeid, en.getnodevalue),
            ("Link", LINK, en.getlinkid, en.getlinkvalue),
        ]:
            for i in range(1, 7) if hour != 2 and not rest else []:
                for nth, (column, code) in enumerate(columns.items()):
                    rights.append((hour, kind, name(project, i), nth, column, value(project, i, code)))
        if not en.nextH(project):
            break
    en.closeH(project)
    en.saveH(project)
    en.report(project)
    en.close(project)

    page = Page(Path("loop.rpt").read_text())
    for hour, kind, label, nth, column, right in rights:
        line = page.find(f"{kind} Results at {hour}:00", rf"^  {label} ")
        page.take(f"{column} of {kind.lower()} {label} at {hour}:00", line, nth + label.isdigit(), right, 1e-4)
    return page


make(
    __file__,
    f"EPANET {en.getversion() // 10000}.{en.getversion() // 100 % 100}.{en.getversion() % 100}",
    "The toolkit's node and link values, asked for after each hydraulic step.",
    case,
    {"d1": 4.2, "d2": 6.5, "d3": 3.1, "d4": 2.4, "hill": 21, "head": 118, "level": 3, "main": 300},
    {"d1": 31, "d2": 22.5, "d3": 14.8, "d4": 47, "hill": 33, "head": 72, "level": 14, "main": 200},
)
