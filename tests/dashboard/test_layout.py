"""The layout that the report and the editor share."""

import itertools
import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

from rayindex.report.page.edge_paths import edge_paths
from rayindex.report.page.layout import arrange

STAGES = list("abcdefg")
names = st.sampled_from(STAGES)
edge_lists = st.lists(st.tuples(names, names), max_size=14)
row_limits = st.sampled_from([None, 1, 3])


def test_a_cycle_is_cut_where_it_comes_back_and_stages_without_edges_come_last():
    edges = [("c", "b"), ("b", "c"), ("c", "end"), ("a", "end"), ("a", "b"), ("hidden", "b")]
    cells = arrange(["alone", "end", "c", "b", "a"], ["alone", "a"], edges)
    assert cells == {"a": (0, 0), "alone": (0, 1), "b": (1, 0), "c": (2, 0), "end": (3, 0)}


@given(st.sets(names), edge_lists, row_limits)
def test_an_edge_points_right_unless_it_is_in_a_cycle_or_ends_at_a_start(starts, edges, most_rows):
    cells = arrange(STAGES, starts, edges, most_rows=most_rows)
    steps = shortest_path(np.array([[(first, second) in edges for second in STAGES] for first in STAGES], float))
    backwards = [(first, second) for first, second in edges if cells[first][0] >= cells[second][0]]
    assert all(
        second in starts or steps[STAGES.index(second), STAGES.index(first)] < np.inf for first, second in backwards
    )
    assert max(row for _, row in cells.values()) < (most_rows or len(STAGES))


@given(st.sets(names), edge_lists, st.dictionaries(names, st.tuples(st.floats(0, 3), st.floats(0, 3))), row_limits)
def test_dragged_stages_stay_and_no_other_overlaps_any(starts, edges, fixed, most_rows):
    cells = arrange(STAGES, starts, edges, fixed, most_rows)
    assert sorted(cells) == STAGES and fixed.items() <= cells.items()
    pairs = [pair for pair in itertools.combinations(STAGES, 2) if not set(pair) <= set(fixed)]
    assert all(abs(np.subtract(cells[first], cells[second])).max() >= 1 for first, second in pairs)


@given(st.sets(names), edge_lists, row_limits)
def test_every_edge_joins_its_stages_and_passes_under_none(starts, edges, most_rows):
    size, cells = (160, 54), arrange(STAGES, starts, edges, most_rows=most_rows)
    places = {name: np.multiply(cell, (270, 73)) for name, cell in cells.items()}
    for (first, second), path in zip(edges, edge_paths(places, size, edges), strict=True):
        bends = np.array(re.findall(r"[ML](\S+) ([^L]+)", path), float)
        assert (bends[0] - places[first]).tolist() == [160, 27] and (bends[-1] - places[second]).tolist() == [0, 27]
        points = np.linspace(bends[:-1], bends[1:], 200).reshape(-1, 2)
        assert not any(((each + 0.5 < points) & (points < each + size - 0.5)).all(1).any() for each in places.values())
