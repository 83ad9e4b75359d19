import math
import random

import numpy as np
import pytest
from curves import from_words, preimage, words_of
from hypothesis import given
from hypothesis import strategies as st
from plain_index import END, FAILED, PlainIndexMethod

import rayindex
from rayindex.core import intervals, ranking
from rayindex.core.database import MEASURED, grown, new_database
from rayindex.core.evolvent import rotated_evolvent
from rayindex.core.treap import NOBODY, PARENT


def rippled(x):
    return float(np.sum((x - 0.3) ** 2 + 0.2 * np.sin(9 * x + np.arange(len(x)))))


def failing(x):
    return math.nan if x[0] > 0.6 else rippled(x)


CONSTRAINTS = [lambda x: np.sin(7 * x[0]) - 0.4 - 0.1 * x[-1], lambda x: 0.25 - x[-1] * (1 + x[0])]


def assert_is_the_rules_choice(plain, position):
    choices = plain.ranking()
    # Two intervals can tie exactly, and rounding may then favour either.
    allowed = [choice for score, choice in choices if score >= choices[0][0] - 1e-11]
    assert min(abs(position - choice) for choice in allowed) <= plain.cells >> 31
    assert len(allowed) < max(4, len(choices) / 2)


@pytest.mark.parametrize(
    ("function", "dimension", "density", "constraints", "reserve"),
    [
        (rippled, 1, 20, [], 0),
        (rippled, 2, 12, [], 0),
        (rippled, 2, 12, CONSTRAINTS, 0),
        (rippled, 3, 10, CONSTRAINTS, 0.05),
        (rippled, 7, 12, CONSTRAINTS, 0),
        (failing, 2, 12, CONSTRAINTS[:1], 0),
    ],
)
def test_every_trial_is_the_one_the_rules_choose(function, dimension, density, constraints, reserve):
    options = {"r": 3.0, "density": density, "reserves": reserve}
    result = rayindex.minimize(
        function,
        [(0, 1)] * dimension,
        constraints=constraints,
        method="index",
        max_trials=300,
        options=options,
    )
    curve = rotated_evolvent(dimension, density, 0)
    plain = PlainIndexMethod(dimension, density, 3.0, reserve)
    for number, x in enumerate(result.trials.x):
        position = preimage(curve, x)
        if number > 0:
            assert_is_the_rules_choice(plain, position)
        values = [constraint(x) for constraint in constraints]
        index = next((index for index, value in enumerate(values) if value > 0), len(values))
        plain.add(position, index, [*values, function(x)][index])
    assert len(plain.points) == 302


@pytest.mark.parametrize("dimension", [2, 4])
def test_mu_over_all_pairs_is_the_steepest_of_any_two_trials(dimension):
    def trials(mu):
        options = {"r": 3.0, "density": 10, "mu": mu}
        return rayindex.minimize(np.sum, [(0, 1)] * dimension, method="index", max_trials=80, options=options).trials

    curve, plain = rotated_evolvent(dimension, 10, 0), PlainIndexMethod(dimension, 10, 3.0, 0, all_pairs=True)
    for number, x in enumerate(trials("all_pairs").x):
        if number > 0:
            assert_is_the_rules_choice(plain, preimage(curve, x))
        plain.add(preimage(curve, x), 0, x.sum())
    assert not np.array_equal(trials("all_pairs").x, trials("neighbours").x)


@given(st.integers(0, 10**6), st.sampled_from([(2, 4), (3, 10), (11, 12)]), st.booleans())
def test_trials_blocks_and_releases_in_any_order(seed, shape, all_pairs):
    chance = random.Random(seed)
    curve = rotated_evolvent(*shape, 0)
    database = grown(new_database(*shape, [2.5] * 3, [0.1] * 3, interpolate=False, all_pairs=all_pairs), 200)
    plain = PlainIndexMethod(*shape, 2.5, 0.1, all_pairs)
    blocked = []
    for _ in range(80):
        action = chance.random()
        position = blocked.pop() if blocked and action < 0.3 else chance.randrange(1, plain.cells - 1)
        if action < 0.1 and plain.points.get(position, (0,))[0] == END and position not in blocked:
            intervals.release(database, words_of(curve, position))
            del plain.points[position]
        elif action > 0.7 and position not in plain.points:
            intervals.block(database, words_of(curve, position))
            plain.add(position, END, 0.0)
            blocked.append(position)
        elif plain.points.get(position, (END,))[0] == END:
            index, value = chance.choice([FAILED, 0, 1, 1, 2]), chance.random()
            intervals.insert(database, words_of(curve, position), index, value, MEASURED)
            plain.add(position, index, value)
        node, score = ranking.best_interval(database)
        assert score == pytest.approx(plain.ranking()[0][0], abs=1e-9)
        assert from_words(database.positions[node]) in plain.points


def test_points_that_arrive_in_order_leave_the_tree_shallow():
    curve = rotated_evolvent(2, 20, 0)
    database = grown(new_database(2, 20, [2.0], [0.0], interpolate=True), 20_000)
    for position in range(1, 20_000):
        intervals.insert(database, words_of(curve, position), 0, 1.0, MEASURED)
    for links in (database.order, database.kindred):
        nodes, depth = np.arange(2, 20_000), 0
        while len(nodes := links[nodes[nodes != NOBODY], PARENT]):
            depth += 1
        assert depth < 4 * math.log2(20_000)


def test_a_block_takes_a_value_between_its_neighbours_and_leaves_mu_alone():
    curve = rotated_evolvent(1, 10, 0)
    database = new_database(1, 10, [2.0], [0.0], interpolate=True)
    for position, value in ((100, 1.0), (500, 5.0)):
        intervals.insert(database, words_of(curve, position), 0, value, MEASURED)
    before = database.levels.copy()
    intervals.block(database, words_of(curve, 200))
    assert database.nodes[4]["value"] == pytest.approx(2.0)
    assert (database.levels[["holder", "lowest"]] == before[["holder", "lowest"]]).all()


def test_the_search_stops_at_eps_or_when_no_interval_can_be_split():
    coarse = rayindex.minimize(rippled, [(0, 1)] * 2, method="index", options={"eps": 0.05})
    fine = rayindex.minimize(rippled, [(0, 1)] * 2, method="index", options={"eps": 0.01})
    assert coarse.ntrials < fine.ntrials < 5000
    assert "accuracy" in fine.message
    every = rayindex.minimize(rippled, [(0, 1)] * 2, method="index", max_trials=99, options={"density": 3})
    assert every.ntrials == len(np.unique(every.trials.x, axis=0)) == 62  # all cells but the curve's ends
