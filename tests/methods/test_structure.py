"""Switches, curved edges and noisy settings: the problems of benchmarks/structure.py, on a few seeds."""

import itertools
import runpy
from pathlib import Path

import pytest

PROBLEMS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "structure.py"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["count", "switches", "edge", "settings", "settings_and_reals"])
def test_most_seeds_come_within_one_percent(name):
    hits = (seed for seed in range(20, 27) if PROBLEMS[name](seed) <= 1.01)
    assert len(list(itertools.islice(hits, 4))) == 4
