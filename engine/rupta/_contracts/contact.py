"""Contact, and how it becomes an interaction like any plugin's."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Protocol, cast

import attrs
from numpy.typing import ArrayLike

from rupta._arrays import Array, Indices
from rupta._contracts.body import System
from rupta._contracts.interaction import InteractingTable, Links, PointInteraction, Values, Variable
from rupta._keys.keys import Plugin, key


class Potential(Protocol):
    """A potential beside the bonds. What it returns depends on the system's state alone.

    It may read `displacement` and `follow_breaks`, but nothing that evaluates forces.

    If the contact has `point_variables`, it also needs `update(values, duration)`, which returns
    their new values by name, and `forces` and `energy` get those as their argument. It may have
    `dissipated_energy(values)`, in J for each point, and `links()`, which yields `rupta.Links`.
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
    #: Whether it works under MPI, for which it has to find the points of other ranks itself.
    distributed: ClassVar[bool] = False

    step: float | None = key(
        "its own step under an asynchronous integrator; else the finest", None, unit="s", above=0
    )

    def point_variables(self, system: System) -> tuple[Variable, ...]:
        """What each point keeps for the contact."""
        return ()

    @abstractmethod
    def potential(self, system: System) -> Potential:
        """Called once the bonds exist, and again whenever the points change."""


@attrs.frozen
class ContactTable(InteractingTable):
    contact: Contact

    def declared(self, system: System) -> tuple[Variable, ...]:
        return tuple(self.contact.point_variables(system))

    def interaction(self, system: System) -> PointInteraction | None:
        potential = self.contact.potential(system)
        return _Touching(potential, self.contact.step) if potential else None


class _Touching(PointInteraction):
    reads_ghosts = False

    def __init__(self, potential: Any, step: float | None) -> None:
        self._potential, self.springs, self.step = potential, potential.stiffness, step

    def update(self, values: Values, duration: float) -> Values:
        return cast(Values, self._potential.update(values, duration))

    def forces(self, values: Values) -> tuple[Indices, Array]:
        found = self._potential.forces(values) if values else self._potential.forces()
        return cast(tuple[Indices, Array], found)

    def energies(self, values: Values) -> dict[str, ArrayLike]:
        stored = self._potential.energy(values) if values else self._potential.energy()
        energies = {"strain_energy": stored}
        if values and hasattr(self._potential, "dissipated_energy"):
            energies["dissipated_energy"] = self._potential.dissipated_energy(values)
        return {name: energy for name, energy in energies.items() if energy is not None}

    def links(self) -> Iterable[Links]:
        return self._potential.links() if hasattr(self._potential, "links") else ()
