"""What joins a running system: contact, adaptive refinement, probes and fields."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, ClassVar, Protocol

import attrs
from numpy.typing import ArrayLike

from rupta._arrays import Array, Indices, Mask
from rupta._case.keys import Plugin, key

if TYPE_CHECKING:
    from rupta._motion.system import System


class Potential(Protocol):
    """A potential beside the bonds. What it returns depends on the system's state alone.

    It may read `displacement` and `follow_breaks`, but nothing that evaluates forces.
    """

    #: For each point, the sum of the springs (N/m) that it can put on it; this limits the step.
    stiffness: Array

    def forces(self) -> tuple[Indices, Array]:
        """The rows of the body that it acts on now, and the force on each; they may repeat."""

    def energy(self) -> float: ...


@attrs.frozen
class Contact(Plugin, ABC):
    """Forces between points that touch."""

    hook: ClassVar[str] = "contacts"

    step: float | None = key(
        "its own step under an asynchronous integrator; else the finest", None, unit="s", above=0
    )

    @abstractmethod
    def potential(self, system: "System") -> Potential:
        """Called once the bonds exist, and again whenever the points change."""


@attrs.frozen(eq=False)
class Split:
    """New points, one per row, that replace their `parent`s and take over their sets.

    A new bond takes the state of the bond between the parents of its ends. `severed(owner,
    other)`, if given, marks further new bonds as broken at no cost; it gets rows of the body,
    in which these children follow the present points. The engine then shifts the points nearby a
    little, towards the forces that they had before, keeping the momenta as they are given here.
    """

    parent: Indices
    position: Array
    volume: Array
    spacing: Array
    horizon: Array
    displacement: Array
    velocity: Array
    severed: Callable[[Indices, Indices], Mask] | None = None


@attrs.frozen
class Adaptation(Plugin, ABC):
    """Replaces points by finer ones during a run."""

    hook: ClassVar[str] = "adaptations"

    interval: int = key(
        "steps of the coarsest grid between looks; never over 4 × `interval` of the finest",
        8,
        at_least=1,
    )

    @abstractmethod
    def split(self, system: "System") -> Split | None:
        """What to split now, at the start or after an interval.

        It is asked again until it returns None, and keeps no state, so that a run can resume.
        """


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
    def sample(self, system: "System", previous: Mapping[str, Array]) -> Mapping[str, ArrayLike]:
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

    @abstractmethod
    def values(self, system: "System") -> Array:
        """One row for each point of `system.body`; only the rows of owned points are stored."""
