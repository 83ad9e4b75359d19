"""Fits to repeated data sets, to count how often their 95% intervals hold the true parameters. Needs swmm-toolkit.

The problems that are set aside had no part in the design of the errors, and are kept for the final figures.
"""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

import rayindex


class FitProblem(NamedTuple):
    model: Callable  # the values that are measured, from an array of parameters
    truth: list[float]
    bounds: list[tuple[float, float]]
    noise: float  # the deviation of a measurement
    budget: int
    is_rough: bool
    is_set_aside: bool = False
    accurate: Callable | None = None  # what the data come from, if not from the model itself


TIMES = np.linspace(0, 5, 40)


def decay(p):
    return p[0] * np.exp(-p[1] * TIMES) + p[2]


def peak(p):
    return p[0] * np.exp(-(((TIMES - p[1]) / p[2]) ** 2)) + p[3]


def growth(p):
    return p[0] / (1 + np.exp(p[1] * (p[2] - TIMES)))


def two_decays(p):
    """Its parameters are correlated by up to 0.99."""
    return p[0] * np.exp(-p[1] * TIMES) + p[2] * np.exp(-p[3] * TIMES)


def saturation(p):
    """Measured far below its half-way point, so that the two parameters are correlated by 0.999."""
    return p[0] * TIMES / (p[1] + TIMES)


def rippled(model, height, frequency):
    """With smooth ripples in every parameter, of another frequency for each value."""

    def rough(p):
        return model(p) + height * np.sin(frequency * (p @ np.sqrt(np.arange(1, len(p) + 1))) * (1 + TIMES))

    return rough


def rounded(model, digits):
    return lambda p: np.array([float(f"{each:.{digits}g}") for each in model(p)])


def predators(p, rtol=1e-3):
    def change(_, state):
        return state[0] * (p[0] - p[1] * state[1]), state[1] * (0.3 * state[0] - p[2])

    return solve_ivp(change, (0, 10), [5, 2], t_eval=2 * TIMES, rtol=rtol, atol=rtol / 1e3).y.ravel()


def pendulum(p, rtol=1e-3):
    def change(_, state):
        return state[1], -p[0] * np.sin(state[0]) - p[1] * state[1]

    return solve_ivp(change, (0, 5), [p[2], 0], t_eval=TIMES, rtol=rtol, atol=rtol / 1e3).y[0]


def heater(p, step=0.02):
    """It warms until a thermostat trips, which is noticed only at the end of a time step, and then cools."""
    power, loss, limit = p
    level = power / loss
    trip = -np.log(1 - limit / level) / loss if limit < level else np.inf
    if step:
        trip = np.ceil(trip / step) * step
    return level * (1 - np.exp(-loss * np.minimum(TIMES, trip))) * np.exp(-loss * np.maximum(TIMES - trip, 0))


def dose(p, step=0.025):
    """A drug's concentration, after a delay that is taken at the nearest time step."""
    size, rate, delay = p
    since = np.maximum(TIMES - (np.round(delay / step) * step if step else delay), 0)
    return size * (np.exp(-rate * since) - np.exp(-4 * since))


DECK = """[OPTIONS]
FLOW_UNITS LPS
INFILTRATION HORTON
FLOW_ROUTING DYNWAVE
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 01:20:00
REPORT_STEP 00:02:00
WET_STEP 00:01:00
DRY_STEP 00:01:00
ROUTING_STEP 30
VARIABLE_STEP 0.75
[RAINGAGES]
Gauge INTENSITY 0:10 1 TIMESERIES Storm
[SUBCATCHMENTS]
Yard Gauge Top 4 {paved!r} {width!r} 1 0
[SUBAREAS]
Yard 0.013 0.15 1 4 25 OUTLET
[INFILTRATION]
Yard 60 8 4 7 0
[JUNCTIONS]
Top 12 3
Middle 11 3
Low 10.3 3
[OUTFALLS]
Out 9.8 FREE
[CONDUITS]
Upper Top Middle 200 {friction!r} 0 0
Inner Middle Low 200 {friction!r} 0 0
Lower Low Out 60 {friction!r} 0 0
[XSECTIONS]
Upper CIRCULAR 0.6 0 0 0
Inner CIRCULAR 0.6 0 0 0
Lower CIRCULAR 0.6 0 0 0
[TIMESERIES]
Storm 0:00 8
Storm 0:10 35
Storm 0:20 14
Storm 0:30 4
Storm 0:40 18
Storm 0:50 0
"""


def drain(p):
    """The flow out of three pipes in a storm, in litres a second, by SWMM's dynamic wave with variable time steps."""
    from swmm.toolkit import shared_enum, solver

    paved, width, friction = map(float, p)
    seconds, flows = [0.0], [0.0]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"drain.{ending}") for ending in ("inp", "rpt", "out")]
        files[0].write_text(DECK.format(paved=paved, width=width, friction=friction))
        solver.swmm_open(*map(str, files))
        try:
            solver.swmm_start(False)
            while days := solver.swmm_step():
                seconds.append(days * 86400)
                flows.append(solver.link_get_result(2, shared_enum.LinkResult.FLOW))
            solver.swmm_end()
        finally:
            solver.swmm_close()
    return np.interp(np.linspace(600, 4500, 40), seconds, flows)


DECAY = [3, 0.7, 1], [(0, 9), (0, 4), (-5, 5)]
PEAK = [2, 2.4, 0.8, 0.5], [(0, 5), (1, 4), (0.2, 2), (-1, 2)]
GROWTH = [12, 1.8, 2.2], [(1, 30), (0.2, 5), (0, 5)]
TWO_DECAYS = [2, 0.5, 3, 2], [(0, 6), (0.05, 1), (0, 6), (1, 5)]
SATURATION = [30, 20], [(5, 100), (2, 80)]
PREDATORS = [1.1, 0.4, 0.7], [(0.7, 1.6), (0.2, 0.7), (0.4, 1.1)]
PENDULUM = [4, 0.3, 1.2], [(2, 7), (0, 1), (0.5, 2)]
HEATER = [5, 0.8, 4.9], [(3, 8), (0.3, 1.5), (2, 6)]
DOSE = [5, 0.6, 0.69], [(1, 10), (0.1, 2), (0, 2)]

PROBLEMS = {
    "decay": FitProblem(decay, *DECAY, 0.05, 150, False),
    "two decays": FitProblem(two_decays, *TWO_DECAYS, 0.01, 200, False),
    "rippled decay": FitProblem(rippled(decay, 0.003, 3e4), *DECAY, 0.05, 150, True, accurate=decay),
    "rippled two decays": FitProblem(
        rippled(two_decays, 0.001, 1e4), *TWO_DECAYS, 0.01, 250, True, accurate=two_decays
    ),
    "decay to 3 digits": FitProblem(rounded(decay, 3), *DECAY, 0.02, 150, True, accurate=decay),
    "predators": FitProblem(predators, *PREDATORS, 0.2, 150, True, accurate=functools.partial(predators, rtol=1e-9)),
    "heater": FitProblem(heater, *HEATER, 0.05, 200, True, accurate=functools.partial(heater, step=0)),
    "coarse heater": FitProblem(
        functools.partial(heater, step=0.1), *HEATER, 0.05, 200, True, accurate=functools.partial(heater, step=0)
    ),
    "decay with large ripples": FitProblem(rippled(decay, 0.03, 500), *DECAY, 0.05, 200, True, accurate=decay),
    "drain": FitProblem(drain, [45, 150, 0.014], [(20, 80), (40, 400), (0.008, 0.03)], 2, 100, True),
    "peak": FitProblem(peak, *PEAK, 0.1, 200, False, True),
    "growth to 4 digits": FitProblem(rounded(growth, 4), *GROWTH, 0.02, 150, True, True, growth),
    "rippled saturation": FitProblem(rippled(saturation, 0.004, 2e3), *SATURATION, 0.03, 150, True, True, saturation),
    "pendulum": FitProblem(pendulum, *PENDULUM, 0.02, 150, True, True, functools.partial(pendulum, rtol=1e-9)),
    "dose": FitProblem(dose, *DOSE, 0.05, 200, True, True, functools.partial(dose, step=0)),
}


def fitted(name, seed):
    """The fit to one data set."""
    problem = PROBLEMS[name]
    exact = (problem.accurate or problem.model)(np.array(problem.truth, float))
    measured = exact + np.random.default_rng(seed).normal(0, problem.noise, len(exact))
    return rayindex.least_squares(
        lambda p: problem.model(p) - measured, problem.bounds, max_trials=problem.budget, seed=seed
    )


def checked(name, seed):
    """For each parameter, whether its 95% interval holds the truth; or None if the fit claims no error for it."""
    fit, truth = fitted(name, seed), PROBLEMS[name].truth
    factor = stats.t.ppf(0.975, len(fit.residuals) - len(truth))
    verdicts = []
    for place, (miss, error) in enumerate(zip(abs(fit.x - truth), fit.standard_errors, strict=True)):
        is_claimed = np.isfinite(error) and f"x[{place}]" not in fit.undetermined
        verdicts.append(bool(miss <= factor * error) if is_claimed else None)
    return verdicts
