"""Applies the loads, and accounts for their work and their impulses."""

from collections.abc import Callable, Mapping

import numpy as np

from rupta._arrays import AXES, Array, Indices, Mask
from rupta._body import Body, where
from rupta._case.case import Case
from rupta._contracts.load import Components, Load
from rupta._errors import InputError, located, raise_all
from rupta._kernel.compiling import compiled
from rupta._kernel.loop import COMMIT
from rupta._motion.bond_group import Ledger
from rupta._motion.groups import ForceGroup
from rupta._motion.state import State
from rupta._ranks.team import Team


class Applied:
    """One load on its points; to the load itself, its `LoadedPoints`."""

    def __init__(self, name: str, load: Load, body: Body, team: Team, group: "Loads") -> None:
        self.key, self.load, self._group = f"loads.{name}", load, group
        members = body.owned if load.on is None else body.owned & body.sets[load.on]
        self.points = points = np.flatnonzero(members)
        self.position, self.volume = body.position[points], body.volume[points]
        self.mass, self.spacing = (
            self.volume * body.density[points],
            body.spacing[body.root[points]],
        )
        self.side, self.modulus = body.spacing[points], group.moduli[body.material[points]]
        self.total_volume = team.sum(float(self.volume.sum()))
        self.steady = load.steady
        self.force = self.moved = self.target = self.imposed = np.zeros((0, 0))
        self.impulse = np.zeros(self.position.shape)
        self.held = np.zeros(self.position.shape[1], bool)

    @property
    def displacement(self) -> Array:
        return self._group.state.displacement(self.points)

    @property
    def velocity(self) -> Array:
        # This load's own closing kick is still to come; its last force stands in, to second order.
        self._group.flush_all()
        velocity: Array = self._group.state.velocity[self.points]
        if self.force.size:
            velocity += self._group.closing * self.force / self.mass[:, None]
        return velocity

    def ask(self, method: Callable[..., Components | None], *times: float) -> tuple[Array, Mask]:
        """What a method of the load returns, as a full array and the axes that it gave."""
        with located(self.key):
            answer = method(self, *times)
            given = np.zeros(self.position.shape[1], bool)
            if answer is None:
                return np.zeros((0, 0)), given
            values = np.zeros_like(self.position)
            if not isinstance(answer, Mapping):
                if np.shape(answer) not in (values.shape, given.shape):
                    raise InputError(f"it returned shape {np.shape(answer)}, not {values.shape}")
                values[:], given[:] = answer, True
                return values, given
            for axis, component in answer.items():
                if axis not in tuple(AXES[: len(given)]):
                    raise InputError(f"a {len(given)}-D model has no such component", str(axis))
                values[:, AXES.index(axis)], given[AXES.index(axis)] = component, True
            return values, given


class Loads(ForceGroup):
    """All loads, as the group on the global grid."""

    def __init__(
        self,
        case: Case,
        state: State,
        body: Body,
        team: Team,
        ledger: Ledger,
        flush_all: Callable[[], None],
    ) -> None:
        super().__init__(state)
        self.state, self.flush_all, self.closing = state, flush_all, 0.0
        self._body, self._ledger = body, ledger
        self.moduli = np.array([material.modulus for material in case.materials.values()])
        loads = case.loads
        self.applied = {name: Applied(name, load, body, team, self) for name, load in loads.items()}
        cause = "the set '{}' has no points; check its place, its size and their units"
        empty = [one for one in self.applied.values() if not one.total_volume]
        raise_all([(f"{one.key}.on", cause.format(one.load.on)) for one in empty])
        self.forces: list[Applied] = []
        self.constraints: list[Applied] = []
        self._varying: list[Applied] = []

    def set_initial_conditions(self) -> None:
        state, time = self.state, self.state.time
        # A prescribed motion overrules a mere initial condition, so it goes second.
        moving = {
            one: one.ask(one.load.velocity, time, time)[1].any() for one in self.applied.values()
        }
        for prescribed in (False, True):
            some = [one for one, moves in moving.items() if moves == prescribed]
            for method, field in (
                ("initial_displacement", state.anchor),
                ("initial_velocity", state.velocity),
            ):
                answers = {one: one.ask(getattr(one.load, method)) for one in some}
                self._refuse_clashes({one: given for one, (_, given) in answers.items()})
                for one, (values, given) in answers.items():
                    for axis in np.flatnonzero(given):
                        field[one.points, axis] = values[:, axis]

    def start(self) -> None:
        """Find out what each load does, once the state is set."""
        state, time = self.state, self.state.time
        self.forces, self.constraints = [], []
        for one in self.applied.values():
            one.force, pushes = one.ask(one.load.force, time)
            one.target, one.held = one.ask(one.load.velocity, time, time)
            if pushes.any():
                one.moved = one.displacement
                self.forces.append(one)
            if one.held.any():
                one.imposed = state.velocity[one.points]
                self.constraints.append(one)
        self._refuse_clashes({one: one.held for one in self.constraints})
        self._varying = [one for one in self.forces if not one.steady]
        self._version = state.version

    def _refuse_clashes(self, conditions: Mapping[Applied, Mask]) -> None:
        taken: dict[int, list[Applied]] = {}
        for one, given in conditions.items():
            for axis in np.flatnonzero(given).tolist():
                for earlier in taken.setdefault(axis, []):
                    for point in np.intersect1d(one.points, earlier.points, assume_unique=True)[:1]:
                        raise InputError(
                            f"{earlier.key} already prescribes {AXES[axis]} for "
                            f"{where(self._body, point)}; a component takes one condition, so "
                            "take the shared points out of one set with a `difference`",
                            f"{one.key}.{AXES[axis]}",
                        )
                taken[axis].append(one)

    def springs(self) -> Array:
        springs = np.zeros(len(self._body.position))
        for one in self.applied.values():
            with located(one.key):
                springs[one.points] += np.asarray(one.load.stiffness(one))
        return springs

    def impose(self, duration: float) -> None:
        """Impose the prescribed velocities for a drift, or at a node if `duration` is zero."""
        state = self.state
        for one in self.constraints:
            if not one.steady:
                one.target = one.ask(one.load.velocity, state.time, state.time + duration)[0]
            given = (one.points, one.mass, one.held, one.target, one.imposed, one.impulse)
            self._ledger.work += _impose(state.motion, state.elapsed, *given)

    def book_work(self) -> None:
        """The work of steady forces; that of the others is booked as they change."""
        for one in self.forces:
            if one.steady:
                self._book(one, one.force)

    def _book(self, one: Applied, force: Array) -> None:
        displacement = one.displacement
        self._ledger.work += _work(one.force, force, one.moved, displacement)
        one.force, one.moved = force, displacement

    def kick(self, weight: float) -> None:
        self.closing = weight
        super().kick(weight)
        self.closing = 0.0

    def evaluate(self, mode: int) -> None:
        for one in self._varying:
            force = one.ask(one.load.force, self.state.time)[0]
            if mode == COMMIT:
                self._book(one, force)
            one.force = force

    def push(self, weight: float) -> None:
        for one in self.forces:
            self.state.push(one.points, one.force, weight, one.impulse)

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
        for k in range(len(points) if held[axis] else 0):
            change = target[k, axis] - motion[points[k], 1, axis]
            motion[points[k], 0, axis] -= change * elapsed
            motion[points[k], 1, axis] = target[k, axis]
            impulse[k, axis] += mass[k] * change
            work += mass[k] * change * (imposed[k, axis] + target[k, axis]) / 2
            imposed[k, axis] = target[k, axis]
    return work
