"""A made-up catalogue of 200 I-sections, in no order, and a beam that takes one."""

import numpy as np


def sections(seed=0):
    """Names, and the columns area (cm²), inertia (cm⁴), modulus (cm³) and height (mm)."""
    random = np.random.default_rng(seed)
    height = np.exp(random.uniform(np.log(8), np.log(60), 200))
    width = height * random.uniform(0.35, 1, 200)
    flange, web = height * random.uniform(0.03, 0.09, 200), height * random.uniform(0.018, 0.05, 200)
    inner = height - 2 * flange
    area, inertia = 2 * width * flange + inner * web, (width * height**3 - (width - web) * inner**3) / 12
    columns = {"area": area, "inertia": inertia, "modulus": 2 * inertia / height, "height": 10 * height}
    return [f"S{number}" for number in range(200)], {name: each.round(2).tolist() for name, each in columns.items()}


def beam(area, inertia, modulus):
    """Six metres, with a load in the middle and its own weight."""
    weight = 0.785 * area
    return {
        "objective": 6 * weight,
        "stress": (90e3 + 44 * weight) / modulus,
        "sag": (1.29e5 + 79 * weight) / inertia,
    }
