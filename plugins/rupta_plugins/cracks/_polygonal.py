from itertools import pairwise

import attrs
import numpy as np

import rupta
from rupta import Array, Mask
from rupta_plugins._planar import distance_to_segment, in_polygon

#: A bond touches a crack if it comes within this share of its own length.
_TOUCH = 1e-9


@attrs.frozen
class Polygonal(rupta.Crack):
    """A polyline in 2-D, a planar polygon in 3-D, or separate places in 1-D."""

    points: tuple[tuple[float, ...], ...] = rupta.key("its corners", unit="m", per_axis=True)

    def __attrs_post_init__(self) -> None:
        sizes = {len(point) for point in self.points}
        if len(sizes) != 1 or len(set(self.points)) < max(sizes):
            raise rupta.InputError("give 2 points or more in 2-D, and 3 or more in 3-D", "points")
        if sizes == {3}:
            _, spread, _ = np.linalg.svd(self.points - np.mean(self.points, axis=0))
            if spread[2] > 1e-6 * spread[0] or spread[1] <= 1e-9 * spread[0]:
                raise rupta.InputError("the corners must span one plane", "points")

    def bounds(self) -> tuple[Array, Array]:
        return np.min(self.points, axis=0), np.max(self.points, axis=0)

    def cuts(self, start: Array, end: Array) -> Mask:
        corners = np.array(self.points)
        slack = _TOUCH * np.linalg.norm(end - start, axis=1)
        if corners.shape[1] == 1:
            distances = [distance_to_segment(place, start, end) for place in corners]
            return np.asarray(np.min(distances, axis=0) <= slack)
        if corners.shape[1] == 2:
            return _meets_polyline(start, end, corners, slack)
        return _meets_polygon(start, end, corners, slack)


def _side(points: Array, start: Array, end: Array) -> Array:
    along, offset = end - start, points - start
    return np.asarray(along[..., 0] * offset[..., 1] - along[..., 1] * offset[..., 0])


def _meets_polyline(start: Array, end: Array, corners: Array, slack: Array) -> Mask:
    cut = np.zeros(len(start), bool)
    for a, b in pairwise(corners):
        near, far = _side(start, a, b), _side(end, a, b)
        margin = slack * np.linalg.norm(b - a)
        k = np.flatnonzero((np.minimum(near, far) <= margin) & (np.maximum(near, far) >= -margin))
        p, q = start[k], end[k]
        # Strictly, so that rounding cannot cut a bond that lies in line beyond the tip.
        apart = (np.minimum(near, far) < -margin)[k] & (np.maximum(near, far) > margin)[k]
        crossing = apart & (_side(a, p, q) * _side(b, p, q) < 0)
        gaps = [distance_to_segment(*trio) for trio in ((a, p, q), (b, p, q), (p, a, b), (q, a, b))]
        cut[k] |= crossing | (np.min(gaps, axis=0) <= slack[k])
    return cut


def _meets_polygon(start: Array, end: Array, corners: Array, slack: Array) -> Mask:
    centre = corners.mean(axis=0)
    frame = np.linalg.svd(corners - centre)[2].T  # its last column is the normal
    start, end, outline = (
        (start - centre) @ frame,
        (end - centre) @ frame,
        (corners - centre) @ frame[:, :2],
    )
    near, far = start[:, 2], end[:, 2]
    flat = (abs(near) <= slack) & (abs(far) <= slack)
    through = (np.minimum(near, far) <= slack) & (np.maximum(near, far) >= -slack) & ~flat
    cut = np.zeros(len(start), bool)
    share = np.clip(near[through] / (near - far)[through], 0, 1)[:, None]
    piercing = start[through] + share * (end - start)[through]
    cut[through] = in_polygon(piercing[:, :2], outline, slack[through])
    p, q, closed = start[flat, :2], end[flat, :2], np.vstack([outline, outline[:1]])
    cut[flat] = in_polygon(p, outline, slack[flat]) | _meets_polyline(p, q, closed, slack[flat])
    return cut
