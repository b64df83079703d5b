"""What the processes change in an increment, and the work that this does."""

from rupta._kernel.modes import FROZEN
from rupta._stepping.simulation import Simulation

#: The fraction of the change over which the slope of the energy is taken.
_NUDGE = 1e-3


class InnerChange:
    """Making it takes the processes to the increment's end, and the laws with them.

    The work is the mean of the energy's slopes in both equilibria, as it is for a force.
    """

    def __init__(self, simulation: Simulation, duration: float) -> None:
        self._simulation, processes = simulation, simulation.processes
        self.undo = processes.remember()
        self._before = processes.felt.copy()
        processes.advance(simulation.state.time + duration)
        self._after = processes.to_feel()
        # The work of a law that names the time is found from its energy, and has this in it.
        self._unbooked = bool(self._after) and not simulation.network.rulebook.reads("time")
        if self._unbooked:
            self._slope = -self._energy_at(0) + self._energy_at(_NUDGE)
        processes.felt.set(self._after)

    def book(self) -> None:
        """In the first equilibrium that is accepted."""
        if self._unbooked:
            slope = -self._energy_at(1 - _NUDGE) + self._energy_at(1)
            self._simulation.state.ledger.book("external_work", (self._slope + slope) / 2 / _NUDGE)
            self._unbooked = False

    def _energy_at(self, fraction: float) -> float:
        simulation, before = self._simulation, self._before
        between = {k: x - (1 - fraction) * (x - before[k]) for k, x in self._after.items()}
        simulation.processes.felt.set(between)
        for one in simulation.internal:
            one.refresh(FROZEN)
        return simulation.potential_energy()
