"""A k-d tree that grows as trials come, for finding the nearest to a point without looking at them all."""

from typing import Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats, Integers, Links, Records, enlarged, kernel

BUCKET: Final = 16
# In many variables an exact search would visit most leaves; it settles for the nearest it has met by then.
MOST_LEAVES: Final = 128
DEEPEST: Final = 256

BRANCH: Final = np.dtype([("threshold", "f8"), ("axis", "i4"), ("child", "i4"), ("bucket", "i4"), ("size", "i4")])
PENDING: Final = np.dtype([("distance", "f8"), ("branch", "i8")])
LEAF: Final = -1  # in place of an axis


class Tree(NamedTuple):
    """A k-d tree as plain arrays."""

    used: Integers  # how many points, and how many buckets
    points: Floats
    branches: Records  # a split's two children are adjacent
    buckets: Links
    pending: Records  # scratch: branches yet to be searched...
    gaps: Floats  # ...and how far each is from the point along every axis, squared


def new_tree(dimension: int) -> Tree:
    root = np.array([(0.0, LEAF, 0, 0, 0)], BRANCH)
    empty = Tree(
        np.array([0, 1]),
        np.empty((0, dimension)),
        root,
        np.empty((1, BUCKET), np.int32),
        np.empty(DEEPEST, PENDING),
        np.empty((DEEPEST + 1, dimension)),
    )
    return with_room(empty, 64)


def with_room(tree: Tree, points: int) -> Tree:
    buckets = 2 * points // BUCKET + 2  # a bucket is never less than half full
    return tree._replace(
        points=enlarged(tree.points[: tree.used[0]], points),
        branches=enlarged(tree.branches[: 2 * tree.used[1] - 1], 2 * buckets),
        buckets=enlarged(tree.buckets[: tree.used[1]], buckets),
    )


@kernel
def _widest_axis(points: Floats, members: Links) -> int:
    widest, width = 0, -1.0
    for axis in range(points.shape[1]):
        low, high = np.inf, -np.inf
        for member in members:
            low, high = min(low, points[member, axis]), max(high, points[member, axis])
        if high - low > width:
            widest, width = axis, high - low
    return widest


@kernel
def _split(tree: Tree, number: int) -> None:
    """Halve a full leaf at the median of its widest axis."""
    branch, points = tree.branches[number], tree.points
    members = tree.buckets[branch.bucket]
    axis = _widest_axis(points, members)
    for sorted_count in range(1, BUCKET):
        member, place = members[sorted_count], sorted_count
        while place > 0 and points[members[place - 1], axis] > points[member, axis]:
            members[place] = members[place - 1]
            place -= 1
        members[place] = member
    half, new_bucket = BUCKET // 2, tree.used[1]
    for place in range(half):
        tree.buckets[new_bucket, place] = members[half + place]
    branch.axis, branch.child = axis, 2 * new_bucket - 1
    branch.threshold = (points[members[half - 1], axis] + points[members[half], axis]) / 2
    for side in range(2):
        leaf = tree.branches[branch.child + side]
        leaf.axis, leaf.size, leaf.bucket = LEAF, half, new_bucket if side else branch.bucket
    tree.used[1] += 1


@kernel
def add(tree: Tree) -> None:
    """Take in the point that the caller has written after the last."""
    member = tree.used[0]
    tree.used[0] += 1
    number = 0
    while tree.branches[number].axis != LEAF:
        branch = tree.branches[number]
        number = branch.child + int(tree.points[member, branch.axis] > branch.threshold)
    leaf = tree.branches[number]
    members = tree.buckets[leaf.bucket]
    members[leaf.size] = member
    leaf.size += 1
    if leaf.size == BUCKET:
        _split(tree, number)


@kernel
def squared_distance(first: Floats, second: Floats) -> float:
    total = 0.0
    for axis in range(len(first)):
        total += (first[axis] - second[axis]) ** 2
    return total


@kernel
def nearest(tree: Tree, point: Floats, found: Integers, distances: Floats) -> int:
    """Fill `found` and the squared `distances`, nearest first, and return how many there are."""
    wanted, count, reach = len(found), 0, np.inf
    pending, depth = tree.pending, 1
    pending[0].distance, pending[0].branch = 0.0, 0
    gaps = tree.gaps
    for axis in range(len(point)):
        gaps[0, axis] = 0.0
    leaves_left = MOST_LEAVES + wanted
    while depth > 0 and leaves_left > 0:
        depth -= 1
        bound, number = pending[depth].distance, pending[depth].branch
        if bound >= reach:
            continue
        while tree.branches[number].axis != LEAF:
            branch = tree.branches[number]
            beyond = point[branch.axis] - branch.threshold
            far = bound - gaps[depth, branch.axis] + beyond**2
            if far < reach and depth < DEEPEST:
                pending[depth].distance, pending[depth].branch = far, branch.child + int(beyond <= 0)
                for axis in range(len(point)):
                    gaps[depth + 1, axis] = gaps[depth, axis]
                gaps[depth, branch.axis] = beyond**2
                depth += 1
            number = branch.child + int(beyond > 0)
        leaves_left -= 1
        leaf = tree.branches[number]
        for member in tree.buckets[leaf.bucket, : leaf.size]:
            distance = squared_distance(point, tree.points[member])
            if distance < reach:
                count = min(count + 1, wanted)
                place = count - 1
                while place > 0 and distances[place - 1] > distance:
                    found[place], distances[place] = found[place - 1], distances[place - 1]
                    place -= 1
                found[place], distances[place] = member, distance
                if count == wanted:
                    reach = distances[count - 1]
    return count
