"""The compiled loops of short-range contact. Pairs of points are the columns of an array."""

import math
from typing import NamedTuple

import numpy as np

import rupta
from rupta import Array, Indices


class Cells(NamedTuple):
    """The living points, in the reference state."""

    position: Array
    spacing: Array
    horizon: Array
    body: Indices
    area: Array  # of one face of the cell
    firmness: Array  # the spring per area, in N/m^3
    modulus: Array
    depth: Array  # volume over surface of its part and body: half the thickness of a sheet
    crushed: Array  # the fraction by which its cell has shrunk, for the points of its own body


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
def within(pairs: Indices, place: Array, spacing: Array, skin: float) -> Indices:
    """The pairs whose cells are less than `skin` apart."""
    kept, found = np.empty(pairs.shape, np.int64), 0
    for k in range(pairs.shape[1]):
        one, other = pairs[0, k], pairs[1, k]
        square = 0.0
        for axis in range(place.shape[1]):
            square += (place[other, axis] - place[one, axis]) ** 2
        if square < ((spacing[one] + spacing[other]) / 2 + skin) ** 2:
            kept[0, found], kept[1, found] = one, other
            found += 1
    return kept[:, :found].copy()


@rupta.compiled
def spread(now: Array, then: Array) -> float:
    """A bound on how far any two points have moved relative to each other."""
    square = 0.0
    for axis in range(now.shape[1]):
        low, high = np.inf, -np.inf
        for row in range(len(now)):
            move = now[row, axis] - then[row, axis]
            low, high = min(low, move), max(high, move)
        square += (high - low) ** 2 if len(now) else 0.0
    return math.sqrt(square)


@rupta.compiled
def _reach(one: int, other: int, cells: Cells) -> float:
    """The fraction that is left of the distance at which two points touch."""
    if cells.body[one] != cells.body[other]:
        return 1.0
    return float(1 - max(cells.crushed[one], cells.crushed[other]))


@rupta.compiled
def touching(pairs: Indices, row: Indices, displacement: Array, cells: Cells) -> Indices:
    """The pairs that press on each other, each as lower point × count + higher point.

    `row` is a point's row in `displacement`, and negative if it cannot be touched.
    """
    position, spacing = cells.position, cells.spacing
    numbers, found = np.empty(pairs.shape[1], np.int64), 0
    for k in range(pairs.shape[1]):
        one, other = pairs[0, k], pairs[1, k]
        if row[one] < 0 or row[other] < 0:
            continue
        at_rest = now = 0.0
        for axis in range(position.shape[1]):
            reference = position[other, axis] - position[one, axis]
            moved = displacement[row[other], axis] - displacement[row[one], axis]
            at_rest += reference**2
            now += (reference + moved) ** 2
        apart = min(at_rest, ((spacing[one] + spacing[other]) / 2) ** 2)
        if 0 < now < apart and now < apart * _reach(one, other, cells) ** 2:
            numbers[found] = min(one, other) * len(row) + max(one, other)
            found += 1
    return numbers[:found]


@rupta.compiled
def repel(
    numbers: Indices, row: Indices, displacement: Array, cells: Cells
) -> tuple[Indices, Array, float]:
    """The ends of the sorted pairs, the forces on them, and the energy. Repeats count once."""
    position, spacing, area, firmness = cells.position, cells.spacing, cells.area, cells.firmness
    ends = np.empty(2 * len(numbers), np.int64)
    force = np.empty((len(ends), position.shape[1]))
    found, energy = 0, 0.0
    for k in range(len(numbers)):
        if k and numbers[k] == numbers[k - 1]:
            continue
        one, other = divmod(numbers[k], len(row))
        at_rest = now = 0.0
        for axis in range(position.shape[1]):
            reference = position[other, axis] - position[one, axis]
            moved = displacement[row[other], axis] - displacement[row[one], axis]
            force[found, axis] = reference + moved
            at_rest += reference**2
            now += (reference + moved) ** 2
        apart = min(math.sqrt(at_rest), (spacing[one] + spacing[other]) / 2)
        overlap = apart * _reach(one, other, cells) - math.sqrt(now)
        spring = min(area[one], area[other]) * min(firmness[one], firmness[other])
        energy += spring * overlap**2 / 2
        for axis in range(position.shape[1]):
            force[found, axis] *= spring * overlap / math.sqrt(now)
            force[found + 1, axis] = -force[found, axis]
        ends[found], ends[found + 1] = other, one
        found += 2
    return ends[:found], force[:found], energy
