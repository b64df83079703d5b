"""One increment without inertia: what a static solver sees of the system."""

from itertools import pairwise

import numpy as np

from rupta._arrays import Array, Mask
from rupta._errors import on_trial
from rupta._interactions.applied_load import set_initial_conditions
from rupta._kernel.modes import FROZEN, TRIAL
from rupta._system import System, simulation_of

#: A prescribed velocity is integrated over an increment in this many pieces.
_PIECES = 32
#: Forces are known no better than the springs times this fraction of the displacements.
_ROUNDING = 1e-14


class Equilibrium:
    """Moves the clock on by `duration`; the solver moves the points.

    It has to `displace` them by `prescribed`, at once or in pieces, and may then move the
    components that `free` marks. `springs` (N/m) is, for each point, the sum of the stiffnesses
    on it, a ready preconditioner. Under MPI all ranks make the same calls.
    """

    free: Mask
    springs: Array
    prescribed: Array

    def __init__(self, system: System, duration: float) -> None:
        self._simulation = simulation = simulation_of(system)
        self._duration, self._start = duration, simulation.state.displacement()
        self._resistance = simulation.internal_force()
        self.free = simulation.loads.free()
        self.springs = simulation.springs
        self.prescribed = self._initial_jump()
        times = simulation.state.time + np.linspace(0, duration, _PIECES + 1)
        # The loads so far set the scale of the residual once a body has broken and carries none.
        impulse = sum(abs(one.impulse).sum() for one in simulation.loads.applied.values())
        self._usual_load = impulse / times[-1]
        for one in simulation.loads.constraints:
            for start, end in pairwise(times):
                self.prescribed[one.points] += one.velocity_over(start, end) * (end - start)
        self._held = np.flatnonzero(~self.free & simulation.body.owned[:, None])
        reach = (abs(self._start).max(axis=1) + simulation.body.spacing / 10)[simulation.body.owned]
        leap = max(simulation.body.gather(abs(self.prescribed).max(initial=0)))
        self._noise = _ROUNDING * (self.springs[simulation.body.owned] * (reach + leap)).sum()
        simulation.move_clock(duration)

    def _initial_jump(self) -> Array:
        """What is prescribed for t = 0 is no equilibrium, so it waits for the first increment."""
        state, loads = self._simulation.state, self._simulation.loads
        if state.time == 0:
            set_initial_conditions(loads.applied.values(), state)
        jump = state.displacement() - self._start
        state.anchor -= jump
        return jump

    def displace(self, change: Array) -> None:
        """Add to the displacements."""
        for axis in self._simulation.state.axes:  # numpy is slow on short rows
            self._simulation.state.anchor[:, axis] += change[:, axis]
        self._simulation.state.jump()

    def imbalance(self, elastic: bool = False) -> Array:
        """The net force on each point; where a component is not free, minus the reaction.

        No bond breaks and no history is kept. If `elastic`, history does not even move.
        """
        simulation = self._simulation
        simulation.state.jump()
        force = simulation.internal_force(FROZEN if elastic else TRIAL)
        if elastic:  # the bonds count only evaluations that move the history
            simulation.state.ledger.evaluations += simulation.points
        with on_trial():
            simulation.loads.refresh(TRIAL)
        simulation.loads.add_force(force)
        return force

    def residual(self, imbalance: Array) -> float:
        """The sum of the unbalanced forces beyond rounding, over that of loads and reactions."""
        sizes = abs(imbalance).ravel()
        loads = sizes[self._held].sum()
        sizes[self._held] = 0
        loads += sum(abs(one.force).sum() for one in self._simulation.loads.forces)
        here = np.array([sizes.sum() - self._noise, loads, self._usual_load])
        unbalanced, *scales = self._simulation.body.sum(here).tolist()
        if not np.isfinite(scales[0]):  # also where every point is held
            return float("nan")
        return 0.0 if unbalanced <= 0 else float(unbalanced / (max(scales) or unbalanced))

    def commit(self) -> int:
        """Accept the present state: history moves on and bonds break. Returns how many broke."""
        simulation = self._simulation
        before = simulation.state.ledger.broken
        simulation.state.jump()
        simulation.loads.refresh(TRIAL)
        for one in simulation.internal:
            one.refresh()
            one.book()
        return simulation.body.sum(simulation.state.ledger.broken - before)

    def finish(self) -> None:
        """Book the increment's reactions and work. Call it after a `commit` that broke nothing."""
        simulation = self._simulation
        force = simulation.internal_force()
        # In equilibrium the outer forces are minus the inner ones; a sudden load so starts at zero.
        work = (self._resistance + force) * (self._start - simulation.state.displacement())
        simulation.state.ledger.book("external_work", float(work[simulation.body.owned].sum() / 2))
        simulation.loads.add_force(force)
        for one in simulation.loads.forces:
            one.impulse += one.force * self._duration
            one.moved = one.displacement
        for one in simulation.loads.constraints:
            one.impulse -= force[one.points] * one.held * self._duration
