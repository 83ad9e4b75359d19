"""ngspice's batch output: an operating point, AC tables (one of them complex), a measurement and a DC sweep."""

import cmath
import math

from making import Page, fill, make, run


def case(volts: float, r1: float, r2: float, henry: float, farad: float) -> Page:
    fill(__file__, "filter.cir", volts=volts, r1=r1, r2=r2, henry=henry, farad=farad)
    page = Page(run("ngspice -b -n filter.cir"))
    page.take("v(out) at the operating point", page.find(r"^v\(out\) ="), 0, volts * r2 / (r1 + r2))
    page.take("i(v1) at the operating point", page.find(r"^i\(v1\) ="), 0, -volts / (r1 + r2))
    for k in range(7):
        hertz = 100 * 10 ** (k / 2)
        s = 2j * math.pi * hertz
        load = 1 / (1 / r2 + s * farad)
        current = 1 / (r1 + s * henry + load)
        gain, mid = 20 * math.log10(abs(current * load)), 1 - current * r1
        line = page.find("^Index.*vdb", rf"^{k}\t")
        page.take(f"vdb(out) at {hertz:.0f} Hz", line, 2, gain)
        page.take(f"vp(out) at {hertz:.0f} Hz", line, 3, cmath.phase(current * load))
        line = page.find("^Index.*mid", rf"^{k}\t")
        page.take(f"real part of v(mid) at {hertz:.0f} Hz", line, -2, mid.real)
        page.take(f"imaginary part of v(mid) at {hertz:.0f} Hz", line, -1, mid.imag)
        if k == 2:
            page.take("measured gain", page.find("^gain"), 0, gain)
    for supply in range(1, 5):
        line = page.find("^Index.*sweep", rf"^{supply - 1}\t")
        page.take(f"v(out) at {supply} V", line, 2, supply * r2 / (r1 + r2))
        page.take(f"i(v1) at {supply} V", line, 3, -supply / (r1 + r2))
    return page


make(
    __file__,
    "ngspice 39",
    "The closed formula for a divider of complex impedances.",
    case,
    {"volts": 5.0, "r1": 47.0, "r2": 2200.0, "henry": 0.012, "farad": 6.8e-7},
    {"volts": -130.0, "r1": 910.0, "r2": 330.0, "henry": 0.0047, "farad": 2.2e-8},
)
