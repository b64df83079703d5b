"""The bonds on one time grid, as an interaction."""

import copy
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._bonds import states
from rupta._bonds.network import Network
from rupta._bonds.states import BondStates
from rupta._contracts.interaction import Links
from rupta._domain.halo import Halo
from rupta._interactions.batch import Batch
from rupta._interactions.felt import Felt
from rupta._interactions.interaction import Interaction
from rupta._interactions.point_sums import PointSums, each_once
from rupta._interactions.stress_points import StressPoints
from rupta._interactions.timed_work import TimedWork
from rupta._kernel import modes
from rupta._kernel.layout import MARGIN, unpack
from rupta._state.state import State


def by_time_grid(
    network: Network, state: State, felt: Felt, threads: int
) -> dict[int, "BondForces"]:
    numbers = state.body.union(np.unique(network.time_grid[state.body.owned]).tolist())
    stressed = {k: StressPoints(rule, state) for k, rule in network.rulebook.stress_rules.items()}
    for rule in network.rulebook.rules:  # so that all ranks and all frames have the term
        if rule.law.dissipated or getattr(rule.law, "secant_shear", None):
            state.ledger.book(rule.kernel.dissipated_as, 0.0)
    return {k: BondForces(network, k, state, stressed, felt, threads) for k in sorted(numbers)}


class BondForces(Interaction):
    """Its buffer holds each tile's forces, then those that the ghosts of other ranks send back.

    `points` is the number of points on its time grid, in the whole body. `stressed` has the points
    of each material with a stress law, on any time grid.
    """

    def __init__(
        self,
        network: Network,
        time_grid: int,
        state: State,
        stressed: dict[int, StressPoints],
        felt: Felt,
        threads: int,
    ) -> None:
        super().__init__(state)
        body, self._members = state.body, network.time_grid == time_grid
        self._springs, self.stressed = network.springs, stressed
        self._timed, self._work = network.rulebook.reads("time"), cast(TimedWork | None, None)
        self.points = body.sum(int(np.count_nonzero(self._members & body.owned)))
        tiles = [one for p in network.patches if self._members[p.points[0]] for one in p.tiles]
        count, kernels = len(body.owned), dict.fromkeys(kernel for kernel, _ in tiles)
        self._family_totals = np.zeros(count * any(kernel.state_based for kernel in kernels))
        self.batches: list[Batch] = []
        size = 0
        for kernel in kernels:
            its = [tile for other, tile in tiles if other is kernel]
            points = None if kernel.material is None else stressed[kernel.material]
            self.batches.append(
                Batch(kernel, its, size, state, self._family_totals, points, felt, threads)
            )
            size = int(self.batches[-1].offsets[-1])

        point_at = _point_at_each_place(self.batches, size)
        touched = np.zeros(count + 1, bool)  # the last stands for the margins' −1
        touched[point_at] = True
        self._halo = Halo(body, touched[:-1])
        point_at = np.append(point_at, self._halo.originals).astype(np.int32)
        # In the order of the tiles, so that a thread kicks the points that are in its own cache.
        self._own = PointSums(point_at, each_once(point_at, body.owned), count)
        self._ghosts = PointSums(point_at, self._halo.ghosts, count)
        self._buffer = np.zeros((len(state.axes), len(point_at)))
        self._first_received = size

    def _evaluate(self, mode: int) -> None:
        if self._halo.active:
            self._halo.relay(self._state.displacement, self._state.put)
        if len(self._family_totals):
            # After a jump no previous step has left totals, and a break needs those from before it.
            jumped = any(one.kernel.can_break and not one.drifted for one in self.batches)
            if jumped and mode == modes.COMMIT:
                self._sum_totals(modes.TRIAL)
            self._sum_totals(mode)
        for batch in self.batches:
            # After a first pass that has moved the bonds on, the second must leave them alone.
            committed = batch.kernel.state_based and mode == modes.COMMIT
            batch.sweep(self._buffer, modes.FROZEN if committed else mode)
        self._receive(self._buffer)
        if mode in (modes.COMMIT, modes.TRIAL):
            self._state.ledger.evaluations += self.points
        if self._work and mode == modes.COMMIT:
            self._work.step(self._force(), self._state.displacement())

    def _receive(self, buffer: Array) -> None:
        if self._halo.active:
            buffer[:, self._first_received :] = self._halo.from_ghosts(self._ghosts.sums(buffer)).T

    def _force(self) -> Array:
        force = np.zeros_like(self._state.body.position)
        self.add_force(force)
        return force

    def _sum_totals(self, mode: int) -> None:
        """Over all batches: an interface's criterion puts part of a family into another kernel."""
        shares = np.zeros((1, self._buffer.shape[1]))
        for batch in self.batches:
            if batch.kernel.state_based:
                batch.sum_shares(shares, mode)
        points = self._own.points
        self._family_totals[points] = self._own.sums(shares)[:, 0] / self._state.body.volume[points]

    def push(self, weight: float) -> None:
        self._own.kick(self._buffer, self._state, weight)

    def add_force(self, force: Array) -> None:
        self._own.add_to(force, self._buffer)

    def springs(self) -> Array:
        """Those of all laws of bonds on this time grid's points, and those of its stress laws."""
        springs = np.where(self._members, self._springs, 0.0)
        if self.stressed:
            buffer = np.zeros_like(self._buffer)
            for batch in self.batches:
                if batch.points:
                    batch.sweep(buffer, modes.SPRINGS)
            self._receive(buffer)
            self._own.add_to(springs[:, None], buffer[:1])
        return springs

    def measure_stiffness(self) -> None:
        """Bring that of the points of stress laws up to date."""
        if self.stressed:
            if self._halo.active:
                self._halo.relay(self._state.displacement, self._state.put)
            unused = np.empty_like(self._buffer)
            for batch in self.batches:
                if batch.points:
                    batch.sweep(unused, modes.STIFFENING)

    def book_timed_work(self, afresh: bool) -> None:
        """At a stop. It starts `afresh` where the points were placed, and not moved by steps."""
        if not self._timed:
            return
        self.refresh(modes.FROZEN)
        energy = sum(self.inspect().values())
        if afresh or not self._work:
            self._work = TimedWork(energy, self._force(), self._state.displacement())
        else:
            self._state.ledger.book("external_work", self._work.take(energy))

    def book(self) -> None:
        ledger = self._state.ledger
        for batch in self.batches:
            tallies = batch.take_tallies()
            ledger.book("fracture_energy", float(tallies[modes.RELEASED]))
            if tallies[modes.SPENT]:
                ledger.book(batch.kernel.dissipated_as, float(tallies[modes.SPENT]))
            ledger.broken += int(tallies[modes.BROKEN])
            if self._work:
                self._work.lost(float(tallies[modes.RELEASED] + tallies[modes.SPENT]))

    def broken(self) -> float:
        """How many bonds it has lost, booked or not."""
        return float(sum(batch.broken().sum() for batch in self.batches))

    def energies(self) -> dict[str, float]:
        return self.inspect()

    def remember(self) -> Callable[[bool], None]:
        undos, version = [batch.remember() for batch in self.batches], self._version
        work = copy.copy(self._work)

        def undo(bonds_broke: bool) -> None:
            self._version, self._work = version, work
            for one in undos:
                one()

        return undo

    def inspect(self, amplify: float = 1.0) -> dict[str, float]:
        """The strain energy and the energy dissipated in intact bonds; it marks bonds as well."""
        self.refresh()
        self.book()
        energies = {"strain_energy": 0.0, "fracture_energy": 0.0}
        for batch in self.batches:
            batch.inspect(self._buffer, amplify)
            tallies, term = batch.tallies.sum(axis=0).tolist(), batch.kernel.dissipated_as
            energies["strain_energy"] += tallies[modes.STRAIN_ENERGY]
            if tallies[modes.DISSIPATED]:
                energies[term] = energies.get(term, 0.0) + tallies[modes.DISSIPATED]
        return energies

    def add_virials(self, virials: Array) -> None:
        """To a row for each point, which holds the upper triangle of its tensor."""
        self.refresh()
        buffer = np.zeros((virials.shape[1], self._buffer.shape[1]))
        unused = np.empty_like(self._buffer) if self.stressed else buffer
        for batch in self.batches:
            batch.sum_virials(unused if batch.points else buffer, virials)
        self._own.add_to(virials, buffer)

    def add_of_points(self, what: int, values: Array) -> None:
        """The `ENERGIES` of the bonds that each point owns, or a stress law's virials `ACROSS`."""
        self.refresh()
        for batch in self.batches:
            if batch.points:
                batch.add_of_points(self._buffer, what, values)
            elif what == modes.ENERGIES:
                for k, tile in enumerate(batch.tiles):
                    energies = batch.record(self._buffer, k, what)
                    for slots, its in zip(tile.slots, energies, strict=True):
                        place, *ends, _ = unpack(tile, slots, slots.present)
                        owners = ends[::-1] if slots is tile.slots[1] else ends
                        for direction, points in enumerate(owners):
                            np.add.at(values, points, its[:, direction].take(place))

    def links(self) -> Iterator[Links]:
        """The bonds with their springs, which are zero where broken. It leaves the forces stale."""
        self._version = -1
        for batch in self.batches:
            for k, tile in enumerate(batch.tiles):
                slopes = batch.record(self._buffer, k, modes.SLOPES)
                for slots, its in zip(tile.slots, slopes, strict=True):
                    if len(slots.present):
                        place, owner, other, _ = unpack(tile, slots, slots.present)
                        yield Links(owner, other, (its[:, 0] + its[:, 1]).take(place))

    def commit(self, breaks: int) -> None:
        """Accept the present state, but break only these bonds; see `modes.py`."""
        for batch in self.batches:
            batch.breaks = breaks
        try:
            self.refresh()
        finally:
            for batch in self.batches:
                batch.breaks = modes.FAILING

    def spared(self) -> Iterator[tuple["BondForces", Batch, Indices]]:
        """The tiles in which a commit has spared bonds, since the last `book`."""
        for batch in self.batches:
            if len(tiles := np.flatnonzero(batch.tallies[:, modes.SPARED])):
                yield self, batch, tiles

    def clear_marks(self) -> None:
        for tile in (tile for batch in self.batches for tile in batch.tiles):
            for slots in tile.slots:
                slots.marked[:] = 0

    def mark(self, batch: Batch, tiles: Indices, amplify: float) -> None:
        """In some tiles, mark the bonds that fail at `amplify` × their stretch."""
        batch.inspect(self._buffer, amplify, tiles)

    def states(self, near: Mask | None) -> Iterator[BondStates]:
        for batch in self.batches:
            for k, tile in enumerate(batch.tiles):
                if near is None or near[tile.points].any():
                    tensions = batch.record(self._buffer, k, modes.TENSIONS)
                    for slots, its in zip(tile.slots, tensions, strict=True):
                        if len(slots.present):
                            yield states.describe(tile, slots, batch.kernel.history, its, near)


def _point_at_each_place(batches: list[Batch], size: int) -> Indices:
    """Of the buffer. It is −1 in the tiles' margins."""
    point_at = np.full(size, -1, np.int32)
    for batch in batches:
        for tile, offset in zip(batch.tiles, batch.offsets[:-1], strict=True):
            point_at[offset + MARGIN :][: len(tile.points)] = tile.points
    return point_at
