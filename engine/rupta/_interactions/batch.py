"""Runs one kernel on the tiles that share it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from rupta._arrays import Array, Indices, remembered
from rupta._interactions.felt import Felt
from rupta._interactions.stress_points import StressPoints
from rupta._kernel import modes
from rupta._kernel.access import aligned_zeros
from rupta._kernel.family import BENCH
from rupta._kernel.kernel import Kernel
from rupta._kernel.lanes import WIDTH
from rupta._kernel.layout import Tile, extent
from rupta._kernel.structs import words
from rupta._kernel.sweep import sweep
from rupta._kernel.views import PointsView, Sources, Task, view_of
from rupta._state.state import State

_NO_POINTS = PointsView._make([None] * len(PointsView._fields))


class Batch:
    """Tile k writes to a buffer from `offsets[k]` on, and counts in `tallies[k]`.

    `family_totals` has each point's sum for a state-based law; it is read afresh in every sweep.
    The energy booked for a break needs the previous evaluation's displacements, so those are kept.
    """

    def __init__(
        self,
        kernel: Kernel,
        tiles: list[Tile],
        first_offset: int,
        state: State,
        family_totals: Array,
        points: StressPoints | None,
        felt: Felt,
        threads: int,
    ) -> None:
        self.kernel, self.tiles, self.points = kernel, tiles, points
        self._state, self._family_totals = state, family_totals
        self._felt, self._felt_version = felt, -1
        starts = np.cumsum([0, *map(extent, tiles)])
        self.offsets = first_offset + starts
        # The inputs, and for fans up to a vector of sums for each point.
        vectors = -(-(kernel.inputs + WIDTH) * max(map(extent, tiles)) // WIDTH) + 1
        longest = max(int(np.diff(tile.start).max()) for tile in tiles) if points else 0
        self._bench = (BENCH + longest + 1) * WIDTH if points else 0
        self._scratch = aligned_zeros(min(threads, len(tiles)), self._bench + vectors * WIDTH)
        self._earlier = np.zeros(kernel.inputs * starts[-1] * kernel.can_break)
        self._earlier_version, self._committed_at = -1, state.time
        self.tallies = np.zeros((len(tiles), 8))  # a cache line each
        self._booked = np.zeros(len(tiles))  # broken bonds that have left the tallies
        previous = (self._earlier[kernel.inputs * first :] for first in starts)
        views = map(view_of, tiles, self.offsets, self.tallies, previous)
        #: Which bonds a commit breaks; see `modes.py`.
        self.breaks = modes.FAILING
        self._views = np.array([*map(words, views)], np.int64)

    @cached_property
    def _sources(self) -> tuple[Indices, Sources]:
        """The words, and the arrays that they point to. A stress law is compiled here."""
        body, names = self._state.body, self.kernel.properties
        properties = np.ones((len(body.owned), len(names)))  # as `scatter` is where there is none
        for k, name in enumerate(names):
            properties[:, k] = body.properties.get(name, 1.0)
        points = self.points.view(self.kernel.watched, self._bench) if self.points else _NO_POINTS
        arrays = self._state.motion, self._family_totals, properties, self._scratch
        sources = Sources(*arrays, self._scratch.shape[1], points)
        return np.array(words(sources), np.int64), sources

    def _take_up_felt(self) -> None:
        self._felt_version, properties = self._felt.version, self._sources[1].properties
        for k, name in enumerate(self.kernel.properties):
            if (values := self._felt.of_bonds(name)) is not None:
                properties[:, k] = values
        if self.points:
            self.points.take_up(self._felt)

    @property
    def drifted(self) -> bool:
        """Whether the points have come by a step from where they were last evaluated."""
        return bool(len(self._earlier)) and self._earlier_version >= self._state.jumped

    def sweep(self, buffer: Array, mode: int) -> None:
        """Write the forces."""
        # A criterion sees the points' history of a step ago, which after a jump is too long ago.
        again = mode == modes.COMMIT and self.kernel.watched and not self.drifted
        self._run(self.kernel.forces, buffer, mode)
        if again:
            self._run(self.kernel.forces, buffer, mode)
        if mode in (modes.COMMIT, modes.FROZEN):
            self._earlier_version = self._state.version

    def inspect(self, buffer: Array, amplify: float, only: Indices | None = None) -> None:
        """Sum energies, and mark the bonds that fail at `amplify` × stretch, in some tiles."""
        self._run(self.kernel.forces, buffer, modes.INSPECT, amplify, only)

    def sum_shares(self, buffer: Array, mode: int) -> None:
        """The first pass of a state-based law."""
        self._run(self.kernel.totals, buffer, mode)

    def sum_virials(self, buffer: Array, virials: Array) -> None:
        """Bonds write to the buffer, and a stress law's points add to their row of `virials`."""
        if self.points:
            self._run(self.kernel.forces, buffer, modes.STRESSES, details=virials)
        else:
            self._run(self.kernel.virials, buffer, modes.FROZEN)

    def add_of_points(self, buffer: Array, what: int, values: Array) -> None:
        """A stress law's `ENERGIES`, or its virials `ACROSS`, to a row for each point."""
        self._run(self.kernel.forces, buffer, modes.STRESSES, records=what, details=values)

    def record(self, buffer: Array, k: int, what: int) -> Array:
        """Of the bonds in tile k, as (slots or twins, slot, direction, lane)."""
        details = np.zeros((2, len(self.tiles[k].slots[0].intact), 2, WIDTH))
        mode = modes.SPRINGS if self.points and what == modes.SLOPES else modes.INSPECT
        self._run(self.kernel.forces, buffer, mode, only=k, records=what, details=details)
        return details

    def _run(
        self,
        kernel: int,
        buffer: Array,
        mode: int,
        amplify: float = 1.0,
        only: Indices | int | None = None,
        records: int = 0,
        details: Array | None = None,
    ) -> None:
        state, taken = self._state, np.zeros(len(self.tiles), np.int64)
        if self._felt_version != self._felt.version and self._felt.values:
            self._take_up_felt()
        if only is not None:
            taken[:], taken[only] = 1, 0
        clock = state.elapsed, state.stored_time, state.time - self._committed_at
        rest: Any = self.drifted, amplify, self.breaks, buffer, buffer.shape[1], records, details
        task = np.array(words(Task(mode, *clock, *rest)), np.int64)
        sweep(kernel, self._views, self._sources[0], task, taken, len(self._scratch))
        if mode == modes.COMMIT:
            self._committed_at = state.time

    def remember(self) -> Callable[[], None]:
        """A function that undoes whatever the sweeps from now to its call do to the bonds."""
        slots = [one for tile in self.tiles for one in tile.slots]
        arrays: list[Any] = [x for one in slots for x in (one.intact, one.marked, one.history)]
        arrays += [self._earlier, self._family_totals, self.tallies]
        restore = remembered([*arrays, *(self.points.changing if self.points else ())])
        rest = self._booked, self._earlier_version, self._committed_at

        def undo() -> None:
            restore()
            self._booked, self._earlier_version, self._committed_at = rest

        return undo

    def broken(self) -> Array:
        """How many bonds each tile has lost since this batch was made."""
        return self._booked + self.tallies[:, modes.BROKEN]

    def take_tallies(self) -> Array:
        """Their sums, in an order that never varies. They then start from zero."""
        sums: Array = self.tallies.sum(axis=0)
        self._booked = self.broken()
        self.tallies[:] = 0
        return sums
