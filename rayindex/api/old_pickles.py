"""Brings an `Optimizer` that an earlier release has pickled to the present form."""

from dataclasses import replace
from typing import Any, Final

import numpy as np

from rayindex.journal.lines import first_version_stage, read_source
from rayindex.methods import catalogue
from rayindex.problem.constraints import Constraint
from rayindex.problem.outputs import Output
from rayindex.problem.trial import NO_NAME, ROW, Batch
from rayindex.runtime.plan import Plan

# What the numbers of the trials' sources stood for.
FIRST_SOURCES: Final = ("global", "given", "loaded", "local", "line", "evolution")
LATER_SOURCES: Final = ("global", "given", "loaded", "local", "clustered", "difference", "repeat", "confirming")


def migrated(state: tuple[Any, ...], told: Output) -> dict[str, Any]:
    """`told` is what now stands for the objective, whose values are told."""
    stand_ins, plan, trials = state[:3]
    if stand_ins is not None:
        plan = _without_functions(plan, told)
    if "mark" in trials.rows.dtype.names:
        marks = trials.rows["mark"]
        return {"plan": plan, "trials": _from_first_release(trials, plan), "marks": marks[marks != NO_NAME].tolist()}
    sources = [read_source(name, plan.tasks[0]) for name in LATER_SOURCES]
    rows = trials.rows.copy()
    rows["source"] = np.take(sources, rows["source"])
    retried = tuple(replace(each, source=sources[each.source]) for each in plan.retried)
    return {"plan": replace(plan, retried=retried), "trials": trials._replace(rows=rows), "marks": state[3]}


def _without_functions(plan: Plan, told: Output) -> Plan:
    """The first two releases had stand-ins for the functions."""
    [task] = plan.tasks
    limits = tuple(Constraint(each.label, column=f"c{at}") for at, each in enumerate(task.constraints))
    return replace(plan, tasks=(replace(task, objective=told, constraints=limits, shares_runs=bool(limits)),))


def _from_first_release(trials: Batch, plan: Plan) -> Batch:
    """Its rows carried the marks, and had a source for each of the stages."""
    old, rows = trials.rows, np.zeros(len(trials.rows), ROW)
    for field in set(ROW.names or ()) - {"stage"}:
        rows[field] = old[field]
    stages = catalogue.stage_names(plan.method, plan.tasks)
    for number, name in enumerate(FIRST_SOURCES):
        source, stage = first_version_stage(name, plan.settings.method_name, is_vector=False)
        if stage and stage not in stages:
            stages.append(stage)
        is_it = old["source"] == number
        rows["source"][is_it], rows["stage"][is_it] = source, stages.index(stage) if stage else 0
    return trials._replace(rows=rows)
