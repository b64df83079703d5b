from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

import rupta
from rupta import Array, Cells, Mask
from rupta_plugins._facets import Facets
from rupta_plugins._lengths import metres_in
from rupta_plugins.shapes._stl_files import PRECISION, enclosed_volume, read_surface


class Surface(NamedTuple):
    """In metres. `rounding` is how well the file knows a place."""

    facets: Facets
    low: Array
    high: Array
    volume: float
    rounding: float

    def contains(self, position: Array) -> Mask:
        return self.facets.contains(position, self.rounding)


@attrs.frozen
class Stl(rupta.Shape):
    """The inside of a closed surface, from an STL file."""

    _gives_way: ClassVar[bool] = True

    path: Path = rupta.key("an STL file, as text or binary")
    unit: str = rupta.key("the file's unit of length, such as mm; else m", "")
    _surface: Surface = attrs.field(init=False, eq=False, repr=False)

    @_surface.default
    def _read(self) -> Surface:
        metres = metres_in(self.unit)
        with rupta.located("path"):
            corners = read_surface(self.path) * metres
        sides = corners[:, 1:] - corners[:, :1]
        normal = np.cross(sides[:, 0], sides[:, 1])
        real = np.linalg.norm(normal, axis=1) > 1e-12 * np.vecdot(sides, sides).max(axis=1)
        facets = Facets(corners[real], normal[real], np.zeros(real.sum()))
        low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        return Surface(facets, low, high, enclosed_volume(corners), PRECISION * abs(corners).max())

    def contains(self, cells: Cells) -> Mask:
        if (dimension := cells.position.shape[1]) != 3:
            raise rupta.InputError(f"an STL file is 3-D, but the model is {dimension}-D")
        return self._surface.contains(cells.position)

    def bounds(self, shapes: Mapping[str, rupta.Shape]) -> tuple[Array, Array]:
        # Else 1.60000002 would take one more cell than 1.6, and put the outer ones on the surface.
        surface = self._surface
        return surface.low + surface.rounding, surface.high - surface.rounding
