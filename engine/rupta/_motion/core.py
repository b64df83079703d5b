"""Wires body, bonds and loads into groups, and moves them. `System` is its public face."""

import math
from collections.abc import Callable

import numba
import numpy as np

from rupta import _grids
from rupta._arrays import Array, Indices
from rupta._body import Body
from rupta._bonds.network import Network
from rupta._case.case import Case
from rupta._contracts.extras import Potential
from rupta._errors import InputError
from rupta._kernel.loop import COMMIT
from rupta._motion.bond_group import BondGroup, Ledger
from rupta._motion.groups import ContactGroup, ForceGroup
from rupta._motion.loads import Loads
from rupta._motion.state import State
from rupta._motion.threads import start_threads
from rupta._ranks.team import Team

#: Cycles between two points at which a run can stop, checkpoint and report.
_CYCLES_PER_LEG = 16


class Core:
    def __init__(
        self,
        case: Case,
        body: Body,
        team: Team,
        threads: int | None,
        every: float,
        chunks: list[Indices] | None = None,
        fits: dict[int, Array] | None = None,
    ) -> None:
        self.case, self.body, self.team = case, body, team
        self.threads = start_threads(threads or team.threads())
        self.every = every
        self.ledger = Ledger()
        self.grid = _grids.grid_numbers(case, body, team)
        self.network = Network(case, body, team, self.threads)
        self.network.weights.parameters |= fits or {}
        self.network.build(body, self.grid, chunks)
        self.state = State(body)
        self.groups: list[ForceGroup] = []
        self.loads = self.new_loads()
        self._leg_end = math.inf

    def new_loads(self) -> Loads:
        return Loads(self.case, self.state, self.body, self.team, self.ledger, self.flush)

    def wire(self, contact: Callable[[], Potential | None]) -> None:
        """Group the bonds by time grid, add the contact potential, and choose the steps."""
        body, team = self.body, self.team
        numbers, sizes = np.unique(self.grid[body.owned], return_counts=True)
        shares = team.gather(dict(zip(numbers.tolist(), sizes.tolist(), strict=True)))
        self.bond_groups: dict[int, BondGroup] = {}
        for number in sorted(set().union(*shares)):
            patches = (p for p in self.network.patches if self.grid[p.points[0]] == number)
            tiles = [tile for patch in patches for tile in patch.tiles]
            size = sum(share.get(number, 0) for share in shares)
            self.bond_groups[number] = BondGroup(
                self.state, body, team, tiles, self.threads, self.ledger, size
            )
        self.points = sum(group.potentials for group in self.bond_groups.values())
        self.groups = [*self.bond_groups.values()]
        self.springs = self.network.springs()
        potential = contact()
        self.contact = ContactGroup(self.state, potential) if potential else None
        self.springs = self.springs + self.loads.springs()
        if self.contact:
            self.springs += self.contact.potential.stiffness
            self.groups.append(self.contact)
        self._choose_steps()

    def critical_steps(self) -> Array:
        limited = self.body.owned & (self.springs > 0)
        squares: Array = np.full(len(limited), np.inf)
        np.divide(2 * self.state.mass, self.springs, out=squares, where=limited)
        return np.sqrt(squares)

    def _choose_steps(self) -> None:
        case, critical = self.case, self.critical_steps()
        here = [critical.min(where=self.grid == k, initial=np.inf) for k in self.bond_groups]
        smallest = np.min(self.team.gather(here), axis=0).tolist()
        self.limits = dict(zip(self.bond_groups, smallest, strict=True))
        steps = _grids.checked_steps(case, self.limits, self.every)
        for number, group in self.bond_groups.items():
            group.step = float(steps[number])
        self.finest = self.loads.step = min(steps.values())
        self.synchronous = case.integrator.fitted(
            case.integrator.safety * min(smallest), self.every
        )
        if not case.integrator.asynchronous or self.finest < self.synchronous:
            self.synchronous = self.finest
        if self.contact and case.contact:
            stiffness = self.contact.potential.stiffness
            self.contact.step = _grids.contact_step(case, self.finest, critical, stiffness)
        self.cycle = _grids.cycle_of([group.step for group in self.groups], self.every)
        self.leg = self.cycle * _CYCLES_PER_LEG
        if case.adapt:  # the finer a region is, the narrower, and the sooner a crack leaves it
            most = round(4 * case.adapt.interval * self.finest / self.cycle)
            self.leg = self.cycle * max(1, min(case.adapt.interval, most))

    def evaluate(self, mode: int = COMMIT) -> None:
        for group in (*self.groups, self.loads):
            group.refresh(mode)

    def flush(self) -> None:
        for group in (*self.groups, self.loads):
            group.flush()

    def drift(self, duration: float) -> None:
        self.flush()
        self.loads.impose(duration)
        self.move_clock(duration)

    def move_clock(self, duration: float) -> None:
        state = self.state
        state.elapsed += duration
        state.version += 1
        # The leg's last forces then come from the very numbers that a checkpoint stores.
        if abs(state.time - self._leg_end) < _grids.TOLERANCE * self.cycle:
            state.rebase(self._leg_end)

    def run_leg(self, end: float, advance: Callable[[float], None]) -> None:
        """Advance cycle by cycle to `end`, and leave everything up to date there."""
        numba.set_num_threads(self.threads)
        state, start, self._leg_end = self.state, self.state.time, end
        whole = math.floor((end - start) / self.cycle + _grids.TOLERANCE)
        rest = end - start - whole * self.cycle
        for duration in [self.cycle] * whole + [rest] * bool(rest > _grids.TOLERANCE * self.cycle):
            advance(duration)
            self.ledger.steps += math.ceil(duration / self.finest - _grids.TOLERANCE)
        if abs(state.time - end) > 2 * _grids.TOLERANCE * self.cycle:
            raise InputError("its drifts must add up to the duration of a step", "integrator")
        self.flush()
        if state.time != end or state.elapsed:
            state.rebase(end)
            state.version += 1
        self._leg_end = math.inf
        self.ledger.synchronous_evaluations += self.points * (end - start) / self.synchronous
        self.evaluate()
        self.close_node()

    def close_node(self) -> None:
        if self.case.integrator.inertial:
            self.loads.impose(0.0)
        self.loads.book_work()
        for group in self.bond_groups.values():
            group.book_breaks()

    def internal_force(self, mode: int = COMMIT) -> Array:
        force = np.zeros_like(self.body.position)
        for group in self.groups:
            group.refresh(mode)
            group.add_force(force)
        return force

    def inspect(self, amplify: float = 1.0) -> tuple[float, float]:
        """This rank's strain energy and fracture energy."""
        strain, dissipated = np.sum([one.inspect(amplify) for one in self.bond_groups.values()], 0)
        touching = self.contact.potential.energy() if self.contact else 0.0
        return float(strain + touching), float(dissipated + self.ledger.released)
