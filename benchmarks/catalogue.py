"""Trials until the best of 200 made-up I-sections, listed in no order, has been tried. Each seed has its own."""

import numpy as np

import rayindex

BEAM_LIMITS = [{"key": "stress", "max": 160}, {"key": "sag", "max": 20}]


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


def beam(area, inertia, modulus, height):
    """Six metres, with a load in the middle and its own weight."""
    weight = 0.785 * area
    return {
        "objective": 6 * weight,
        "stress": (90e3 + 44 * weight) / modulus,
        "sag": (1.29e5 + 79 * weight) / inertia,
    }


def trials_to_best(seed, run, constraints=(), has_columns=True):
    """`run` takes a row's columns."""
    names, columns = sections(seed)
    runs = dict(zip(names, map(run, *columns.values()), strict=True))
    feasible = [each for each in runs.values() if all(each[limit["key"]] <= limit["max"] for limit in constraints)]
    best = min(each["objective"] for each in feasible)
    bounds = {"part": {"choices": names} | ({"columns": columns} if has_columns else {})}
    keywords = {"constraints": constraints, "max_trials": len(names), "seed": seed, "target": best}
    return rayindex.minimize(lambda part: runs[part], bounds, **keywords).ntrials


def wavy(area, inertia, modulus, height):
    """Its best row lies in the middle of the catalogue, and no power of the columns describes it."""
    return {"objective": np.log(area / 60) ** 2 + np.log(inertia / 9000) ** 2 + 0.3 * np.sin(height / 60)}


if __name__ == "__main__":
    for function, limits in ((beam, BEAM_LIMITS), (wavy, ())):
        for has_columns in (True, False):
            counts = sorted(trials_to_best(seed, function, limits, has_columns) for seed in range(10))
            print(f"{function.__name__}, {'with' if has_columns else 'without'} the columns:", *counts)
