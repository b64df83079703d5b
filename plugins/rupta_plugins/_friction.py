"""Coulomb's friction at one place, for the obstacles and for contact."""

import math

import rupta
from rupta import Array

#: The spring of a place that sticks, as a fraction of the one that presses it.
SHEAR_SPRING = 0.5


@rupta.compiled
def coulomb(shear: Array, move: Array, normal: Array, spring: float, limit: float) -> float:
    """Move the `shear` force on a point on, and return the work of its slip.

    The point has made a `move` against the other side. It sticks on a spring up to the `limit`,
    and slips beyond. The `normal` may have any length.
    """
    before = square = across = size = 0.0
    for axis in range(len(shear)):
        before += shear[axis] ** 2
        shear[axis] -= spring * move[axis]
        square += normal[axis] ** 2
        across += shear[axis] * normal[axis]
    for axis in range(len(shear)):
        shear[axis] -= across / square * normal[axis]
        size += shear[axis] ** 2
    size, limit = math.sqrt(size), max(limit, 0.0)
    if size <= limit:
        return 0.0
    for axis in range(len(shear)):
        shear[axis] *= limit / size
    return (math.sqrt(before) + limit) / 2 * (size - limit) / spring
