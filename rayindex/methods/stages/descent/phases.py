"""One whole descent: on quadratics, which need the fewest trials, and by differences where those crawl."""

import math
from collections.abc import Generator
from typing import Final, NamedTuple

from rayindex.core.trial_order import WORST
from rayindex.methods.stages.descent.descent import Descent
from rayindex.methods.stages.descent.quasi_newton import QuasiNewton
from rayindex.methods.stages.descent.radii import EXACT_RADIUS, POLISH_FIRST_STEP
from rayindex.methods.stages.descent.ripples import is_ripple
from rayindex.methods.stages.integers.lattice import Lattice
from rayindex.methods.stages.steps import Step
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.workspace import Workspace

KINK_SETBACKS: Final = 10  # failed steps of sound quadratics that show a kink; a smooth function causes few
LEAST_KINK_RADIUS: Final = 1e-4  # in the unit cube, with which quadratics go on where differences have failed


def trials_on_quadratics(dimension: int) -> int:
    """After which differences take over: they are faster in valleys, though worse with rounded values."""
    return 3 * dimension + 6


class End(NamedTuple):
    row: int
    radius: float  # within which the minimum lies
    is_minimum: bool  # and not a point on the way to one that another descent has
    is_on_kink: bool = False


def descend(
    samples: Samples,
    row: int,
    radius: float,
    is_thorough: bool = False,
    moves_integers: bool = True,
    workspace: Workspace | None = None,
) -> Generator[Step, int, End]:
    """Unless thorough, it stops roughly once it cannot hope to take the record."""
    is_on_kink = False
    while True:
        descent = Descent(samples, row, radius, is_thorough, moves_integers, workspace)
        # Differences of a sum of squares would throw away what its residuals say.
        stays = samples.is_coarse or samples.terms(row) is not None
        yield from descent.steps(math.inf if stays else trials_on_quadratics(samples.dimension))
        row, radius = descent.centre, descent.radius
        if moves_integers and samples.cube.has_integers and row == samples.record:
            # Under noise a single trial cannot judge a move, and `race` repeats the neighbours instead.
            if workspace is not None and not workspace.task.is_noisy:
                row = yield from workspace.shared(Lattice).improve(row)
            row = yield from _flip_integers(samples, row)
        if descent.is_slow and not is_thorough and is_ripple(samples, row, descent.tried):
            return End(row, max(radius, EXACT_RADIUS), True)
        # Among constraints, poor quadratics can shrink the region to nothing far from a minimum.
        is_doubtful = descent.is_at_minimum and samples.objective_index and (is_thorough or row == samples.record)
        is_doubtful = is_doubtful and not descent.is_clear
        is_unfinished = descent.is_slow or is_doubtful or row != descent.centre
        if not is_unfinished or samples.is_coarse or samples.rank(row) == WORST:
            return End(row, radius, descent.is_at_minimum, is_on_kink or descent.setbacks >= KINK_SETBACKS)
        newton = QuasiNewton(samples, row, max(radius, POLISH_FIRST_STEP), is_thorough)
        yield from newton.steps()
        if newton.is_futile:
            return End(newton.centre, max(newton.radius, EXACT_RADIUS), True)
        if newton.has_converged or is_on_kink or not descent.is_slow:
            return End(newton.centre, 0.0, True, not newton.has_converged)
        # Differences see only one side of a kink, and nothing of an edge; quadratics of wider trials get further.
        if not newton.is_on_edge:
            radius = min(newton.radius, radius)
        radius, is_on_kink = max(radius, LEAST_KINK_RADIUS), True
        # One of its own differences may be lower, and would pass for another descent's trial.
        row = samples.best_of(samples.nearest(samples.points[newton.centre], 4 * samples.dimension))


def _flip_integers(samples: Samples, row: int) -> Generator[Step, int, int]:
    """Move one integer at a time, for as long as that helps. A quadratic takes a small term for rounding."""
    start = None
    while start != row:
        start = row
        for axis in samples.cube.integer_axes:
            for neighbour in samples.cube.integer_neighbours(row, axis):
                tried = yield neighbour
                if samples.rank(tried) < samples.rank(row):
                    row = tried
                    break
    return row
