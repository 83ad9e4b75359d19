"""Stands in for a simulator: a loaded cantilever of rectangular section, with stiffening ribs."""

import json
import sys

MATERIALS = {"steel": (7850, 210e9), "aluminium": (2700, 69e9)}  # density, stiffness
LENGTH, LOAD = 2.0, 5000.0

width, height, ribs = float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
density, stiffness = MATERIALS[sys.argv[4]]
if height > 10 * width:
    sys.exit("the mesh of so thin a section is too distorted")

inertia = width * height**3 / 12 * (1 + 0.1 * ribs)
print("solved in 1 iteration")
print(
    json.dumps(
        {
            "mass": density * LENGTH * width * height + 0.4 * ribs**2,
            "stress": LOAD * LENGTH * height / (2 * inertia) / 1e6,
            "sag": LOAD * LENGTH**3 / (3 * stiffness * inertia),
        }
    )
)
