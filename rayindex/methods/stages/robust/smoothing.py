"""Under noise: the designs with their models' means in place of their trials' values."""

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.stages.model.outputs import fit_outputs
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.training_data import TrainingData
from rayindex.methods.stages.robust.tried_designs import ROBUST_MARGIN, TriedDesigns, worst_tried
from rayindex.methods.stages.robust.variants import Variants
from rayindex.surrogates.process import Process


def smoothed(
    designs: TriedDesigns, variants: Variants, region: Region, margin: float
) -> tuple[TriedDesigns, list[Process | None]]:
    """With the processes. Each limit is made stricter by `margin` times its noise, and no design counts as screened."""
    shifts = margin * _noise_at_limits(designs.earlier, region)
    nominal, earlier = (each._replace(limits=each.limits + shifts) for each in (designs.nominal, designs.earlier))
    processes = fit_outputs(nominal, earlier, nominal.points[:0], region, is_noisy=True)
    values, features = nominal.values, region.features(nominal.points)
    for column, process in zip(values.T, processes, strict=False):
        if process is not None:
            column[~nominal.has_failed] = process.unwarp(process.moments(features[~nominal.has_failed], False)[0])
    nominal = nominal.with_values(values, nominal.has_failed, 0.0)
    designs = designs._replace(
        nominal=nominal,
        earlier=earlier,
        tried=worst_tried(nominal, variants, designs.is_allowed, 0.0),
        is_screened=np.zeros(len(values), bool),
        margins=np.minimum(designs.margins, ROBUST_MARGIN),  # a single trial past a limit shows nothing
    )
    return designs, processes


def _noise_at_limits(table: TrainingData, region: Region) -> Floats:
    """By the trials on which the settings are tuned, so that the tunings last as long as ever."""
    processes = fit_outputs(table, table, table.points[:0], region, is_noisy=True)[table.objectives.shape[1] : -1]
    return np.array(
        [
            0.0 if each is None else (each.settings.nugget * each.variance) ** 0.5 / each.warp_slope(0.0)
            for each in processes
        ]
    )
