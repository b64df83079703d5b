from typing import ClassVar

import attrs

import rupta


@attrs.frozen
class VelocityVerlet(rupta.Integrator):
    """Velocity Verlet: one time grid for all, second order."""

    order: ClassVar[int] = 2

    def advance(self, system: rupta.System, duration: float) -> None:
        system.kick(duration / 2)
        system.drift(duration)
        system.kick(duration / 2)


@attrs.frozen
class SymplecticEuler(rupta.Integrator):
    """Symplectic Euler: one time grid for all, first order."""

    def advance(self, system: rupta.System, duration: float) -> None:
        system.kick(duration)
        system.drift(duration)
