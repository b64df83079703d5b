"""Geometry that shapes and cracks share."""

import numpy as np

from rupta import Array, Mask


def distance_to_segment(points: Array, start: Array, end: Array) -> Array:
    """Any of the three may be one point, or one for each row."""
    along, offset = end - start, points - start
    square = np.maximum((along * along).sum(-1), 1e-300)
    share = np.clip((offset * along).sum(-1) / square, 0, 1)
    return np.asarray(np.linalg.norm(offset - share[..., None] * along, axis=-1))


def in_polygon(points: Array, corners: Array, slack: Array) -> Mask:
    """Which points in a plane are inside a polygon, or within `slack` of its outline."""
    inside, touching = np.zeros((2, len(points)), bool)
    x, y = points.T
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        touching |= distance_to_segment(points, start, end) <= slack
        if start[1] != end[1]:
            crossing = start[0] + (y - start[1]) * (end[0] - start[0]) / (end[1] - start[1])
            inside ^= ((start[1] > y) != (end[1] > y)) & (x < crossing)
    return np.asarray(inside | touching)
