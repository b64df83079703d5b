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
from rupta_plugins.contacts._flat_hosts import flatness, frame, may_meet_flat, radius_of, roles
from rupta_plugins.contacts._vectors import Vector, add_to, at, between, dot, plus, times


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
def close(pairs: Indices, now: Array, cells: Cells) -> Indices:
    """The pairs that may press on each other, each way as guest × count + host."""
    position, spacing, exposed = cells.position, cells.spacing, cells.exposed
    normal, flat, body = cells.normal, cells.flat, cells.body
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
        if (flat[one] or flat[other]) and may_meet_flat(
            at(normal, one), at(normal, other), body[one] == body[other]
        ):
            apart = 2 * max(spacing[one], spacing[other]) ** 2
        if 0 < square < apart:
            numbers[found], numbers[found + 1] = one * len(now) + other, other * len(now) + one
            found += 2
    return numbers[:found]


@rupta.compiled
def _push_round(
    line: Vector, distance: float, spring: float, force: Array
) -> tuple[Vector, float, float]:
    """Add the forces on the ends, if it is pressed. Returns normal, overlap and weight."""
    length = math.sqrt(dot(line, line))
    if distance > length:
        add_to(force, 0, times(spring * (distance / length - 1), line))
        add_to(force, 1, times(-spring * (distance / length - 1), line))
    return times(1 / length, line), distance - length, 1.0


@rupta.compiled
def _push_flat(
    line: Vector,
    face: tuple[Vector, Vector, Vector],
    distance: float,
    radius: float,
    spring: float,
    force: Array,
) -> tuple[Vector, float, float]:
    """As `_push_round`. It has two sides, so that a guest from behind meets no jump in energy."""
    normal = times(math.copysign(1.0, dot(line, face[0])), face[0])
    height = dot(line, normal)
    overlap, rest = distance - height, 1 - (dot(line, line) - height**2) / radius**2
    if not (overlap > 0 and rest > 0):
        return normal, 0.0, 0.0
    fading = 2 * spring * overlap**2 * rest / radius**2
    lifting = spring * rest**2 * overlap - fading * height
    add_to(force, 0, plus(times(lifting, normal), fading, line))
    add_to(force, 1, plus(times(-lifting, normal), -fading, line))
    for side in range(2, len(force), 2):  # the face tilts as the points beside the host move
        tilting = lifting * dot(line, face[side // 2])
        add_to(force, side, times(tilting, normal))
        add_to(force, side + 1, times(-tilting, normal))
    return normal, overlap, rest**2


@rupta.compiled
def press(numbers: Indices, now: Array, cells: Cells) -> Springs:
    """The springs of sorted pairs whose guest is on this rank. Repeats count once."""
    position, spacing, area, firmness = cells.position, cells.spacing, cells.area, cells.firmness
    row, body, outward, crushed = cells.row, cells.body, cells.normal, cells.crushed
    most, width, dimension = 2 * len(numbers) + 1, 2 + cells.beside.shape[1], now.shape[1]
    ends, force = np.empty((most, width), np.int64), np.empty((most * width, dimension))
    flat, normals, scalars = (
        np.empty(most, np.bool_),
        np.empty((most, dimension)),
        np.empty((3, most)),
    )
    points, gradient = np.empty(width, np.int64), np.empty((width - 1, dimension))
    found, energy = 0, 0.0
    for k in range(len(numbers)):
        guest, host = divmod(numbers[k], len(now))
        if (k and numbers[k] == numbers[k - 1]) or row[guest] < 0:
            continue
        at_rest, same_body = between(position, host, guest), body[guest] == body[host]
        faces = at(outward, guest), at(outward, host)
        share, distance = roles(at_rest, faces, spacing[guest], spacing[host], same_body)
        if not share:
            continue
        points[:], points[1], fraction = guest, host, 0.0
        if distance:
            points[2:] = cells.beside[host]
            fraction = flatness(points[1:], position, now, gradient)
        left = 1 - max(crushed[guest], crushed[host]) * same_body
        line = plus(at_rest, 1.0, between(now, host, guest))
        spring = share * min(area[guest], area[host]) * min(firmness[guest], firmness[host])
        for is_flat in (True, False):
            if not (blend := fraction if is_flat else 1 - fraction):
                continue
            pushes = force[found * width : (found + 1) * width]
            pushes[:] = 0
            if is_flat:
                face, radius = (
                    frame(host, position, cells.beside, now),
                    radius_of(spacing[guest], spacing[host]),
                )
                normal, overlap, weight = _push_flat(
                    line, face, left * distance, radius, blend * spring, pushes
                )
            else:
                apart = min(math.sqrt(dot(at_rest, at_rest)), (spacing[guest] + spacing[host]) / 2)
                normal, overlap, weight = _push_round(line, left * apart, blend * spring, pushes)
            if not overlap > 0:
                continue
            held = spring * weight * overlap**2 / 2
            for end in range(width - 1 if blend < 1 else 0):
                add_to(pushes, end + 1, times(-held if is_flat else held, at(gradient, end)))
            ends[found], flat[found], normals[found] = points, is_flat, 0.0
            add_to(normals, found, normal)
            scalars[0, found], scalars[1, found], scalars[2, found] = (
                overlap,
                spring,
                blend * weight,
            )
            energy, found = energy + blend * held, found + 1
    overlaps, stiffness, weights = scalars[0, :found], scalars[1, :found], scalars[2, :found]
    pressed = ends[:found], force[: found * width], flat[:found], normals[:found]
    return Springs(*pressed, overlaps * stiffness * weights, stiffness, weights, energy)


@rupta.compiled
def acting(ends: Indices, force: Array) -> tuple[Indices, Array]:
    """Without the ends that a round host leaves unused."""
    kept, pushes, found = np.empty(len(ends), np.int64), np.empty(force.shape), 0
    for k in range(len(ends)):
        kept[found], used = ends[k], False
        for axis in range(force.shape[1]):
            pushes[found, axis] = force[k, axis]
            used |= force[k, axis] != 0
        found += used
    return kept[:found], pushes[:found]
