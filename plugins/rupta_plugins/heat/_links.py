"""The bonds that conduct heat, and how well."""

from collections.abc import Iterable

import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins._ranks import places_of
from rupta_plugins.heat._cells import Cells, shared_sides
from rupta_plugins.heat._fitting import fitted
from rupta_plugins.heat._surface import TOUCHING, surface_of

#: In spacings: the longest link of an irregular point, unless its links then span too little.
_REACH = 1.9
#: They do if the determinant of their directions is below this fraction of a round family's.
_FLAT = 0.2


class Links:
    """Each owned point has all its links, so a pair appears twice, with the same conductance.

    Cubes conduct through the sides that they share, and other points along their shorter bonds.
    Longer ones would blur the steep gradients at a quenched surface.
    """

    def __init__(self, cells: Cells, conductivity: Array) -> None:
        self._system, body = cells.system, cells.body
        cubes = _directed(cells, _touching_cubes(cells))
        self.pieces, self.known = surface_of(cells, cubes)
        cubes = _bonded(body, *cubes)
        _, area, distance = shared_sides(body, *cubes)
        (one, other), shape = cubes, area / distance
        if self._system.sum(bool((~cells.cubic).any())):
            rest = _bonded(body, *_directed(cells, _near_irregular(cells)))
            shape = np.append(shape, fitted(cells, *rest, self.pieces, self.known))
            one, other = np.hstack([cubes, rest])
            order = np.lexsort((other, one))
            one, other, shape = one[order], other[order], shape[order]
        # Each end's material fills its share of the way.
        resistance = body.spacing / conductivity
        mean = (body.spacing[one] + body.spacing[other]) / (resistance[one] + resistance[other])
        self._conductance: Array = shape * mean
        self._other = other.astype(np.int32)
        self._starts = np.searchsorted(one, np.arange(len(body.owned) + 1))
        #: Each point's sum, in W/K, with no bond broken.
        self.total = np.bincount(one, self._conductance, len(body.owned)).astype(np.float64)
        self._breaks = self._system.follow_breaks()

    def follow_breaks(self) -> None:
        """A link ends with the bond of either direction, which another rank may own."""
        body, ends = self._system.body, self._breaks()
        shared = body.number[ends[:, ~body.owned[ends].all(axis=0)]]
        rows = places_of(np.hstack(self._system.gather(shared)), body.number)
        ends = np.hstack([ends, rows[:, (rows >= 0).all(axis=0)]])
        _cut(self._starts, self._other, self._conductance, ends)

    def inflow(self, temperature: Array) -> Array:
        """In W. The ghosts' temperatures are brought up to date first."""
        self._system.copy_to_ghosts(temperature)
        return _inflow(self._starts, self._other, self._conductance, temperature)


def _touching_cubes(cells: Cells) -> Iterable[tuple[Indices, Indices]]:
    body = cells.body
    for one, other in cells.near(cells.cubic, TOUCHING * body.spacing):
        kept = cells.cubic[other] & (shared_sides(body, one, other)[1] > 0)
        yield one[kept], other[kept]


def _near_irregular(cells: Cells) -> Iterable[tuple[Indices, Indices]]:
    body, dimension = cells.body, cells.body.model.dimension
    reach = np.minimum(_REACH * body.spacing, body.horizon)
    shapes = np.zeros((dimension, dimension, len(reach)))
    for one, other in cells.near(~cells.cubic & body.owned, reach):
        way = (body.position[other] - body.position[one]).T
        way /= np.maximum(np.linalg.norm(way, axis=0), 1e-300)
        for i, j in np.ndindex(dimension, dimension):
            np.add.at(shapes[i, j], one, way[i] * way[j])
    flat = np.linalg.det(shapes.T) <= _FLAT * (np.trace(shapes) / dimension) ** dimension
    reach = np.where(flat, body.horizon * (1 + 1e-9), reach)
    cells.system.copy_to_ghosts(reach)
    return cells.near(~cells.cubic, reach)


def _directed(cells: Cells, pairs: Iterable[tuple[Indices, Indices]]) -> tuple[Indices, Indices]:
    """Each pair both ways round and sorted, where the first end is owned."""
    owned, keys = cells.body.owned, [np.zeros(0, np.int64)]
    for ends in pairs:
        for one, other in (ends, ends[::-1]):
            keys.append((one.astype(np.int64) << 32 | other)[owned[one]])
    every = np.sort(np.concatenate(keys))
    every = every[np.diff(every, prepend=-1) > 0]
    return every >> 32, every & 2**32 - 1


def _bonded(body: rupta.Body, one: Indices, other: Indices) -> tuple[Indices, Indices]:
    way = body.position.take(other, axis=0) - body.position.take(one, axis=0)
    horizon = np.maximum(body.horizon[one], body.horizon[other]) * (1 + 1e-9)
    kept: Mask = (body.bonding_group[one] == body.bonding_group[other]) & way.any(axis=1)
    kept &= np.vecdot(way, way) <= horizon**2
    return one[kept], other[kept]


@rupta.compiled
def _cut(starts: Indices, others: Indices, conductance: Array, ends: Indices) -> None:
    for k in range(ends.shape[1]):
        for end in range(2):
            for link in range(starts[ends[end, k]], starts[ends[end, k] + 1]):
                if others[link] == ends[1 - end, k]:
                    conductance[link] = 0.0


@rupta.compiled
def _inflow(starts: Indices, others: Indices, conductance: Array, temperature: Array) -> Array:
    inflow = np.empty(len(temperature))
    for point in range(len(inflow)):
        total = 0.0
        for link in range(np.uint64(starts[point]), np.uint64(starts[point + 1])):
            total += conductance[link] * (temperature[np.uint32(others[link])] - temperature[point])
        inflow[point] = total
    return inflow
