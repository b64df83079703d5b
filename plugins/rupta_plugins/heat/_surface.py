"""The free surface of the body, as flat pieces that each belong to a point."""

from typing import NamedTuple

import numpy as np

from rupta import Array, Indices, Mask
from rupta_plugins._facets import Facets
from rupta_plugins.heat._cells import Cells, shared_sides

#: In spacings: no cube that shares a side with another is further from it.
TOUCHING = 1.6


class Pieces(NamedTuple):
    """`point` is the row of each one's point, and `normal` points out of the body."""

    point: Indices
    centre: Array
    normal: Array
    area: Array

    def only(self, kept: Mask | Indices) -> "Pieces":
        return Pieces._make(column[kept] for column in self)


def surface_of(cells: Cells, sides: tuple[Indices, Indices]) -> tuple[Pieces, Mask]:
    """The pieces of the owned points, and which points' surface is known at all.

    `sides` are the directed pairs of cubes that share one. Cracks are no part of the surface.
    """
    body, case = cells.body, cells.system.case
    known, found = cells.cubic.copy(), [_of_cubes(cells, *sides)]
    for number, part in enumerate(case.parts.values()):
        members = (body.part == number) & ~cells.cubic
        if cells.system.sum(bool(members.any())):
            solid = next(iter(part.points(case.model, case.sets))).solid
            if isinstance(solid, Facets):
                known |= members
                found.append(_of_mesh(cells, members, solid))
    pieces = Pieces._make(map(np.concatenate, zip(*found, strict=True)))
    pieces = pieces.only(~_against_other_part(cells, pieces))
    return pieces.only(np.argsort(pieces.point, kind="stable")), known


def _of_cubes(cells: Cells, one: Indices, other: Indices) -> Pieces:
    body, dimension = cells.body, cells.body.model.dimension
    side, area, _ = shared_sides(body, one, other)
    count = 2 * dimension * len(body.owned)
    covered = np.bincount(2 * dimension * one + side, area, count).reshape(-1, 2 * dimension)
    whole = (body.volume / body.spacing)[:, None]
    point, side = np.nonzero((covered < 0.99 * whole) & (cells.cubic & body.owned)[:, None])
    normal = np.eye(dimension)[side // 2] * (2 * (side % 2) - 1)[:, None]
    centre = body.position[point] + normal * body.spacing[point, None] / 2
    return Pieces(point, centre, normal, whole[point, 0] - covered[point, side])


def _of_mesh(cells: Cells, members: Mask, solid: Facets) -> Pieces:
    """Each facet goes to the nearest point behind it, which is nearly always its element's."""
    from scipy.spatial import KDTree

    body, (centre, normal, size) = cells.body, solid.measures()
    rows = cells.alive[members[cells.alive]]
    if not len(rows):
        return Pieces(rows, centre[:0], normal[:0], size[:0])
    ranks = [*range(1, min(8, len(rows)) + 1)]
    near = rows[KDTree(body.position[rows]).query(centre, ranks)[1]]
    way = centre[:, None] - body.position[near]
    # Rounded, so that all ranks settle a tie alike: by the lower number.
    distance = np.linalg.norm(way, axis=2).astype(np.float32)
    behind = np.vecdot(way, normal[:, None]) > 0
    best = np.lexsort((near, distance, ~behind))[:, :1]
    point = np.take_along_axis(near, best, axis=1)[:, 0]
    # A facet far from this rank's points has one of its ghosts nearest, if its own is not here.
    close = np.linalg.norm(centre - body.position[point], axis=1) < body.horizon[point]
    return Pieces(point, centre, normal, size * body.model.section).only(body.owned[point] & close)


def _against_other_part(cells: Cells, pieces: Pieces) -> Mask:
    """Where a mesh is joined to a part, the nearest point just outside a piece is of that part."""
    from scipy.spatial import KDTree

    body, joined = cells.body, np.zeros(len(pieces.point), bool)
    for number in np.unique(body.part[pieces.point]):
        its = np.flatnonzero(body.part[pieces.point] == number)
        others = body.part != number
        others &= ~cells.cubic | ~cells.cubic[pieces.point[its[0]]]
        if len(rows := cells.alive[others[cells.alive]]):
            piece = pieces.only(its)
            tree = KDTree(body.position[rows])
            nearest = rows[
                tree.query(piece.centre + piece.normal * body.spacing[piece.point, None] / 2)[1]
            ]
            way = body.position[nearest] - piece.centre
            ahead = np.vecdot(way, piece.normal) > 0
            joined[its] = ahead & (np.linalg.norm(way, axis=1) < 1.1 * body.spacing[nearest])
    return joined
