"""Finds near pairs: all at once among a few places, and in chunks among a body's points."""

from collections.abc import Callable, Iterator

import numpy as np

from rupta import Array, Indices

_POINTS_PER_CHUNK = 2**14
#: What `NeighbourSearch.index` returns.
Search = Callable[[Indices], tuple[Indices, Indices]]


def near_pairs(place: Array, radius: Array) -> tuple[Indices, Indices]:
    """Each place with every one within its radius, itself too."""
    from scipy.spatial import KDTree

    near = KDTree(place).query_ball_point(place, radius) if len(place) else []
    one = np.repeat(np.arange(len(place)), [*map(len, near)])
    return one, np.concatenate([np.zeros(0, int), *near])


def in_chunks(search: Search, points: Indices) -> Iterator[tuple[Indices, Indices, Indices]]:
    """Some of the points at a time, each chunk with its `offsets` and `others`."""
    for first in range(0, len(points), _POINTS_PER_CHUNK):
        chunk = points[first : first + _POINTS_PER_CHUNK]
        offsets, others = search(chunk)
        yield chunk, np.asarray(offsets, np.int64), np.asarray(others, np.int32)
