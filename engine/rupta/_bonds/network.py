"""All the bonds of a rank."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rupta import _memory
from rupta._arrays import Array, Indices, Mask
from rupta._body import Body, where
from rupta._bonds import patches, states
from rupta._bonds.builder import Builder, Patch
from rupta._bonds.kinds import Finder, quantum_for
from rupta._bonds.rules import rules_of
from rupta._bonds.weights import Weights
from rupta._case.case import Case
from rupta._errors import InputError, raise_all, warn
from rupta._kernel.layout import Tile
from rupta._ranks.halo import Halo
from rupta._ranks.team import Team


class Network:
    """It starts empty; `build` adds the patches."""

    def __init__(self, case: Case, body: Body, team: Team, threads: int) -> None:
        self._case, self._team, self._threads = case, team, threads
        self.body = body
        self.rules, self._choice = rules_of(case, body, team)
        kernels = [rule.kernel() for rule in self.rules]
        self.kernels = [kernels[kernels.index(kernel)] for kernel in kernels]  # equals are one
        self.variables = max(len(kernel.history) for kernel in self.kernels)
        self.patches: list[Patch] = []
        self.family_volume = np.zeros(0)
        self.weights = Weights(case)
        self._quantum, self._axis = quantum_for(body), patches.row_axis(body)

    def build(self, body: Body, grid: Indices, chunks: list[Indices] | None = None) -> list[Patch]:
        """Add patches for the owned points that have none, and return them."""
        self.body = body
        self.family_volume = np.pad(self.family_volume, (0, len(grid) - len(self.family_volume)))
        if chunks is None:
            free = body.owned.copy()
            for patch in self.patches:
                free[patch.points] = False
            each_grid = (np.flatnonzero(free & (grid == k)) for k in np.unique(grid[free]))
            shape = (self._axis, bool(self._case.adapt))
            cuts = (patches.cut(body, some.astype(np.int32), *shape) for some in each_grid)
            chunks = [chunk for cut in cuts for chunk in cut]
        finder = Finder(
            self._case, body, body.owned | (body.rank != self._team.rank), self._quantum
        )
        self.weights.fit(finder, chunks)
        rules = (self.rules, self.kernels, self._choice)
        builder = Builder(
            self._case, finder, *rules, self.weights, grid, self._axis, self.family_volume
        )
        count, available = sum(map(len, chunks)), _memory.available_bytes(self._team)
        built: list[Patch] = []
        done = size = 0
        pool = ThreadPoolExecutor(self._threads)
        try:
            for patch in (pool.map if self._threads > 1 else map)(builder.patch, chunks):
                built.append(patch)
                done, size = done + len(patch.points), size + _size(patch)
                needed = count * (size / done + _memory.BYTES_PER_POINT)
                what = f"{count:.3g} points with {patch.bonds / len(patch.points):.0f} bonds each"
                _memory.require(needed, available, what, "check the horizon and its unit", "parts")
        finally:
            pool.shutdown(cancel_futures=True)
        self.patches += built
        return built

    def remove_near(self, position: Array, old_grid: Indices, grid: Indices) -> list[Patch]:
        """Take out the patches that a change of points at `position` can alter, and return them."""
        body = self.body
        firsts = [patch.points[0] for patch in self.patches]
        pairs = set(zip(old_grid[firsts].tolist(), grid[firsts].tolist(), strict=True))
        regrouped = any(len(set(side)) < len(pairs) for side in zip(*pairs, strict=True))

        def altered(patch: Patch) -> bool:
            reach = 1.001 * body.horizon[patch.points].max()
            if self.weights.fitted:  # the kind of a bond depends on its other end's family too
                reach += max((body.horizon[t.points].max() for t in tiles_of([patch])), default=0)
            gap = np.maximum(np.maximum(patch.box[0] - position, position - patch.box[1]), 0)
            split = (grid[patch.points] != grid[patch.points[0]]).any()
            return bool(split or np.einsum("ij,ij->i", gap, gap).min() <= reach**2)

        removed = [patch for patch in self.patches if regrouped or altered(patch)]
        self.patches = [patch for patch in self.patches if patch not in removed]
        return removed

    def springs(self) -> Array:
        """For each point, Σ c w V(i) V(j) / L over the bonds that it owns or that point at it."""
        springs = np.zeros(len(self.body.position))
        for patch in self.patches:
            for (_, tile), values in zip(patch.tiles, patch.springs, strict=True):
                springs[tile.points] += values
        halo = Halo(self._team, self.body, np.flatnonzero(~self.body.owned & (springs > 0)))
        np.add.at(springs, halo.lent, halo.collect(springs[halo.ghosts]))
        return springs

    def damage(self, precracks_only: bool = False) -> Array:
        lost = np.zeros(len(self.family_volume))
        for tile in tiles_of(self.patches):
            for slots in (tile.rows, tile.fans):
                if (
                    bits := slots.present ^ (slots.uncut if precracks_only else slots.intact)
                ).any():
                    bonds = states.read(tile, slots, bits)
                    np.add.at(lost, bonds.owner, self.body.volume[bonds.other])
        np.divide(lost, self.family_volume, out=lost, where=lost > 0)
        return np.minimum(lost, 1, out=lost)

    def marked(self) -> Mask:
        """The owners of the bonds that the last inspection marked."""
        owners = np.zeros(len(self.family_volume), bool)
        for tile in tiles_of(self.patches):
            for slots in (tile.rows, tile.fans):
                if slots.marked.any():
                    owners[states.read(tile, slots, slots.marked).owner] = True
        return owners

    def bonds(self) -> int:
        return self._team.sum(sum(patch.bonds for patch in self.patches))

    def memory(self) -> int:
        size = sum(map(_size, self.patches)) + _memory.BYTES_PER_POINT * len(self.family_volume)
        return self._team.sum(size)

    def review(self) -> None:
        """Refuse or warn of what shows only once the bonds exist."""
        body, team = self.body, self._team
        if not self.bonds():
            raise InputError(
                "no point has a neighbour; a horizon should be about 3 spacings, in the same unit",
                "parts",
            )
        cutting = set().union(*team.gather({name for p in self.patches for name in p.cracks}))
        cause = "it cuts no bond; check that it lies in the body, and its unit"
        raise_all([(f"cracks.{name}", cause) for name in self._case.cracks if name not in cutting])
        lonely = np.flatnonzero(body.owned & (self.family_volume == 0))
        for place, part in self._first(lonely):
            warn(
                f"{team.sum(len(lonely))} points have no neighbours within their horizon, such as "
                f"{place}; enlarge the horizon or remove them",
                part,
            )
        overlaps = np.array([p.overlap for p in self.patches if p.overlap is not None], int)
        for place, part in self._first(overlaps):
            warn(f"it overlaps another part, as at {place}, so mass counts twice; move one", part)

    def _first(self, points: Indices) -> list[tuple[str, str]]:
        parts = list(self._case.parts)
        here = [(where(self.body, k), f"parts.{parts[self.body.part[k]]}") for k in points[:1]]
        return [one for theirs in self._team.gather(here) for one in theirs][:1]


def tiles_of(some: Iterable[Patch]) -> list[Tile]:
    return [tile for patch in some for _, tile in patch.tiles]


def _size(patch: Patch) -> int:
    return sum(array.nbytes for tile in tiles_of([patch]) for array in (*tile.rows, *tile.fans))
