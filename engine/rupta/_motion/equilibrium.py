"""One increment without inertia: what a static solver sees of the system."""

from itertools import pairwise

import numpy as np

from rupta._arrays import Array
from rupta._kernel.loop import TRIAL
from rupta._motion.system import System

#: A prescribed velocity is integrated over an increment in this many pieces.
_PIECES = 32


class Equilibrium:
    """Moves the clock and the prescribed components on by `duration`; the solver finds the rest.

    `free` marks the components that the solver may move. `springs` (N/m) is, for each point, the
    sum of the stiffnesses on it, a ready preconditioner. `prescribed` is the move just made.
    """

    def __init__(self, system: System, duration: float) -> None:
        self._core = core = system._core
        self._duration = duration
        self.free = np.repeat(core.body.owned[:, None], len(core.state.axes), axis=1)
        self.springs = core.springs
        self.prescribed = np.zeros(self.free.shape)
        times = core.state.time + np.linspace(0, duration, _PIECES + 1)
        for one in core.loads.constraints:
            self.free[one.points] &= ~one.held
            for start, end in pairwise(times):
                velocity, _ = one.ask(one.load.velocity, start, end)
                self.prescribed[one.points] += velocity * (end - start)
        core.evaluate()
        self._start, self._applied = core.state.displacement(), self._external()[0]
        core.move_clock(duration)
        self.displace(self.prescribed)

    def displace(self, change: Array) -> None:
        """Add to the displacements."""
        self._core.state.anchor += change
        self._core.state.version += 1

    def imbalance(self) -> Array:
        """The net force on each point; where a component is not free, minus the reaction.

        No bond breaks and no history is kept.
        """
        core = self._core
        force = core.internal_force(TRIAL)
        core.loads.refresh(TRIAL)
        core.loads.add_force(force)
        return force

    def commit(self) -> int:
        """Accept the present state: history moves on and bonds break. Returns how many broke."""
        core = self._core
        before = core.ledger.broken
        core.state.version += 1
        core.loads.refresh(TRIAL)
        for group in core.groups:
            group.refresh()
        for bonds in core.bond_groups.values():
            bonds.book_breaks()
        return core.team.sum(core.ledger.broken - before)

    def finish(self) -> None:
        """Book the increment's reactions and work. Call it after a `commit` that broke nothing."""
        core = self._core
        applied, reaction = self._external()
        moved = core.state.displacement() - self._start
        core.ledger.work += float(((self._applied + applied) * moved)[core.body.owned].sum() / 2)
        for one in core.loads.forces:
            one.impulse += one.force * self._duration
            one.moved = one.displacement
        for one in core.loads.constraints:
            one.impulse += reaction[one.points] * one.held * self._duration

    def _external(self) -> tuple[Array, Array]:
        reaction = np.where(self.free, 0, -self.imbalance())
        applied = reaction.copy()
        self._core.loads.add_force(applied)
        return applied, reaction
