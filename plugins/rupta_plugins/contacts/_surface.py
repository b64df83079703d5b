"""Finds the points on the surface of a body. Only they, and damaged ones, can be touched."""

from collections.abc import Callable, Iterator

import numpy as np

import rupta
from rupta import Array, Indices, Mask

#: In spacings: this takes in all the cells that share a corner with a cell of a grid.
AROUND = 1.8
#: In spacings: how far the centre of a buried point's neighbours may be from it.
_OFF_CENTRE = 0.1
_POINTS_PER_CHUNK = 2**14

Search = Callable[[Indices], tuple[Indices, Indices]]


def on_surface(
    search: rupta.NeighbourSearch, position: Array, spacing: Array, body: Indices, among: Indices
) -> Mask:
    """In doubt, as on an irregular cloud, a point counts as surface: that costs only time."""
    surface = np.zeros(len(position), bool)
    neighbours = search.index(position, AROUND * spacing)
    for chunk in in_chunks(neighbours, among):
        _mark_surface(*chunk, position, spacing, body, surface)
    return surface


def in_chunks(search: Search, points: Indices) -> Iterator[tuple[Indices, Indices, Indices]]:
    """Some of the points at a time, each chunk with its `offsets` and `others`."""
    for first in range(0, len(points), _POINTS_PER_CHUNK):
        chunk = points[first : first + _POINTS_PER_CHUNK]
        offsets, others = search(chunk)
        yield chunk, np.asarray(offsets, np.int64), np.asarray(others, np.int32)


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
