"""Octave's own display of matrices, scalars and complex values, and a printf table."""

import re

import numpy as np
from making import NUMBER, Page, fill, make, rounding, run


def case(springs: list[float], mass: float, force: float, damping: float) -> Page:
    fill(__file__, "chain.m", springs=springs, mass=mass, force=force, damping=damping)
    page = Page(run("octave --no-gui --quiet --norc --no-history chain.m"))
    k1, k2, k3 = springs
    stiffness = np.array([[k1 + k2, -k2, 0], [-k2, k2 + k3, -k3], [0, -k3, k3]])
    soft = np.cumsum(1 / np.array(springs))
    for name, matrix in [("K", stiffness), ("flexibility", np.minimum.outer(soft, soft))]:
        top = page.find(f"^{name} =", r"\*")
        factor = float(re.findall(NUMBER, page.lines[top])[0])
        for (i, j), right in np.ndenumerate(matrix):
            match = list(re.finditer(NUMBER, page.lines[top + 2 + i]))[j]
            read, slack = float(match[0]) * factor, rounding(match[0]) * factor
            if right:
                page.put(f"{name}({i + 1},{j + 1}), under a common factor", top + 2 + i, match, right, read, slack)
    for i in range(3):
        page.take(f"u({i + 1})", page.find("^u =") + 2 + i, 0, force * soft[i])
    page.take("energy", page.find("^energy ="), 0, force**2 * soft[2] / 2)
    page.take("tip", page.find("^tip ="), 0, force * soft[2])
    moduli = [("impedance", page.find("^impedance ="), np.hypot(damping, mass * 40 - k1 / 40))]
    for i, omega in enumerate(np.sqrt(np.linalg.eigvalsh(stiffness / mass)), 1):
        columns = {"omega": omega, "frequency": omega / (2 * np.pi), "period": 2 * np.pi / omega}
        for nth, (name, right) in enumerate(columns.items(), 1):
            page.take(f"{name} of mode {i}", page.find("mode") + i, nth, right)
        moduli.append((f"pole {i}", page.find("^poles =") + 1 + i, omega))
    for name, line, right in moduli:
        match = next(re.finditer(rf"({NUMBER}) [-+] +({NUMBER})i", page.lines[line]))
        read, slack = np.hypot(float(match[1]), float(match[2])), np.hypot(rounding(match[1]), rounding(match[2]))
        page.put(f"modulus of {name}", line, match, right, read, slack)
    for top in page.every("Column"):
        columns = [int(number) for number in re.findall(r"\d+", page.lines[top])]
        for nth, j in enumerate(range(columns[0], columns[-1] + 1)):
            page.take(f"sweep({j})", top + 2, nth, force / (k1 - mass * (2 * j) ** 2))
    return page


make(
    __file__,
    "GNU Octave 7.3.0",
    "Closed formulas for a chain of springs, and NumPy's eigenvalues.",
    case,
    {"springs": [1520.5, 830.25, 2210.75], "mass": 1.7, "force": 42.0, "damping": 3.4},
    {"springs": [48211.5, 91377.3, 26054.1], "mass": 112.0, "force": -7350.0, "damping": 260.5},
)
