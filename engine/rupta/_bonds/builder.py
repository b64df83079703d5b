"""Builds the tiles of one patch of points."""

import attrs
import numpy as np

from rupta._arrays import Array, Indices
from rupta._bonds import pairs
from rupta._bonds.constants import Examples, tabulate
from rupta._bonds.cuts import cut_by
from rupta._bonds.families import Families, FamilyFinder
from rupta._bonds.kinds import Hashes, mixed, sums_over_families
from rupta._bonds.patches import in_row_order
from rupta._bonds.states import clear_bits
from rupta._bonds.weights import Weights
from rupta._case.case import Case
from rupta._contracts.geometry import Crack
from rupta._kernel.compiling import compiled
from rupta._kernel.kernel import Kernel
from rupta._kernel.layout import BACK_WEIGHT, MARGIN, WEIGHT, Slots, Tile
from rupta._kernel.packing import Unpacked, pack

#: Points of two parts are taken to overlap if nearer than this fraction of their mean spacing.
_OVERLAP = 0.51


@attrs.define(eq=False)
class Patch:
    """Points on one time grid, and their bonds, in up to two tiles for each kernel."""

    points: Indices
    box: tuple[Array, Array]
    parted: Indices  # see `Neighbours`
    #: By part and by `unit_strains`: twice the energy of these bonds, were all one material.
    strained: Array
    tiles: list[tuple[Kernel, Tile]] = attrs.Factory(list)
    #: For each kernel: the points that its bonds touch, and Σ c w V V / L at each.
    springs: list[tuple[Indices, Array]] = attrs.Factory(list)
    bonds: int = 0
    #: The pairs of materials, the owner's first, that its bonds join.
    joined: set[tuple[int, int]] = attrs.Factory(set)
    cracks: set[str] = attrs.Factory(set)  # those that cut a bond here
    overlap: int | None = None  # a point that overlaps another part


@attrs.define(eq=False)
class Builder:
    """Several threads call `patch` at once; each fills in its own points' `family_volume`."""

    case: Case
    finder: FamilyFinder
    weights: Weights
    time_grid: Indices
    family_volume: Array
    _species: Hashes = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        traits = (self.time_grid, self.finder.body.owned, self.weights.family)
        self._species = mixed(self.finder.species, traits)

    def patch(self, points: Indices) -> Patch:
        body, rulebook = self.finder.body, self.finder.rulebook
        found = self.finder.families(points, self._species)
        corners = [(x.min(), x.max()) for x in body.position[points].T]
        strained = np.zeros((len(self.case.parts), 1 + len(corners)))
        patch = Patch(points, tuple(np.transpose(corners)), found.parted, strained)
        seen = body.volume.take(found.other) * found.bonded
        self.family_volume[found.points] = sums_over_families(seen, found.kind, found.offsets)
        patch.bonds = int(found.bonds.sum(where=found.bonded))
        if len(self.case.parts) > 1:
            patch.overlap = self._overlap(found)
        kernel_of = np.zeros(1, int)
        if len(rulebook.choice) > 1:
            materials = body.material[found.owner], body.material[found.other]
            numbers = [*map(rulebook.kernels.index, rulebook.kernels)]
            kernel_of = np.take(numbers, rulebook.choice)[materials]
            across = np.flatnonzero((materials[0] != materials[1]) & found.bonded)
            joined = np.zeros(rulebook.choice.shape, bool)
            joined[materials[0][across], materials[1][across]] = True
            patch.joined = {(one, other) for one, other in np.argwhere(joined).tolist()}
        fate = pairs.fates(self.finder, found, self.time_grid)
        for k, kernel in enumerate(rulebook.kernels):
            if len(chosen := np.flatnonzero((fate != pairs.DROPPED) & (kernel_of == k))):
                self._add_tiles(patch, kernel, found, chosen, fate)
        self._cut(patch)
        return patch

    def _add_tiles(
        self, patch: Patch, kernel: Kernel, found: Families, chosen: Indices, fate: Indices
    ) -> None:
        body, axis = self.finder.body, self.finder.rulebook.axis
        if len(chosen) < len(found.others) // 8:
            # Successive slots then write to different rows, and no load waits for a store.
            order = np.roll([2, 1, 0], -axis)
            if kernel.material is not None:  # a whole family overflows the cache, and a plane not
                order = np.array([min({0, 1, 2} - {axis}), axis, max({0, 1, 2} - {axis})])
            chosen = chosen[np.lexsort(found.steps[order][:, chosen])]
        table, twin, spring = self._table(patch, kernel, found, chosen, fate[chosen])
        renumber = np.full(len(found.owner), -1, np.int32)
        renumber[chosen] = np.arange(len(chosen))
        local = np.zeros(len(self.time_grid), np.int32)
        bonds = (found.points, found.offsets, found.others, found.kind, renumber)
        owner, partner, kind, touched = _keep(*bonds, local)
        points = in_row_order(body.position, touched, axis, found.row_width)
        local[points] = np.arange(len(points)) + MARGIN
        patch.springs.append((points, _localise(owner, partner, kind, local, spring, len(points))))
        like = None if found.irregular else np.where(twin < 0, self._like(found, chosen), -1)
        ends = points, body.position.take(points, axis=0), owner, partner
        tiles = pack(
            Unpacked(*ends, kind, table, twin, len(kernel.history), kernel.material is not None),
            like,
        )
        patch.tiles += [(kernel, tile) for tile in tiles]

    def _table(
        self, patch: Patch, kernel: Kernel, found: Families, chosen: Indices, fate: Indices
    ) -> tuple[Array, Indices, Array]:
        """`table` and `twin` as in `Unpacked`, and each kind's spring with that of its twin."""
        twinned, twins = np.flatnonzero(fate == pairs.TWINNED), slice(len(chosen), None)
        kinds = np.append(chosen, chosen[twinned])
        owner, other = found.owner[kinds], found.other[kinds]
        owner[twins], other[twins] = other[twins].copy(), owner[twins].copy()
        merged = np.append(fate == pairs.MERGED, np.zeros(len(twinned), bool))
        examples = Examples(owner, other, found.scale[kinds], merged, found.bonds[kinds])
        # A stress law is exact under a uniform strain, so its bonds are not counted.
        strained = patch.strained if kernel.material is None else patch.strained.copy()
        table, spring = tabulate(self.finder, self.weights, kernel, examples, strained)
        table[twins, BACK_WEIGHT], table[twins, WEIGHT] = table[twins, WEIGHT], 0
        spring[twinned] += spring[twins]
        twin = np.full(len(chosen), -1, np.int32)
        twin[twinned] = np.arange(len(chosen), len(kinds))
        return table, twin, spring

    def _like(self, found: Families, chosen: Indices) -> Indices:
        """For each chosen kind, the first that differs from it only in its ends' fitted weights."""
        if not self.finder.rulebook.fitted:
            return np.arange(len(chosen))
        ends, body = (found.owner[chosen], found.other[chosen]), self.finder.body
        traits = [x[end] for x in (self.finder.species, self.time_grid, body.owned) for end in ends]
        shape = [*found.steps[:, chosen], found.scale[chosen]]
        code = mixed(np.zeros(len(chosen), np.uint64), [*traits, *shape])
        _, first, inverse = np.unique(code, return_index=True, return_inverse=True)
        return np.asarray(first[inverse])

    def _overlap(self, found: Families) -> int | None:
        body = self.finder.body
        across = body.part[found.owner] != body.part[found.other]
        owner, other = found.owner[across], found.other[across]
        apart = abs(body.position[other] - body.position[owner]).max(axis=1)
        close = owner[apart < _OVERLAP * (body.spacing[owner] + body.spacing[other]) / 2]
        return int(close[0]) if len(close) else None

    def _cut(self, patch: Patch) -> None:
        body = self.finder.body
        reach = 1.001 * body.horizon[patch.points].max()
        for name, crack in self.case.cracks.items():
            low, high = crack.bounds()
            if (patch.box[1] < low - reach).any() or (patch.box[0] > high + reach).any():
                continue
            if patch.parted.size and crack.cuts(*body.position[patch.parted]).any():
                patch.cracks.add(name)  # it lies in a notch, which has cut these bonds already
            for k, (kernel, tile) in enumerate(patch.tiles):
                slots = [self._cut_by(crack, tile, one) for one in tile.slots]
                if any(new is not old for new, old in zip(slots, tile.slots, strict=True)):
                    patch.tiles[k] = kernel, tile._replace(slots=(slots[0], slots[1]))
                    patch.cracks.add(name)

    def _cut_by(self, crack: Crack, tile: Tile, slots: Slots) -> Slots:
        """The same object if the crack cuts none of its bonds."""
        if not len(cut := cut_by(crack, self.finder.body, tile, slots)):
            return slots
        uncut = slots.uncut.copy()
        clear_bits(uncut, cut)
        return slots._replace(uncut=uncut, intact=uncut.copy())


@compiled
def _keep(
    points: Indices,
    offsets: Indices,
    others: Indices,
    kind: Indices,
    renumber: Indices,
    seen: Indices,
) -> tuple[Indices, Indices, Indices, Indices]:
    """The bonds whose kind has a new number, and the points that they touch."""
    kept = np.empty((3, len(others) + 1), np.int32)
    touched = np.empty(len(others) + len(points) + 1, np.int32)
    count = 0
    for k in range(len(points)):
        seen[points[k]], touched[k] = 1, points[k]
        for bond in range(np.uint64(offsets[k]), np.uint64(offsets[k + 1])):
            new = renumber[np.uint64(kind[bond])]
            at = np.uint64(count)
            kept[0, at], kept[1, at], kept[2, at] = points[k], others[bond], new
            count += new >= 0
    reached = len(points)
    for bond in range(count):
        other = np.uint64(kept[1, bond])
        if not seen[other]:
            seen[other], touched[reached] = 1, other
            reached += 1
    return kept[0, :count], kept[1, :count], kept[2, :count], touched[:reached]


@compiled
def _localise(
    owner: Indices, partner: Indices, kind: Indices, local: Indices, spring: Array, count: int
) -> Array:
    """Turn point numbers into local numbers, in place, and sum the springs at each."""
    springs = np.zeros(count + MARGIN)
    for bond in range(len(owner)):
        owner[bond], partner[bond] = local[np.uint64(owner[bond])], local[np.uint64(partner[bond])]
        springs[np.uint64(owner[bond])] += spring[np.uint64(kind[bond])]
        springs[np.uint64(partner[bond])] += spring[np.uint64(kind[bond])]
    return springs[MARGIN:]
