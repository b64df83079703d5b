"""Lets the step follow the materials, which get stiffer as they are crushed."""

from rupta._stepping.operation import Operation, Stop
from rupta._stepping.simulation import Simulation


class Pacing(Operation):
    """The steps follow from the state at the end of a leg, so a resumed run finds the same."""

    changes_simulation = True

    def act(self, simulation: Simulation, stop: Stop) -> None:
        if stop.ends_leg:
            simulation.follow_stiffness()
