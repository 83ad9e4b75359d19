"""rayindex predict"""

import argparse
import io
import sys
import warnings
from pathlib import Path

import numpy as np

from rayindex.cli.show import result_of
from rayindex.files.tables.export import write_csv
from rayindex.files.tables.points import read_points
from rayindex.problem.errors import InputError
from rayindex.report.panel import printable
from rayindex.results import column_names as columns
from rayindex.results.labels import with_unit
from rayindex.results.model import Model


def predict(options: argparse.Namespace) -> int:
    result = result_of(options.journal)
    if isinstance(result, list):
        raise InputError(f"{options.journal} is of a set of problems; in Python, each of its results has a model")
    if options.points is None:
        print(*map(printable, _summary(result.model, options.output)), sep="\n")
        return 0
    task = result.trials.task.at_last_level
    points, _ = read_points(Path(options.points), task)
    found, names = result.model.predict(points, options.output), [each[0] for each in columns.variable_names(task)]
    records = [dict(zip(names, task.space.decode(point).values(), strict=True)) for point in points]
    for name, (means, errors, are_supported) in found.items():
        for record, *fields in zip(records, means, errors, are_supported, strict=True):
            for place, (mean, error, is_supported) in enumerate(zip(*map(np.ravel, fields), strict=True)):
                title = columns.output_name(name, task)
                if means.ndim > 1:
                    title += f"[{place}]"
                record |= {title: float(mean), f"{title} std": float(error)}
                record[f"{title} supported"] = "yes" if is_supported else "no"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_csv(records, sys.stdout, None if records else names)
    return 0


def _summary(model: Model, outputs: list[str] | None) -> list[str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # each doubt is printed beside its shares
        alone, total = (model.importance(outputs, total=each) for each in (False, True))
    lines = []
    for name, (r2, error, trials) in model.quality(outputs).items():
        if not error:
            lines.append(f"{name}: the same in all {trials} trials")
            continue
        shown = with_unit(f"{error:.3g}", model.units.get(name.partition("[")[0], ""))
        lines.append(f"{name}: cross-validated R2 {r2:.3f} and error {shown}, from {trials} trials")
        width = max(map(len, alone[name]))
        for variable in sorted(alone[name], key=lambda each: -total[name][each]):
            shares = alone[name][variable], total[name][variable]
            if any(shares):
                lines.append(f"    {variable:{width}}  {shares[0]:4.0%} alone, {shares[1]:4.0%} in total")
        if alone[name].doubt:
            lines.append(f"    These shares are unreliable: {alone[name].doubt}.")
    if not outputs:
        lines += [f"{name}: no model, since {reason}" for name, reason in model.left_out.items()]
    return lines
