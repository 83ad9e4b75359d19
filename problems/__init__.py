"""Test problems with known optima, and a registry that takes users' own."""

from rayindex.problems import bbob, classics, designs, fronts, gcgen, gkls, grishagin, rastrigin, strongin  # noqa: F401
from rayindex.problems.registry import get, names, register

__all__ = ["get", "names", "register"]
