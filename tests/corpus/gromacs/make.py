"""GROMACS's md.log, where names stand above their values, and the .xvg of the same run (in ../gromacs-xvg)."""

from itertools import product
from pathlib import Path
from typing import Any

import pyedr
from making import Page, fill, make, run

TERMS = ["Bond", "LJ (SR)", "Potential", "Kinetic En.", "Total Energy", "Temperature", "Pressure"]
A = {"well": 0.8, "bond": 0.21, "heat": 110, "pitch": 0.62}
B = {"well": 2.9, "bond": 0.27, "heat": 1450, "pitch": 0.51}


def simulate(pitch: float, **inputs: float) -> dict[str, Any]:
    fill(__file__, "chains.top", **inputs)
    fill(__file__, "chains.mdp", **inputs)
    rows = []
    for n, (*cell, bead) in enumerate(product(range(4), range(4), range(4), range(2))):
        place = "".join(f"{pitch * i + 0.13 * bead:8.3f}" for i in cell)
        rows.append(f"{n // 2 + 1:5}DUO     B{bead + 1}{n + 1:5}{place}")
    Path("chains.gro").write_text("\n".join(["Pairs of beads", "128", *rows, f"{4 * pitch} " * 3, ""]))
    run("gmx -quiet grompp -f chains.mdp -c chains.gro -p chains.top -o md.tpr")
    run("gmx -quiet mdrun -deffnm md -nt 1 -pin off")
    return pyedr.edr_to_dict("md.edr")


def log(**inputs: float) -> Page:
    energies = simulate(**inputs)
    page = Page(Path("md.log").read_text())
    *steps, averages = page.every(r"Energies \(kJ/mol\)")
    for term in TERMS:
        rights = {f"at step {50 * k}": (top, energies[term][k]) for k, top in enumerate(steps)}
        for when, (top, right) in (rights | {"on average": (averages, energies[term].mean())}).items():
            line = next(i for i in range(top + 1, top + 6) if term in page.lines[i])
            page.take(f"{term} {when}", line + 1, page.lines[line].index(term) // 15, right, abs(right) * 2e-7)
    return page


def xvg(**inputs: float) -> Page:
    energies = simulate(**inputs)
    run("gmx -quiet energy -f md.edr -o energy.xvg", "Bond\nLJ\nPotential\nKinetic\nTotal\nTemperature\nPressure\n0\n")
    page = Page(Path("energy.xvg").read_text())
    for k, line in enumerate(page.every(r"^ +\d")):
        for nth, term in enumerate(TERMS, 1):
            page.take(f"{term} at {k / 10} ps", line, nth, energies[term][k])
    return page


SOURCE = "The binary .edr file of the same run, read with pyedr."

if __name__ == "__main__":
    make(__file__, "GROMACS 2022.5", SOURCE, log, A, B)
