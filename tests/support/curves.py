"""The evolvent's kernels, on Python integers."""

import numpy as np

from rayindex.core import evolvent, positions


def from_words(words):
    return int.from_bytes(words.tobytes(), "little")


def words_of(curve, number):
    return positions.to_words(number, positions.word_count(len(curve.cell) * curve.density))


def image(curve, number):
    point = np.empty(len(curve.cell))
    evolvent.image(curve, words_of(curve, number), point)
    return point


def preimage(curve, point):
    words = words_of(curve, 0)
    evolvent.preimage(curve, np.array(point, float), words)
    return from_words(words)
