"""Structures in OpenSees, scikit-fem and CalculiX."""

import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np

TRUSS_NODES = {1: (720, 360), 2: (720, 0), 3: (360, 360), 4: (360, 0), 5: (0, 360), 6: (0, 0)}
TRUSS_BARS = [(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]


def _analyse(ops, loads):
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for node, load in loads.items():
        ops.load(node, *load)
    for command, *words in [
        ("system", "BandGeneral"),
        ("numberer", "Plain"),
        ("constraints", "Plain"),
        ("integrator", "LoadControl", 1.0),
        ("algorithm", "Linear"),
        ("analysis", "Static"),
        ("analyze", 1),
    ]:
        getattr(ops, command)(*words)


def _truss(areas):
    """The ten-bar cantilever, in inches and kips: its weight, greatest deflection and greatest stress."""
    import openseespy.opensees as ops

    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    for node, place in TRUSS_NODES.items():
        ops.node(node, *map(float, place))
    for node in (5, 6):
        ops.fix(node, 1, 1)
    ops.uniaxialMaterial("Elastic", 1, 1e4)
    for number, (ends, area) in enumerate(zip(TRUSS_BARS, areas, strict=True), 1):
        ops.element("Truss", number, *ends, area, 1)
    _analyse(ops, {2: (0.0, -100.0), 4: (0.0, -100.0)})
    lengths = [np.linalg.norm(np.subtract(*map(TRUSS_NODES.get, ends))) for ends in TRUSS_BARS]
    stresses = [abs(ops.basicForce(number)[0]) / area for number, area in enumerate(areas, 1)]
    return 0.1 * areas @ lengths, np.abs([ops.nodeDisp(node) for node in range(1, 5)]).max(), max(stresses)


def truss(areas):
    weight, deflection, stress = _truss(areas)
    return weight, deflection - 2, stress - 25


def truss_front(areas):
    weight, deflection, stress = _truss(areas)
    return weight, deflection, stress - 25


def frame(x):
    """A steel frame of four storeys and two bays under wind: columns from a catalogue, and welded girders."""
    import openseespy.opensees as ops

    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    for storey, line in np.ndindex(5, 3):
        ops.node(10 * storey + line + 1, 6.0 * line, 3.5 * storey)
    for line in range(3):
        ops.fix(line + 1, 1, 1, 1)
    columns, girders, members = 0.14 * 1.07 ** x[:4], x[[4, 5, 6, 6]], []
    for storey, line in np.ndindex(4, 3):
        top = 10 * storey + line + 11
        members.append((top - 10, top, columns[storey], 0.13, 3.5))
        members += [(top - 1, top, girders[storey], 0.05, 6.0)] * (line > 0)
    for number, (first, second, depth, fill, _) in enumerate(members, 1):
        ops.element("elasticBeamColumn", number, first, second, fill * depth**2, 2.1e8, 0.17 * fill * depth**4, 1)
    loads = {
        10 * storey + line + 1: (25.0 * storey * (line == 0), -250.0, 0.0)
        for storey in range(1, 5)
        for line in range(3)
    }
    _analyse(ops, loads)
    sways = [ops.nodeDisp(10 * storey + 1, 1) for storey in range(5)]
    stresses = []
    for number, (_, _, depth, fill, _) in enumerate(members, 1):
        force, *moments = np.abs(ops.basicForce(number))
        stresses.append(force / (fill * depth**2) + max(moments) / (0.34 * fill * depth**3))
    mass = 7850 * sum(fill * depth**2 * length for _, _, depth, fill, length in members)
    return mass, np.diff(sways).max() - 3.5 / 250, sways[-1] - 14 / 350, max(stresses) / 1e3 - 200


@functools.cache
def _strip(along, across):
    import skfem

    return skfem.MeshQuad.init_tensor(np.linspace(0, 1, along + 1), np.linspace(-0.5, 0.5, across + 1))


def _plate(x, elements=(16, 4)):
    """A tapered cantilever in plane stress: its mass, the tip's deflection in mm, and the greatest stress in MPa."""
    import skfem
    from skfem.helpers import sym_grad
    from skfem.models.elasticity import linear_elasticity

    strip, thickness, (lame, shear) = _strip(*elements), x[5], (69.2e9, 80.8e9)
    heights = np.interp(strip.p[0], np.linspace(0, 1, 5), x[:5])
    basis = skfem.Basis(
        skfem.MeshQuad(strip.p * [heights * 0 + 1, heights], strip.t),
        skfem.ElementVector(skfem.ElementQuad1()),
        intorder=2,
    )
    loads, tip = basis.zeros(), basis.nodal_dofs[1, strip.p[0] == 1]
    loads[tip] = -1e4 / len(tip)
    stiffness = thickness * linear_elasticity(lame, shear).assemble(basis)
    moves = skfem.solve(*skfem.condense(stiffness, loads, D=basis.nodal_dofs[:, strip.p[0] == 0].ravel()))
    strain = sym_grad(basis.interpolate(moves))
    (across, skew), (_, up) = 2 * shear * strain + lame * np.eye(2)[:, :, None, None] * (strain[0, 0] + strain[1, 1])
    stress = np.sqrt(across**2 - across * up + up**2 + 3 * skew**2).max()
    return 7850 * thickness * np.trapezoid(x[:5], dx=0.25), -1e3 * moves[tip].mean(), stress / 1e6


def plate(x, elements=(16, 4)):
    mass, deflection, stress = _plate(x, elements)
    return mass, deflection - 3.5, stress - 150


def plate_front(x):
    mass, deflection, stress = _plate(x)
    return mass, deflection, stress - 150


def beam(x):
    """A stepped cantilever under a skew load, with three widths and three heights. It prints seven digits."""
    lines = ["*NODE,NSET=ALL", *(f"{node + 1},{node * 0.125},0,0" for node in range(13))]
    for part in range(3):
        lines.append(f"*ELEMENT,TYPE=B32R,ELSET=P{part}")
        lines += [f"{each + 1},{2 * each + 1},{2 * each + 2},{2 * each + 3}" for each in (2 * part, 2 * part + 1)]
    lines += ["*ELSET,ELSET=BEAM", "P0,P1,P2", "*NSET,NSET=TIP", "13", "*MATERIAL,NAME=STEEL", "*ELASTIC", "2.1e11,0.3"]
    for part in range(3):
        lines += [
            f"*BEAM SECTION,ELSET=P{part},MATERIAL=STEEL,SECTION=RECT",
            f"{x[part]:.9g},{x[3 + part]:.9g}",
            "0,0,1",
        ]
    lines += ["*BOUNDARY", "1,1,6", "*STEP", "*STATIC", "*CLOAD", "13,2,-8000", "13,3,1000"]
    lines += ["*NODE PRINT,NSET=TIP", "U", "*EL PRINT,ELSET=BEAM", "S", "*END STEP"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "beam.inp").write_text("\n".join(lines) + "\n")
        subprocess.run(["ccx", "beam"], cwd=folder, capture_output=True, check=True)
        rows = [line.split() for line in Path(folder, "beam.dat").read_text().splitlines()]
    moves = next(np.array(row[1:], float) for row in rows if len(row) == 4 and row[0] == "13")
    stress = max(abs(float(row[2])) for row in rows if len(row) >= 8 and row[0].isdigit())
    return 7850 * 0.5 * x[:3] @ x[3:], 1e3 * abs(moves[1]) - 8, 1e3 * abs(moves[2]) - 10, stress / 1e6 - 70


def _tower_bars():
    """Each bar's two nodes and its group: on each of four storeys the legs, the faces, the ring and its diagonals."""
    for storey in range(4):
        for corner in range(4):
            top, beside = 4 * storey + corner, 4 * storey + (corner + 1) % 4
            ends = [(top, top + 4), (top, beside + 4), (beside, top + 4), (top, beside), (top, top + 2)]
            for pair, kind in zip(ends[: 5 if corner < 2 else 4], (0, 1, 1, 2, 3), strict=False):
                yield pair, 4 * storey + kind


def tower(areas):
    """The 72-bar tower under two loads, in inches and kips: its weight, its sway, and the greatest stress."""
    import openseespy.opensees as ops

    plan = [(0, 0), (120, 0), (120, 120), (0, 120)]
    places, bars = np.array([(*each, 60 * (4 - level)) for level in range(5) for each in plan], float), [*_tower_bars()]
    sways, stresses = [], []
    for loads in ({0: (5.0, 5.0, -5.0)}, dict.fromkeys(range(4), (0.0, 0.0, -5.0))):
        ops.wipe()
        ops.model("basic", "-ndm", 3, "-ndf", 3)
        for node, place in enumerate(places):
            ops.node(node, *place)
        for node in range(16, 20):
            ops.fix(node, 1, 1, 1)
        ops.uniaxialMaterial("Elastic", 1, 1e4)
        for number, (ends, group) in enumerate(bars):
            ops.element("Truss", number, *ends, areas[group], 1)
        _analyse(ops, loads)
        sways += [abs(each) for node in range(4) for each in ops.nodeDisp(node)]
        stresses += [abs(ops.basicForce(number)[0]) / areas[group] for number, (_, group) in enumerate(bars)]
    weight = 0.1 * sum(areas[group] * np.linalg.norm(places[one] - places[other]) for (one, other), group in bars)
    return weight, max(sways) - 0.25, max(stresses) - 25
