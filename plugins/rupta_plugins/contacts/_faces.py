"""Finds the points that lie in a flat face: those of a lattice with one neighbour missing."""

import numpy as np

import rupta
from rupta import Array, Indices
from rupta_plugins._near import in_chunks

#: In spacings: points this close share a face of their cells.
ADJACENT = 1.2
#: How far from straight, or from square, the lines to its neighbours may be, as a sine.
_CROOKED = 0.25


def beside(
    search: rupta.NeighbourSearch,
    position: Array,
    spacing: Array,
    body: Indices,
    candidates: Indices,
    cut: Indices,
) -> Indices:
    """The column `beside` of `Cells`. The pairs that are `cut` count as no neighbours."""
    count, dimension = position.shape
    found = np.full((count, 2 * dimension - 2), -1)
    if dimension == 1 or not len(candidates):
        return found
    cut = np.concatenate([cut[0] * count + cut[1], cut[1] * count + cut[0]])
    for chunk, offsets, others in in_chunks(search.index(position, ADJACENT * spacing), candidates):
        points = np.repeat(chunk, np.diff(offsets))
        kept = (body[points] == body[others]) & ~np.isin(points * count + others, cut)
        points, others = points[kept], others[kept]
        one_missing = np.bincount(points)[points] == 2 * dimension - 1
        points, others = points[one_missing], others[one_missing]
        neighbours = np.sort(others.reshape(-1, 2 * dimension - 1), axis=1)
        points = points[:: 2 * dimension - 1]
        ordered, regular = _in_order(position[neighbours] - position[points, None])
        found[points[regular]] = np.take_along_axis(neighbours, ordered, axis=1)[regular]
    return found


def _in_order(lines: Array) -> tuple[Indices, rupta.Mask]:
    """Of each point's lines: opposite pairs whose normal points outward, and whether all is so."""
    lines = lines / np.linalg.norm(lines, axis=2, keepdims=True)
    point = np.arange(len(lines))
    cosines = lines @ lines.mT
    opposite, inward = cosines.argmin(axis=2), cosines.min(axis=2).argmax(axis=1)
    left = np.arange(lines.shape[1]) != inward[:, None]
    order = []
    for _ in range(lines.shape[2] - 1):
        order.append(left.argmax(axis=1))
        order.append(opposite[point, order[-1]])
        left[point, order[-2]] = left[point, order[-1]] = False
    axes = [
        (lines[point, end] - lines[point, start]) / 2
        for start, end in zip(order[::2], order[1::2], strict=True)
    ]
    basis = np.stack([-lines[point, inward], *axes], axis=1)
    bends = [
        lines[point, a] + lines[point, b] for a, b in zip(order[::2], order[1::2], strict=True)
    ]
    regular = ~left.any(axis=1) & (np.linalg.norm(bends, axis=2) < _CROOKED).all(axis=0)
    regular &= (abs(basis @ basis.mT - np.eye(lines.shape[2])) < _CROOKED).all(axis=(1, 2))
    ordered, mirrored = np.transpose(order), np.linalg.det(basis) < 0
    ordered[mirrored, :2] = ordered[mirrored, 1::-1]
    return ordered, regular
