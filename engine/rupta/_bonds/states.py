"""The state of bonds by their two points, whatever the layout: for plugins and checkpoints."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._kernel.lanes import WIDTH
from rupta._kernel.layout import Bits, Slots, Tile, unpack

#: For the bonds between two lists of points: which are broken, and their history.
Lookup = Callable[[Indices, Indices], tuple[Mask, Array]]

_LOOKUPS_AT_ONCE = 2**17


@attrs.frozen(eq=False)
class BondStates:
    """Directed bonds, one per row.

    `owner` and `other` are rows of the body. `history` has the variables of these bonds' law by
    name, and `tension` is the force in N with which a bond pulls its ends.
    """

    owner: Indices
    other: Indices
    intact: Mask
    precracked: Mask
    history: Mapping[str, Array]
    tension: Array


class Directed(NamedTuple):
    """Directed bonds, and where each is stored. Its direction is 1 if it is the reverse there."""

    owner: Indices
    other: Indices
    slot: Indices
    lane: Indices
    direction: Indices

    def among(self, bits: Bits) -> Mask:
        return np.asarray(bits[self.slot] >> self.lane & 1, bool)


def directed(tile: Tile, slots: Slots, bits: Bits, near: Mask | None = None) -> Directed:
    """The bonds behind the set bits; one that stands for its reverse too appears twice."""
    place, owner, other, both = unpack(tile, slots, bits, near)
    slot, lane = np.divmod(np.append(place, place[both]), WIDTH)
    direction = np.repeat([int(slots is tile.slots[1]), 1], [len(place), int(both.sum())])
    ends = np.append(owner, other[both]), np.append(other, owner[both])
    return Directed(*ends, slot, lane, direction)


def describe(
    tile: Tile, slots: Slots, variables: tuple[str, ...], tensions: Array, near: Mask | None
) -> BondStates:
    bonds = directed(tile, slots, slots.present, near)
    intact, uncut = bonds.among(slots.intact), bonds.among(slots.uncut)
    history = dict(zip(variables, slots.history[bonds.slot, :, bonds.lane].T, strict=True))
    tension = tensions[bonds.slot, bonds.direction, bonds.lane] * intact
    return BondStates(bonds.owner, bonds.other, intact, ~uncut, history, tension)


def clear_bits(bits: Bits, places: Indices) -> None:
    np.bitwise_and.at(bits, places // WIDTH, ~(1 << places % WIDTH).astype(np.uint8))


def set_bits(bits: Bits, places: Indices) -> None:
    np.bitwise_or.at(bits, places // WIDTH, (1 << places % WIDTH).astype(np.uint8))


def changed(tiles: Iterable[Tile], variables: int) -> dict[str, Any]:
    """The bonds that have broken or have a history, as columns. All others are as when built."""
    parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0, bool), np.zeros((0, variables)))]
    for tile in tiles:
        for slots in tile.slots:
            moved = np.packbits(slots.history.any(axis=1), bitorder="little")
            if (bits := slots.uncut & (moved | ~slots.intact)).any():
                bonds = directed(tile, slots, bits)
                history = slots.history[bonds.slot, :, bonds.lane]
                history = np.pad(history, ((0, 0), (0, variables - history.shape[1])))
                parts.append((bonds.owner, bonds.other, ~bonds.among(slots.intact), history))
    columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    return dict(zip(("point", "other", "broken", "history"), columns, strict=True))


def lookup_in(columns: dict[str, Any], count: int) -> Lookup:
    """Search what `changed` returned; `count` is above every point number."""
    keys = np.append(columns["point"] * count + columns["other"], count * count)
    order = np.argsort(keys)
    broken = np.append(columns["broken"], False)
    history = np.pad(columns["history"], ((0, 1), (0, 0)))
    keys = keys[order]

    def lookup(owner: Indices, other: Indices) -> tuple[Mask, Array]:
        wanted = owner * count + other
        at = np.searchsorted(keys, wanted)
        row = np.where(keys[at] == wanted, order[at], -1)
        return broken[row], history[row]

    return lookup


def restore(tiles: Iterable[Tile], suspects: Mask, lookup: Lookup) -> None:
    """Set the state of the bonds with an end among the `suspects`."""
    waiting, count = [], 0
    for tile in tiles:
        for slots in tile.slots:
            place, owner, other, _ = unpack(tile, slots, slots.uncut, suspects)
            if len(place):
                waiting.append((slots, place.copy(), np.array([owner, other])))
                count += len(place)
        if count > _LOOKUPS_AT_ONCE:
            _look_up(waiting, lookup)
            waiting, count = [], 0
    if waiting:
        _look_up(waiting, lookup)


def _look_up(waiting: list[tuple[Slots, Indices, Indices]], lookup: Lookup) -> None:
    """From the places in some slots, and the two ends of the bonds there."""
    broken, history = lookup(*np.hstack([ends for _, _, ends in waiting]))
    first = 0
    for slots, place, _ in waiting:
        its, first = slice(first, first + len(place)), first + len(place)
        clear_bits(slots.intact, place[broken[its]])
        if variables := slots.history.shape[1]:
            slots.history[place // WIDTH, :, place % WIDTH] = history[its, :variables]
