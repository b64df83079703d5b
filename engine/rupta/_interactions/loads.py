"""Applies the loads, and accounts for their work and their impulses."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._case.stages import Staged
from rupta._contracts.load import Load
from rupta._errors import located, on_trial
from rupta._interactions.applied_load import AppliedLoad, applied_loads, refuse_clashes
from rupta._interactions.interaction import Interaction
from rupta._kernel.compiling import compiled
from rupta._kernel.modes import COMMIT
from rupta._state.state import State

#: In spacings: the move with which a load's stiffness is found.
_NUDGE = 1e-7


class Loads(Interaction):
    """All loads, on the global time grid. Once a run has `started`, their forces are known."""

    def __init__(self, stage: Staged, state: State, started: bool) -> None:
        super().__init__(state)
        self._coming_kick = 0.0  # the weight for which the forces are being evaluated
        self.applied = applied_loads(stage, state, self._velocity_of)
        #: Those of earlier stages by name, which keep their impulses.
        self.ended = [(one.name, AppliedLoad(one, state)) for one in stage.ended]
        self.forces = [one for one in self.applied.values() if one.pushes]
        self.constraints = [one for one in self.applied.values() if one.prescribes]
        self._varying = [one for one in self.forces if not one.steady]
        self.take_up_state(ask_forces=not started)

    def take_up_state(self, ask_forces: bool = True) -> None:
        """Go on from displacements and velocities that were set, and not reached by steps."""
        state = self._state
        for one in self.constraints:
            one.imposed = state.velocity[one.points]
        for one in self.constraints:
            one.target, one.held = one.ask(one.load.velocity, state.time, state.time)
        for one in self.forces:
            one.accept(one.displacement)
            if ask_forces:
                one.force[:] = one.force_at(state.time)
            self.book_friction(one, one.force)  # nothing, but so that every frame has the term
        refuse_clashes({one: one.held for one in self.constraints}, state.body)
        self._version = state.version

    def review_start(self) -> None:
        """Let those that begin with this stage refuse its first state, or warn of it."""
        for one in self.applied.values():
            if not one.head_start:
                with located(one.key):
                    one.load.review_start(one, self._state.body.gather)

    def free(self) -> Mask:
        """The components of the owned points that no load holds."""
        free = np.repeat(self._state.body.owned[:, None], len(self._state.axes), axis=1)
        for one in self.constraints:
            free[one.points] &= ~one.held
        return free

    def springs(self) -> Array:
        springs = np.zeros(len(self._state.mass))
        for one in self.applied.values():
            with located(one.key):
                springs[one.points] += np.asarray(one.load.stiffness(one))
        return springs

    def tangents(self) -> Iterator[tuple[Indices, Array]]:
        """The points whose load resists a move, and for each the matrix of that, in N/m."""
        state = self._state
        for one in self._varying:
            start, nudge = state.anchor[one.points], _NUDGE * one.spacing
            tangent = np.zeros((*one.shape, len(state.axes)))
            # Both ways, so that a point that just touches an obstacle has half its spring.
            for axis, sign in product(state.axes, (1, -1)):
                state.anchor[one.points, axis] += sign * nudge
                with on_trial():
                    tangent[:, axis] -= sign * one.force_at(state.time) / (2 * nudge[:, None])
                state.anchor[one.points] = start
            resisting = np.flatnonzero(np.trace(tangent, axis1=1, axis2=2) > 0)
            springs, axes = np.linalg.eigh(tangent[resisting] + tangent[resisting].mT)
            yield one.points[resisting], axes * np.maximum(springs[:, None] / 2, 0) @ axes.mT

    def impose(self, duration: float) -> None:
        """Impose the prescribed velocities for a drift, or at a node if `duration` is zero."""
        state = self._state
        for one in self.constraints:
            if not one.steady:
                one.target = one.velocity_over(state.time, state.time + duration)
            given = (one.points, one.mass, one.held, one.target, one.imposed, one.impulse)
            state.ledger.book("external_work", _impose(state.motion, state.elapsed, *given))

    def book(self) -> None:
        """The work of steady forces; that of the others is booked as they change."""
        for one in self.forces:
            if one.steady:
                self._book_work(one, one.force)

    def _book_work(self, one: AppliedLoad, force: Array) -> None:
        displacement = one.displacement
        self._state.ledger.book(
            "external_work", _work(one.force, force, one.last_displacement, displacement)
        )
        self.book_friction(one, force)
        one.accept(displacement)

    def book_friction(self, one: AppliedLoad, force: Array) -> None:
        """The load has done this work too, though none of it has reached the body."""
        if type(one.load).work_of_friction is not Load.work_of_friction:
            work = one.load.work_of_friction(one, one.clock(self._state.time), force)
            if work is not None:
                self._state.ledger.book("dissipated_energy", work)
                self._state.ledger.book("external_work", work)

    def refresh_for_kick(self, weight: float) -> None:
        self._coming_kick = weight
        self.refresh()
        self._coming_kick = 0.0

    def _velocity_of(self, load: AppliedLoad) -> Array:
        """As it will be once this node's kicks are done and the prescribed motion is imposed."""
        self._state.finish_kicks()
        velocity: Array = self._state.velocity[load.points]
        if self._coming_kick:  # the last forces stand in for the new ones, to second order
            for one in self.forces:
                mine, theirs = load.shared_with(one)
                velocity[mine] += self._coming_kick * one.force[theirs] / load.mass[mine, None]
        for one in self.constraints:
            mine, theirs = load.shared_with(one)
            velocity[mine] = np.where(one.held, one.imposed[theirs], velocity[mine])
        return velocity

    def _evaluate(self, mode: int) -> None:
        for one in self._varying:
            force = one.force_at(self._state.time)
            if mode == COMMIT:
                self._book_work(one, force)
            one.force[:] = force

    def push(self, weight: float) -> None:
        for one in self.forces:
            self._state.push(one.points, one.force, weight, one.impulse)

    def add_force(self, force: Array) -> None:
        for one in self.forces:
            force[one.points] += one.force


@compiled
def _work(before: Array, after: Array, start: Array, end: Array) -> float:
    work = 0.0
    for k in range(len(before)):
        for axis in range(before.shape[1]):
            work += (before[k, axis] + after[k, axis]) * (end[k, axis] - start[k, axis])
    return work / 2


@compiled
def _impose(
    motion: Array,
    elapsed: float,
    points: Indices,
    mass: Array,
    held: Mask,
    target: Array,
    imposed: Array,
    impulse: Array,
) -> float:
    """`imposed` is what was imposed last, and so the velocity before the kicks since."""
    work = 0.0
    for axis in range(len(held)):
        if not held[axis]:
            continue
        for k in range(len(points)):
            change = target[k, axis] - motion[points[k], 1, axis]
            motion[points[k], 0, axis] -= change * elapsed
            motion[points[k], 1, axis] = target[k, axis]
            impulse[k, axis] += mass[k] * change
            work += mass[k] * change * (imposed[k, axis] + target[k, axis]) / 2
            imposed[k, axis] = target[k, axis]
    return work
