"""The surface that a load acts on: which pieces a set means, and their true area."""

from typing import Any, NamedTuple

import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins._near import near_pairs
from rupta_plugins._ranks import own_rank
from rupta_plugins.heat._cells import Cells
from rupta_plugins.heat._surface import Pieces

#: In spacings: pieces this near tell how the surface runs.
_AROUND = 3.1
#: The cosines between normals of pieces that look the same way, and of those beyond an edge.
_ALIKE, _BEYOND = 0.8, 0.5
#: A set only brushes a side if it has less than this fraction of its share of an adjoining one.
_BRUSHED = 0.75


class Exposed(NamedTuple):
    """Owned points, perhaps repeated. Each lies at a `depth` below a `place` on the surface."""

    point: Indices
    place: Array
    area: Array
    depth: Array


class Exposure:
    """All ranks hold all the pieces, as the way a surface runs is not told by the ghosts alone."""

    def __init__(self, cells: Cells, pieces: Pieces, known: Mask) -> None:
        self._system, self._pieces, self._known = cells.system, pieces, known
        body, counts = cells.body, cells.system.gather(len(pieces.point))
        rank = own_rank(cells.system)
        self._own = slice(sum(counts[:rank]), sum(counts[: rank + 1]))
        centre, normal, area, spacing, cubic = map(
            self._of_all, (*pieces[1:], body.spacing[pieces.point], cells.cubic[pieces.point])
        )
        one, other = near_pairs(centre, _AROUND * spacing)
        facing = np.vecdot(normal[one], normal[other]) > -_BEYOND  # not the back of a thin wall
        self._one, self._other = one, other = one[facing], other[facing]
        self._normal = _true_normals(Pieces(one, centre, normal, area), other, spacing, cubic)
        #: What is left of each piece when it is seen along the true normal.
        self._tilt = np.vecdot(self._normal, normal)
        self._area = area * self._tilt

    def _of_all(self, column: Any) -> Any:
        return np.concatenate(self._system.gather(column))

    def within(self, members: Mask, key: str, area_is_given: bool) -> Exposed:
        body, pieces = self._system.body, self._pieces
        taken = self._meant(self._of_all(members[pieces.point]))[self._own]
        piece, tilt = pieces.only(taken), self._tilt[self._own][taken]
        depth = np.vecdot(piece.centre - body.position[piece.point], piece.normal)
        depth = np.maximum(depth, body.spacing[piece.point] / 20) * tilt
        found = Exposed(piece.point, piece.centre, self._area[self._own][taken], depth)
        vague = np.flatnonzero(members & body.owned & ~self._known)
        if self._system.sum(len(vague)):
            self._doubt(members, key, area_is_given)
        layer = (
            vague,
            body.position[vague],
            (body.volume / body.spacing)[vague],
            body.spacing[vague] / 2,
        )
        return Exposed._make(map(np.concatenate, zip(found, layer, strict=True)))

    def _doubt(self, members: Mask, key: str, area_is_given: bool) -> None:
        cause = "the surface of scattered points is not known"
        if not self._system.sum(bool((self._system.body.owned & ~members).any())):
            raise rupta.InputError(f"{cause}; name the layer of points that it acts `on`", key)
        if not area_is_given:
            rupta.warn(f"{cause}, so each point of the set counts with volume / spacing", key)

    def _meant(self, inside: Mask) -> Mask:
        """The points along the rim of a face have pieces on the adjoining faces too."""
        one, other, count = self._one, self._other, len(inside)
        cosine = np.vecdot(self._normal[one], self._normal[other])
        alike = self._area[other] * (cosine > _ALIKE)
        share = np.bincount(one, alike * inside[other], count) / np.bincount(one, alike, count)
        adjoining = np.zeros(count)
        np.maximum.at(adjoining, one, share[other] * (inside[other] & (cosine < _BEYOND)))
        return np.asarray(inside & (share >= _BRUSHED * adjoining))


def _true_normals(pieces: Pieces, other: Indices, spacing: Array, cubic: Mask) -> Array:
    """A staircase of cubes stands for a slope. `point` and `other` are the pairs of near pieces.

    It shows in like sides at two levels, which the edge of a box does not have.
    """
    one, centre, normal, area = pieces
    count, dimension = centre.shape
    side = 2 * abs(normal).argmax(axis=1) + (normal.sum(axis=1) > 0)
    level, cell = np.vecdot(centre, normal)[other], 2 * dimension * one + side[other]
    lowest, highest = np.full((2, 2 * dimension * count), [[np.inf], [-np.inf]])
    np.minimum.at(lowest, cell, level)
    np.maximum.at(highest, cell, level)
    stairs = cubic & ((highest - lowest).reshape(count, 2 * dimension).max(axis=1) > spacing / 4)
    distance = np.linalg.norm(centre[other] - centre[one], axis=1) / (_AROUND * spacing[one])
    weight = area[other] * (1 - distance**2)
    mean = np.transpose([np.bincount(one, weight * x[other], count) for x in normal.T])
    return np.where(stairs[:, None], mean / np.linalg.norm(mean, axis=1, keepdims=True), normal)
