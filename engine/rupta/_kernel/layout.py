"""How bonds lie in memory.

A **tile** holds bonds of a compact patch of points. It numbers the points that it touches in
rows along one axis, copies their displacements into scratch, and writes its forces to its own
part of a buffer. Tiles share no writes, so results do not depend on the number of threads.

A **slot** is 8 bonds, one per lane. A tile has slots of one of two sorts:

- In a **row** slot, 8 successive points are bonded to 8 successive partners, and they differ at
  most in their weights. Like slots share a line of a table. Nearly all bonds of a grid lie so.
- In a **fan** slot, one point is bonded to any 8 partners, and each lane has its own constants.
  Reverse bonds whose constants differ lie in a **twin** of the slot, which shares its geometry.

The columns of constants are: `weight` (w V(i) V(j), or 0 in a twin), `back_weight` (the same for
the reverse bond if the lane stands for that, else 0), `breakable`, then those of the formulas.
A row slot's line has each lane's `weight`, its `back_weight` and their sum over L. Then come the
reference vector, L, 1/L² and the other columns. It starts where a line of the cache does.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rupta._arrays import Array, Indices, Mask
from rupta._kernel.compiling import compiled
from rupta._kernel.lanes import WIDTH

Bits = NDArray[np.uint8]

WEIGHT, BACK_WEIGHT, BREAKABLE, FIRST_CONSTANT = range(4)
#: Places in a line. Its columns lie as if the two weights were at LENGTHS.
BOTH_WEIGHTS, VECTOR, LENGTHS = 2 * WIDTH, 3 * WIDTH, 3 * WIDTH + 3
#: Unused local numbers at both ends, so that a lane without a bond still reads valid memory.
MARGIN = WIDTH
#: In slots. The loop for laws of bonds takes no more at a time.
LONGEST_BLOCK = 32


class Slots(NamedTuple):
    """The constants and the state of bonds."""

    constants: Array
    places: Indices  # fans: where each column starts, and its step from slot to slot
    step: int  # fans: that of the columns which differ between slots
    present: Bits  # the lanes that hold a bond
    uncut: Bits  # those that no pre-crack cuts
    intact: Bits
    marked: Bits  # written by an inspection
    history: Array  # (slot, variable, lane)


class Tile(NamedTuple):
    """Its slots lie in blocks that share their owners."""

    fan: bool
    points: Indices  # the point behind each local number, from MARGIN on
    position: Array  # fans: that of each local number
    owner: Indices  # per block: its (first) owner
    start: Indices  # per block, and one more: its first slot
    # Blocks of rows that are alike share their entries in `partner` and `line`.
    shift: Indices  # rows: per block, from the number of a slot to that of its entry
    partner: Indices  # rows: its local number less the owner's; fans: that of each lane
    line: Indices  # rows: where the line starts in `constants`
    slots: tuple[Slots, Slots]  # the second are the twins of all the first, or empty


def stress_factors(weight: Array, vector: Array) -> Array:
    """For a stress law, a line ends with w n / L, n's `products` × w / L², w / L⁴ and 1 / L⁴."""
    square, (rows, columns) = (
        (vector**2).sum(axis=1, keepdims=True),
        np.triu_indices(vector.shape[1]),
    )
    second = weight / square**2
    return np.hstack(
        [
            weight / square * vector,
            second * vector[:, rows] * vector[:, columns],
            second,
            1 / square**2,
        ]
    )


def extent(tile: Tile) -> int:
    """How many local numbers a tile has, margins included."""
    return len(tile.points) + 2 * MARGIN


def size_in_bytes(tile: Tile) -> int:
    members = {id(one): one for one in (*tile, *tile.slots[0], *tile.slots[1])}
    return sum(one.nbytes for one in members.values() if isinstance(one, np.ndarray))


def unpack(
    tile: Tile, slots: Slots, bits: Bits, near: Mask | None = None
) -> tuple[Indices, Indices, Indices, Mask]:
    """For each set bit: its place (slot × WIDTH + lane), its ends, and whether it is both ways.

    With `near`, only the bonds that have an end among those points.
    """
    wanted = np.ones(len(tile.points), bool) if near is None else near.take(tile.points)
    most = WIDTH * int(np.count_nonzero(bits)) if near is None or wanted.any() else 0
    place, owner, other, both = _unpack(tile, slots, bits, wanted, most)
    if slots is tile.slots[1]:
        return place, other, owner, np.zeros_like(both)
    return place, owner, other, both


@compiled
def newly_lost(tile: Tile, sort: int, known: Bits) -> tuple[Indices, Indices]:
    """The ends of the bonds that are `known` to be intact and are no longer. It unsets them."""
    intact, lost, most = tile.slots[sort].intact, np.empty(len(known), np.uint8), 0
    for slot in range(len(known)):
        lost[slot], known[slot] = known[slot] ^ intact[slot], intact[slot]
        most += WIDTH if lost[slot] else 0
    everywhere = np.ones(len(tile.points), np.bool_)
    _, owner, other, _ = _unpack(tile, tile.slots[sort], lost, everywhere, most)
    return (other, owner) if sort else (owner, other)


@compiled
def _unpack(
    tile: Tile, slots: Slots, bits: Bits, wanted: Mask, most: int
) -> tuple[Indices, Indices, Indices, Mask]:
    (place, owner, other), both = np.empty((3, most), np.int64), np.empty(most, np.bool_)
    found, fan, points = 0, tile.fan, tile.points
    for block in range(len(tile.owner) if most else 0):
        for slot in range(tile.start[block], tile.start[block + 1]):
            for lane in range(WIDTH if bits[slot] else 0):
                if fan:
                    near, far = (
                        tile.owner[block] - MARGIN,
                        tile.partner[slot * WIDTH + lane] - MARGIN,
                    )
                    at = slots.places[BACK_WEIGHT, 0] + slots.places[BACK_WEIGHT, 1] * slot
                else:
                    near, entry = tile.owner[block] + lane - MARGIN, slot + tile.shift[block]
                    far, at = near + tile.partner[entry], tile.line[entry] + BACK_WEIGHT * WIDTH
                if bits[slot] >> lane & 1 and (wanted[near] or wanted[far]):
                    place[found], both[found] = slot * WIDTH + lane, slots.constants[at + lane] > 0
                    owner[found], other[found] = points[near], points[far]
                    found += 1
    return place[:found], owner[:found], other[:found], both[:found]
