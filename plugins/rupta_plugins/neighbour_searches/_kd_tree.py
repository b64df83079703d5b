from collections.abc import Callable
from itertools import chain

import attrs
import numpy as np

import rupta
from rupta import Array, Indices


@attrs.frozen
class KdTree(rupta.NeighbourSearch):
    """scipy's k-d tree. It is slower than the cell list, and independent of it."""

    def index(self, position: Array, radius: Array) -> Callable[[Indices], tuple[Indices, Indices]]:
        from scipy.spatial import KDTree

        tree = KDTree(position)

        def families(points: Indices) -> tuple[Indices, Indices]:
            found = tree.query_ball_point(position[points], radius[points])
            sizes = np.array([len(ball) for ball in found], int)
            others = np.fromiter(chain.from_iterable(found), np.int32, sizes.sum())
            return np.append(0, np.cumsum(sizes - 1)), others[others != np.repeat(points, sizes)]

        return families
