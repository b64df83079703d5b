"""Lets the processes catch up with the motion, and hands their variables over to the laws."""

import numpy as np

from rupta._arrays import Array
from rupta._contracts.process import FREE_STRAIN
from rupta._stepping.operation import CYCLES_PER_LEG, Operation, Stop
from rupta._stepping.simulation import Simulation
from rupta._stepping.timing import Timing

#: A hand-over is a jump, which rings. Legs are so short that none exceeds this fraction of the
#: variable's largest value, unless it is a strain too slight to matter.
_LARGEST_JUMP, _SLIGHT_STRAIN = 0.02, 5e-7


class HandingOver(Operation):
    """Without inertia it hands nothing over, as `Equilibrium` does that for each increment."""

    changes_simulation = True

    def __init__(self, simulation: Simulation) -> None:
        paced = simulation.case.integrator.inertial and simulation.processes.felt.values
        self._cycles = simulation.state.ledger.cycles_to_hand_over if paced else CYCLES_PER_LEG

    def cycles_per_leg(self, timing: Timing) -> int:
        return self._cycles

    def act(self, simulation: Simulation, stop: Stop) -> None:
        if not stop.ends_leg:
            return
        processes, state = simulation.processes, simulation.state
        cycles = (state.time - processes.time) / simulation.timing.cycle
        processes.advance(state.time)
        if not (simulation.case.integrator.inertial and processes.felt.values):
            return
        coming = processes.to_feel()
        excess = max(_excess(simulation, name, values) for name, values in coming.items())
        # At the start nothing tells how fast they change.
        allowed = cycles / excess if excess else CYCLES_PER_LEG * bool(cycles)
        state.ledger.cycles_to_hand_over = max(1, int(min(allowed, CYCLES_PER_LEG)))
        # A hand-over costs several steps, so one that can wait for another leg does.
        if excess > (1 / 2 if cycles and stop.frame is None else 0):
            before = simulation.potential_energy()
            processes.felt.set(coming)
            simulation.evaluate()
            simulation.come_to_stop(afresh=True)
            state.ledger.book("external_work", simulation.potential_energy() - before)


def _excess(simulation: Simulation, name: str, coming: Array) -> float:
    """The largest change of a variable, over what is allowed."""
    body, felt = simulation.body, simulation.processes.felt.values[name]
    sizes = [abs(x).max(where=body.owned, initial=0) for x in (coming - felt, coming, felt)]
    jump, *largest = np.max(body.gather(sizes), axis=0).tolist()
    allowed = max(_LARGEST_JUMP * max(largest), _SLIGHT_STRAIN * (name == FREE_STRAIN))
    return float(jump / allowed) if jump else 0.0
