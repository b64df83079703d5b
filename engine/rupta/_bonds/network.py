"""All the bonds that a body's owned points own."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import attrs
import numpy as np

from rupta import _memory
from rupta._arrays import Array, Indices, Mask
from rupta._bonds import patches, states
from rupta._bonds.builder import Builder, Patch
from rupta._bonds.families import FamilyFinder
from rupta._bonds.kinds import Hashes
from rupta._bonds.rulebook import Rulebook
from rupta._bonds.weights import Weights, fit_families
from rupta._case.case import Case
from rupta._domain.domain import Domain
from rupta._domain.halo import Halo
from rupta._domain.time_grids import time_grids
from rupta._kernel.layout import Tile, size_in_bytes
from rupta._state.variables import Columns


@attrs.frozen(eq=False, kw_only=True)
class EarlierBonds:
    """What a network takes over from an earlier one or from a checkpoint. By default, nothing."""

    #: The bonds with an end among `suspects` may be broken or have a history, as `lookup` tells.
    suspects: Mask | None = None
    lookup: states.Lookup | None = None
    #: The points of each patch and the correction's fits, which decide the rounding of the forces.
    chunks: Sequence[Indices] = ()
    parameters: Mapping[int, Array] = attrs.Factory(dict)
    # The rest only saves work. `patches` are taken as they are.
    patches: Sequence[Patch] = ()
    rulebook: Rulebook | None = None
    time_grid: Indices | None = None
    family: Hashes = attrs.Factory(lambda: np.zeros(0, np.uint64))
    family_volume: Array = attrs.Factory(lambda: np.zeros(0))

    def with_changed(self, changed: Columns, points: int) -> "EarlierBonds":
        """With the states that `Network.changed` has listed, in a body of so many points."""
        suspects = np.zeros(points, bool)
        suspects[changed["point"]] = True
        return attrs.evolve(self, suspects=suspects, lookup=states.lookup_in(changed, points))


class Network:
    """If the points may `change` during the run, it is laid out to be rebuilt piece by piece."""

    def __init__(
        self, case: Case, body: Domain, earlier: EarlierBonds, threads: int, change: bool
    ) -> None:
        self.body, self.may_change = body, change
        self.rulebook = rulebook = earlier.rulebook or Rulebook(case, body)
        known = earlier.time_grid
        self.time_grid = time_grids(case.integrator, body) if known is None else known
        added = len(body.owned) - len(earlier.family_volume)
        self.family_volume = np.pad(earlier.family_volume, (0, added))
        chunks = self._chunks(earlier, stout=change)
        finder = FamilyFinder(case, body, rulebook, points_change=change)
        pool = ThreadPoolExecutor(threads)
        each: Any = pool.map if threads > 1 else map
        try:
            fit = partial(fit_families, finder, earlier.parameters)
            fitted = each(fit, chunks if rulebook.fitted else [])
            weights = Weights(rulebook, body, earlier.family, earlier.parameters, fitted)
            builder = Builder(case, finder, weights, self.time_grid, self.family_volume)
            coming = each(builder.patch, chunks)
            built = list(self._while_memory_lasts(coming, sum(map(len, chunks))))
        finally:
            pool.shutdown(cancel_futures=True)
        if earlier.suspects is not None and earlier.lookup:
            states.restore(tiles_of(built), earlier.suspects, earlier.lookup)
        self.patches = [*earlier.patches, *built]
        #: As in `Weights`, and kept only for the network that may follow this one.
        self.family = weights.family if change else earlier.family
        self.parameters = weights.parameters if change else {}
        #: For each point, Σ c w V(i) V(j) / L over the bonds of all ranks that end at it.
        self.springs = np.zeros(len(body.position))
        for patch in self.patches:
            for points, values in patch.springs:
                self.springs[points] += values
            if not change:
                patch.springs.clear()
        Halo(body, self.springs > 0).add_back(self.springs)

    def _chunks(self, earlier: EarlierBonds, stout: bool) -> list[Indices]:
        """The points of each patch that is to be built."""
        free, time_grid = self.body.owned.copy(), self.time_grid
        for points in (*earlier.chunks, *(patch.points for patch in earlier.patches)):
            free[points] = False
        # An earlier release may have put a patch's points on one time grid where this does not.
        chunks = [
            one[time_grid[one] == k] for one in earlier.chunks for k in np.unique(time_grid[one])
        ]
        for number in np.unique(time_grid[free]):
            points = np.flatnonzero(free & (time_grid == number)).astype(np.int32)
            chunks += patches.cut(self.body, points, self.rulebook.axis, stout)
        return chunks

    def _while_memory_lasts(self, coming: Iterable[Patch], points: int) -> Iterator[Patch]:
        """Project the size of all patches from those so far."""
        available, done, size, tidied = self.body.available_bytes(), 0, 0, 0
        for patch in coming:
            done, size = done + len(patch.points), size + _size(patch)
            needed = points * (size / done + _memory.BYTES_PER_POINT)
            what = f"{points:.3g} points with {patch.bonds / len(patch.points):.0f} bonds each"
            _memory.require(needed, available, what, "check the horizon and its unit", "parts")
            if done - tidied >= _memory.WORTH_GIVING_BACK:
                _memory.give_back(done)
                tidied = done
            yield patch

    def changed(self, some: Iterable[Patch] | None = None) -> Columns:
        """The bonds that have broken or have a history, of all patches or of some."""
        variables = max(len(kernel.history) for kernel in self.rulebook.kernels)
        return states.changed(tiles_of(self.patches if some is None else some), variables)

    def damage(self, precracks_only: bool = False) -> Array:
        lost = np.zeros(len(self.family_volume))
        for tile in tiles_of(self.patches):
            for slots in tile.slots:
                bits = slots.present ^ (slots.uncut if precracks_only else slots.intact)
                if bits.any():
                    bonds = states.directed(tile, slots, bits)
                    np.add.at(lost, bonds.owner, self.body.volume[bonds.other])
        np.divide(lost, self.family_volume, out=lost, where=lost > 0)
        return np.minimum(lost, 1, out=lost)

    def marked(self) -> Mask:
        """The owners of the bonds that the last inspection marked."""
        owners = np.zeros(len(self.family_volume), bool)
        for tile in tiles_of(self.patches):
            for slots in tile.slots:
                if np.count_nonzero(slots.marked):
                    owners[states.directed(tile, slots, slots.marked).owner] = True
        return owners

    def parted(self) -> Indices:
        """The two ends of the pairs that empty space keeps from being bonded."""
        return np.hstack([np.zeros((2, 0), np.int32), *(patch.parted for patch in self.patches)])

    def bonds(self) -> int:
        return self.body.sum(sum(patch.bonds for patch in self.patches))

    def memory(self) -> int:
        size = sum(map(_size, self.patches)) + _memory.BYTES_PER_POINT * len(self.family_volume)
        return self.body.sum(size)


def tiles_of(some: Iterable[Patch]) -> list[Tile]:
    return [tile for patch in some for _, tile in patch.tiles]


def _size(patch: Patch) -> int:
    return sum(map(size_in_bytes, tiles_of([patch])))
