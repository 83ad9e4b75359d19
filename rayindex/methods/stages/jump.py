"""Jumps to the bottom of the bowl that the best-known basins lie in, and descends from there.

Under many ripples there is often one funnel, and its shape shows best in the ripples' own minima.
"""

from typing import Final

import numpy as np

from rayindex.core.trial_order import WORST
from rayindex.methods.stages import shares
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.descent.phases import descend
from rayindex.methods.stages.descent.radii import LONGEST_FIT_STEP
from rayindex.methods.stages.steps import Steps, first_row, in_user_units
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.problem.trial import LOCAL
from rayindex.surrogates.bowl import Bowl

MOST_MINIMA: Final = 500  # the latest that a jump looks at, to bound its time
TREND_SHARE: Final = 0.5  # of jumps; the rest go to a neighbouring basin, in case there is no funnel
# Of a fit's jumps, that go to other integers and choices: there is no telling whether they or the rest matter more.
OTHER_FORM_SHARE: Final = 0.5
USUAL_SPACING: Final = 0.2  # between basins in the unit cube, until two nearer ones are known
SAME_MINIMUM: Final = 1e-4  # in the unit cube, within which two minima count as one
BLIND_JUMPS: Final = (-2, 0.5)  # powers of two, times the spacing, from which the length of a jump at random is drawn
JUMP_FIRST_STEP: Final = 0.2  # of the jump's length, so that the descent does not fall back


@automatic(needs=("one objective",), source=LOCAL, share=shares.jump, repeats=True)
def jump(search: Search) -> StageRun:
    """Jump from the start to where the minima point, and return the minimum there. As a start it repeats."""
    workspace = search.workspace
    row = yield from first_row(search)
    if search.samples.rank(row) == WORST:
        return None
    return (yield from in_user_units(search, _jump(search.samples, workspace.shared(Basins), workspace.random, row)))


def _jump(samples: Samples, basins: Basins, random: np.random.Generator, start: int) -> Steps:
    index, centre = samples.rank(start)[0], samples.points[start]
    if samples.task.fit is not None and samples.cube.has_integers and random.random() < OTHER_FORM_SHARE:
        return (yield from _other_form(samples, random, start))
    rows = [row for row in {start, *basins.minima[-MOST_MINIMA:]} if samples.rank(row)[0] == index]
    rows.sort(key=samples.rank)
    distances = np.linalg.norm(samples.points[rows] - centre, axis=1)
    spacing = distances[distances > SAME_MINIMUM].min(initial=USUAL_SPACING)
    aim = None
    least = samples.dimension + 3
    if len(rows) >= least and random.random() < TREND_SHARE:
        rows = rows[: random.integers(least, min(len(rows), 4 * least) + 1)]
        aim = Bowl().fit(samples.points[rows] - centre, np.array([samples.rank(row)[1] for row in rows])).bottom
    if aim is None or aim @ aim < (spacing / 3) ** 2:
        # No trend, or it points back: try a basin about as far off as the nearest known one.
        aim = random.normal(size=samples.dimension)
        aim *= spacing * 2 ** random.uniform(*BLIND_JUMPS) / np.linalg.norm(aim)
    row = yield centre + aim
    if samples.rank(row) == WORST:
        return None
    return (yield from basins.explore(row, JUMP_FIRST_STEP * min(spacing, float(np.linalg.norm(aim)))))


def _other_form(samples: Samples, random: np.random.Generator, start: int) -> Steps:
    """A fit's choices and integers mostly give the form of its curve. Each form is fitted before it is compared."""
    row = yield np.where(samples.cube.spacing > 0, random.random(samples.dimension), samples.points[start])
    if samples.rank(row) == WORST:
        return None
    end = yield from descend(samples, row, LONGEST_FIT_STEP, moves_integers=False)
    return end.row
