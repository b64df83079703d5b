"""Loads: forces, prescribed motion and initial conditions."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Protocol

import attrs
from numpy.typing import ArrayLike

from rupta._arrays import Array
from rupta._keys.keys import Plugin, key

#: An array of shape (points, dimension), or values by axis ("x", "y", "z"); one left out is free.
Components = Array | Mapping[str, ArrayLike]
#: Turns this rank's value into the list of all ranks' values. All ranks must call it together.
Gather = Callable[[Any], list[Any]]


class LoadedPoints(Protocol):
    """The points that a load is on; under MPI, those of this rank, which may be none."""

    @property
    def position(self) -> Array:
        """In the reference state."""

    @property
    def volume(self) -> Array: ...

    @property
    def mass(self) -> Array: ...

    @property
    def spacing(self) -> Array:
        """The side of each point's own cell."""

    @property
    def root_spacing(self) -> Array:
        """That of the cell it descends from; adaptive refinement does not change it."""

    @property
    def modulus(self) -> Array:
        """See `Body.modulus`."""

    @property
    def total_volume(self) -> float:
        """Of the whole set, over all ranks."""

    @property
    def displacement(self) -> Array: ...

    @property
    def velocity(self) -> Array: ...

    @property
    def last_time(self) -> float:
        """Of the last step or increment, from which a force such as friction goes on."""

    @property
    def last_displacement(self) -> Array: ...

    @property
    def last_force(self) -> Array:
        """That of this load."""


@attrs.frozen
class Load(Plugin):
    """A load overrides the methods that it needs. None stands for no components at all."""

    hook: ClassVar[str] = "loads"

    on: str | None = key("the set that it acts on; else every point", None, refers="set")

    @property
    def steady(self) -> bool:
        """True if `force` and `velocity` never change, so that they are asked only once."""
        return False

    def force(self, points: LoadedPoints, time: float) -> Components | None:
        """The force on each point, in N. The engine accounts for its work."""
        return None

    def work_of_friction(self, points: LoadedPoints, time: float, force: Array) -> float | None:
        """What `force` has dissipated since `points.last_time`, in J. None if it never does."""
        return None

    def velocity(self, points: LoadedPoints, start: float, end: float) -> Components | None:
        """The velocity to impose from `start` to `end`. At a node the two times are equal."""
        return None

    def initial_displacement(self, points: LoadedPoints) -> Components | None:
        return None

    def initial_velocity(self, points: LoadedPoints) -> Components | None:
        return None

    def stiffness(self, points: LoadedPoints) -> ArrayLike:
        """For a force that resists displacement: its N/m on each point, to limit the step."""
        return 0.0

    def fitted_to_points(self, points: LoadedPoints, gather: Gather) -> "Load":
        """The load that acts in place of this one, for keys that depend on the whole set.

        `points` are at rest and as the parts made them, also after a resume or a refinement.
        """
        return self

    def review_start(self, points: LoadedPoints, gather: Gather) -> None:
        """Refuse or warn of the state at t = 0. For a resumed run, a refusal becomes a warning."""
