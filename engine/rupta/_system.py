"""A case, set up and ready to move."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from rupta import _memory
from rupta._arrays import Array, Indices, Mask
from rupta._bonds.states import BondStates
from rupta._case.case import Case, load_names, origin_of
from rupta._case.stages import Staged, stages_of
from rupta._contracts.body import Body
from rupta._contracts.integrator import Group
from rupta._contracts.process import ProcessLoad
from rupta._contracts.stress_law import StressLaw
from rupta._domain.assembly import assemble
from rupta._domain.domain import Domain
from rupta._errors import InputError, located, unknown
from rupta._interactions.breaks import Breaks
from rupta._kernel.modes import ENERGIES
from rupta._refinement.operation import Refinement
from rupta._stepping import report
from rupta._stepping.build import Snapshot, build
from rupta._stepping.handing_over import HandingOver
from rupta._stepping.next_stage import in_next_stage
from rupta._stepping.operation import Operation, Stop, leg_duration
from rupta._stepping.pacing import Pacing
from rupta._stepping.review import review
from rupta._stepping.simulation import Setting, Simulation
from rupta._stepping.start import at_start
from rupta._stepping.timing import Frames

Value = TypeVar("Value")


class Saved(Protocol):
    """What a system needs of a `Checkpoint`. The numbers are of the stage that it is in."""

    stage: int
    first_frame: int
    every: float

    def snapshot(self, body: Domain) -> Snapshot | None:
        """Refuses a body that it did not begin with. It is None before the first step."""


class System:
    """The points and bonds of a case, at `time`. Integrators, probes and fields work on it.

    Arrays have one row for each point of `body`, and are copies; leave those of `body` itself
    unchanged. Under MPI all ranks make the same calls, and only the rows of `body.owned` count.
    With stages, `case` is as it is in the present one: its integrator, and the loads that act.
    """

    case: Case

    def __init__(
        self, case: Case, threads: int | None = None, *, _saved: Saved | None = None
    ) -> None:
        self._load_names, all_stages = load_names(case), stages_of(case)
        self._any_inertia = any(one.case.integrator.inertial for one in all_stages)
        stages = all_stages[_saved.stage if _saved else 0 :]
        with located(file=origin_of(case).file), stages[0].located():
            frames = [
                _frames(stages[0], _saved.every if _saved else None),
                *map(_frames, stages[1:]),
            ]
            body = assemble(case)
            stored = _saved.snapshot(body) if _saved else None
            start = at_start(all_stages[0], body, resuming=bool(_saved))
            first_frame, threads = _saved.first_frame if _saved else 0, body.start_threads(threads)
            setting = Setting(stages, frames, first_frame, threads, bool(case.adapt), self._attach)
            review(build(setting, stored or start), resuming=bool(_saved), started=bool(stored))
            if not stored:
                self._operate()
        _memory.give_back(len(body.owned))
        body.repeat_warnings()

    def _attach(self, simulation: Simulation) -> "System":
        self._simulation, self.case = simulation, simulation.case
        return self

    def _operate(self) -> None:
        for operation in changing_operations(self):
            operation.act(self._simulation, Stop(self.stage_time))

    @property
    def body(self) -> Body:
        return self._simulation.body

    @property
    def time(self) -> float:
        return self._simulation.state.stored_time

    @property
    def stage(self) -> str | None:
        """The name of the present stage, if the case has stages."""
        return self._simulation.setting.stage.name

    @property
    def stage_time(self) -> float:
        """The time since the present stage began; without stages, `time`."""
        return self._simulation.state.time

    def load_time(self, load: str) -> float:
        """The present time on a load's own clock, which for a stage's load starts with that."""
        if load not in (applied := self._simulation.loads.applied):
            raise InputError(unknown("load in this stage", load, applied))
        return applied[load].clock(self.stage_time)

    # What an integrator needs.

    @property
    def groups(self) -> Sequence[Group]:
        """The interactions but the loads, each with its step: the bonds by time grid first."""
        return cast(Sequence[Group], self._simulation.groups[:-1])

    @property
    def loads(self) -> Group:
        """The loads, which act at the nodes of every time grid."""
        return cast(Group, self._simulation.groups[-1])

    def evaluate(self, group: Group | None = None) -> None:
        """Bring the forces of a group, or of all and the loads, up to date.

        Here, and in `kick` and `advance`, history moves on and bonds break.
        """
        for one in self._chosen(group):
            one.interaction.refresh()

    def kick(self, weight: float, group: Group | None = None) -> None:
        """Add `weight` (in s) × force / mass to the velocities, evaluating first if need be."""
        self._simulation.kick(weight, self._chosen(group))

    def drift(self, duration: float) -> None:
        """Impose the prescribed velocities, then move all points and the clock."""
        self._simulation.drift(duration)

    def _chosen(self, group: Group | None) -> Sequence[Any]:
        return self._simulation.groups if group is None else (group,)

    # Driving it.

    def advance(self, until: float) -> None:
        """Run the case up to a time, through its stages, and refining if it says so."""
        while (stages := self._simulation.setting.stages)[1:] and until > stages[1].start:
            self._advance_stage(self.case.integrator.end)
            enter_next_stage(self)
        self._advance_stage(float(until) - stages[0].start)

    def _advance_stage(self, until: float) -> None:
        with self._simulation.setting.stage.located():
            while until - self.stage_time > (timing := self._simulation.timing).slack:
                end = self.stage_time + leg_duration(timing, changing_operations(self))
                self._simulation.step_to(until if end > until - timing.slack else end)
                self._operate()

    def place(
        self, displacement: ArrayLike | None = None, velocity: ArrayLike | None = None
    ) -> None:
        """Set the state by hand. This books no work."""
        state = self._simulation.state
        state.finish_kicks()
        if state.elapsed:
            state.rebase(state.time)
        if displacement is not None:
            state.anchor[:] = displacement
            state.jump()
        if velocity is not None:
            state.velocity[:] = np.where(self.body.owned[:, None], velocity, 0)
        self._simulation.take_up_state()
        if displacement is not None:
            self._simulation.follow_stiffness()

    # Looking at it. A state that was placed shows as it would be if evaluated, but is not kept.

    def displacement(self, points: ArrayLike | None = None) -> Array:
        """Of all points, or of the rows of `body` that `points` lists or marks."""
        return self._simulation.state.displacement(self._rows(points))

    def velocity(self, points: ArrayLike | None = None) -> Array:
        """Of all points, or of some, as for `displacement`."""
        self._simulation.state.finish_kicks()
        velocity, rows = self._simulation.state.velocity, self._rows(points)
        return velocity.copy() if rows is None else velocity[rows]

    def _rows(self, points: Any) -> Indices | None:
        if points is None or (getattr(points, "dtype", None) == np.int64 and points.ndim == 1):
            return cast(Indices | None, points)
        return np.atleast_1d(np.arange(len(self.body.owned))[points])

    def internal_force(self) -> Array:
        """The force on each point of all but the loads, in N."""
        with self._simulation.looking():
            return self._simulation.internal_force()

    def virial(self) -> Array:
        """For each point, Σ force ⊗ present vector over the bonds that it owns, in N m."""
        with self._simulation.looking():
            return report.virials(self._simulation)

    def stress(self) -> Array:
        """The virial per reference volume, as a 3-D tensor whatever the model."""
        with self._simulation.looking():
            return report.stresses(self._simulation)

    def strain_energy(self) -> Array:
        """What the bonds that each point owns hold, in J."""
        with self._simulation.looking():
            return report.of_points(self._simulation, ENERGIES)

    def history(self, name: str) -> Array:
        """A variable of the stress laws for each point, and zero where the law has no such one."""
        having = [one for one in self._simulation.stressed if name in one.rule.starts]
        if not having:
            known = {name for one in self._simulation.stressed for name in one.rule.starts}
            raise InputError(unknown("variable of a stress law", name, known))
        values = np.zeros((len(self.body.owned), *having[0].rule.starts[name].shape))
        with self._simulation.looking():
            for bonds in self._simulation.bonds.values():
                bonds.refresh()
            for one in having:
                values[one.points] = one.history(name)
        return values

    def variable(self, name: str) -> Array:
        """A variable of one of the case's tables for each point, as of the end of the last leg."""
        return self._simulation.processes.variable(name)

    def damage(self) -> Array:
        """As of each bond's last evaluation."""
        return self._simulation.network.damage()

    def critical_step(self) -> Array:
        return self._simulation.critical_steps(self._simulation.springs)

    def near_failure(self, share: float) -> Mask:
        """The owners of the intact bonds that would break at their stretch divided by `share`."""
        with self._simulation.looking():
            for bonds in self._simulation.bonds.values():
                bonds.inspect(1 / share)
            return self._simulation.network.marked()

    def bonds(self, near: Mask | None = None) -> Iterator[BondStates]:
        """The bonds in chunks. With `near`, only those with an end among these points."""
        by_time_grid = self._simulation.bonds.values()
        chunks: Iterable[BondStates] = (one for some in by_time_grid for one in some.states(near))
        if any(some.stale for some in by_time_grid):
            with self._simulation.looking():
                for some in by_time_grid:
                    some.refresh()
                chunks = list(chunks)
        yield from chunks

    def follow_breaks(self) -> Callable[[], Indices]:
        """A function that returns the two ends of the bonds lost since its last call.

        It costs time only for those. Its first call returns all so far, with the pairs that
        pre-cracks and empty space part. It holds until the points change.
        """
        return Breaks(self._simulation.bonds.values(), self._simulation.network.parted())

    def impulse(self, load: str | None = None) -> Array:
        """What a load has given to each point so far, in N s; by default, all prescribed motion."""
        self._simulation.state.finish_kicks()
        loads, impulse = self._simulation.loads, np.zeros_like(self.body.position)
        if load is not None and load not in self._load_names:
            raise InputError(unknown("load", load, self._load_names))
        for name, one in (*loads.ended, *loads.applied.items()):
            if name == load and isinstance(one.load, ProcessLoad):
                raise InputError(f"the load '{load}' exerts no force", "load")
            if one.prescribes if load is None else name == load:
                impulse[one.points] += one.impulse
        return impulse

    def totals(self) -> dict[str, Any]:
        """The energies, the external work and the momenta, under their names in the store."""
        with self._simulation.looking():
            return report.totals(self._simulation)

    def summary(self) -> dict[str, Any]:
        """Sizes, steps and counts so far, as plain data."""
        return report.summary(self._simulation)

    # Across MPI ranks.

    def gather(self, value: Value) -> list[Value]:
        """Each rank's value, in the order of the ranks."""
        return self._simulation.body.gather(value)

    def exchange(self, values: Sequence[Value]) -> list[Value]:
        """Send `values[k]` to rank k. Returns what each rank has sent to this one."""
        return self._simulation.body.exchange([*values])

    def sum(self, value: Value) -> Value:
        """The sum of a number or an array over all ranks."""
        return self._simulation.body.sum(value)

    def copy_to_ghosts(self, values: Array) -> None:
        """In an array with a row for each point, give the ghosts' rows their originals' values."""
        self._simulation.state.halo.copy_out(values)


def _frames(stage: Staged, every: float | None = None) -> Frames:
    integrator = stage.case.integrator
    with stage.located():
        return Frames(every or integrator.frame_interval(stage.case.output.every), integrator.end)


def enter_next_stage(system: System) -> None:
    with simulation_of(system).setting.stages[1].located():
        in_next_stage(simulation_of(system))
        system._operate()  # noqa: SLF001


def changing_operations(system: System) -> list[Operation]:
    """The operations that change a system, whether it is stored or not."""
    # A static stage keeps the points that it finds. If all are static, the adaptation may refuse.
    case = system.case
    active = case.integrator.inertial or not system._any_inertia  # noqa: SLF001
    simulation = simulation_of(system)
    operations: list[Operation] = [HandingOver(simulation)] if simulation.processes else []
    operations += [Refinement(case.adapt, active)] if case.adapt else []
    stressed = any(isinstance(one.law, StressLaw) for one in case.materials.values())
    return [*operations, Pacing()] if stressed and case.integrator.inertial else operations


def simulation_of(system: System) -> Simulation:
    """The system's current simulation, which a split replaces."""
    return system._simulation  # noqa: SLF001
