"""xtb's standard output for a single point: orbitals, charges, a dipole and boxed summaries."""

import json
from pathlib import Path

from making import Page, fill, make, run


def case(**inputs: float) -> Page:
    fill(__file__, "water.xyz", **inputs)
    page = Page(run("xtb water.xyz --json"))
    results = json.loads(Path("xtbout.json").read_text())
    energy, gap = results["total energy"], results["HOMO-LUMO gap/eV"]
    page.take("total energy, in the summary", page.find(":: total energy"), 0, energy, 5e-9)
    page.take("gap, in the summary", page.find(":: HOMO-LUMO gap"), 0, gap, 5e-9)
    page.take("total energy, in the last box", page.find("TOTAL ENERGY"), 0, energy, 5e-9)
    page.take("gap, in the last box", page.find("HOMO-LUMO GAP"), 0, gap, 5e-9)
    page.take("gap, under the orbitals", page.find("HL-Gap"), 1, gap, 5e-9)
    last = page.find("convergence criteria satisfied") - 2
    page.take("electronic energy in the last iteration", last, 1, results["electronic energy"], 5e-9)
    for i, level in enumerate(results["orbital energies/eV"][:6], 1):
        line = page.find("Orbital Energies and Occupations", rf"^ +{i} ")
        page.take(f"energy of orbital {i} in eV", line, -1, level, 5e-9)
        page.take(f"energy of orbital {i} in Eh", line, -2, level / 27.21138505, 1e-8)
    for i, charge in enumerate(results["partial charges"], 1):
        page.take(f"charge of atom {i}", page.find("covCN") + i, 3, charge, 5e-9)
    for nth, moment in enumerate(results["dipole"]):
        page.take(f"dipole along {'xyz'[nth]}", page.find("molecular dipole", "full:"), nth, moment, 5e-9)
    return page


make(
    __file__,
    "xtb 6.5.1",
    "The xtbout.json of the same run, which has eight decimals.",
    case,
    {"bond": 0.94, "x": -0.27, "y": 0.91},
    {"bond": -1.32, "x": 0.55, "y": -1.14},
)
