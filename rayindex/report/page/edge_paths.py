"""The lines of a graph's edges. None passes under a stage, where it would seem to end."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Final

import numpy as np
from scipy.sparse.csgraph import dijkstra

from rayindex.core.jit import Floats
from rayindex.report.page.layout import Edge

Pixel = tuple[float, float]
CLEARANCE: Final = 8.0  # pixels between a line and a stage; under half the gap between two rows, so that one fits there
STUB: Final = 18.0  # pixels for which a line that goes round others leaves and enters its stages level
CURVE_POINTS: Final = 24


def edge_paths(places: Mapping[str, Pixel], size: Pixel, edges: Sequence[Edge]) -> list[str]:
    """SVG's `d` for each edge, from the right side of one stage to the left of the next. `places` are top left."""
    corners = np.reshape(list(places.values()), (-1, 2)).astype(float)
    boxes = np.stack([corners - CLEARANCE, corners + size + CLEARANCE], axis=1)
    paths = []
    for first, second in edges:
        start, end = np.add(places[first], (size[0], size[1] / 2)), np.add(places[second], (0, size[1] / 2))
        line = _line(start, end, boxes)
        paths.append("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in line))
    return paths


def _line(start: Floats, end: Floats, boxes: Floats) -> Floats:
    curve, level = _curve(start, end), np.array([STUB, 0])
    # Each end lies within the clearance of its own stage.
    middle = curve[(curve[:, 0] > start[0] + CLEARANCE) & (curve[:, 0] < end[0] - CLEARANCE)]
    if len(middle) > 1 and not _crossings(middle[:-1], middle[1:], boxes).any():
        return curve
    detour = _shortest_way(start + level, end - level, boxes)
    return curve if detour is None else np.vstack([start, detour, end])


def _curve(start: Floats, end: Floats) -> Floats:
    bend = np.array([max(abs(end[0] - start[0]) / 2, STUB), 0])
    t = np.linspace(0, 1, CURVE_POINTS)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    return weights @ np.array([start, start + bend, end - bend, end])


def _shortest_way(start: Floats, end: Floats, boxes: Floats) -> Floats | None:
    """Such a way bends only at corners of boxes. Most boxes are far off, so each counts once it has been in the way."""
    is_in_way = np.zeros(len(boxes), bool)
    while True:
        corners = [corner for box in boxes[is_in_way] for corner in itertools.product(*box.T)]
        points = np.array([start, end, *corners])
        firsts, seconds = np.repeat(points, len(points), axis=0), np.tile(points, (len(points), 1))
        # One more for each bend, and because a length of 0 would mean no way.
        lengths = np.linalg.norm(seconds - firsts, axis=1) + 1
        lengths[_crossings(firsts, seconds, boxes[is_in_way]).any(axis=1)] = 0
        distances, before = dijkstra(lengths.reshape(len(points), -1), indices=0, return_predecessors=True)
        if np.isinf(distances[1]):
            return None  # stages have been dragged onto each other
        route = [1]
        while route[-1] != 0:
            route.append(before[route[-1]])
        way: Floats = points[route[::-1]]
        if not (is_hit := _crossings(way[:-1], way[1:], boxes).any(axis=0)).any():
            return way
        is_in_way |= is_hit


def _crossings(firsts: Floats, seconds: Floats, boxes: Floats) -> np.ndarray:
    """Whether each segment enters each box. To touch one is allowed."""
    origins, steps = firsts[:, None], (seconds - firsts)[:, None]
    steps = np.where(steps == 0, 1e-12, steps)
    at_low, at_high = (boxes[:, 0] + 0.01 - origins) / steps, (boxes[:, 1] - 0.01 - origins) / steps
    enters, leaves = np.minimum(at_low, at_high).max(axis=2), np.maximum(at_low, at_high).min(axis=2)
    return np.asarray(np.maximum(enters, 0) < np.minimum(leaves, 1))
