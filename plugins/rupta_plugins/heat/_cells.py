"""What is known of the points' cells: whether they are cubes of a lattice, and who is near."""

from collections.abc import Iterator

import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins._near import in_chunks
from rupta_plugins._ranks import rank_count

#: In spacings.
_ROUNDING = 1e-4


class Cells:
    """`alive` are the rows of the owned points and the ghosts, and `cubic` marks a lattice's."""

    def __init__(self, system: rupta.System) -> None:
        self.system, self.body = system, system.body
        owned = self.body.owned
        # Points are replaced only on a single rank, where there are no ghosts.
        self.alive = np.flatnonzero(owned | (rank_count(system) > 1))
        self.cubic = np.zeros(len(owned), bool)
        for number in range(len(system.case.parts)):
            members = self.body.part == number
            self.cubic[members] = self._on_lattice(members & owned)

    def _on_lattice(self, members: Mask) -> bool:
        """Whether each cell is a whole number of its own sides from one of the largest."""
        body = self.body
        spacing = body.spacing[members]
        corner = body.position[members] - spacing[:, None] / 2
        here = [(spacing[k], *corner[k]) for k in np.argsort(-spacing, kind="stable")[:1]]
        largest, *origin = max(one for some in self.system.gather(here) for one in some)
        steps = (
            np.column_stack([corner - origin, np.full(len(spacing), largest)]) / spacing[:, None]
        )
        return not self.system.sum(bool((abs(steps - np.rint(steps)) > _ROUNDING).any()))

    def near(self, marks: Mask, radius: Array) -> Iterator[tuple[Indices, Indices]]:
        """In chunks, each marked point with every other within its `radius`."""
        alive = self.alive
        if not len(chosen := np.flatnonzero(marks[alive])):
            return
        search = self.body.model.neighbours.index(self.body.position[alive], radius[alive])
        for chunk, offsets, others in in_chunks(search, chosen):
            yield alive[chunk].repeat(np.diff(offsets)), alive[others]


def shared_sides(body: rupta.Body, one: Indices, other: Indices) -> tuple[Indices, Array, Array]:
    """For pairs of cubes: the side at which the first meets the other, its area, their distance.

    Side 2k looks down axis k, and 2k + 1 up. The area is zero if they do not meet.
    """
    side, area, distance = _shared_sides(body.position, body.spacing, one, other)
    return side, area * body.model.section, distance


@rupta.compiled
def _shared_sides(
    position: Array, spacing: Array, ones: Indices, others: Indices
) -> tuple[Indices, Array, Array]:
    side, area, distance = np.zeros(len(ones), np.int64), np.ones(len(ones)), np.ones(len(ones))
    for k in range(len(ones)):
        one, other = position[ones[k]], position[others[k]]
        least = min(spacing[ones[k]], spacing[others[k]])
        touching, across = (spacing[ones[k]] + spacing[others[k]]) / 2, 0
        for axis in range(len(one)):
            if abs(other[axis] - one[axis]) > abs(other[across] - one[across]):
                across = axis
        side[k] = 2 * across + (other[across] > one[across])
        distance[k] = abs(other[across] - one[across])
        for axis in range(len(one)):
            overlap = min(touching - abs(other[axis] - one[axis]), least)
            if axis == across:  # two parts need not fit exactly
                area[k] *= abs(overlap) < least / 2
            else:
                area[k] *= overlap * (overlap > _ROUNDING * least)
    return side, area, distance
