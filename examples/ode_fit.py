"""Fit the rates of a predator-prey model to noisy counts. A wrong period makes many local minima."""

import numpy as np
from scipy.integrate import odeint

import rayindex

TIMES = np.linspace(0, 20, 60)


def populations(growth, predation, death):
    def change(state, _):
        prey, predators = state
        return prey * (growth - predation * predators), predators * (0.3 * prey - death)

    return odeint(change, [5.0, 2.0], TIMES)


OBSERVED = populations(1.1, 0.4, 0.7) + np.random.default_rng(0).normal(0, 0.05, (len(TIMES), 2))


def residuals(growth, predation, death):
    return populations(growth, predation, death) - OBSERVED


if __name__ == "__main__":
    rate = {"low": 0.1, "high": 3, "log": True}
    fit = rayindex.least_squares(residuals, {"growth": rate, "predation": rate, "death": rate}, max_trials=500)
    for (name, value), error in zip(fit.params.items(), fit.standard_errors, strict=True):
        print(f"{name} = {value:.4f} +- {error:.4f}")
