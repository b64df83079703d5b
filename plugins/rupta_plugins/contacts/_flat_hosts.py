"""The compiled geometry of a point in a flat face, and of the points beside it there."""

import math

import rupta
from rupta import Array, Indices
from rupta_plugins.contacts._vectors import Vector, add_to, between, cross, dot, plus, times

#: A flat host begins to push so much later, as a fraction, that rounding is no force at rest.
_ROUNDING = 1e-12
#: A host turns round between these distortions: in 3-D, uniform strains of 10% and 23%.
_STILL_FLAT, _QUITE_ROUND = 0.02, 0.7


@rupta.compiled
def frame(host: int, position: Array, beside: Indices, now: Array) -> tuple[Vector, Vector, Vector]:
    """A flat point's outward normal, and the dual basis of the lines between those beside it."""
    start, end = beside[host, 0], beside[host, 1]
    first, second = (
        plus(between(position, start, end), 1.0, between(now, start, end)),
        (0.0, 0.0, 1.0),
    )
    if beside.shape[1] > 2:
        start, end = beside[host, 2], beside[host, 3]
        second = plus(between(position, start, end), 1.0, between(now, start, end))
    normal = cross(first, second)
    inverse = 1 / max(math.sqrt(dot(normal, normal)), 1e-150)
    normal = times(inverse, normal)
    return normal, times(inverse, cross(second, normal)), times(inverse, cross(normal, first))


@rupta.compiled
def radius_of(guest: float, host: float) -> float:
    """How far along its face a flat host acts, given the two spacings."""
    return max(host, (guest + host) / 2)


@rupta.compiled
def may_meet_flat(one: Vector, other: Vector, same_body: bool) -> bool:
    """Given their normals. Points of one body do so only across a crack or a slot."""
    return dot(one, other) < -0.5 if same_body else dot(one, one) + dot(other, other) > 0


@rupta.compiled
def _flat_distance(
    line: Vector, normal: Vector, guest: float, host: float, same_body: bool
) -> float:
    """From where on the host pushes along its normal, or 0 if it is round for this guest."""
    height, mean = dot(line, normal), (guest + host) / 2
    if not dot(normal, normal) or (same_body and height < mean / 2):
        return 0.0
    if abs(height) >= mean / 2:
        return min(abs(height), mean) * (1 - _ROUNDING)
    level_with_it = dot(line, line) - height**2 < 1.1 * radius_of(guest, host) ** 2
    return 0.0 if level_with_it else mean * (1 - _ROUNDING)


@rupta.compiled
def roles(
    line: Vector, normals: tuple[Vector, Vector], guest: float, host: float, same_body: bool
) -> tuple[float, float]:
    """The share of a pair's spring that it has this way round, and the `_flat_distance`.

    `line` is from host to guest at rest. The `normals` and the spacings are the guest's first.
    """
    if not may_meet_flat(normals[0], normals[1], same_body):
        return 0.5, 0.0
    this_way = _flat_distance(line, normals[1], guest, host, same_body)
    reverse = _flat_distance(times(-1.0, line), normals[0], host, guest, same_body)
    if this_way and reverse:  # the finer is the guest, as it would else fall between the hosts
        alike = abs(host / guest - 1) < 1e-6 or abs(guest / host - 1) < 1e-6
        return 0.5 if alike else 1.0 if host > guest else 0.0, this_way
    return 1.0 if this_way else 0.0 if reverse else 0.5, this_way


@rupta.compiled
def flatness(points: Indices, position: Array, now: Array, gradient: Array) -> float:
    """From 1 to 0, as a host and those beside it are distorted or torn apart.

    It goes by their places and not by their bonds, so that a break changes no energy of contact.
    """
    distortion, gradient[:] = 0.0, 0.0
    for one in range(len(points)):
        for other in range(one):
            at_rest = between(position, points[other], points[one])
            line = plus(at_rest, 1.0, between(now, points[other], points[one]))
            strain = dot(line, line) / dot(at_rest, at_rest) - 1
            distortion += strain**4
            add_to(gradient, one, times(8 * strain**3 / dot(at_rest, at_rest), line))
            add_to(gradient, other, times(-8 * strain**3 / dot(at_rest, at_rest), line))
    way = min(max((distortion - _STILL_FLAT) / (_QUITE_ROUND - _STILL_FLAT), 0.0), 1.0)
    gradient *= -6 * way * (1 - way) / (_QUITE_ROUND - _STILL_FLAT)
    return 1 - way**2 * (3 - 2 * way)
