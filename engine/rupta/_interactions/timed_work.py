"""The work of laws that name the time, such as one that swells."""

import numpy as np

from rupta._arrays import Array


class TimedWork:
    """What some bonds have gained, beyond the work that the motion has done against them."""

    def __init__(self, energy: float, force: Array, displacement: Array) -> None:
        self._energy, self._force, self._displacement = energy, force, displacement

    def step(self, force: Array, displacement: Array) -> None:
        moved = displacement - self._displacement
        self._energy -= float(np.einsum("ij,ij->", self._force + force, moved)) / 2
        self._force, self._displacement = force, displacement

    def lost(self, energy: float) -> None:
        """Note energy that has left the bonds for the ledger."""
        self._energy -= energy

    def take(self, energy: float) -> float:
        """The work since the last call, given the energy that they hold now."""
        work, self._energy = energy - self._energy, energy
        return work
