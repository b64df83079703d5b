"""Numbers that differ from point to point, and never change."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import attrs
from numpy.typing import ArrayLike

from rupta._arrays import Array, Indices
from rupta._contracts.model import Model
from rupta._keys.keys import Plugin


@attrs.frozen(eq=False)
class MaterialPoints:
    """Some points in the reference state. Under MPI they are one rank's, and may be none.

    `number` is a point's place among those of all ranks. `properties` are those known so far.
    """

    model: Model
    position: Array
    number: Indices
    properties: Mapping[str, Array]


@attrs.frozen
class Property(Plugin, ABC):
    """Gives each point a number. It must depend on that point alone, and not on the others."""

    hook: ClassVar[str] = "properties"
    #: A value that is no table stands for `{ type = "formula", value = ... }`.
    _shorthand: ClassVar[tuple[str, str]] = ("formula", "value")

    @abstractmethod
    def values(self, points: MaterialPoints) -> ArrayLike:
        """One for each point, or one for all."""
