"""Fitting a model to data."""

from collections.abc import Callable
from typing import Any, Unpack

from rayindex.api.driving import run
from rayindex.api.keywords import FitKeywords, listing
from rayindex.problem.fit import make_fit
from rayindex.problem.problem import Problem
from rayindex.results.result import Result


@listing(FitKeywords)
def least_squares(
    residuals: Callable[..., Any],
    bounds: Any,
    *,
    weights: Any = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    **keywords: Unpack[FitKeywords],
) -> Result:
    """Find the parameters in a box that give the least sum of squared residuals.

    Args:
        residuals: Called as `minimize` calls `fun`. It returns model minus data, always as many numbers, up to a
            million; or a dict with them as "residuals".
        bounds: As for `minimize`.
        weights: A factor on each squared residual, such as 1 / sigma**2.
        loss: "linear", or SciPy's "soft_l1", "huber", "cauchy" or "arctan", which make less of outliers.
        f_scale: The size of a weighted residual from which such a loss does so.
        keywords: Those of `minimize`, but for `maximize` and `tolerances`.

    Returns:
        The result of `minimize`, whose `fun` is the sum of squares, and with: `cost`, half of that, as in SciPy;
        `residuals`; `standard_errors`, `covariance` and `correlations`; `undetermined`, the names of the parameters
        that the data do not fix; and `alternatives`, the other minima that fit about as well.

    >>> import numpy as np, rayindex
    >>> times, measured = np.arange(5), np.array([3.0, 1.9, 1.1, 0.7, 0.4])
    >>> fit = rayindex.least_squares(lambda x: x[0] * np.exp(-x[1] * times) - measured, [(0, 9), (0, 9)], max_trials=90)
    >>> fit.x.round(2).tolist(), fit.standard_errors.round(3).tolist()
    ([3.02, 0.49], [0.037, 0.012])
    """
    result: Result = run([Problem(residuals, bounds, fit=make_fit(weights, loss, f_scale))], keywords, "single")
    return result
