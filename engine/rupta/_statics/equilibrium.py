"""The public face of one increment."""

from collections.abc import Callable

import numpy as np

from rupta._arrays import Array, Mask
from rupta._errors import InputError, on_trial, unknown
from rupta._interactions.applied_load import set_initial_conditions
from rupta._kernel.modes import FAILING, FROZEN, MARKED, SLACK, TRIAL
from rupta._statics.inner_change import InnerChange
from rupta._statics.preconditioner import Preconditioner
from rupta._statics.worst_bonds import WorstBonds
from rupta._system import System, simulation_of

#: Forces are known no better than the springs times this fraction of the displacements.
_ROUNDING = 1e-14
#: Inner forces count as loads by this fraction. A free body feels next to none of them in the end.
_INNER = 0.01


class Equilibrium:
    """Moves the clock on by `duration`; the solver moves the points.

    It has to `displace` them by `prescribed`, at once or in pieces, and may then move the
    components that `free` marks. `springs` (N/m) is, for each point, the sum of the stiffnesses
    on it, and `may_touch` marks those that contact or an obstacle can reach. `memory` is the
    solver's own: a vector for each point, at first zero, that later increments and checkpoints
    keep. Under MPI all ranks make the same calls.
    """

    free: Mask
    springs: Array
    prescribed: Array
    may_touch: Mask
    memory: Array

    def __init__(self, system: System, duration: float) -> None:
        self._simulation = simulation = simulation_of(system)
        state, loads = simulation.state, simulation.loads
        self._duration, self._start = duration, state.displacement()
        self._clock = state.origin, state.elapsed, dict(state.ledger.leads)
        self._reached, self._resistance = self._start, simulation.internal_force()
        self._unbalanced = simulation.unbalanced
        self.free, self.springs = loads.free(), simulation.springs
        self.may_touch, self.memory = simulation.may_touch, state.solver_memory
        self.prescribed = self._initial_jump()
        for one in loads.constraints:
            self.prescribed[one.points] += one.displacement_over(state.time, duration)
        for one in loads.forces:
            one.last_force = one.force.copy()
        # The loads so far set the scale of the residual once a body has broken and carries none.
        all_loads = (*loads.applied.values(), *(one for _, one in loads.ended))
        impulse = sum(abs(one.impulse).sum() for one in all_loads)
        self._usual_load = impulse / (state.stored_time + duration)
        if state.start and not state.time:  # as after a stage whose loads have just ended
            self._usual_load += abs(self._resistance[state.body.owned]).sum()
        self._held = np.flatnonzero(~self.free & simulation.body.owned[:, None])
        self._noise, self._broken = self._rounding(), 0
        self._preconditioner: Preconditioner | None = None
        self._undo: Callable[[], None] | None = None
        self._change = InnerChange(simulation, duration) if simulation.processes else None
        simulation.move_clock(duration)
        self._inner_load = state.ledger.inner_load + self._inner_forces()

    def _inner_forces(self) -> float:
        """Those that time or a process alone has caused, as when a body swells."""
        simulation = self._simulation
        if not (simulation.processes.felt.values or simulation.network.rulebook.reads("time")):
            return 0.0
        change = simulation.internal_force(FROZEN) - self._resistance
        simulation.state.jump()
        return simulation.body.sum(float(abs(change[simulation.body.owned]).sum()))

    def _rounding(self) -> float:
        """Laws of bonds work on displacements. All else works on places, which are coarser."""
        body, of_bonds = self._simulation.body, self._simulation.network.springs
        leap = max(body.gather(abs(self.prescribed).max(initial=0)))
        noise = self.springs * (abs(self._start).max(axis=1) + leap)
        noise += np.maximum(self.springs - of_bonds, 0) * body.spacing / 10
        return _ROUNDING * float(noise[body.owned].sum())

    def _initial_jump(self) -> Array:
        """What is prescribed for t = 0 is no equilibrium, so it waits for the first increment."""
        state, loads = self._simulation.state, self._simulation.loads
        if state.time == 0:
            set_initial_conditions(loads.applied.values(), state)
        jump = state.displacement() - self._start
        state.anchor[:] = self._start
        return jump

    def shift(self, load: str, duration: float) -> Array:
        """Put one load's own clock forward, or back. Returns what that prescribes, to `displace`.

        The load keeps its lead for the rest of the run.
        """
        state, loads = self._simulation.state, self._simulation.loads
        if load not in loads.applied:
            raise InputError(unknown("load in this stage", load, loads.applied))
        one, prescribed = loads.applied[load], np.zeros_like(self.prescribed)
        if one.prescribes:
            prescribed[one.points] = one.displacement_over(state.time, duration)
        state.ledger.leads[one.table] = state.ledger.leads.get(one.table, 0.0) + duration
        return prescribed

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
        scales.append(_INNER * self._inner_load)
        if not np.isfinite(scales[0]):  # also where every point is held
            return float("nan")
        return 0.0 if unbalanced <= 0 else float(unbalanced / (max(scales) or unbalanced))

    def precondition(self, force: Array) -> Array:
        """An estimate of the move that takes a force away; symmetric, and zero where not `free`.

        It takes the stiffness of the state at its first call, which must follow an `imbalance`.
        """
        if not self._preconditioner:
            self.renew()
        assert self._preconditioner
        return self._preconditioner(force)

    def renew(self, damping: float = 0.0) -> None:
        """Let `precondition` take the present stiffness, plus `damping` times the `springs`."""
        self._preconditioner = None  # two need not be in memory at once
        self._preconditioner = Preconditioner(self._simulation, self.free, damping)

    def commit(self, worst_first: bool = False) -> int:
        """Accept the present state: history moves on and bonds break. Returns how many broke.

        With `worst_first`, only the few most overloaded bonds break, and any that carry no force.
        """
        simulation = self._simulation
        self._undo = self._undo or simulation.remember(simulation.internal)
        self._book_work(simulation.internal_force(TRIAL))
        before = simulation.state.ledger.broken
        simulation.commit(SLACK if worst_first else FAILING)
        spared = [some for one in simulation.bonds.values() for some in one.spared()]
        most = 2 + self._broken // 8  # the more have broken, the longer the crack's front may be
        elsewhere = simulation.body.sum(before) // 16 - 8  # the first crack gets a head start
        overloaded = simulation.body.sum(len(spared))
        if overloaded and WorstBonds(simulation, spared).mark(most, elsewhere):
            simulation.commit(MARKED)
        for one in simulation.internal:
            one.book()
        if self._change:
            self._change.book()
        simulation.loads.refresh(TRIAL)
        broken = simulation.body.sum(simulation.state.ledger.broken - before)
        self._broken += broken
        return broken

    def _book_work(self, force: Array) -> None:
        """Since the last equilibrium, in which the outer forces are minus these inner ones.

        A sudden load so starts at zero.
        """
        state, owned = self._simulation.state, self._simulation.body.owned
        displacement = state.displacement()
        half = (displacement - self._reached)[owned] / 2
        state.ledger.book("external_work", -float(((self._resistance + force)[owned] * half).sum()))
        for term, unbalanced in self._unbalanced.items():
            for name in (term, "external_work"):
                state.ledger.book(name, float((unbalanced[owned] * half).sum()))
        self._reached, self._resistance, self._unbalanced = displacement, force, {}

    def abandon(self) -> None:
        """Instead of `finish`: go back to where the increment began, as if it had not been."""
        simulation, state = self._simulation, self._simulation.state
        state.anchor[:], evaluations = self._start, state.ledger.evaluations
        if self._undo:
            self._undo()
        if self._change:
            self._change.undo()
        state.origin, state.elapsed, state.ledger.leads = self._clock
        state.ledger.evaluations = evaluations
        state.jump()
        simulation.evaluate(FROZEN)
        for one in simulation.loads.forces:
            one.force[:] = one.last_force

    def finish(self, duration: float | None = None) -> None:
        """Book the increment's reactions and work. Call it after a `commit` that broke nothing.

        A probe shows the mean reaction over time, in which these count for `duration`, if given.
        """
        simulation = self._simulation
        duration = self._duration if duration is None else duration
        force = simulation.internal_force()
        self._book_work(force)
        simulation.unbalanced, simulation.state.ledger.inner_load = {}, self._inner_load
        simulation.loads.add_force(force)
        for one in simulation.loads.forces:
            one.impulse += one.force * duration
            simulation.loads.book_friction(one, one.force)
            one.accept(one.displacement)
        for one in simulation.loads.constraints:
            one.impulse -= force[one.points] * one.held * duration
