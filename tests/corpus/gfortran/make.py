"""A Fortran program's output: list-directed reals and complex values, D exponents, and fields that touch."""

import math
import re
import shutil
from pathlib import Path

from making import NUMBER, Page, make, rounding, run

HERE = Path(__file__).resolve().parent


def case(ohm: float, henry: float, farad: float) -> Page:
    shutil.copy(HERE / "line.f90", "line.f90")
    run("gfortran line.f90 -o line")
    page = Page(run("./line", f"{ohm} {henry} {farad}\n"))
    resonance, quality = 1 / (2 * math.pi * math.sqrt(henry * farad)), math.sqrt(henry / farad) / ohm
    page.take("resonance", 0, 0, resonance, resonance * 1e-13)
    page.take("quality", 0, 1, quality, quality * 1e-7)
    for k in range(4):
        w = 2 * math.pi * 10 ** (k + 1)
        z, where = complex(ohm, w * henry - 1 / (w * farad)), f"at {10 ** (k + 1)} Hz"
        for name, line, nth, right, error in [("Z", 1 + k, 0, abs(z), 1e-13), ("Y", 6, k, 1 / abs(z), 2e-7)]:
            match = list(re.finditer(rf"\(({NUMBER}),({NUMBER})\)", page.lines[line]))[nth]
            read = math.hypot(float(match[1]), float(match[2]))
            page.put(f"modulus of {name} {where}", line, match, right, read, 0, right * error)
        match = list(re.finditer(r"-?0\.\d+D[-+]\d\d", page.lines[7]))[k]
        text = match[0].replace("D", "E")
        page.put(f"reactance {where}, with a D exponent", 7, match, z.imag, float(text), rounding(text))
        page.take(f"negated modulus {where}, in touching fields", 8, k, -abs(z), pattern=r"-\d\.\d+E[-+]\d\d")
    return page


make(
    __file__,
    "GNU Fortran 12.2.0",
    "The closed formula for a series circuit, evaluated in Python.",
    case,
    {"ohm": 8.2, "henry": 0.033, "farad": 4.7e-6},
    {"ohm": 1530.5, "henry": 2.6, "farad": 9.1e-4},
)
