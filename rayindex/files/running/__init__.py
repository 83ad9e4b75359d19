"""Runs the programs and functions that a problem file names."""
