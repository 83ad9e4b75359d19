"""The index method as the rules state it: sorted lists, exact integers, everything recomputed each step."""

import math
from itertools import combinations, pairwise

END, FAILED = -2, -1


class PlainIndexMethod:
    def __init__(self, dimension, density, reliability, reserve, all_pairs=False):
        self.all_pairs = all_pairs
        self.dimension = dimension
        self.cells = 2 ** (dimension * density)
        self.reliability = reliability
        self.reserve = reserve
        self.holders = {}
        self.points = {0: (END, 0.0), self.cells - 1: (END, 0.0)}

    def add(self, position, index, value):
        self.points[position] = (FAILED, 0.0) if math.isnan(value) else (index, value)
        index = self.points[position][0]
        if index >= 0:
            # A pair that was once adjacent still bounds mu after a third trial has come between.
            self.holders[index] = max(self.holders.get(index, 0), self.steepest(index))

    def delta(self, left, right):
        return math.exp((math.log(right - left) - math.log(self.cells)) / self.dimension)

    def steepest(self, index):
        own = sorted((position, value) for position, (each, value) in self.points.items() if each == index)
        pairs = combinations(own, 2) if self.all_pairs else pairwise(own)
        slopes = [abs(b[1] - a[1]) / self.delta(a[0], b[0]) for a, b in pairs]
        return max(slopes, default=0)

    def ranking(self):
        """Each interval that can be split, as (characteristic, next position), best first."""
        top = max(index for index, _ in self.points.values())
        leading = [value for index, value in self.points.values() if index == top and top >= 0] or [0]
        lowest, middling = min(leading), (min(leading) + max(leading)) / 2
        holders = {index: self.holders.get(index) or 1.0 for index in range(top + 1)}
        ranking = []
        for left, right in pairwise(sorted(self.points)):
            (left_index, left_value), (right_index, right_value) = self.points[left], self.points[right]
            index, delta, share = max(left_index, right_index), self.delta(left, right), 0.5
            aim = lowest if index == top else -self.reserve
            slope = self.reliability * holders.get(index, 1)
            rise = right_value - left_value
            if index == END:
                score = 2 * delta
            elif index == FAILED:
                score = (delta - 4 * (middling - lowest) / (self.reliability * holders.get(top, 1))) / 2
            elif left_index == right_index:
                score = delta + rise**2 / (slope**2 * delta) - 2 * (right_value + left_value - 2 * aim) / slope
                offset = (abs(rise) / holders[index]) ** self.dimension / (2 * self.reliability)
                share -= math.copysign(offset, rise) / delta**self.dimension
            else:
                value = left_value if left_index > right_index else right_value
                reach = 1 if FAILED in (left_index, right_index) else 2
                score = reach * delta - 4 * (value - aim) / slope
            if right - left > 1:
                ranking.append((score, left + max(1, (right - left) * int(share * 2**32) >> 32)))
        return sorted(ranking, reverse=True)
