"""The geometry of square cells."""

from itertools import product

import numpy as np

import rupta
from rupta import Array, Indices, Mask

#: Distances on a grid tie; this keeps rounding from telling mirror images apart.
TIE = 1 + 1e-9


def child_positions(body: rupta.Body, parents: Indices) -> Array:
    """The 2, 4 or 8 children of each parent in turn."""
    dimension = body.model.dimension
    corners = np.array(list(product((-0.25, 0.25), repeat=dimension)))[:, ::-1]
    offsets = body.spacing[parents, None, None] * corners
    return np.reshape(body.position[parents, None] + offsets, (-1, dimension))


def within(body: rupta.Body, among: Mask, targets: Array, horizons: float) -> tuple[Indices, Array]:
    """The points within so many of their own horizons of a target, and how many it is for each."""
    from scipy.spatial import KDTree

    points = np.flatnonzero(among)
    reach = horizons * TIE * body.horizon[points].max(initial=0)
    for x, target in zip(body.position.T, targets.T, strict=True):
        # Slabs rule out most points at a fraction of the tree's cost.
        slabs = np.unique(np.floor(target / reach)) if len(points) else target
        points = points[np.isin(np.floor(x[points] / reach), [slabs - 1, slabs, slabs + 1])]
    distance, _ = KDTree(targets).query(body.position[points], distance_upper_bound=reach)
    gap = distance / (TIE * body.horizon[points])
    return points[gap <= horizons], gap[gap <= horizons]
