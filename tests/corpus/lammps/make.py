"""LAMMPS's screen output: a thermo table for each of two runs."""

from pathlib import Path

from making import Page, fill, make, run


def case(**inputs: float) -> Page:
    fill(__file__, "crystal.in", **inputs)
    page = Page(run("lmp -in crystal.in -log none -nocite"))
    rows = [line.split() for line in Path("exact.txt").read_text().splitlines() if not line.startswith("#")]
    for step, *rights in rows:
        k = 1 if int(step) <= 100 else 2
        line = page.find(rf"^ +{step} ", after=page.every("^ *Step ")[k - 1])
        for nth, name in enumerate(["Temp", "PotEng", "KinEng", "TotEng", "Press", "Volume"], 1):
            page.take(f"{name} at step {step}, in run {k}", line, nth, float(rights[nth - 1]))
    return page


make(
    __file__,
    "LAMMPS 20220106",
    "The same quantities, written to a file with 17 digits by fix ave/time.",
    case,
    {"density": 0.91, "cells": 3, "well": 1.0, "heat": 0.35},
    {"density": 1.13, "cells": 11, "well": 2.4, "heat": 14.5},
)
