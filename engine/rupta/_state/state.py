"""The clock, and the motion of the points.

Between kicks a point moves in a straight line, so it is stored as one: its displacement is
`anchor + velocity × elapsed`. A drift then only moves the clock, and under an asynchronous
integrator a coarse point costs nothing between the nodes of its own time grid.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numba import prange

from rupta._arrays import Array, Indices
from rupta._contracts.interaction import Variable
from rupta._domain.domain import Domain
from rupta._domain.halo import Halo
from rupta._kernel.compiling import compiled, threaded
from rupta._state.ledger import Ledger
from rupta._state.variables import Variables

#: A point's anchor and its velocity, side by side in memory.
_MOTION = Variable("motion", shape=(2, "axis"), in_frames=False)

_AT_START = Variable("start", "m", ("axis",), in_frames=False)


class State:
    """`time` counts from the stage's `start`, so that short steps stay exact after long ones."""

    def __init__(
        self, body: Domain, time: float, variables: Variables, ledger: Ledger, start: float = 0.0
    ) -> None:
        self.body, self.variables, self.ledger, self.start = body, variables, ledger, start
        self.motion = variables.declare("points", [_MOTION])["motion"]
        self.anchor, self.velocity = self.motion[:, 0], self.motion[:, 1]
        self.mass = body.mass
        self.inverse_mass = np.divide(1, self.mass, out=np.zeros(len(self.mass)), where=body.owned)
        #: The displacements at the start of the stage.
        self.displacement_at_start: Array = np.broadcast_to(0.0, self.anchor.shape)
        if start:
            self.displacement_at_start = variables.declare("stage", [_AT_START])["start"]
        #: See `Equilibrium.memory`. It has no rows under an integrator with inertia.
        self.solver_memory = self.anchor[:0]
        self.origin, self.elapsed = time, 0.0
        self._kicks: dict[int, tuple[Callable[[float], None], float]] = {}
        #: Changes whenever positions do, which tells an interaction that its forces are stale.
        self.version = 0
        #: The version of the last change that was no drift.
        self.jumped = 0
        #: A tuple's length is known when compiling, so loops over it unroll.
        self.axes = tuple(range(body.model.dimension))

    @cached_property
    def halo(self) -> Halo:
        """For all the ghosts. All ranks must ask for it together."""
        return Halo(self.body)

    @property
    def time(self) -> float:
        return self.origin + self.elapsed

    @property
    def stored_time(self) -> float:
        return self.start + self.time

    def jump(self) -> None:
        """Note that points have been moved, and not by a step."""
        self.jumped = self.version = self.version + 1

    def displacement(self, points: Indices | None = None) -> Array:
        return _displacement(self.motion, points, self.elapsed, self.axes)

    def put(self, points: Indices, displacement: Array) -> None:
        """Set the displacement of points that have no velocity."""
        _put(self.motion, points, displacement)

    def kick_later(self, turn: int, push: Callable[[float], None], weight: float) -> None:
        """Kicks wait until velocities are needed, so that Verlet's two half kicks cost one."""
        self._kicks[turn] = push, self._kicks.get(turn, (push, 0.0))[1] + weight

    def finish_kicks(self) -> None:
        """In the order of their turns, which the order of the calls then cannot change."""
        for turn in sorted(self._kicks):
            push, weight = self._kicks.pop(turn)
            if weight:
                push(weight)

    def rebase(self, time: float) -> None:
        """Restart the clock at `time`, before rounding builds up in the anchors."""
        _rebase(self.motion, self.elapsed, self.axes)
        self.origin, self.elapsed = time, 0.0

    def kinetic_energy(self) -> float:
        return _kinetic_energy(self.motion, self.mass, self.axes)

    def momenta(self) -> tuple[Array, Array]:
        """Σ m v, and Σ m y ⊗ v with the present position y."""
        sums = _momenta(self.motion, self.body.position, self.mass, self.elapsed, self.axes)
        # In pieces and then pairwise, so that rounding does not grow with the number of points.
        total = np.ascontiguousarray(sums.T).sum(axis=-1).T
        return total[0], total[1:]

    def push(self, points: Indices, force: Array, weight: float, impulse: Array) -> None:
        """Kick some points, and add what they got to `impulse`."""
        _push(self.motion, self.inverse_mass, points, force, weight, self.elapsed, impulse)


def at_rest(body: Domain) -> State:
    return State(body, 0.0, Variables(body, {}, started=False), Ledger())


@compiled
def _displacement(
    motion: Array, points: Indices | None, elapsed: float, axes: tuple[int, ...]
) -> Array:
    displacement = np.empty((len(motion) if points is None else len(points), len(axes)))
    for k in range(len(displacement)):
        point = k if points is None else points[k]
        if not -len(motion) <= point < len(motion):
            raise IndexError("no such point")
        for axis in range(len(axes)):
            displacement[k, axis] = motion[point, 0, axis] + motion[point, 1, axis] * elapsed
    return displacement


@compiled
def _put(motion: Array, points: Indices, displacement: Array) -> None:
    for k in range(len(points)):
        for axis in range(displacement.shape[1]):
            motion[points[k], 0, axis] = displacement[k, axis]


@threaded
def _rebase(motion: Array, elapsed: float, axes: tuple[int, ...]) -> None:
    for point in prange(len(motion)):
        for axis in range(len(axes)):
            motion[point, 0, axis] += motion[point, 1, axis] * elapsed


@compiled
def _kinetic_energy(motion: Array, mass: Array, axes: tuple[int, ...]) -> float:
    total = 0.0
    for point in range(len(motion)):
        square = 0.0
        for axis in range(len(axes)):
            square += motion[point, 1, axis] ** 2
        total += mass[point] * square
    return total / 2


@compiled
def _momenta(
    motion: Array, position: Array, mass: Array, elapsed: float, axes: tuple[int, ...]
) -> Array:
    sums = np.zeros((len(mass) // 64 + 1, 1 + len(axes), len(axes)))
    for point in range(len(mass)):
        for j in range(len(axes)):
            momentum = mass[point] * motion[point, 1, j]
            sums[point // 64, 0, j] += momentum
            for i in range(len(axes)):
                displacement = motion[point, 0, i] + motion[point, 1, i] * elapsed
                sums[point // 64, 1 + i, j] += (position[point, i] + displacement) * momentum
    return sums


@compiled
def _push(
    motion: Array,
    inverse_mass: Array,
    points: Indices,
    force: Array,
    weight: float,
    elapsed: float,
    impulse: Array,
) -> None:
    for k in range(len(points)):
        for axis in range(force.shape[1]):
            impulse[k, axis] += weight * force[k, axis]
            change = weight * force[k, axis] * inverse_mass[points[k]]
            motion[points[k], 0, axis] -= change * elapsed
            motion[points[k], 1, axis] += change
