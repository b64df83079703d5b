"""The points, their interactions and their steps, at work. `System` is its public face."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import attrs
import numba
import numpy as np

from rupta._arrays import Array, Mask
from rupta._bonds.network import Network
from rupta._case.case import Case
from rupta._case.stages import Staged
from rupta._contracts.body import System
from rupta._errors import InputError
from rupta._interactions.bonds import BondForces
from rupta._interactions.from_plugin import FromPlugin
from rupta._interactions.interaction import Interaction
from rupta._interactions.loads import Loads
from rupta._interactions.processes import Processes
from rupta._kernel.modes import COMMIT
from rupta._state.ledger import balance
from rupta._state.state import State
from rupta._stepping.timing import TOLERANCE, Frames, choose_timing

#: As a fraction of an increment: too short for any material to flow, and for two times to differ.
_INSTANT = TOLERANCE / 100


@attrs.frozen
class Setting:
    """What stays the same from one of a stage's simulations to the next."""

    #: This stage and those to come, and the frames of each.
    stages: Sequence[Staged]
    all_frames: Sequence[Frames]
    first_frame: int  #: the number of the stored frame at which this stage begins
    threads: int
    points_change: bool  #: whether an operation may replace points
    #: Makes a simulation the current one of the run's `System`, and returns that `System`.
    attach: Callable[["Simulation"], System]

    @property
    def stage(self) -> Staged:
        return self.stages[0]

    @property
    def case(self) -> Case:
        return self.stage.case

    @property
    def frames(self) -> Frames:
        return self.all_frames[0]

    @property
    def frames_in_all(self) -> int:
        return self.first_frame + 1 + sum(frames.count - 1 for frames in self.all_frames)

    def next(self) -> "Setting":
        later: Any = {"stages": self.stages[1:], "all_frames": self.all_frames[1:]}
        return attrs.evolve(self, **later, first_frame=self.first_frame + self.frames.count - 1)


class Group(NamedTuple):
    """An interaction as an integrator sees it. Kicks are added in the order of the `turn`s."""

    interaction: Interaction
    step: float
    turn: int


class Simulation:
    """`bonds` has an interaction for each time grid, by its number.

    A new simulation attaches itself to the run's `System`, in place of the one before.
    """

    def __init__(
        self,
        setting: Setting,
        state: State,
        network: Network,
        bonds: dict[int, BondForces],
        loads: Loads,
        processes: Processes,
        added: Sequence[FromPlugin],
    ) -> None:
        self.setting, self.case, self.state, self.body = setting, setting.case, state, state.body
        self.network, self.bonds, self.loads, self.processes = network, bonds, loads, processes
        self.internal: list[Interaction] = [*bonds.values(), *added]
        self.interactions: list[Interaction] = [*self.internal, loads]
        self.points = sum(one.points for one in bonds.values())  #: alive, in the whole body
        self.stressed = [*next(iter(bonds.values())).stressed.values()]
        self._added, self._stop = added, math.inf
        #: By a term of the balance: forces whose work in the next increment goes to that term.
        self.unbalanced: dict[str, Array] = {}
        self._measure_stiffness()
        self._choose_steps()
        self.system = setting.attach(self)

    def _choose_steps(self) -> None:
        bonds, loads, added, state = self.bonds, self.loads, self._added, self.state
        springs = {one: one.springs() for one in (*bonds.values(), loads, *added)}
        self.springs: Array = sum(springs.values(), np.zeros(len(state.mass)))
        self.may_touch: Mask = np.sum([springs[one] > 0 for one in (loads, *added)], axis=0) > 0
        critical = self.critical_steps(self.springs)

        def limit(points: Mask) -> float:
            return float(self.body.smallest(critical.min(where=points, initial=np.inf)))

        limits = {number: limit(self.network.time_grid == number) for number in bonds}
        asked = {one.key: (one.step, limit(springs[one] > 0)) for one in added if one.step}
        sizes = {number: one.points for number, one in bonds.items()}
        stiffened = bool(self.stressed) and state.stored_time > 0
        frames = self.setting.frames
        self.timing = choose_timing(self.case.integrator, limits, sizes, asked, frames, stiffened)
        steps = [self.timing.steps[number] for number in bonds]
        steps += [*(one.step or self.timing.finest for one in added), self.timing.finest]
        #: One for each of `interactions`.
        self.groups = [*map(Group, self.interactions, steps, range(len(steps)))]

    def follow_stiffness(self) -> None:
        """Choose the steps anew if any point of a stress law has got stiffer, or softer again."""
        if self._measure_stiffness():
            self._choose_steps()

    def _measure_stiffness(self) -> bool:
        before = [one.stiffness.copy() for one in self.stressed]
        for bonds in self.bonds.values():
            bonds.measure_stiffness()
        for one in self.stressed:
            one.refuse_collapse(self.state)
        pairs = zip(self.stressed, before, strict=True)
        return bool(before) and self.body.sum(any((a.stiffness != b).any() for a, b in pairs)) > 0

    def critical_steps(self, springs: Array) -> Array:
        limited = self.body.owned & (springs > 0)
        squares: Array = np.full(len(limited), np.inf)
        np.divide(2 * self.state.mass, springs, out=squares, where=limited)
        return np.sqrt(squares)

    # Moving.

    def evaluate(self, mode: int = COMMIT) -> None:
        for one in self.interactions:
            one.refresh(mode)

    def commit(self, breaks: int) -> None:
        """Accept a state that was set, but break only these bonds; see `modes.py`."""
        self.state.jump()
        for bonds in self.bonds.values():
            bonds.commit(breaks)
        for one in self.internal:
            one.refresh()

    def kick(self, weight: float, groups: Iterable[Group]) -> None:
        for interaction, _, turn in groups:
            interaction.refresh_for_kick(weight)
            self.state.kick_later(turn, interaction.push, weight)

    def drift(self, duration: float) -> None:
        self.state.finish_kicks()
        self.loads.impose(duration)
        self.move_clock(duration)

    def move_clock(self, duration: float) -> None:
        state = self.state
        state.elapsed += duration
        state.version += 1
        # The last forces before a stop then come from the very numbers that a checkpoint stores.
        if abs(state.time - self._stop) < self.timing.slack:
            state.rebase(self._stop)

    def step_to(self, end: float) -> None:
        """Let the integrator advance cycle by cycle, and leave everything up to date at `end`."""
        numba.set_num_threads(self.setting.threads)
        state, timing = self.state, self.timing
        span, self._stop = end - state.time, end
        durations = [timing.cycle] * math.floor(span / timing.cycle + TOLERANCE)
        if (rest := span - len(durations) * timing.cycle) > timing.slack:
            durations.append(rest)
        if not (state.time or self.case.integrator.inertial) and self._depends_on_rate():
            # What is applied at t = 0 is a jump, and no ramp over the first increment.
            durations[:1] = [_INSTANT * durations[0], (1 - _INSTANT) * durations[0]]
        for duration in durations:
            self.case.integrator.advance(self.system, duration)
            state.ledger.steps += math.ceil(duration / timing.finest - TOLERANCE)
        if abs(state.time - end) > 2 * timing.slack:
            raise InputError("its drifts must add up to the duration of a step", "integrator")
        state.finish_kicks()
        if state.time != end or state.elapsed:
            state.rebase(end)
            state.version += 1
        self._stop = math.inf
        frames = self.setting.frames
        before, after = (frames.steps_until(t, timing.synchronous) for t in (end - span, end))
        state.ledger.synchronous_evaluations += self.points * (after - before)
        self.evaluate()
        self.come_to_stop()

    def _depends_on_rate(self) -> bool:
        return self.network.rulebook.reads("time_step")

    def come_to_stop(self, afresh: bool = False) -> None:
        """Where all time grids meet: impose the prescribed velocities, and book what happened.

        It goes on `afresh` from a state that was set, and not reached by steps.
        """
        if self.case.integrator.inertial:
            self.loads.impose(0.0)
        for one in self.interactions:
            one.book()
        for bonds in self.bonds.values():
            bonds.book_timed_work(afresh)

    def take_up_state(self) -> None:
        """Go on from displacements and velocities that were set, and not reached by steps."""
        if not self.case.integrator.inertial and self.body.sum(bool(self.state.velocity.any())):
            raise InputError("an initial velocity needs an integrator with inertia", "loads")
        self.loads.take_up_state()
        self.come_to_stop(afresh=True)

    # Looking.

    @contextmanager
    def looking(self) -> Iterator[None]:
        """Within it the present state may be evaluated. Afterwards nothing remembers that."""
        if not any(one.stale for one in self.internal):
            yield
            return
        self.state.finish_kicks()
        undo = self.remember(self.internal)
        try:
            yield
        finally:
            undo()

    def remember(self, interactions: Iterable[Interaction]) -> Callable[[], None]:
        """A function that undoes their commits from now to its call, and restores the ledger."""
        ledger, undos = copy.deepcopy(self.state.ledger), [one.remember() for one in interactions]
        before = sum(one.broken() for one in self.bonds.values())

        def undo() -> None:
            bonds_broke = self.body.sum(sum(one.broken() for one in self.bonds.values()) - before)
            self.state.ledger = ledger
            for one in undos:
                one(bonds_broke > 0)

        return undo

    def internal_force(self, mode: int = COMMIT) -> Array:
        force = np.zeros_like(self.body.position)
        for one in self.internal:
            one.refresh(mode)
            one.add_force(force)
        return force

    def unbooked_energy(self) -> float:
        """What the owned points hold or have dissipated, less what they were given."""
        held, given = balance(self.energies())
        return held + self.state.kinetic_energy() - given

    def potential_energy(self) -> float:
        """What the owned points' bonds hold or have dissipated, and all else that is booked so."""
        in_bonds = sum(sum(one.energies().values()) for one in self.bonds.values())
        return in_bonds + balance(self.state.ledger.energy)[0]

    def energies(self) -> dict[str, float]:
        """Each term of the balance but the kinetic energy, for the owned points."""
        terms: dict[str, float] = {}
        for part in (*(one.energies() for one in self.interactions), self.state.ledger.energy):
            for name, energy in part.items():
                terms[name] = terms.get(name, 0.0) + energy
        return terms
