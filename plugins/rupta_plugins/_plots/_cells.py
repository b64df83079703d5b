"""Turns points into pixels. Each image holds, for each pixel, the number of the point seen there.

That costs the same for any kind of cloud, leaves no seams, and keeps PDF files small.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import ndimage, spatial

from rupta import Array, Indices, Mask

NOTHING = -1
#: Gaps up to this many spacings are closed. On a grid, a missing cell stays a hole.
_GAP = {True: 0.8, False: 2.2}
_PIXELS_AT_ONCE = 2**22


@attrs.frozen(eq=False)
class Cells:
    """Points as squares or cubes of side `spacing`, which tile the body if they are `on_grid`."""

    position: Array
    spacing: Array
    on_grid: bool

    def __getitem__(self, some: Mask | Indices) -> "Cells":
        return Cells(self.position[some], self.spacing[some], self.on_grid)

    def bounds(self) -> Array:
        """The lowest and the highest corner."""
        half = self.spacing[:, None] / 2
        return np.array([(self.position - half).min(axis=0), (self.position + half).max(axis=0)])

    def touching(self, place: Array, axes: Sequence[int]) -> Mask:
        """The cells that the line or plane with these coordinates of `place` goes through."""
        offset = (self.position[:, axes] - place[list(axes)]) / self.spacing[:, None]
        # Between two layers take the upper one, and on the body's upper face the lower one.
        distance = abs(offset - 1e-6).max(axis=1, initial=0)
        return np.asarray(distance < (0.5 if (distance < 0.5).any() else 0.5 + 1e-5))


def is_grid(position: Array, spacing: Array) -> bool:
    """Whether nearly all points have their nearest neighbour one spacing away along an axis."""
    sample = slice(None, None, 1 + len(position) // 2000)
    tree = spatial.KDTree(position, balanced_tree=False, compact_nodes=False)
    distance = tree.query(position[sample], k=[2], p=np.inf)[0][:, 0]
    return bool(np.mean(abs(distance / spacing[sample] - 1) < 1e-3) > 0.7)


def flat_image(cells: Cells, shape: tuple[int, int]) -> Indices:
    """Cells in a plane, measured in pixels, with the gaps between them closed."""
    gap = _GAP[cells.on_grid]
    margin = int(min(gap * cells.spacing.max(initial=0), max(shape) / 4)) + 3
    centre, size = cells.position + margin, cells.spacing
    padded = (shape[0] + 2 * margin, shape[1] + 2 * margin)
    squares, swollen = _squares(centre, size, padded), _squares(centre, (1 + gap) * size, padded)
    # Swelling and shrinking back fills the gaps, and leaves the outline where it was.
    if (squares != NOTHING).any():
        depth = ndimage.distance_transform_cdt(np.pad(swollen != NOTHING, 1))[1:-1, 1:-1]
        inside = (squares != NOTHING) | (depth > gap / 2 * size[swollen] + 1)
        seeds = squares if cells.on_grid else _squares(centre, 0 * size, padded)
        if (inside & (seeds == NOTHING)).any() and (seeds != NOTHING).any():
            nearest = ndimage.distance_transform_edt(
                seeds == NOTHING, return_distances=False, return_indices=True
            )
            squares = np.where(inside, seeds[tuple(nearest)], NOTHING)
    return squares[margin:-margin, margin:-margin]


def _squares(centre: Array, size: Array, shape: tuple[int, int]) -> Indices:
    """Squares of at least one pixel, the larger on top."""
    image = np.full(shape, NOTHING)
    low = np.rint(centre - np.maximum(size, 1)[:, None] / 2)
    high = np.maximum(np.rint(centre + size[:, None] / 2), low + 1)
    low, high = (corner.clip(0, shape).astype(int) for corner in (low, high))
    width, height = (high - low).T
    for some in _groups(width * (shape[1] + 1) + height):
        stamp = np.add.outer(np.arange(width[some[0]]) * shape[1], np.arange(height[some[0]]))
        image.ravel()[np.add.outer(low[some] @ (shape[1], 1), stamp.ravel())] = some[:, None]
    return image


def solid_image(cells: Cells, camera: Array, shape: tuple[int, int]) -> tuple[Indices, Array]:
    """Cubes, measured in pixels and placed in the camera's frame, and how bright each pixel is.

    The rows of `camera` point right, up and to the viewer.
    """
    size = cells.spacing * (1 if cells.on_grid else 1.6)
    size = 1.08 ** np.ceil(np.log(size + 1) / np.log(1.08))  # few sizes, and no seams
    order = np.argsort(cells.position[:, 2])
    rank = np.argsort(order)
    margin = 2 * int(size.max(initial=0)) + 2
    front = np.full((shape[0] + 2 * margin, shape[1] + 2 * margin), NOTHING)
    pixel = np.floor(cells.position[:, :2] + margin).clip(-1, front.shape).astype(int)
    seen = np.asarray(
        np.minimum(pixel, np.subtract(front.shape, 1) - pixel).min(axis=1) >= margin // 2
    )
    for some in _groups(size):
        offset, face = _cube(size[some[0]], camera)
        for part in np.array_split(some[seen[some]], 1 + len(some) * len(face) // _PIXELS_AT_ONCE):
            where = np.add.outer(pixel[part] @ (front.shape[1], 1), offset @ (front.shape[1], 1))
            np.maximum.at(front.ravel(), where.ravel(), np.add.outer(3 * rank[part], face).ravel())
    front = front[margin:-margin, margin:-margin]
    if not (hit := front != NOTHING).any():
        return front, np.ones(shape)
    image = np.where(hit, order[front // 3], NOTHING)
    # What lies behind its surroundings is darker, which sets one sheet off against another.
    depth = np.where(hit, cells.position[image, 2], 0)
    blur = max(float(np.median(size)), max(shape) / 120)
    around, weight = _blurred(depth, blur), _blurred(hit.astype(float), blur)
    shadow = ((around / np.maximum(weight, 1e-9) - depth) / (8 * blur)).clip(0, 0.4)
    return image, np.array([0.74, 0.87, 1])[front % 3] * (1 - shadow)


def _blurred(image: Array, deviation: float) -> Array:
    """Two box filters, which unlike a Gaussian cost no more for large cells."""
    width = 1 + 2 * round(1.2 * deviation)
    return np.asarray(ndimage.uniform_filter(ndimage.uniform_filter(image, width), width))


def _cube(size: float, camera: Array) -> tuple[Indices, Indices]:
    """The pixels that a cube covers around its centre, and the axis of the face seen in each."""
    reach = int(size)
    offset = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
    middle, half = -(offset @ camera[:2]) / camera[2], size / 2 / abs(camera[2])
    hit = (middle - half).max(axis=1) <= (middle + half).min(axis=1)
    return offset[hit], (middle + half).argmin(axis=1)[hit]


def _groups(keys: Array | Indices) -> list[Indices]:
    """The numbers of the entries with each key, by rising key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []
