"""Keeps soft points out of stiff material, and warns of any point that enters another body.

Springs between pairs cannot do the first. They leave holes between the points of a face, and
buried points, which come to the surface when a soft body is crushed, have none.
"""

import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins._near import in_chunks
from rupta_plugins.contacts import _fill
from rupta_plugins.contacts._boxes import around, box_numbers
from rupta_plugins.contacts._cells import Cells

#: A point that is close to a wall at rest is pushed once its fill has grown by this factor.
_SLACK = 1.05


class Intrusion:
    """Its points are the rows of `cells`. As with the springs, its lists never change a bit.

    It is made from the cells at rest, and fills in their column `allowed`.
    """

    def __init__(self, system: rupta.System, cells: Cells, skin: float) -> None:
        self._system, self._cells, self._skin = system, cells, skin
        self._moduli = moduli = np.unique(np.concatenate(system.gather(np.unique(cells.modulus))))
        self._walled = bool(moduli[-1] >= _fill.CONTRAST * moduli[0])
        self.needed = len(np.unique(np.concatenate(system.gather(np.unique(self._labels()))))) > 1
        self._warned, self._then = False, np.zeros(cells.position.shape)
        if self._walled:
            guests, hosts = self._sorted(self._walls_among(self._neighbours()))
            at_rest = _fill.wall_fills(guests, hosts, self._then, cells)
            cells.allowed[:] = np.maximum(1, _SLACK * at_rest)

    def _labels(self) -> Indices:
        """Points of one label have nothing to do with each other here."""
        material = np.searchsorted(self._moduli, self._cells.modulus) * self._walled
        return np.asarray(self._cells.body.astype(np.int64) * len(self._moduli) + material)

    def stiffness(self) -> Array:
        """The springs (N/m) of the walls, beyond those that every point allows for."""
        cells, moduli = self._cells, self._moduli
        # A static solver scales each point by its springs, and few points ever meet a wall.
        if not self._system.case.integrator.inertial:
            return np.zeros(len(cells.area))
        walls = np.array([_fill.wall_firmness(1.0, moduli[-1] / one) for one in moduli])
        beyond = walls[np.searchsorted(moduli, cells.modulus)] - _fill.LEAST_WALL
        # Half, because the critical step takes each spring to move a second point as light.
        return np.asarray(beyond / 2 * cells.area * cells.firmness)

    def list_pairs(self, cells: Cells, displacement: Array, broken: Indices) -> Mask:
        """List the pairs that can come within reach before any moves by the skin.

        Returns the points to follow. Forces must miss no pair, so with walls these are all.
        """
        self._cells, self._then = cells, displacement
        followed = np.full(len(displacement), self._walled)
        if not self.needed:
            return followed
        near = self._neighbours()
        foreign = near[:, cells.body[near[0]] != cells.body[near[1]]]
        self._foreign, followed[foreign] = self._sorted(np.hstack([foreign, foreign[::-1]])), True
        walls = self._walls_among(near)
        length = np.linalg.norm(cells.position[walls[0]] - cells.position[walls[1]], axis=1)
        apart = length > cells.horizon[walls].max(axis=0) * (1 + 1e-9)
        self._walls = self._sorted(walls[:, apart | (cells.body[walls[0]] != cells.body[walls[1]])])
        self.add_broken(broken)
        return followed

    def add_broken(self, broken: Indices) -> None:
        if self._walled and (walls := self._walls_among(broken)).size:
            self._walls = self._sorted(np.hstack([self._walls, self._within_reach(walls)]))

    def evaluate(self, displacement: Array) -> tuple[Indices, Array, float]:
        """The points that walls act on, the forces on them, and the energy."""
        if not self._warned:
            self._warn_of_intruder(displacement)
        guests, hosts = self._walls
        return _fill.push_out(guests, hosts, displacement, self._cells)

    def _warn_of_intruder(self, displacement: Array) -> None:
        guests, hosts = self._foreign
        pair = _fill.intruder(guests, hosts, displacement, self._cells)
        if pair[0] < 0:
            return
        names = list(self._system.case.parts)
        guest, host = (names[self._cells.part[point]] for point in pair)
        self._warned = True
        rupta.warn(
            f"a point of the part '{guest}' has passed through the surface of another body, in "
            f"the part '{host}', so the result is wrong from then on. Check that the bodies start "
            "apart; else raise `firmness`, or give them more nearly the same spacing",
            "contact",
        )

    def _neighbours(self) -> Indices:
        """The pairs with unlike labels that can come within reach, from one end or from both."""
        place = self._cells.position + self._then
        radius = _fill.REACH * self._cells.spacing + 1.01 * self._skin
        label = self._labels()
        points = _near_other_labels(place, label, float(radius.max())) if len(label) else label
        found = [np.zeros((2, 0), np.int64)]
        if len(points):
            search = self._system.case.model.neighbours.index(place[points], radius[points])
            for chunk, offsets, others in in_chunks(search, np.arange(len(points))):
                pairs = points[np.array([np.repeat(chunk, np.diff(offsets)), others])]
                found.append(pairs[:, label[pairs[0]] != label[pairs[1]]])
        return np.hstack(found)

    def _within_reach(self, pairs: Indices) -> Indices:
        ends = self._cells.position[pairs] + self._then[pairs]
        radius = _fill.REACH * self._cells.spacing[pairs].max(axis=0) + 1.01 * self._skin
        return pairs.compress(np.linalg.norm(ends[0] - ends[1], axis=1) <= radius, axis=1)

    def _walls_among(self, pairs: Indices) -> Indices:
        """Those with one end much stiffer than the other, as guest and host."""
        both, modulus = np.hstack([pairs, pairs[::-1]]), self._cells.modulus
        return both.compress(modulus[both[1]] >= _fill.CONTRAST * modulus[both[0]], axis=1)

    def _sorted(self, pairs: Indices) -> Indices:
        """Each pair whose guest is on this rank, once."""
        count, pairs = max(len(self._then), 1), pairs[:, self._cells.row[pairs[0]] >= 0]
        return np.array(np.divmod(np.unique(pairs[0] * count + pairs[1]), count))


def _near_other_labels(place: Array, label: Indices, distance: float) -> Indices:
    """All points within a distance of one with another label, and a few more; without a search."""
    boxes, box = np.unique(box_numbers(place, distance), return_inverse=True)
    lowest, highest = np.full(len(boxes), label.max()), np.full(len(boxes), label.min())
    np.minimum.at(lowest, box, label)
    np.maximum.at(highest, box, label)
    mixed = np.zeros(len(boxes), bool)
    for beside, found in around(boxes, boxes, place.shape[1]):
        mixed |= found & ((lowest[beside] < highest) | (highest[beside] > lowest))
    return np.flatnonzero(mixed[box])
