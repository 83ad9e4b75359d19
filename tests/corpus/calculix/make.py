"""CalculiX's .dat file: the same four tables after each of four increments."""

from pathlib import Path

from making import Page, fill, make, run


def case(young: float, poisson: float, pull: float) -> Page:
    fill(__file__, "bar.inp", young=young, poisson=poisson, pull=pull)
    run("ccx bar")
    page = Page(Path("bar.dat").read_text())
    for k, top in enumerate(page.every("displacements"), 1):
        along = 1 + pull * k / 4 / 10
        strain = (along**2 - 1) / 2
        across = (1 - 2 * poisson * strain) ** 0.5
        when = f"in increment {k}"
        for node, y, z in [(2, 0, 0), (3, 2, 0), (6, 0, 3), (7, 2, 3)]:
            line = page.find(rf"^ +{node} ", after=top)
            for nth, right in enumerate([10 * (along - 1), y * (across - 1), z * (across - 1)], 1):
                if right:
                    page.take(f"v{'xyz'[nth - 1]} of node {node} {when}", line, nth, right)
        page.take(f"total fx {when}", page.find("total force", r"\d", after=top), 0, -6 * along * young * strain)
        for point in (1, 8):
            line = page.find("stresses", rf"^ +1 +{point} ", after=top)
            page.take(f"sxx at point {point} {when}", line, 2, along * young * strain / across**2)
            line = page.find("strains", rf"^ +1 +{point} ", after=top)
            page.take(f"exx at point {point} {when}", line, 2, strain)
            page.take(f"ezz at point {point} {when}", line, 4, -poisson * strain)
    return page


make(
    __file__,
    "CalculiX 2.20",
    "The closed formulas for a Saint Venant-Kirchhoff bar in uniaxial stress.",
    case,
    {"young": 210000.0, "poisson": 0.3, "pull": 0.137},
    {"young": 6900.0, "poisson": 0.22, "pull": -0.6137},
)
