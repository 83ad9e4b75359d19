"""Optimisation as one stage of a Ray pipeline: prepare data, calibrate two sites at once, combine."""

import numpy as np
import ray

import rayindex

TIMES = np.linspace(0, 10, 100_000)


@ray.remote
def measure(frequency):
    return np.sin(frequency * TIMES) + np.random.default_rng(0).normal(0, 0.3, len(TIMES))


def misfit(x, times, signal):
    return np.mean((np.sin(x[0] * times) - signal) ** 2)


@ray.remote(num_cpus=0)
def calibrate(signal):
    # The arrays reach all the workers through the object store, once.
    return rayindex.minimize(misfit, [(0.1, 10)], args=(TIMES, signal), workers=2, max_trials=200).x[0]


def main():
    frequencies = ray.get([calibrate.remote(measure.remote(each)) for each in (2.5, 7.0)])
    print(f"beat frequency {abs(frequencies[0] - frequencies[1]):.2f}")


if __name__ == "__main__":
    main()
