"""A solid that is known by its closed surface: ends in 1-D, edges in 2-D, triangles in 3-D."""

from typing import NamedTuple

import numpy as np

import rupta
from rupta import Array, Indices, Mask

#: Lines are shifted by this share of their length, so that none meets an edge or a corner exactly.
_ASIDE = 1e-7 * np.array([1.0, 2**-0.5, np.pi / 10])


class _Tree(NamedTuple):
    """Boxes around the facets. Node k holds nodes 2k and 2k + 1; the last half are the facets."""

    low: Array
    high: Array
    origin: Array  # from here on, per facet
    frame: Array  # takes a place to its barycentric coordinates, then to its height above the facet
    slack: Array


class Facets(rupta.Solid):
    """`corners` has the axes (facet, corner, axis), and `normal` points out of the solid.

    `slack` is how far the true surface, if it is curved, may lie outside each facet.
    """

    def __init__(self, corners: Array, normal: Array, slack: Array) -> None:
        order = _in_tree_order(corners.mean(axis=1))
        corners, normal = corners[order], normal[order]
        normal = normal / np.linalg.norm(normal, axis=1, keepdims=True)
        sides = np.concatenate([corners[:, 1:] - corners[:, :1], normal[:, None]], axis=1)
        low, high = np.full((2, 2 * len(order), normal.shape[1]), np.nan)
        low[len(order) :], high[len(order) :] = corners.min(axis=1), corners.max(axis=1)
        _enclose(low, high)
        frame = np.ascontiguousarray(np.linalg.inv(sides.mT), float)
        self._tree = _Tree(low, high, corners[:, 0].copy(), frame, slack[order])

    def measures(self) -> tuple[Array, Array, Array]:
        """Each facet's centre, its normal, and its size: 1, a length or an area."""
        sides = np.asarray(np.linalg.inv(self._tree.frame).mT, float)
        dimension = sides.shape[1]
        centre = self._tree.origin + sides[:, :-1].sum(axis=1) / dimension
        return centre, sides[:, -1], abs(np.linalg.det(sides)) / (2 if dimension == 3 else 1)

    def near_hollows(self, position: Array, reach: Array) -> Mask:
        # A line that has left the solid comes back through a facet that faces its start.
        return _facing(self._tree, position, reach)

    def contains(self, position: Array, margin: float) -> Mask:
        """Inside, or within `margin` of the surface. Pieces of the solid may overlap."""
        return _contained(self._tree, np.ascontiguousarray(position, float), margin)

    def near_surface(self, position: Array, reach: Array) -> Mask:
        return _near(self._tree, position, reach)

    def crossings(self, start: Array, end: Array) -> tuple[Indices, Array]:
        """Lines by their number, and the share of each one's way at which it crosses a facet."""
        line, share = _all_crossings(self._tree, *_shifted(start, end)).T
        return line.astype(int), share

    def spans(self, start: Array, end: Array, own: Mask) -> tuple[Indices, Array, Array]:
        line, enter, leave = _spans(self._tree, *_shifted(start, end), own).T
        return line.astype(int), enter, leave


def _shifted(start: Array, end: Array) -> tuple[Array, Array]:
    shift = np.linalg.norm(end - start, axis=1, keepdims=True) * _ASIDE[: start.shape[1]]
    return start + shift, end + shift


def _in_tree_order(centre: Array) -> Indices:
    """Neighbours stay together, as they do in the leaves of a k-d tree."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(centre, leafsize=1).indices)


@rupta.compiled
def _enclose(low: Array, high: Array) -> None:
    for node in range(len(low) // 2 - 1, 0, -1):
        for axis in range(low.shape[1]):
            low[node, axis] = min(low[2 * node, axis], low[2 * node + 1, axis])
            high[node, axis] = max(high[2 * node, axis], high[2 * node + 1, axis])


@rupta.compiled
def _facets_in(tree: _Tree, one: Array, other: Array, margin: float, found: Indices) -> int:
    """Fill `found` with the facets that reach the box around two places, and count them."""
    facets, count, node = len(tree.slack), 0, 1
    while node:
        overlaps = True
        for axis in range(len(one)):
            overlaps &= tree.low[node, axis] <= max(one[axis], other[axis]) + margin
            overlaps &= tree.high[node, axis] >= min(one[axis], other[axis]) - margin
        if overlaps and node < facets:
            node *= 2
            continue
        if overlaps:
            found[count] = node - facets
            count += 1
        while node % 2:
            node //= 2
        node += node > 0
    return count


@rupta.compiled
def _coordinate(tree: _Tree, facet: int, row: int, place: Array) -> float:
    total = 0.0
    for axis in range(len(place)):
        total += tree.frame[facet, row, axis] * (place[axis] - tree.origin[facet, axis])
    return total


@rupta.compiled
def _facing(tree: _Tree, position: Array, reach: Array) -> Mask:
    facing, found = np.zeros(len(position), np.bool_), np.empty(len(tree.slack), np.int64)
    for k, place in enumerate(position):
        for facet in found[: _facets_in(tree, place, place, reach[k], found)]:
            facing[k] |= _coordinate(tree, facet, len(place) - 1, place) > 0
    return facing


@rupta.compiled
def _crossings(tree: _Tree, start: Array, end: Array, facets: Indices, crossings: Array) -> int:
    """Fill in rows of (share of the way, 1 going in or −1 going out, slack as a share)."""
    last, count = len(start) - 1, 0
    for facet in facets:
        before, after = _coordinate(tree, facet, last, start), _coordinate(tree, facet, last, end)
        if (before > 0) == (after > 0):
            continue
        share, rest, least = before / (before - after), 1.0, 0.0
        for row in range(last):
            weight = (1 - share) * _coordinate(tree, facet, row, start)
            weight += share * _coordinate(tree, facet, row, end)
            rest, least = rest - weight, min(least, weight)
        if min(rest, least) >= 0:
            row = count
            while row and crossings[row - 1, 0] > share:  # keeps them in order
                for column in range(3):
                    crossings[row, column] = crossings[row - 1, column]
                row -= 1
            crossings[row, 0], crossings[row, 1] = share, 1.0 if before > 0 else -1.0
            crossings[row, 2] = tree.slack[facet] / abs(before - after)
            count += 1
    return count


@rupta.compiled
def _spans(tree: _Tree, start: Array, end: Array, own: Mask) -> Array:
    """Rows of (line, enter, leave). Pieces of the solid may overlap, so their depth is counted."""
    found, crossings = np.empty(len(tree.slack), np.int64), np.empty((len(tree.slack), 3))
    spans = [0.0][:0]
    for line in range(len(start)):
        near = found[: _facets_in(tree, start[line], end[line], 0.0, found)]
        count = _crossings(tree, start[line], end[line], near, crossings)
        # The least depth at the start that puts own ends inside, and is nowhere negative.
        depth, change = 1.0 * own[0, line], 0.0
        for k in range(count):
            change += crossings[k, 1]
            depth = max(depth, -change)
        depth, enter = max(depth, own[1, line] - change), 0.0
        for k in range(count):
            share, step, slack = crossings[k, 0], crossings[k, 1], crossings[k, 2]
            if depth == 0:
                enter = share - slack
            depth += step
            if depth == 0:
                spans.extend((1.0 * line, enter, share + slack))
        if depth:
            spans.extend((1.0 * line, enter, 1.0))
    return np.array(spans).reshape(-1, 3)


@rupta.compiled
def _all_crossings(tree: _Tree, start: Array, end: Array) -> Array:
    """Rows of (line, share)."""
    found, crossings = np.empty(len(tree.slack), np.int64), np.empty((len(tree.slack), 3))
    rows = [0.0][:0]
    for line in range(len(start)):
        near = found[: _facets_in(tree, start[line], end[line], 0.0, found)]
        for k in range(_crossings(tree, start[line], end[line], near, crossings)):
            rows.extend((1.0 * line, crossings[k, 0]))
    return np.array(rows).reshape(-1, 2)


@rupta.compiled
def _near(tree: _Tree, position: Array, reach: Array) -> Mask:
    near, found = np.zeros(len(position), np.bool_), np.empty(len(tree.slack), np.int64)
    for k, place in enumerate(position):
        for facet in found[: _facets_in(tree, place, place, reach[k], found)]:
            near[k] |= abs(_coordinate(tree, facet, len(place) - 1, place)) <= reach[k]
    return near


@rupta.compiled
def _contained(tree: _Tree, position: Array, margin: float) -> Mask:
    """A ray along x from inside goes out more often than in."""
    found, crossings = np.empty(len(tree.slack), np.int64), np.empty((len(tree.slack), 3))
    inside = np.zeros(len(position), np.bool_)
    start, end = np.empty(position.shape[1]), np.empty(position.shape[1])
    for k, place in enumerate(position):
        for axis in range(len(place)):
            start[axis] = end[axis] = place[axis] + margin / 2 * _ASIDE[axis] / _ASIDE[0]
        end[0] = max(start[0], tree.high[1, 0]) + tree.high[1, 0] - tree.low[1, 0]
        near = found[: _facets_in(tree, start, end, 2 * margin, found)]
        inside[k] = crossings[: _crossings(tree, start, end, near, crossings), 1].sum() != 0
        for facet in near:
            inside[k] = inside[k] or _touches(tree, facet, place, margin)
    return inside


@rupta.compiled
def _touches(tree: _Tree, facet: int, place: Array, margin: float) -> bool:
    last, leaf = len(place) - 1, len(tree.slack) + facet
    if abs(_coordinate(tree, facet, last, place)) > margin:
        return False
    if (place < tree.low[leaf] - margin).any() or (place > tree.high[leaf] + margin).any():
        return False
    # A barycentric coordinate over its slope is the distance from the edge where it is zero.
    rest, rest_slope = 1.0, np.zeros(len(place))
    for row in range(last):
        weight, slope = _coordinate(tree, facet, row, place), tree.frame[facet, row]
        if weight < -margin * np.sqrt((slope**2).sum()):
            return False
        rest, rest_slope = rest - weight, rest_slope - slope
    return bool(rest >= -margin * np.sqrt((rest_slope**2).sum()))
