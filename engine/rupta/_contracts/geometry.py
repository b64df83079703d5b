"""Where the points are: parts, shapes and pre-cracks."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar

import attrs
import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._contracts.model import Model
from rupta._errors import InputError, unknown
from rupta._keys.keys import Plugin, key


@attrs.frozen
class PartSet:
    """What is special about those points of a part that are in a set."""

    material: str | None = key("their material; else the part's", None, refers="material")
    body: str | None = key("their body; else the part's", None)


class Solid(ABC):
    """The space that a part's material fills. No bond leaves the solids of its body.

    Several threads call its methods at once.
    """

    @abstractmethod
    def spans(self, start: Array, end: Array, own: Mask) -> tuple[Indices, Array, Array]:
        """The pieces of some straight lines that lie inside, the surface included.

        A piece is the number of its line, and the fractions of the way at which it begins and ends.
        `own[0]` marks the starts that are this solid's points, and `own[1]` the ends.
        """

    def near_hollows(self, position: Array, reach: Array) -> Mask:
        """Those of its points from which a line to another within `reach` may leave it."""
        return np.ones(len(position), bool)

    def anchors(self, position: Array) -> Array:
        """The place that stands for each of its points, for those that may lie just outside."""
        return position


@attrs.frozen(eq=False)
class Points:
    """A chunk of a part's points. `position` is (points, dimension), `volume` a true volume.

    `spacing` defaults to the side of a cell of that volume, and `horizon` (or a NaN in it) to the
    part's, else `horizon_ratio` × spacing. `sets` become sets of the case, and `materials` marks
    the points that are not of the part's own material. `properties` have a number for each point.

    `solid` and `assignments` are the same in all of a part's chunks. Without a `solid`, points on
    a lattice fill their cells, and an irregular cloud has no gaps. `assignments` gives materials
    and bodies by the name of any set of the case.
    """

    position: Array
    volume: Array
    spacing: Array | None = None
    horizon: Array | None = None
    sets: Mapping[str, Mask] = attrs.Factory(dict)
    materials: Mapping[str, Mask] = attrs.Factory(dict)
    solid: Solid | None = None
    assignments: Mapping[str, PartSet] = attrs.Factory(dict)
    properties: Mapping[str, Array] = attrs.Factory(dict)


@attrs.frozen(eq=False)
class Cells:
    """Points as a shape sees them, each the centre of a cell of side `spacing`.

    `bounds` has the lowest and highest corner of each part's cells, `shapes` the case's `[sets]`,
    and `sets` what is already known of these points, such as the part they belong to.
    """

    position: Array
    spacing: Array
    bounds: Mapping[str, tuple[Array, Array]]
    shapes: Mapping[str, "Shape"]
    sets: Mapping[str, Mask] = attrs.Factory(dict)
    _open: tuple[str, ...] = attrs.field(default=(), alias="_open")  # the sets being evaluated

    def within(self, region: "str | Shape") -> Mask:
        """Which points lie in a shape or in a named set."""
        if not isinstance(region, str):
            return region.contains(self)
        if region in self.sets:
            return self.sets[region]
        if region not in self.shapes:
            raise InputError(unknown("set", region, [*self.shapes, *self.sets]))
        if region in self._open:
            raise InputError(f"the set '{region}' is defined through itself")
        return self.shapes[region].contains(attrs.evolve(self, _open=(*self._open, region)))


@attrs.frozen
class Shape(Plugin, ABC):
    """A region: a set of points, or the outline of a grid."""

    hook: ClassVar[str] = "shapes"

    @abstractmethod
    def contains(self, cells: Cells) -> Mask:
        """Which points lie inside, the boundary included."""

    def bounds(self, shapes: Mapping[str, "Shape"]) -> tuple[Array, Array]:
        """The lowest and highest corner of a box around the shape; needed to fill it."""
        raise InputError("this shape only selects points; it cannot be filled with them")


@attrs.frozen
class Part(Plugin, ABC):
    """A source of points."""

    hook: ClassVar[str] = "parts"
    #: Whether its points can bring sets, whose names are known only once they are read.
    brings_sets: ClassVar[bool] = False

    material: str = key("name of its material", refers="material")
    horizon: float | None = key("its horizon; else the ratio × spacing", None, unit="m", above=0)
    body: str = key("parts are bonded to each other unless these names differ", "body")

    @abstractmethod
    def points(self, model: Model, shapes: Mapping[str, Shape]) -> Iterable[Points]:
        """The points in chunks, the same on every call. Under MPI a rank keeps only its own."""

    def estimate(self, model: Model, shapes: Mapping[str, Shape]) -> float:
        """Optional: roughly how many points there will be, to refuse too many at once."""
        return 0


@attrs.frozen
class Crack(Plugin, ABC):
    """A pre-crack."""

    hook: ClassVar[str] = "cracks"
    default_type: ClassVar[str | None] = "polygonal"

    @abstractmethod
    def cuts(self, start: Array, end: Array) -> Mask:
        """Which of the bonds from `start` to `end` cross or touch the crack."""

    @abstractmethod
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and highest corner of a box around the crack."""
