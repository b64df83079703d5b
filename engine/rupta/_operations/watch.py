"""Watches a run's energy balance: warns when it drifts, and stops the run when it runs away."""

from typing import Any

import attrs
import numpy as np

from rupta._errors import RunError, warn
from rupta._state.ledger import balance
from rupta._state.variables import Columns
from rupta._stepping.operation import Operation, Stop
from rupta._stepping.simulation import Simulation

_WARNING_FRACTION = 0.1
#: Energy has run away at this multiple of what was supplied. Single-horizon has no balance.
_RUNAWAY = {"dual-horizon": 10, "single-horizon": 1e6}


@attrs.define
class Watch(Operation):
    initial: float = 0.0
    supplied: float = 0.0  # the most so far
    largest: float = 0.0
    residual: float = 0.0  # the largest so far
    warned: bool = False
    inherited: float = 0.0  # the residual with which the stage began, as after a static crack

    def act(self, simulation: Simulation, stop: Stop) -> None:
        """Between frames only what costs no evaluation is looked at."""
        state = simulation.state
        terms = {"kinetic_energy": state.kinetic_energy(), **state.ledger.energy}
        self._check_growth(simulation, *simulation.body.sum(np.array(balance(terms))))

    def enter_stage(self, simulation: Simulation) -> None:
        held, added = balance(simulation.system.totals())
        self.inherited = float(held - added - self.initial)
        self.supplied = float(max(self.supplied, held))

    def for_checkpoint(self, simulation: Simulation) -> tuple[dict[str, Any], dict[str, Columns]]:
        return {"watch": attrs.asdict(self)}, {}

    def start_from(self, totals: dict[str, Any]) -> None:
        held, added = balance(totals)
        self.initial = float(held - added)

    def check_frame(self, simulation: Simulation, totals: dict[str, Any]) -> None:
        held, added = balance(totals)
        case, time = simulation.case, simulation.state.stored_time
        if time == 0:
            self.start_from(totals)
        self._check_growth(simulation, held, added)
        self.largest = float(max(self.largest, held, self.initial + added, abs(added)))
        self.residual = float(max(self.residual, abs(held - added - self.initial)))
        residual = abs(gained := held - added - self.initial - self.inherited)
        remedy = "use a smaller step, or time grids whose steps are whole multiples of each other"
        if not case.integrator.inertial:  # a crack that jumps loses energy, and is no mistake
            residual, remedy = gained, "raise `increments`"
        balanced = case.model.formulation == "dual-horizon"
        drifting = balanced and not self.warned and residual > _WARNING_FRACTION * self.largest
        if drifting and residual > _noise(simulation):
            self.warned = True
            warn(
                f"at t = {time:.4g} s the energy balance is off by "
                f"{residual / self.largest:.0%} of the largest energy; {remedy}"
            )

    def _check_growth(self, simulation: Simulation, held: float, added: float) -> None:
        case, state, body = simulation.case, simulation.state, simulation.body
        supplied = max(self.supplied, self.initial + added)
        limit = _RUNAWAY[case.model.formulation] * supplied
        # An unstable load feeds itself, so its own work cannot excuse a leap of this size.
        leap = self.supplied > 0 and held > 1e30 * self.supplied
        # A load that sets in late leaps too, from rounding, but it moves no point far.
        leap = (
            leap
            and body.sum(not abs(state.anchor).max(initial=0) < body.spacing.max(initial=1e-300))
            > 0
        )
        sound = held <= limit or not case.integrator.inertial or held <= _noise(simulation)
        if leap or not np.isfinite(held + added) or not sound:
            speed = np.nan_to_num(abs(state.velocity).max(axis=1), nan=np.inf)
            here = (speed.max(), body.where(np.argmax(speed))) if len(speed) else (0.0, "")
            raise RunError(
                f"the run blew up at t = {state.stored_time:.6g} s, most of all at "
                f"{max(body.gather(here))[1]}: its energy is {held:.3g} J, and "
                f"{supplied:.3g} J were supplied. Use a smaller step. The frames so far are kept."
            )
        self.supplied = float(supplied)


def _noise(simulation: Simulation) -> float:
    """The energy of rounding, and of the kick of a load that has only just set in."""
    state, step = simulation.state, simulation.timing.finest
    speed = 1e-13 * abs(state.anchor).max(initial=0) / step
    kicks = sum((one.force.T**2 / one.mass).sum() for one in simulation.loads.forces) * step**2
    return simulation.body.sum(float(state.mass.sum() * speed**2 + kicks / 2))
