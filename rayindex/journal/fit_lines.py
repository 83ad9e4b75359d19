"""A fit's parts of the journal's lines. Vectors are little-endian doubles in Base64: half the size of digits."""

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rayindex.problem.fit import LONGEST_WHOLE, Fit, Misfit, Series, make_fit
from rayindex.problem.space import Point


def packed(vector: NDArray[Any]) -> str:
    return base64.b64encode(vector.astype("<f8").tobytes()).decode()


def unpacked(text: str) -> Point:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float)


def describe_fit(fit: Fit) -> dict[str, Any]:
    weights = None if fit.weights is None else packed(fit.weights)
    series = [each._asdict() | {"times": packed(each.times), "measured": packed(each.measured)} for each in fit.series]
    return {"loss": fit.loss, "f_scale": fit.f_scale, "weights": weights, "series": series}


def restore_fit(described: dict[str, Any]) -> Fit:
    series = tuple(
        Series(each["name"], each["time_name"], unpacked(each["times"]), unpacked(each["measured"]))
        for each in described["series"]
    )
    weights = described["weights"] and unpacked(described["weights"])
    return make_fit(weights, described["loss"], described["f_scale"], series)


def describe_misfit(misfit: Misfit) -> dict[str, Any]:
    if misfit.sketch is not None:
        return {"sketch": packed(misfit.sketch), "residual_count": misfit.size}
    assert misfit.whole is not None
    return {"residuals": packed(misfit.whole)}


def read_misfit(record: dict[str, Any]) -> Misfit | None:
    if "sketch" in record:
        if len(sketch := unpacked(record["sketch"])) != LONGEST_WHOLE:
            raise ValueError("its sketch has the wrong length")
        return Misfit(int(record["residual_count"]), None, sketch)
    return Misfit(len(whole := unpacked(record["residuals"])), whole) if "residuals" in record else None
