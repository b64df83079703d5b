"""The bonds on one time grid: runs the kernel on their tiles and adds up the forces."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numba import prange
from numba.typed import List

from rupta._arrays import Array, Indices, Mask
from rupta._body import Body
from rupta._bonds import states
from rupta._bonds.states import BondStates
from rupta._kernel import loop
from rupta._kernel.compiling import compiled, threaded
from rupta._kernel.kernel import Kernel
from rupta._kernel.lanes import WIDTH
from rupta._kernel.layout import MARGIN, Tile, extent
from rupta._motion.groups import ForceGroup
from rupta._motion.state import State
from rupta._ranks.halo import Halo
from rupta._ranks.team import Team

_NOTHING = np.zeros(0)


@attrs.define
class Ledger:
    """Running totals. Energies and broken bonds are this rank's; the counts are everyone's."""

    released: float = 0.0
    work: float = 0.0
    refinement: float = 0.0
    broken: int = 0
    evaluations: int = 0
    synchronous_evaluations: float = 0.0
    steps: int = 0


class _Batch:
    """The tiles that share a kernel."""

    def __init__(self, kernel: Kernel, tiles: list[Tile], first: int, threads: int) -> None:
        self.kernel, self.tiles = kernel, tiles
        self.listed: Any = _list_of(tiles[0])
        for tile in tiles[1:]:
            _append(self.listed, tile)
        self.offsets = first + np.cumsum([0, *map(extent, tiles)])
        room = (kernel.dimension + 1) * max(map(extent, tiles))
        self.scratch = np.zeros((min(threads, len(tiles)), room))
        self.tallies = np.zeros((len(tiles), 8))  # a cache line each
        self.booked = np.zeros(len(tiles))  # broken bonds that have left the tallies

    def broken(self) -> Array:
        """How many bonds each tile has lost since this batch was made."""
        return self.booked + self.tallies[:, loop.BROKEN]


class BondGroup(ForceGroup):
    def __init__(
        self,
        state: State,
        body: Body,
        team: Team,
        tiles: list[tuple[Kernel, Tile]],
        threads: int,
        ledger: Ledger,
        potentials: int,
    ) -> None:
        super().__init__(state)
        self._ledger, self.potentials, self._volume = ledger, potentials, body.volume
        self._batches: list[_Batch] = []
        size = 0
        for kernel in dict.fromkeys(kernel for kernel, _ in tiles):
            its = [tile for other, tile in tiles if other is kernel]
            self._batches.append(_Batch(kernel, its, size, threads))
            size = int(self._batches[-1].offsets[-1])

        # The buffer holds each tile's forces, then those that other ranks send back.
        behind = np.full(size, -1, np.int32)
        for batch in self._batches:
            for tile, offset in zip(batch.tiles, batch.offsets, strict=False):
                behind[offset + MARGIN :][: len(tile.points)] = tile.points
        touched = np.zeros(len(body.owned) + 1, bool)
        touched[behind] = True
        self._halo = Halo(team, body, np.flatnonzero(touched[:-1] & ~body.owned))
        behind = np.append(behind, self._halo.lent).astype(np.int32)
        # In the order of the tiles, so that a thread kicks the points that are in its own cache.
        self._own = _sources(behind, _each_once(behind, body.owned), len(body.owned))
        self._ghosts = _sources(behind, self._halo.ghosts, len(body.owned))
        self._buffer = np.zeros((len(state.axes), len(behind)))
        self._received = self._buffer[:, size:].T
        self._summed = [batch for batch in self._batches if batch.kernel.state_based]
        self._totals = np.zeros(len(body.owned)) if self._summed else _NOTHING

    def evaluate(self, mode: int) -> None:
        state, halo = self._state, self._halo
        if halo.active:
            state.put(halo.ghosts, halo.share(state.displacement(halo.lent)))
        if self._summed:
            self._sum_totals(mode)
        for batch in self._batches:
            # After a first pass that has moved the bonds on, the second must leave them alone.
            settled = batch.kernel.state_based and mode == loop.COMMIT
            self._sweep(batch, batch.kernel.sweep, self._buffer, loop.FROZEN if settled else mode)
        if halo.active:
            self._received[:] = halo.collect(_add_up(self._buffer, *self._ghosts[1:]))
        if mode <= loop.TRIAL:
            self._ledger.evaluations += self.potentials

    def _sum_totals(self, mode: int) -> None:
        """Over all batches: an interface's criterion puts part of a family into another kernel."""
        sums = np.zeros((1, self._buffer.shape[1]))
        for batch in self._summed:
            self._sweep(batch, batch.kernel.summing_sweep, sums, mode)
        points, *sources = self._own
        self._totals[points] = _add_up(sums, *sources)[:, 0] / self._volume[points]

    def _sweep(
        self,
        batch: _Batch,
        sweep: Any,
        output: Array,
        mode: int,
        amplify: float = 1.0,
        taken: Indices | None = None,
        tensions: Array = _NOTHING,
    ) -> None:
        state = self._state
        sweep(
            batch.listed,
            np.zeros(len(batch.tiles), np.int64) if taken is None else taken,
            batch.offsets,
            state.motion,
            state.elapsed,
            self._totals,
            batch.scratch,
            output,
            batch.tallies,
            mode,
            amplify,
            tensions,
        )

    def push(self, weight: float) -> None:
        state = self._state
        moving = (state.motion, state.inverse_mass, weight, state.elapsed, state.axes)
        points, starts, sources = self._own
        _kick(self._buffer, points, starts, sources, *moving)

    def add_force(self, force: Array) -> None:
        points, *sources = self._own
        _add_rows(force, points, _add_up(self._buffer, *sources))

    def book_breaks(self) -> None:
        """Move the tiles' tallies of broken bonds to the ledger, in an order that never varies."""
        for batch in self._batches:
            totals = batch.tallies.sum(axis=0)
            self._ledger.released += float(totals[loop.RELEASED])
            self._ledger.broken += int(totals[loop.BROKEN])
            batch.booked = batch.broken()
            batch.tallies[:] = 0

    def inspect(self, amplify: float = 1.0) -> Array:
        """The strain energy and the energy dissipated in intact bonds; it marks bonds as well."""
        self.refresh()
        self.book_breaks()
        energies = np.zeros(2)
        for batch in self._batches:
            self._sweep(batch, batch.kernel.sweep, self._buffer, loop.INSPECT, amplify)
            energies += batch.tallies.sum(axis=0)[[loop.STRAIN_ENERGY, loop.DISSIPATED]]
        return energies

    def bonds(self, near: Mask | None) -> Iterator[BondStates]:
        for batch in self._batches:
            for k, tile in enumerate(batch.tiles):
                if near is not None and not near[tile.points].any():
                    continue
                rows = len(tile.rows.intact)
                tensions = np.empty((rows + len(tile.fans.intact), 2, WIDTH))
                others = (np.arange(len(batch.tiles)) != k).astype(np.int64)
                alone = (1.0, others, tensions.ravel())
                self._sweep(batch, batch.kernel.sweep, self._buffer, loop.INSPECT, *alone)
                for slots, first in ((tile.rows, 0), (tile.fans, rows)):
                    yield states.read(tile, slots, slots.present, tensions[first:], near)


# numba would compile a list's Python methods anew in every process; these two are cached.
@compiled
def _list_of(tile: Tile) -> Any:
    tiles = List()
    tiles.append(tile)
    return tiles


@compiled
def _append(tiles: Any, tile: Tile) -> None:
    tiles.append(tile)


@compiled
def _each_once(behind: Indices, wanted: Mask) -> Indices:
    waiting, points, count = wanted.copy(), np.empty(len(behind), np.int64), 0
    for point in behind:
        if point >= 0 and waiting[point]:
            waiting[point], points[count] = False, point
            count += 1
    return points[:count]


@compiled
def _sources(behind: Indices, points: Indices, count: int) -> tuple[Indices, Indices, Indices]:
    """For each of `points`, the places in the buffer that hold a force on it."""
    row = np.full(count + 1, -1, np.int32)
    for k in range(len(points)):
        row[points[k]] = k
    starts = np.zeros(len(points) + 2, np.uint32)
    for point in behind:
        if row[point] >= 0:
            starts[row[point] + 2] += 1
    for k in range(1, len(starts)):
        starts[k] += starts[k - 1]
    sources = np.empty(starts[-1], np.uint32)
    for place, point in enumerate(behind):
        if row[point] >= 0:
            sources[starts[row[point] + 1]] = place
            starts[row[point] + 1] += 1
    return points.astype(np.uint32), starts[:-1], sources


@compiled
def _add_up(buffer: Array, starts: Indices, sources: Indices) -> Array:
    sums = np.zeros((len(starts) - 1, len(buffer)))
    for k in range(len(sums)):
        for source in range(starts[k], starts[k + 1]):
            for quantity in range(len(buffer)):
                sums[k, quantity] += buffer[quantity, sources[source]]
    return sums


@compiled
def _add_rows(sums: Array, rows: Indices, values: Array) -> None:
    for k in range(len(rows)):
        for column in range(values.shape[1]):
            sums[rows[k], column] += values[k, column]


@threaded
def _kick(
    buffer: Array,
    points: Indices,
    starts: Indices,
    sources: Indices,
    motion: Array,
    inverse_mass: Array,
    weight: float,
    elapsed: float,
    axes: tuple[int, ...],
) -> None:
    for k in prange(len(points)):
        point, first = points[k], np.uint64(starts[k])
        scale = weight * inverse_mass[point]
        for axis in range(len(axes)):
            force = buffer[axis, sources[first]]
            for source in range(first + np.uint64(1), np.uint64(starts[k + 1])):
                force += buffer[axis, sources[source]]
            motion[point, 0, axis] -= force * scale * elapsed
            motion[point, 1, axis] += force * scale
