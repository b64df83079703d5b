"""Finds the points on the surface of a body. Only they, and damaged ones, can be touched."""

import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins._near import in_chunks

#: In spacings: this takes in all the cells that share a corner with a cell of a grid.
AROUND = 1.8
#: In spacings: how far the centre of a buried point's neighbours may be from it.
_OFF_CENTRE = 0.1


def on_surface(
    search: rupta.NeighbourSearch, position: Array, spacing: Array, body: Indices, among: Indices
) -> Mask:
    """In doubt, as on an irregular cloud, a point counts as surface: that costs only time."""
    surface = np.zeros(len(position), bool)
    neighbours = search.index(position, AROUND * spacing)
    for chunk in in_chunks(neighbours, among):
        _mark_surface(*chunk, position, spacing, body, surface)
    return surface


@rupta.compiled
def _mark_surface(
    points: Indices,
    offsets: Indices,
    others: Indices,
    position: Array,
    spacing: Array,
    body: Indices,
    surface: Mask,
) -> None:
    dimension = position.shape[1]
    moment = np.zeros(dimension)
    for k, point in enumerate(points):
        cells, moment[:] = 0.0, 0.0
        for other in others[offsets[k] : offsets[k + 1]]:
            if body[other] == body[point]:
                size = (spacing[other] / spacing[point]) ** dimension
                cells += size
                for axis in range(dimension):
                    moment[axis] += size * (position[other, axis] - position[point, axis])
        square = 0.0
        for axis in range(dimension):
            square += moment[axis] ** 2
        lopsided = square > (_OFF_CENTRE * spacing[point] * cells) ** 2
        surface[point] = lopsided or cells < 3**dimension - 1.5
