"""Adapters for SciPy, Optuna and Ray Tune. Each module imports only its own library."""
