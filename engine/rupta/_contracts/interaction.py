"""Variables of the points, and a table of the case whose variables give forces."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar, Literal, NamedTuple

import attrs
from numpy.typing import ArrayLike

from rupta._arrays import Array, Indices
from rupta._contracts.body import System

#: Variables by name, each with a row for each point.
Values = Mapping[str, Array]


@attrs.frozen
class Variable:
    """A number, vector or tensor that each point keeps. Declaring it is all that it takes.

    An `extensive` one, such as an energy, is divided by volume among the children of a point;
    any other is copied to them. With `on_ghosts`, the ghosts' rows follow their originals.
    """

    name: str = attrs.field(validator=attrs.validators.matches_re(r"(?!(point|other)$)\w+"))
    unit: str = "1"
    shape: tuple[int | Literal["axis"], ...] = ()
    start: float | tuple[float, ...] = attrs.field(default=0.0, kw_only=True)
    extensive: bool = attrs.field(default=False, kw_only=True)
    on_ghosts: bool = attrs.field(default=True, kw_only=True)
    in_frames: bool = attrs.field(default=True, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.in_frames and self.shape not in ((), ("axis",), ("axis", "axis")):
            raise ValueError(f"a frame cannot hold the shape of '{self.name}'; set in_frames=False")


class Links(NamedTuple):
    """Springs (N/m) between pairs of points: along the line between them, or along `direction`."""

    one: Indices
    other: Indices
    spring: Array
    direction: Array | None = None


class PointInteraction(ABC):
    """Forces on points. Its answers depend on the system and on the values alone.

    As it is made it may ask the system anything. Later it may ask nothing that evaluates forces.
    Only its answers for owned points count. It may read ghosts, but no point that was replaced.
    """

    #: For each point, the sum of the springs (N/m) that it can put on it; this limits the step.
    springs: ArrayLike = 0.0
    #: Its own step under an asynchronous integrator, if not the finest.
    step: float | None = None
    #: If not, the ghosts' displacements may be out of date, which saves messages.
    reads_ghosts: bool = True

    def update(self, values: Values, duration: float) -> Mapping[str, ArrayLike]:
        """The new values of the variables that change, `duration` after `values` were kept."""
        return {}

    @abstractmethod
    def forces(self, values: Values) -> tuple[Indices, Array]:
        """The rows of the body that it acts on now, and the force on each; they may repeat."""

    def energies(self, values: Values) -> Mapping[str, ArrayLike]:
        """What each point has stored or dissipated, in J, under names that end in `_energy`.

        A single number is the sum over the owned points.
        """
        return {}

    def links(self) -> Iterable[Links]:
        """About how it resists a small move from its last `forces`. This speeds up statics."""
        return ()


@attrs.frozen
class InteractingTable:
    """As a `CaseTable`, but its variables move on in every step, and it puts forces on points."""

    hook: ClassVar[str] = "case_tables"
    variables: ClassVar[tuple[Variable, ...]] = ()

    def declared(self, system: System) -> tuple[Variable, ...]:
        """Its variables, if they depend on the case."""
        return self.variables

    def interaction(self, system: System) -> PointInteraction | None:
        """Called once the bonds exist, and again whenever the points change."""
        return None
