"""The stiffness of the body against the rigid motions of its pieces."""

from typing import Any

import numpy as np
from scipy import sparse

from rupta._arrays import Array, Indices, Mask
from rupta._contracts.interaction import Links
from rupta._domain.domain import Domain
from rupta._kernel.compiling import compiled
from rupta._statics.aggregates import Aggregates


class CoarseStiffness:
    """Each rank adds its own springs, and all get the whole `matrix`."""

    def __init__(self, pieces: Aggregates, place: Array) -> None:
        self._pieces, self._place = pieces, place
        self._diagonal = np.zeros((pieces.count, pieces.modes, pieces.modes))
        self._pairs: list[Indices] = [np.zeros(0, np.int64)]
        self._blocks: list[Array] = [self._diagonal[:0]]

    def add(self, links: Links) -> None:
        pieces = self._pieces
        points: Any = (self._place, pieces.of, pieces.lever, pieces.free, pieces.planes)
        direction = self._place[:0] if links.direction is None else links.direction
        sizes: Any = (0,) * self._place.shape[1], (0,) * pieces.modes
        entry, pairs = _entries(links.one, links.other, pieces.of, pieces.whole, pieces.count)
        self._pairs.append(pairs)
        given: Any = (*links[:3], direction, entry, *points, self._diagonal, *sizes)
        self._blocks.append(_assemble(*given))

    def add_supports(self, points: Indices, tangent: Array) -> None:
        """Springs to the ground, as a matrix for each point."""
        pieces, dimension = self._pieces, tangent.shape[1]
        modes = np.tile(np.eye(dimension, pieces.modes), (len(points), 1, 1))
        for k, (a, b) in enumerate(pieces.planes, dimension):
            modes[:, a, k], modes[:, b, k] = -pieces.lever[points, b], pieces.lever[points, a]
        modes *= pieces.free[points, :, None]
        np.add.at(self._diagonal, pieces.of[points], modes.mT @ tangent @ modes)

    def matrix(self, body: Domain, scale: Array) -> Any:
        """In blocks, with each row and each column multiplied by its `scale`."""
        count, modes = self._diagonal.shape[:2]
        here = np.concatenate(self._pairs), np.concatenate(self._blocks)
        pairs, blocks = map(np.concatenate, zip(*body.gather(here), strict=True))
        one, other = np.divmod(pairs, count)
        own = np.arange(count)
        keys, place = np.unique(
            np.concatenate([pairs, other * count + one, own * count + own]), return_inverse=True
        )
        summed = np.zeros((len(keys), modes, modes))
        _sum_into(summed, place, np.concatenate([blocks, blocks.mT, body.sum(self._diagonal)]))
        rows, columns = np.divmod(keys, count)
        summed *= scale[rows, :, None] * scale[columns, None, :]
        starts = np.searchsorted(rows, np.arange(count + 1))
        return sparse.bsr_array((summed, columns.astype(np.int32), starts.astype(np.int32)))


@compiled
def _sum_into(sums: Array, places: Indices, blocks: Array) -> None:
    for k in range(len(places)):
        for i in range(sums.shape[1]):
            for j in range(sums.shape[2]):
                sums[places[k], i, j] += blocks[k, i, j]


@compiled
def _entries(
    ones: Indices, others: Indices, of: Indices, whole: Mask, count: int
) -> tuple[Indices, Indices]:
    """Each link's place in a list of pairs of pieces, and that list as one × count + other.

    A link within a piece has none, unless an end is held: the piece does not stretch it.
    """
    entry, pairs, found = np.full(len(ones), -1), np.empty(len(ones), np.int64), 0
    newest, older = np.full(count, -1), np.empty(len(ones), np.int64)  # a chain for each piece
    for k in range(len(ones)):
        near, far = of[ones[k]], of[others[k]]
        if near != far or not (whole[ones[k]] and whole[others[k]]):
            at = newest[near]
            while at >= 0 and pairs[at] != near * count + far:
                at = older[at]
            if at < 0:
                pairs[found], older[found], newest[near] = near * count + far, newest[near], found
                at, found = found, found + 1
            entry[k] = at
    return entry, pairs[:found].copy()


@compiled
def _assemble(
    ones: Indices,
    others: Indices,
    spring: Array,
    direction: Array,
    entry: Indices,
    place: Array,
    of: Indices,
    lever: Array,
    free: Array,
    planes: Indices,
    diagonal: Array,
    axes: tuple[int, ...],
    modes: tuple[int, ...],
) -> Array:
    """Add to the `diagonal`, and return the blocks between pieces, by `entry`."""
    blocks = np.zeros((entry.max() + 1 if len(entry) else 0, len(modes), len(modes)))
    line, along, ends = np.empty(len(axes)), np.empty(len(axes)), np.empty((2, len(modes)))
    for k in range(len(ones)):
        if entry[k] < 0:
            continue
        one, other, square = ones[k], others[k], 0.0
        for axis in range(len(axes)):
            line[axis] = place[other, axis] - place[one, axis]
            along[axis] = direction[k, axis] if len(direction) else line[axis]
            square += along[axis] ** 2
        for end in range(2):
            point = other if end else one
            for axis in range(len(axes)):
                ends[end, axis] = along[axis] * free[point, axis]
            for turn in range(len(modes) - len(axes)):
                a, b = planes[turn, 0], planes[turn, 1]
                # It acts halfway, so that it does not resist a rigid turn of both its ends.
                ends[end, len(axes) + turn] = (
                    lever[point, a] * ends[end, b]
                    - lever[point, b] * ends[end, a]
                    + (0.5 - end) * (line[a] * along[b] - line[b] * along[a])
                )
        factor, near, far, at = spring[k] / square if square else 0.0, of[one], of[other], entry[k]
        for i in range(len(modes)):
            first, second = factor * ends[0, i], factor * ends[1, i]
            for j in range(len(modes)):
                diagonal[near, i, j] += first * ends[0, j]
                diagonal[far, i, j] += second * ends[1, j]
                blocks[at, i, j] -= first * ends[1, j]
    return blocks
