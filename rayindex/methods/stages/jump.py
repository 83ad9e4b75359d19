"""Jumps to the bottom of the bowl that the best-known basins lie in, and descends from there.

Under many ripples there is often one funnel, and its shape shows best in the ripples' own minima.
"""

import numpy as np

from rayindex.core.trial_order import WORST
from rayindex.methods import defaults
from rayindex.methods.stages import shares
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.descent.phases import descend
from rayindex.methods.stages.steps import Steps, first_row, in_user_units
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.search import Run, Search
from rayindex.methods.strategy.traits import automatic
from rayindex.model.trial import LOCAL
from rayindex.surrogates.bowl import Bowl


@automatic(needs=("one objective",), source=LOCAL, share=shares.jump, repeats=True)
def jump(search: Search) -> Run:
    """Jump from the start to where the minima point, and return the minimum there. As a start it repeats."""
    row, workspace = (yield from first_row(search)), search.workspace
    if search.samples.rank(row) == WORST:
        return None
    return (yield from in_user_units(search, _jump(search.samples, workspace.shared(Basins), workspace.random, row)))


def _jump(samples: Samples, basins: Basins, random: np.random.Generator, start: int) -> Steps:
    index, centre = samples.rank(start)[0], samples.points[start]
    if samples.task.fit is not None and samples.cube.has_integers and random.random() < defaults.OTHER_MODEL_SHARE:
        return (yield from _other_model(samples, random, start))
    rows = [row for row in {start, *basins.minima[-defaults.MOST_MINIMA :]} if samples.rank(row)[0] == index]
    rows.sort(key=samples.rank)
    distances = np.linalg.norm(samples.points[rows] - centre, axis=1)
    spacing = distances[distances > 1e-4].min(initial=defaults.USUAL_SPACING)
    aim = None
    least = samples.dimension + 3
    if len(rows) >= least and random.random() < defaults.TREND_SHARE:
        rows = rows[: random.integers(least, min(len(rows), 4 * least) + 1)]
        aim = Bowl().fit(samples.points[rows] - centre, np.array([samples.rank(row)[1] for row in rows])).bottom
    if aim is None or aim @ aim < (spacing / 3) ** 2:
        # No trend, or it points back: try a basin about as far off as the nearest known one.
        aim = random.normal(size=samples.dimension)
        aim *= spacing * 2 ** random.uniform(-2, 0.5) / np.linalg.norm(aim)
    row = yield centre + aim
    if samples.rank(row) == WORST:
        return None
    return (yield from basins.explore(row, defaults.JUMP_FIRST_STEP * min(spacing, float(np.linalg.norm(aim)))))


def _other_model(samples: Samples, random: np.random.Generator, start: int) -> Steps:
    """A fit's choices and integers are mostly the model's form. Each form is fitted before it is compared."""
    row = yield np.where(samples.cube.spacing > 0, random.random(samples.dimension), samples.points[start])
    if samples.rank(row) == WORST:
        return None
    return (yield from descend(samples, row, defaults.LONGEST_FIT_STEP, moves_integers=False)).row
