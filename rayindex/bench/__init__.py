"""Measuring solvers: trials to the solution, and speed-up."""
