"""The springs between points that touch.

Each is between a `guest` and a `host`. A round host pushes along the line between them. A flat
one pushes along its normal, with a weight that fades to nothing at its neighbours in the face.
Those make up for it, so the face has no bumps. A pair whose ends are alike has half a spring
each way.
"""

import math
from typing import NamedTuple

import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins.contacts._cells import Cells
from rupta_plugins.contacts._vectors import Vector, add_to, between, cross, dot, plus, times

#: A flat host begins to push so much later, as a fraction, that rounding is no force at rest.
_ROUNDING = 1e-12


class Springs(NamedTuple):
    """Those that are pressed, by guest. Their `ends` are guest, host, and the points beside it."""

    ends: Indices
    force: Array  # on each of the ends in turn
    flat: Mask
    normal: Array  # from host to guest
    pressing: Array  # the force along that
    stiffness: Array  # in N/m
    weight: Array
    energy: float


@rupta.compiled
def frame(
    host: int, position: Array, beside: Indices, now: Array, moved: float
) -> tuple[Vector, Vector, Vector]:
    """A flat point's outward normal, and the dual basis of the lines between those beside it.

    `moved` is 0 for the reference state, and else 1.
    """
    start, end = beside[host, 0], beside[host, 1]
    first, second = (
        plus(between(position, start, end), moved, between(now, start, end)),
        (0.0, 0.0, 1.0),
    )
    if beside.shape[1] > 2:
        start, end = beside[host, 2], beside[host, 3]
        second = plus(between(position, start, end), moved, between(now, start, end))
    normal = cross(first, second)
    inverse = 1 / max(math.sqrt(dot(normal, normal)), 1e-150)
    normal = times(inverse, normal)
    return normal, times(inverse, cross(second, normal)), times(inverse, cross(normal, first))


@rupta.compiled
def _radius(guest: int, host: int, spacing: Array) -> float:
    """How far along its face a flat host acts."""
    return float(max(spacing[host], (spacing[guest] + spacing[host]) / 2))


@rupta.compiled
def _flat_distance(guest: int, host: int, cells: Cells) -> float:
    """From where on the host pushes along its normal, or 0 if it is round for this guest."""
    position, spacing, beside = cells.position, cells.spacing, cells.beside
    if not cells.flat[host]:
        return 0.0
    normal, line = frame(host, position, beside, position, 0.0)[0], between(position, host, guest)
    height, mean = dot(line, normal), (spacing[guest] + spacing[host]) / 2
    if cells.body[guest] == cells.body[host]:  # only across a crack or a slot
        if not cells.flat[guest] or height < mean / 2:
            return 0.0
        if dot(normal, frame(guest, position, beside, position, 0.0)[0]) > -0.5:
            return 0.0
    if abs(height) >= mean / 2:
        return min(abs(height), mean) * (1 - _ROUNDING)
    level_with_it = dot(line, line) - height**2 < 1.1 * _radius(guest, host, spacing) ** 2
    return 0.0 if level_with_it else mean * (1 - _ROUNDING)


@rupta.compiled
def _shares(one: int, other: int, cells: Cells) -> tuple[float, float, float]:
    """The share of the spring in which `one` is the guest, and `_flat_distance` for each guest."""
    first, second = _flat_distance(one, other, cells), _flat_distance(other, one, cells)
    if first and second:
        ratio = cells.spacing[other] / cells.spacing[one]
        return 0.5 if abs(math.log(ratio)) < 1e-6 else 1.0 if ratio > 1 else 0.0, first, second
    return 1.0 if first else 0.0 if second else 0.5, first, second


@rupta.compiled
def _uncrushed(one: int, other: int, cells: Cells) -> float:
    """The fraction that is left of the distance at which two points touch."""
    if cells.body[one] != cells.body[other]:
        return 1.0
    return float(1 - max(cells.crushed[one], cells.crushed[other]))


@rupta.compiled
def close(pairs: Indices, now: Array, cells: Cells) -> Indices:
    """The pairs that may press on each other, each way as guest × count + host."""
    position, spacing, exposed = cells.position, cells.spacing, cells.exposed
    flat, body = cells.flat, cells.body
    numbers, found = np.empty(2 * pairs.shape[1], np.int64), 0
    for k in range(pairs.shape[1]):
        one, other = pairs[0, k], pairs[1, k]
        if not (exposed[one] and exposed[other]):
            continue
        at_rest = square = 0.0
        for axis in range(position.shape[1]):
            reference = position[other, axis] - position[one, axis]
            at_rest += reference**2
            square += (reference + (now[other, axis] - now[one, axis])) ** 2
        apart = min(at_rest, ((spacing[one] + spacing[other]) / 2) ** 2)
        if (flat[one] + flat[other]) > (body[one] == body[other]):
            apart = 2 * max(spacing[one], spacing[other]) ** 2
        if 0 < square < apart:
            numbers[found], numbers[found + 1] = one * len(now) + other, other * len(now) + one
            found += 2
    return numbers[:found]


@rupta.compiled
def press(numbers: Indices, now: Array, cells: Cells) -> Springs:
    """The springs of sorted pairs whose guest is on this rank. Repeats count once."""
    position, spacing, area, firmness = cells.position, cells.spacing, cells.area, cells.firmness
    beside, count, width = cells.beside, len(numbers), 2 + cells.beside.shape[1]
    ends, force = np.empty((count, width), np.int64), np.zeros((count * width, now.shape[1]))
    flat, normals, columns = (
        np.empty(count, np.bool_),
        np.zeros((count, now.shape[1])),
        np.empty((3, count)),
    )
    found, energy = 0, 0.0
    for k in range(count):
        guest, host = divmod(numbers[k], len(now))
        if (k and numbers[k] == numbers[k - 1]) or cells.row[guest] < 0:
            continue
        share, distance, _ = _shares(guest, host, cells)
        if not share:
            continue
        at_rest = between(position, host, guest)
        line = plus(at_rest, 1.0, between(now, host, guest))
        spring = share * min(area[guest], area[host]) * min(firmness[guest], firmness[host])
        first, left = found * width, _uncrushed(guest, host, cells)
        if distance:
            normal, along, across = frame(host, position, beside, now, 1.0)
            if dot(line, normal) < 0:  # from behind; the same side would have no continuous energy
                normal = times(-1.0, normal)
            height, radius = dot(line, normal), _radius(guest, host, spacing)
            overlap, rest = distance * left - height, 1 - (dot(line, line) - height**2) / radius**2
            if not (overlap > 0 and rest > 0):
                continue
            weight, fading = rest**2, 2 * spring * overlap**2 * rest / radius**2
            lifting = spring * weight * overlap - fading * height
            push = plus(times(lifting, normal), fading, line)
            ends[found, 2:] = beside[host]
            for side in range(0, width - 2, 2):  # the face tilts as those beside it move
                tilting = lifting * dot(line, across if side else along)
                add_to(force, first + 2 + side, times(tilting, normal))
                add_to(force, first + 3 + side, times(-tilting, normal))
        else:
            apart = min(math.sqrt(dot(at_rest, at_rest)), (spacing[guest] + spacing[host]) / 2)
            length = math.sqrt(dot(line, line))
            normal, overlap, weight = times(1 / length, line), apart * left - length, 1.0
            if not overlap > 0:
                continue
            push = times(spring * overlap, normal)
            ends[found, 2:] = guest
        ends[found, 0], ends[found, 1], flat[found] = guest, host, distance > 0
        add_to(force, first, push)
        add_to(force, first + 1, times(-1.0, push))
        add_to(normals, found, normal)
        columns[0, found], columns[1, found], columns[2, found] = (
            spring * weight * overlap,
            spring,
            weight,
        )
        energy += spring * weight * overlap**2 / 2
        found += 1
    return Springs(
        ends[:found],
        force[: found * width],
        flat[:found],
        normals[:found],
        columns[0, :found],
        columns[1, :found],
        columns[2, :found],
        energy,
    )
