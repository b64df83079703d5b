from collections.abc import Mapping

import attrs
import numpy as np

import rupta
from rupta import Array, Cells, Mask, Shape


def bounds_of(region: str | Shape, shapes: Mapping[str, Shape]) -> tuple[Array, Array]:
    if isinstance(region, Shape):
        return region.bounds(shapes)
    if region not in shapes:
        raise rupta.InputError(f"'{region}' must be one of [sets], and not defined through itself")
    return shapes[region].bounds({name: shape for name, shape in shapes.items() if name != region})


@attrs.frozen
class Union(Shape):
    """The points in any of several shapes."""

    of: tuple[str | Shape, ...] = rupta.key("shapes, or names of sets", refers="set")

    def __attrs_post_init__(self) -> None:
        if not self.of:
            raise rupta.InputError("give one shape or more", "of")

    def contains(self, cells: Cells) -> Mask:
        return np.asarray(np.any([cells.within(region) for region in self.of], axis=0))

    def bounds(self, shapes: Mapping[str, Shape]) -> tuple[Array, Array]:
        lows, highs = zip(*(bounds_of(region, shapes) for region in self.of), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)


@attrs.frozen
class Difference(Shape):
    """The points in the first of several shapes and in none of the others."""

    of: tuple[str | Shape, ...] = rupta.key("shapes, or names of sets", refers="set")

    def __attrs_post_init__(self) -> None:
        if len(self.of) < 2:
            raise rupta.InputError("give a shape, and then those to take away from it", "of")

    def contains(self, cells: Cells) -> Mask:
        first, *others = (cells.within(region) for region in self.of)
        return np.asarray(first & ~np.any(others, axis=0))

    def bounds(self, shapes: Mapping[str, Shape]) -> tuple[Array, Array]:
        return bounds_of(self.of[0], shapes)
