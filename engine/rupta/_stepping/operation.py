"""The one protocol of all that happens between steps."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from rupta._state.variables import Columns
from rupta._stepping.simulation import Simulation
from rupta._stepping.timing import Timing

CYCLES_PER_LEG = 16


class Stop(NamedTuple):
    """A time at which all time grids meet, and the operations have their turn."""

    time: float
    ends_leg: bool = True
    frame: int | None = None  #: the number, within the stage, of the frame that is due here
    last: bool = False
    cut_short: bool = False  #: a longer run would not stop here


class Operation:
    """It overrides what it needs."""

    #: If true, it acts in `System.advance` too, counts as stepping, and sets the length of a leg.
    changes_simulation = False

    def cycles_per_leg(self, timing: Timing) -> int:
        return CYCLES_PER_LEG

    def due(self) -> float:
        """The time after which it wants the next stop."""
        return math.inf

    def before_stage(self, simulation: Simulation) -> None:
        """The present stage is over, and another follows."""

    def enter_stage(self, simulation: Simulation) -> None: ...

    def before_leg(self, simulation: Simulation, end: Stop) -> None: ...

    def act(self, simulation: Simulation, stop: Stop) -> None: ...

    def after_run(self, simulation: Simulation, largest_energy: float) -> None: ...

    def for_checkpoint(self, simulation: Simulation) -> tuple[dict[str, Any], dict[str, Columns]]:
        """What it needs to resume: plain values of the whole run, and tables."""
        return {}, {}


def leg_duration(timing: Timing, operations: Iterable[Operation]) -> float:
    """The longest time between two chances to change the simulation, to checkpoint and to end."""
    wanted = (one.cycles_per_leg(timing) for one in operations if one.changes_simulation)
    return timing.cycle * min(wanted, default=CYCLES_PER_LEG)
