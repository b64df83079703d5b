"""Each load on its points, and the state that they start them in."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from rupta._arrays import AXES, Array, Indices, Mask
from rupta._case.stages import Staged, StagedLoad
from rupta._contracts.interaction import Variable
from rupta._contracts.load import Components, Load
from rupta._domain.domain import Domain
from rupta._errors import InputError, located, raise_all
from rupta._state.state import State, at_rest

Rows = Indices | slice
_VelocityOf = Callable[["AppliedLoad"], Array]

#: A prescribed velocity is integrated over an increment in this many pieces.
_PIECES = 32
#: What a load has given to each point so far, and its last force.
_VARIABLES = [
    Variable(name, unit, ("axis",), extensive=True, in_frames=False)
    for name, unit in (("impulse", "N s"), ("force", "N"))
]


class AppliedLoad:
    """To the load itself, this is its `LoadedPoints`; only what it reads is copied out."""

    def __init__(
        self, given: StagedLoad, state: State, velocity_of: _VelocityOf | None = None
    ) -> None:
        name, load, self.table, own = given
        self.key, self.load, self.steady = f"loads.{name}", load, load.steady
        #: Its own clock at the start of the stage, but for a lead.
        self.head_start = 0.0 if own else state.start
        self._body, self._state, self._velocity_of = state.body, state, velocity_of
        body, on = state.body, load.on
        self.points = np.flatnonzero(body.owned if on is None else body.owned & body.sets[on])
        self.shape = (len(self.points), body.model.dimension)
        self.total_volume = body.sum(float(body.volume[self.points].sum()))
        self._shared: dict[str, tuple[Rows, Rows]] = {}
        self.pushes = type(load).force is not Load.force
        self.prescribes = type(load).velocity is not Load.velocity
        acts = self.pushes or self.prescribes  # else it is an initial condition, and keeps nothing
        kept = state.variables.declare(self.table, _VARIABLES * acts, self.points, fresh=own)
        nothing: Array = np.broadcast_to(0.0, self.shape)
        self.impulse, self.force = kept.get("impulse", nothing), kept.get("force", nothing)
        #: The axes along which it prescribes the motion.
        self.held = np.zeros(body.model.dimension, bool)
        #: The displacement at its last force, the velocity to impose, and the last one imposed.
        self.last_displacement, self.target, self.imposed = nothing, nothing, nothing
        #: `last_force` is `force` itself, unless a static solver is trying others.
        self.last_force, self.last_time = self.force, self.clock(state.time)

    def clock(self, time: float) -> float:
        """What the load is told, at a time of the stage."""
        return time + self.head_start + self._state.ledger.leads.get(self.table, 0.0)

    def accept(self, displacement: Array) -> None:
        """Keep the present force as the one at this displacement."""
        self.last_displacement, self.last_force = displacement, self.force
        self.last_time = self.clock(self._state.time)

    @cached_property
    def position(self) -> Array:
        everywhere = len(self.points) == len(self._body.owned)
        return self._body.position if everywhere else self._body.position[self.points]

    @cached_property
    def volume(self) -> Array:
        return self._body.volume[self.points]

    @cached_property
    def mass(self) -> Array:
        return self._state.mass[self.points]

    @cached_property
    def root_spacing(self) -> Array:
        return self._body.spacing[self._body.root[self.points]]

    @cached_property
    def spacing(self) -> Array:
        return self._body.spacing[self.points]

    @cached_property
    def modulus(self) -> Array:
        return self._body.modulus[self.points]

    @property
    def displacement(self) -> Array:
        return self._state.displacement(self.points)

    @property
    def velocity(self) -> Array:
        return self._velocity_of(self) if self._velocity_of else self._state.velocity[self.points]

    def shared_with(self, other: "AppliedLoad") -> tuple[Rows, Rows]:
        """The rows, here and in the other load, of the points that both are on."""
        if other.key not in self._shared:
            common, mine, theirs = np.intersect1d(self.points, other.points, return_indices=True)
            self._shared[other.key] = (
                mine if len(common) < len(self.points) else slice(None),
                theirs if len(common) < len(other.points) else slice(None),
            )
        return self._shared[other.key]

    def force_at(self, time: float) -> Array:
        return self.ask(self.load.force, time)[0]

    def velocity_over(self, start: float, end: float) -> Array:
        values, given = self.ask(self.load.velocity, start, end)
        if given.tobytes() != self.held.tobytes():
            cause = f"`velocity` gives other components at t = {self.clock(start):g} than at first"
            raise InputError(f"{cause}; a load holds the same ones for the whole run", self.key)
        return values

    def displacement_over(self, start: float, duration: float) -> Array:
        times = start + np.linspace(
            0, duration, 1 + (1 if self.steady else _PIECES) * bool(duration)
        )
        moves = (self.velocity_over(a, b) * (b - a) for a, b in pairwise(times.tolist()))
        return sum(moves, np.zeros(self.shape))

    def ask(self, method: Callable[..., Components | None], *times: float) -> tuple[Array, Mask]:
        """What a method of the load returns, as a full array and the axes that it gave."""
        values, given = np.zeros(self.shape), np.zeros(self.shape[1], bool)
        with located(self.key):
            answer = method(self, *map(self.clock, times))
            if isinstance(answer, Mapping):
                for axis, component in answer.items():
                    if axis not in tuple(AXES[: len(given)]):
                        raise InputError(f"a {len(given)}-D model has no such component", str(axis))
                    values[:, AXES.index(axis)], given[AXES.index(axis)] = component, True
            elif answer is not None:
                if np.shape(answer) not in (values.shape, given.shape):
                    raise InputError(f"it returned shape {np.shape(answer)}, not {values.shape}")
                values[:], given[:] = answer, True
        return values, given


def applied_loads(
    stage: Staged, state: State, velocity_of: _VelocityOf | None = None, fitted: bool = True
) -> dict[str, AppliedLoad]:
    loads = (_fitted(one, state) if fitted else one for one in stage.loads())
    applied = {one.name: AppliedLoad(one, state, velocity_of) for one in loads}
    cause = "the set '{}' has no points; check its place, its size and their units"
    empty = [one for one in applied.values() if not one.total_volume]
    raise_all([(f"{one.key}.on", cause.format(one.load.on)) for one in empty])
    return applied


def _fitted(given: StagedLoad, state: State) -> StagedLoad:
    """The load as it acts on this body. It sees the points of the input, so it never changes."""
    if type(given.load).fitted_to_points is Load.fitted_to_points:
        return given
    body, at_start = state.body, at_rest(state.body.as_given)
    if given.own and state.start:  # a point that has been split is where its children are
        weight = body.volume / body.volume[body.root] * body.owned
        np.add.at(at_start.anchor, body.root, weight[:, None] * state.displacement_at_start)
    points = AppliedLoad(given, at_start)
    if not points.total_volume:  # which is refused with a message of its own
        return given
    with located(points.key):
        return given._replace(load=given.load.fitted_to_points(points, body.gather))


def set_initial_conditions(loads: Collection[AppliedLoad], state: State) -> bool:
    """Of the loads that begin with this stage. It returns whether any point has moved."""
    before = state.motion.copy() if state.start else None
    starting = [one for one in loads if not one.head_start]
    fields = {
        "initial_displacement": (state.anchor, state.displacement_at_start),
        "initial_velocity": (state.velocity, np.broadcast_to(0.0, state.velocity.shape)),
    }
    # A prescribed motion overrules a mere initial condition, so it goes second.
    for prescribes, (method, (field, base)) in product((False, True), fields.items()):
        some = (one for one in starting if one.prescribes == prescribes)
        answers = {one: one.ask(getattr(one.load, method)) for one in some}
        refuse_clashes({one: given for one, (_, given) in answers.items()}, state.body)
        for one, (values, given) in answers.items():
            for axis in np.flatnonzero(given):
                field[one.points, axis] = base[one.points, axis] + values[:, axis]
    if before is None:
        return True
    for one in loads:
        for axis in np.flatnonzero(one.held) if one.head_start else ():
            state.motion[one.points, :, axis] = before[one.points, :, axis]
    return bool((state.anchor != before[:, 0]).any())


def refuse_clashes(conditions: Mapping[AppliedLoad, Mask], body: Domain) -> None:
    taken: dict[int, list[AppliedLoad]] = {}
    for one, given in conditions.items():
        for axis in np.flatnonzero(given).tolist():
            for earlier in taken.setdefault(axis, []):
                if len(shared := one.points[one.shared_with(earlier)[0]]):
                    raise InputError(
                        f"{earlier.key} already prescribes {AXES[axis]} for "
                        f"{body.where(shared[0])}; a component takes one condition, so "
                        "take the shared points out of one set with a `difference`",
                        f"{one.key}.{AXES[axis]}",
                    )
            taken[axis].append(one)
