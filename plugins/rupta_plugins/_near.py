"""Neighbours among a few places that are not the body's points."""

import numpy as np

from rupta import Array, Indices


def near_pairs(place: Array, radius: Array) -> tuple[Indices, Indices]:
    """Each place with every one within its radius, itself too."""
    from scipy.spatial import KDTree

    near = KDTree(place).query_ball_point(place, radius) if len(place) else []
    one = np.repeat(np.arange(len(place)), [*map(len, near)])
    return one, np.concatenate([np.zeros(0, int), *near])
