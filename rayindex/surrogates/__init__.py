"""Regressions on plain arrays, which know nothing of problems or stages.

Each is made with its settings. `fit(points, values)` returns it, and `predict(points)` gives a value for each row.
"""
