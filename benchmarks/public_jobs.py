"""Engineering and laboratory problems of the package `bocode`, as jobs. It maximises, so the signs are changed."""

import functools

import numpy as np
from design_jobs import Job

GROUPS = {
    "small": [
        *(f"CEC2020_p{number}" for number in (3, 14, 21, 25, 28, 32)),
        *("HeatExchanger", "SatelliteDesign", "ReactivityModel"),
    ],
    "integers": ["Car", "EulerBeamMixed", "HelicalSpring", "ReinforcedConcreteBeam", "PestControl"],
    "laboratory": ["AgNP", "P3HT", "CrossedBarrel"],
    "many variables": ["CEC2020_p51_PS", "Rover", "Truss120D"],
    "two objectives": ["CRE22", "RE21", "CS1"],
    "more objectives": ["CRE31", "RE33", "RE37", "RE42", "RE61"],
}
NAMES = [name for names in GROUPS.values() for name in names]


@functools.cache
def _problem(name):
    import bocode
    import torch

    torch.set_num_threads(1)
    return bocode.get_problem(name)()


def simulate_many(name, points):
    """A row of objectives and constraints for each point, whose choices are given by their places."""
    import torch

    problem, points = _problem(name), np.array(points, float)
    for at, kind in enumerate(problem.resolved_variable_types()):
        if not isinstance(kind, str):
            points[:, at] = np.sort(kind)[points[:, at].astype(int)]
    values, limits = problem.evaluate(torch.from_numpy(points))
    objectives = -values.detach().numpy().reshape(len(points), -1)
    return objectives if limits is None else np.hstack([objectives, limits.detach().numpy()])


@functools.cache
def job_of(name):
    problem, variables, choices = _problem(name), [], {}
    for at, kind in enumerate(problem.resolved_variable_types()):
        low, high = map(float, problem.bounds[at])
        if kind == "continuous":
            variables.append((low, high))
        elif kind == "integer":
            variables.append((round(low), round(high), "int"))
        else:
            choices[at] = sorted(map(float, kind))
            variables.append((0, len(kind) - 1, "int"))
    return Job(
        lambda point: simulate_many(name, [point])[0],
        variables,
        problem.num_constraints,
        problem.num_objectives,
        choices=choices,
    )


def budget_of(job):
    return 100 if job.objectives > 1 else min(max(10 * job.dimension, 50), 200)
