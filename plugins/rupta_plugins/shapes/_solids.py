from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

import rupta
from rupta import Array, Cells, Mask
from rupta_plugins._planar import distance_to_segment, in_polygon

Point = tuple[float, ...]
Shapes = Mapping[str, rupta.Shape]


def _place(help: str) -> Any:
    return rupta.key(help, unit="m", per_axis=True)


def _slack(cells: Cells) -> Array:
    """A point on the boundary is inside, whatever the rounding."""
    return 1e-9 * cells.spacing


@attrs.frozen
class Box(rupta.Shape):
    """An interval, a rectangle or a box, along the axes."""

    min: Point = _place("the lowest corner")
    max: Point = _place("the highest corner")

    def __attrs_post_init__(self) -> None:
        if any(low > high for low, high in zip(self.min, self.max, strict=False)):
            raise rupta.InputError("must not be below `min` on any axis", "max")

    def contains(self, cells: Cells) -> Mask:
        inside, slack = np.ones(len(cells.position), bool), _slack(cells)
        for x, low, high in zip(cells.position.T, self.min, self.max, strict=True):
            inside &= (x >= low - slack) & (x <= high + slack)
        return inside

    def bounds(self, shapes: Shapes) -> tuple[Array, Array]:
        return np.array(self.min), np.array(self.max)


@attrs.frozen
class Sphere(rupta.Shape):
    """A ball; in 2-D, a disc."""

    centre: Point = _place("the centre")
    radius: float = rupta.key("the radius", unit="m", above=0)

    def contains(self, cells: Cells) -> Mask:
        distance = np.linalg.norm(cells.position - self.centre, axis=1)
        return np.asarray(distance <= self.radius + _slack(cells))

    def bounds(self, shapes: Shapes) -> tuple[Array, Array]:
        return np.array(self.centre) - self.radius, np.array(self.centre) + self.radius


@attrs.frozen
class Cylinder(rupta.Shape):
    """A cylinder with flat ends; in 2-D, a rectangle at any angle."""

    start: Point = _place("the centre of one end")
    end: Point = _place("the centre of the other end")
    radius: float = rupta.key("the radius", unit="m", above=0)

    def __attrs_post_init__(self) -> None:
        if self.start == self.end:
            raise rupta.InputError("must differ from `start`", "end")

    def contains(self, cells: Cells) -> Mask:
        offset, length, slack = cells.position - self.start, self._length(), _slack(cells)
        along = offset @ self._direction()
        across = np.linalg.norm(offset - np.outer(along, self._direction()), axis=1)
        between = (along >= -slack) & (along <= length + slack)
        return np.asarray(between & (across <= self.radius + slack))

    def bounds(self, shapes: Shapes) -> tuple[Array, Array]:
        reach = self.radius * np.sqrt(np.maximum(0, 1 - self._direction() ** 2))
        return np.minimum(self.start, self.end) - reach, np.maximum(self.start, self.end) + reach

    def _length(self) -> float:
        return float(np.linalg.norm(np.subtract(self.end, self.start)))

    def _direction(self) -> Array:
        return np.asarray(np.subtract(self.end, self.start) / self._length())


@attrs.frozen
class Polygon(rupta.Shape):
    """A polygon in x and y; in 3-D, a prism along z."""

    points: tuple[Point, ...] = rupta.key("the corners, each [x, y]", unit="m")
    z: Point = rupta.key("in 3-D, the lowest and highest z; else no limit", (), unit="m")

    def __attrs_post_init__(self) -> None:
        if len(self.points) < 3 or any(len(point) != 2 for point in self.points):
            raise rupta.InputError("give three corners or more, each [x, y]", "points")
        if self.z and (len(self.z) != 2 or self.z[0] > self.z[1]):
            raise rupta.InputError("give the lowest and the highest z", "z")

    def contains(self, cells: Cells) -> Mask:
        dimension, slack = cells.position.shape[1], _slack(cells)
        if dimension < (3 if self.z else 2):
            raise rupta.InputError(f"this polygon does not fit a {dimension}-D model")
        inside = in_polygon(cells.position[:, :2], np.array(self.points), slack)
        if self.z:
            inside &= abs(cells.position[:, 2] - np.mean(self.z)) <= np.ptp(self.z) / 2 + slack
        return inside

    def bounds(self, shapes: Shapes) -> tuple[Array, Array]:
        low, high = np.min(self.points, axis=0), np.max(self.points, axis=0)
        return np.append(low, self.z[:1]), np.append(high, self.z[1:])


@attrs.frozen
class Path(rupta.Shape):
    """All that lies within a radius of a polyline."""

    points: tuple[Point, ...] = _place("the corners of the polyline")
    radius: float = rupta.key("the radius", unit="m", above=0)

    def __attrs_post_init__(self) -> None:
        if len(self.points) < 2:
            raise rupta.InputError("give two points or more", "points")

    def contains(self, cells: Cells) -> Mask:
        corners, reach = np.array(self.points), self.radius + _slack(cells)
        distances = [distance_to_segment(cells.position, *ends) for ends in pairwise(corners)]
        return np.asarray(np.min(distances, axis=0) <= reach)

    def bounds(self, shapes: Shapes) -> tuple[Array, Array]:
        return np.min(self.points, axis=0) - self.radius, np.max(self.points, axis=0) + self.radius
