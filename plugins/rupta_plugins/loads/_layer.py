"""A traction takes volume / spacing for a point's area. That holds in one layer of cubes."""

from itertools import product

import numpy as np

from rupta import Array, LoadedPoints

_SAMPLES = 32


def doubt_as_layer(points: LoadedPoints) -> str:
    """What speaks against it for these points, if anything."""
    if len(points.position) < 2:
        return ""
    if _thick(points.position, points.root_spacing.max()):
        return "which is several points thick"
    if not _evenly_spaced(points.position, points.spacing):
        return "whose cells are not square"
    return ""


def _thick(position: Array, spacing: float) -> bool:
    """Whether many of the points are corners of whole blocks of 2, 2 × 2 or 2 × 2 × 2 cells."""
    # With this shift the fine and the coarse points of a face fall into one layer of cells.
    cells = np.floor((position - position.min(axis=0)) / spacing + 0.25).astype(np.int64)
    strides = np.cumprod([1, *cells.max(axis=0)[:-1] + 2])
    filled = np.unique(cells @ strides)
    corners = np.array(list(product((0, 1), repeat=len(strides)))) @ strides
    return bool(np.isin(filled[:, None] + corners, filled).all(axis=1).mean() > 0.25)


def _evenly_spaced(position: Array, spacing: Array) -> bool:
    """Whether points mostly lie a spacing from the next. Those of a 1-D body's ends have none."""
    gaps = [
        np.partition(np.linalg.norm(position - position[k], axis=1), 1)[1] / spacing[k]
        for k in range(0, len(position), 1 + len(position) // _SAMPLES)
    ]
    return position.shape[1] == 1 or bool(np.mean(abs(np.subtract(gaps, 1)) < 0.03) > 1 / 3)
