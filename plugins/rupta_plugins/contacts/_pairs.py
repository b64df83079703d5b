"""The compiled loops that list pairs of points. The pairs are the columns of an array."""

import numpy as np

import rupta
from rupta import Array, Indices
from rupta_plugins.contacts._cells import Cells
from rupta_plugins.contacts._flat_hosts import may_meet_flat
from rupta_plugins.contacts._vectors import at

#: In the larger spacing of the two: the furthest apart that a point and a flat one can touch.
FLAT_REACH = 2**0.5


@rupta.compiled
def strangers(points: Indices, offsets: Indices, others: Indices, cells: Cells) -> Indices:
    """Of the pairs that a search found, those that never had a bond, each from its coarser end."""
    position, spacing, horizon, body = cells.position, cells.spacing, cells.horizon, cells.body
    pairs, found = np.empty((2, len(others)), np.int64), 0
    for k, point in enumerate(points):
        for other in others[offsets[k] : offsets[k + 1]]:
            if spacing[other] > spacing[point] or (
                spacing[other] == spacing[point] and other > point
            ):
                continue
            square = 0.0
            for axis in range(position.shape[1]):
                square += (position[other, axis] - position[point, axis]) ** 2
            family = max(horizon[point], horizon[other]) * (1 + 1e-9)
            if body[other] != body[point] or square > family**2:
                pairs[0, found], pairs[1, found] = point, other
                found += 1
    return pairs[:, :found].copy()


@rupta.compiled
def within(pairs: Indices, place: Array, skin: float, cells: Cells) -> Indices:
    """The pairs that are less than `skin` from touching, and have an end on this rank."""
    spacing, normal, body, row = cells.spacing, cells.normal, cells.body, cells.row
    kept, found = np.empty(pairs.shape, np.int64), 0
    for k in range(pairs.shape[1]):
        one, other = pairs[0, k], pairs[1, k]
        square, reach = 0.0, (spacing[one] + spacing[other]) / 2
        for axis in range(place.shape[1]):
            square += (place[other, axis] - place[one, axis]) ** 2
        if may_meet_flat(at(normal, one), at(normal, other), body[one] == body[other]):
            reach = FLAT_REACH * max(spacing[one], spacing[other])
        if square < (reach + skin) ** 2 and max(row[one], row[other]) >= 0:
            kept[0, found], kept[1, found] = one, other
            found += 1
    return kept[:, :found].copy()


@rupta.compiled
def put_moves(now: Array, rows: Indices, values: Array, then: Array) -> Array:
    """Put values into `now`. Returns the least and the greatest move from `then` on each axis."""
    bounds = np.empty((2, now.shape[1]))
    for axis in range(now.shape[1]):
        low, high = np.inf, -np.inf
        for k, row in enumerate(rows):
            now[row, axis] = values[k, axis]
            move = values[k, axis] - then[row, axis]
            low, high = min(low, move), max(high, move)
        bounds[0, axis], bounds[1, axis] = low, high
    return bounds
