"""The compiled loops over the fill: how much of the space around a point other points take up.

It is a smoothed sum of their cells: 0 far outside a body, a half on a flat face, and 1 inside.
A point is the `guest` of the `host` points that make its fill. Lists of such pairs are sorted by
guest and then by host, so that each sum has a fixed order.
"""

import math

import numpy as np

import rupta
from rupta import Array, Indices
from rupta_plugins.contacts._cells import Cells

#: How far a host counts, in the `_size` of the pair.
REACH = 1.5
#: The integral of a host's weight over 0 to 3 dimensions, in that size.
_INTEGRAL = (1.0, 16 / 15 * REACH, math.pi / 3 * REACH**2, 32 * math.pi / 105 * REACH**3)
#: A host is a wall for a guest from this ratio of their moduli on.
CONTRAST = 2 * (1 - 1e-9)
#: In the guest's spacings: how far before the wall's face it begins to push.
_MARGIN = 1 / 8
#: The wall as a multiple of the guest's own contact spring. The least needs no shorter step.
LEAST_WALL, _MOST_WALL = 4.0, 400.0
#: A guest among its hosts has this much fill, with its centre and its nearest host this close.
_AMONG_FILL, _AMONG_CENTRE, _AMONG_NEAREST = 0.55, 0.15, 0.75


@rupta.compiled
def wall_firmness(firmness: float, contrast: float) -> float:
    """In N/m^3, for a guest of this firmness: it grows with the host's modulus, within limits."""
    return firmness * min(max(0.4 * contrast, LEAST_WALL), _MOST_WALL)


@rupta.compiled
def _size(guest: int, host: int, cells: Cells) -> float:
    """The larger spacing of the two, but not so large that a thin sheet would be smoothed away."""
    return float(max(cells.spacing[host], min(cells.spacing[guest], cells.depth[host])))


@rupta.compiled
def _weight(guest: int, host: int, square: float, cells: Cells) -> tuple[float, float]:
    """A host's share of the fill, and its derivative by the square of their distance."""
    dimension, size = cells.position.shape[1], _size(guest, host, cells)
    rest = 1 - square / (REACH * size) ** 2
    if not rest > 0:
        return 0.0, 0.0
    scale = (cells.spacing[host] / size) ** dimension / _INTEGRAL[dimension]
    return scale * rest**2, -2 * scale * rest / (REACH * size) ** 2


@rupta.compiled
def _separation(guest: int, host: int, displacement: Array, cells: Cells, vector: Array) -> float:
    """Puts the vector from guest to host into `vector`, and returns its square."""
    square = 0.0
    for axis in range(len(vector)):
        reference = cells.position[host, axis] - cells.position[guest, axis]
        vector[axis] = reference + (displacement[host, axis] - displacement[guest, axis])
        square += vector[axis] ** 2
    return square


@rupta.compiled
def _wall_terms(guest: int, host: int, square: float, cells: Cells) -> tuple[float, float, float]:
    """As `_weight`, over the fill at which the wall begins; and the wall's spring in that unit."""
    dimension, size = cells.position.shape[1], _size(guest, host, cells)
    weight, derivative = _weight(guest, host, square, cells)
    slope = _INTEGRAL[dimension - 1] / _INTEGRAL[dimension] / size  # of the fill, on a face
    onset = 0.5 - slope * _MARGIN * min(cells.spacing[guest], size)
    firmness = wall_firmness(cells.firmness[guest], cells.modulus[host] / cells.modulus[guest])
    # The step of the hosts that bear the guest allows for twice their own springs.
    bearing = min(1.0, size / cells.spacing[guest]) ** (dimension - 1)
    spring = cells.area[guest] * min(firmness, 2 * bearing * cells.firmness[host])
    return weight / onset, derivative / onset, spring * (onset / slope) ** 2


@rupta.compiled
def runs(guests: Indices) -> Indices:
    """For each guest, where its pairs start and end in the list."""
    spans, found = np.empty((len(guests), 2), np.int64), 0
    for k in range(len(guests)):
        if k == 0 or guests[k] != guests[k - 1]:
            spans[found, 0] = k
            found += 1
        spans[found - 1, 1] = k + 1
    return spans[:found]


@rupta.compiled
def wall_fills(guests: Indices, hosts: Indices, displacement: Array, cells: Cells) -> Array:
    """For each point, its fill over that at which the wall begins."""
    fills, vector = np.zeros(len(displacement)), np.empty(displacement.shape[1])
    for k in range(len(guests)):
        square = _separation(guests[k], hosts[k], displacement, cells, vector)
        fills[guests[k]] += _wall_terms(guests[k], hosts[k], square, cells)[0]
    return fills


@rupta.compiled
def push_out(
    guests: Indices, hosts: Indices, displacement: Array, cells: Cells
) -> tuple[Indices, Array, float]:
    """The points that walls act on, the forces on them, and the energy.

    A guest's energy is ½ spring × (fill − allowed)², with the weighted mean of its hosts' springs.
    """
    ends = np.empty(2 * len(guests), np.int64)
    force, vector = np.empty((len(ends), displacement.shape[1])), np.empty(displacement.shape[1])
    found, energy, allowed = 0, 0.0, cells.allowed
    for first, last in runs(guests):
        guest, fill, springs = guests[first], 0.0, 0.0
        for host in hosts[first:last]:
            square = _separation(guest, host, displacement, cells, vector)
            weight, _, spring = _wall_terms(guest, host, square, cells)
            fill += weight
            springs += weight * spring
        if not fill > allowed[guest]:
            continue
        excess, mean_spring = fill - allowed[guest], springs / fill
        energy += mean_spring * excess**2 / 2
        for host in hosts[first:last]:
            square = _separation(guest, host, displacement, cells, vector)
            weight, derivative, spring = _wall_terms(guest, host, square, cells)
            if weight:
                by_weight = mean_spring * excess + (spring - mean_spring) * excess**2 / (2 * fill)
                for axis in range(len(vector)):
                    force[found, axis] = 2 * by_weight * derivative * vector[axis]
                    force[found + 1, axis] = -force[found, axis]
                ends[found], ends[found + 1] = guest, host
                found += 2
    return ends[:found], force[:found], energy


@rupta.compiled
def intruder(guests: Indices, hosts: Indices, displacement: Array, cells: Cells) -> tuple[int, int]:
    """A guest that has sound hosts close on all sides, and the nearest of them; or −1 twice."""
    vector, moment = np.empty(displacement.shape[1]), np.empty(displacement.shape[1])
    for first, last in runs(guests):
        guest, fill, moment[:] = guests[first], 0.0, 0.0
        nearest, closest = -1, _AMONG_NEAREST**2
        for host in hosts[first:last]:
            square = _separation(guest, host, displacement, cells, vector)
            size = _size(guest, host, cells)
            if square < (REACH * size) ** 2 and cells.sound[host]:
                weight = _weight(guest, host, square, cells)[0]
                fill += weight
                for axis in range(len(vector)):
                    moment[axis] += weight * vector[axis] / size
                if square < closest * size**2:
                    nearest, closest = host, square / size**2
        if nearest >= 0 and fill > _AMONG_FILL and np.sum(moment**2) < (_AMONG_CENTRE * fill) ** 2:
            return guest, nearest
    return -1, -1
