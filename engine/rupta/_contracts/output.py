"""What a run records: probes and fields."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import attrs
from numpy.typing import ArrayLike

from rupta._arrays import Array
from rupta._contracts.body import System
from rupta._keys.keys import Plugin, key


@attrs.frozen
class Probe(Plugin, ABC):
    """Records a few numbers at its own rate. `units` has the SI unit of each, by name."""

    hook: ClassVar[str] = "probes"
    default_type: ClassVar[str | None] = "set"
    units: ClassVar[Mapping[str, str]] = {}

    every: float | None = key(
        "mean time between samples; else a twentieth of `output.every`, or one static increment",
        None,
        unit="s",
        above=0,
    )

    @abstractmethod
    def sample(self, system: System, previous: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
        """Numbers, or vectors with one entry per axis, the same on every rank.

        `previous` is the last sample with its `time`, and empty at the start.
        """


@attrs.frozen
class Field(Plugin, ABC):
    """A value for each point in each frame.

    `unit` is their SI unit, and `rank` is 0 for a number, 1 for a vector and 2 for a tensor.
    """

    hook: ClassVar[str] = "fields"
    unit: ClassVar[str] = "1"
    rank: ClassVar[int] = 0

    def name_in_result(self) -> str | None:
        """The name of its array, if that is not the name of its type."""
        return None

    @abstractmethod
    def values(self, system: System) -> Array:
        """One row for each point of `system.body`; only the rows of owned points are stored."""
