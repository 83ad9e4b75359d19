"""SWMM's report. J2 floods in both runs and J1 only in the second, so rows come and go."""

from pathlib import Path

from making import Page, fill, make
from swmm.toolkit import solver


def case(**inputs: float) -> Page:
    fill(__file__, "drain.inp", **inputs)
    solver.swmm_open("drain.inp", "drain.rpt", "drain.out")
    solver.swmm_start(True)
    while solver.swmm_step():
        pass
    yards = {name: solver.subcatch_get_stats(i) for i, name in enumerate(["North", "South"])}
    nodes = {name: solver.node_get_stats(i) for i, name in enumerate(["J1", "J2", "J3", "Out"])}
    links = {name: solver.link_get_stats(i) for i, name in enumerate(["C1", "C2", "C3"])}
    inverts = {"J1": inputs["top"], "J2": 9.2, "J3": 8.1, "Out": 7}
    runoff, routing = solver.system_get_runoff_totals(), solver.system_get_routing_totals()
    solver.swmm_end()
    solver.swmm_report()
    solver.swmm_close()

    page = Page(Path("drain.rpt").read_text())
    for label, depth in [("Total Precipitation", runoff.rainfall), ("Infiltration Loss", runoff.infil)]:
        page.take(f"{label} in mm", page.find("Runoff Quantity", label), 1, depth)
    page.take("Surface Runoff in mm", page.find("Surface Runoff"), 1, runoff.runoff)
    page.take("runoff continuity error", page.find("Runoff Quantity", "Continuity Error"), 0, runoff.pctError)
    volumes = {"Wet Weather Inflow": routing.wwInflow, "External Outflow": routing.outflow}
    for label, volume in (volumes | {"Flooding Loss": routing.flooding}).items():
        line = page.find("Flow Routing Continuity", label)
        page.take(f"{label} in hectare-m", line, 0, volume / 1e4, volume * 2e-8)
        page.take(f"{label} in 10^6 ltr", line, 1, volume / 1e3, volume * 2e-7)
    for name, yard in yards.items():
        line = page.find("Subcatchment Runoff Summary", rf"^  {name} ")
        page.take(f"precipitation on {name}", line, 0, yard.precip)
        page.take(f"runoff volume of {name}", line, -3, yard.runoff / 1e3)
        page.take(f"peak runoff of {name}", line, -2, yard.maxFlow)
    for name, node in nodes.items():
        line = page.find("Node Depth Summary", rf"^  {name} ")
        page.take(f"average depth of {name}", line, 0, node.avgDepth)
        page.take(f"maximum depth of {name}", line, 1, node.maxDepth)
        page.take(f"maximum HGL of {name}", line, 2, node.maxDepth + inverts[name])
        line = page.find("Node Inflow Summary", rf"^  {name} ")
        page.take(f"maximum lateral inflow of {name}", line, 0, node.maxLatFlow)
        page.take(f"maximum total inflow of {name}", line, 1, node.maxInflow)
        if node.volFlooded:
            line = page.find("Node Flooding Summary", rf"^  {name} ")
            page.take(f"hours flooded of {name}", line, 0, node.timeFlooded)
            page.take(f"maximum flood rate of {name}", line, 1, node.maxOverflow)
            page.take(f"flood volume of {name}", line, -2, node.volFlooded / 1e3, node.volFlooded * 2e-7)
    page.take("maximum flow at the outfall", page.find("Outfall Loading", "^  Out "), 2, nodes["Out"].maxInflow)
    for name, link in links.items():
        line = page.find("Link Flow Summary", rf"^  {name} ")
        page.take(f"maximum flow in {name}", line, 0, link.maxFlow)
        page.take(f"maximum velocity in {name}", line, -3, link.maxVeloc)
    return page


make(
    __file__,
    f"SWMM {solver.swmm_version_info()}",
    "The toolkit's statistics of subcatchments, nodes, links and the system, asked for before the run is closed.",
    case,
    {"early": 12, "peak": 38, "late": 7, "north": 3.1, "south": 4.4, "paved": 55, "top": 10.4, "throat": 0.35},
    {"early": 47, "peak": 135, "late": 61, "north": 14.5, "south": 9.2, "paved": 80, "top": 11.3, "throat": 0.45},
)
