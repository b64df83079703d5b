"""Packs bonds into tiles, as `layout.py` describes them."""

from typing import NamedTuple

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._kernel.access import aligned_zeros
from rupta._kernel.compiling import compiled
from rupta._kernel.lanes import WIDTH
from rupta._kernel.layout import (
    BACK_WEIGHT,
    BOTH_WEIGHTS,
    BREAKABLE,
    LENGTHS,
    LONGEST_BLOCK,
    MARGIN,
    VECTOR,
    WEIGHT,
    Bits,
    Slots,
    Tile,
    stress_factors,
)

#: With fewer bonds than this, a point's fan costs more than a row slot for each of them.
_FEWEST_IN_FAN = 4
#: A whole family goes into a fan if more than this fraction of its bonds would have a slot each.
_MOST_LOOSE = 0.25
_LOTS = np.random.default_rng(0).integers(2**62, size=WIDTH) * 2 + 1


class Unpacked(NamedTuple):
    """Bonds in order of their owner. Their ends are local numbers."""

    points: Indices  # behind the local numbers, from MARGIN on
    position: Array  # of those points
    owner: Indices
    partner: Indices
    kind: Indices
    table: Array  # the columns of each kind, then those of the twins
    twin: Indices  # per kind: the row of the table for its reverse, or −1
    history: int  # how many variables a bond has
    whole_families: bool  # whether all of a point's bonds must lie in one block


class _RowSlots(NamedTuple):
    owner: Indices  # that of the first lane
    partner: Indices
    kinds: Indices  # of the lanes
    code: Indices  # equal where the kinds are
    present: Bits


def pack(bonds: Unpacked, like: Indices | None) -> list[Tile]:
    """A tile of rows and a tile of fans, or whichever of them is needed.

    For each kind, `like` has the first that differs from it only in its weights, or −1 if no row
    is to hold it. Without `like` there are only fans.
    """
    if like is None:
        return [_fans(bonds)]
    loose, found = _find_rows(bonds.owner, bonds.partner, bonds.kind, like, _FEWEST_IN_FAN)
    if bonds.whole_families and loose.any():
        fraction = np.bincount(bonds.owner, loose) / np.bincount(bonds.owner).clip(1)
        loose = fraction[bonds.owner] > _MOST_LOOSE
        if not loose.all():
            rest = _only(bonds, ~loose)
            found = _find_rows(rest.owner, rest.partner, rest.kind, like, len(loose) + 1)[1]
    tiles = [] if loose.all() else [_rows(bonds, like, _some(found, np.flatnonzero(found.present)))]
    return [*tiles, _fans(_only(bonds, loose))] if loose.any() else tiles


def _only(bonds: Unpacked, chosen: Mask) -> Unpacked:
    owner, partner, kind = (x[chosen] for x in (bonds.owner, bonds.partner, bonds.kind))
    return bonds._replace(owner=owner, partner=partner, kind=kind)


def _rows(bonds: Unpacked, like: Indices, rows: _RowSlots) -> Tile:
    sort = like[rows.kinds[:, 0]]
    order = np.argsort(rows.owner.astype(np.int64) * len(like) + sort, kind="stable")
    line, example = _distinct(rows.code[order])
    lines = _lines(bonds, like, _some(rows, order[example]))
    present = rows.present[order]
    if bonds.whole_families:
        source, real = _in_opposite_pairs(rows.owner[order], line, lines, sort[order[example]])
        order, line, present = order[source], line[source], present[source] * real
    slots = _slots(lines.ravel(), np.zeros((0, 2), np.int64), present, bonds.history)
    owner, start = _blocks(rows.owner[order], bonds.whole_families)
    entries = _shared(start, (rows.partner - rows.owner)[order], line * np.int32(lines.shape[1]))
    twins = _no_slots(bonds.history)
    return Tile(False, bonds.points, np.zeros(0), owner, start, *entries, (slots, twins))


def _in_opposite_pairs(
    owner: Indices, line: Indices, lines: Array, sort: Indices
) -> tuple[Indices, Mask]:
    """The slots in a new order, in which each even one is followed by its mirror image.

    One that has none is repeated, and the repeat is marked as not real. `sort` orders the lines.
    """
    vector, weight = lines[:, VECTOR:LENGTHS], lines[:, WEIGHT * WIDTH]
    steps = np.rint(vector * (2**36 / abs(vector).max() / np.pi))
    sign = np.sign(np.sign(steps) @ [1, 2, 4])
    alike = np.unique(
        np.column_stack([steps * sign[:, None], weight]), axis=0, return_inverse=True
    )[1]
    turn = np.full(len(lines), sort.max())
    np.minimum.at(turn, alike.ravel(), sort)
    pair = owner.astype(np.int64) * (sort.max() + 1) + turn[alike.ravel()][line]
    order = np.argsort(2 * pair + (sign[line] > 0), kind="stable")
    pair, sign = pair[order], sign[line[order]]
    second = np.append(False, (pair[1:] == pair[:-1]) & (sign[1:] != sign[:-1]))
    firsts = np.flatnonzero(~second)
    paired = np.append(second[1:], False)[firsts]
    source = np.column_stack([firsts, firsts + paired]).ravel()
    return order[source], np.column_stack([np.ones_like(paired), paired]).ravel()


def _some(rows: _RowSlots, chosen: Indices) -> _RowSlots:
    return _RowSlots._make(column.take(chosen, axis=0) for column in rows)


def _lines(bonds: Unpacked, like: Indices, rows: _RowSlots) -> Array:
    lane = np.bitwise_count(rows.present - 1 & ~rows.present)  # the first with a bond
    near, far = (bonds.position[end + lane - MARGIN] for end in (rows.owner, rows.partner))
    length = np.linalg.norm(far - near, axis=1, keepdims=True)
    forth, back = bonds.table[rows.kinds, WEIGHT], bonds.table[rows.kinds, BACK_WEIGHT]
    columns = bonds.table[like[rows.kinds[:, 0]]]
    columns[:, :BREAKABLE] = np.hstack([length, 1 / length**2])
    if bonds.whole_families:  # no correction is fitted, so all lanes have the same weight
        columns = np.hstack([columns, stress_factors(forth[:, :1], far - near)])
    lines = aligned_zeros(len(columns), -(-(LENGTHS + columns.shape[1]) // WIDTH) * WIDTH)
    places = WEIGHT * WIDTH, BACK_WEIGHT * WIDTH, BOTH_WEIGHTS, VECTOR, LENGTHS
    pieces = forth, back, (forth + back) / length, far - near, columns
    for place, piece in zip(places, pieces, strict=True):
        lines[:, place : place + piece.shape[1]] = piece
    return lines


def _fans(bonds: Unpacked) -> Tile:
    """It numbers only the points that it touches."""
    touched = np.zeros(len(bonds.points) + MARGIN, bool)
    touched[bonds.owner] = touched[bonds.partner] = True
    local = (np.cumsum(touched) + MARGIN - 1).astype(np.int32)
    ends = local.take(bonds.owner), local.take(bonds.partner)
    points, position = bonds.points[touched[MARGIN:]], bonds.position[touched[MARGIN:]]
    owner, partner, rows, bits = _fill_fans(*ends, bonds.kind, bonds.twin, len(points))
    slots, twins = _slots(*_columns(bonds.table, rows[0]), bits[0], bonds.history), None
    if bits[1].any():
        twins = _slots(*_columns(bonds.table, rows[1]), bits[1], bonds.history)
    position = np.pad(position, ((MARGIN, MARGIN), (0, 0))).ravel()
    both, none = (slots, twins or _no_slots(bonds.history)), np.zeros(0, np.int32)
    return Tile(
        True,
        points,
        position,
        *_blocks(owner, bonds.whole_families),
        none,
        partner.copy(),
        none,
        both,
    )


def _slots(constants: Array, places: Indices, present: Bits, history: int) -> Slots:
    step = int(places[:, 1].max(initial=0))
    present = present.copy()  # which also stands for `uncut`, until a pre-crack cuts a bond
    states = (present, present, present.copy(), np.zeros_like(present))
    return Slots(constants, places, step, *states, np.zeros((len(present), history, WIDTH)))


def _no_slots(history: int) -> Slots:
    return _slots(np.zeros(0), np.zeros((0, 2), np.int64), np.zeros(0, np.uint8), history)


def _blocks(owner: Indices, unlimited: bool) -> tuple[Indices, Indices]:
    """From each slot's owner, each block's owner and first slot."""
    slot, new = np.arange(len(owner)), np.append(True, owner[1:] != owner[:-1])
    within = slot - np.maximum.accumulate(slot * new)
    first = np.flatnonzero(new if unlimited else within % LONGEST_BLOCK == 0)
    return owner[first], np.append(first, len(owner)).astype(np.int32)


def _shared(start: Indices, partner: Indices, line: Indices) -> tuple[Indices, Indices, Indices]:
    """From entries for all slots, the `shift`, `partner` and `line` of a tile."""
    number, example = _distinct(_codes_of_blocks(start, partner, line))
    sizes, kept = np.diff(start), np.zeros(len(number), bool)
    kept[example] = True
    first = np.cumsum(sizes[example], dtype=np.int32) - sizes[example]
    return first[number] - start[:-1], partner[kept.repeat(sizes)], line[kept.repeat(sizes)]


@compiled
def _codes_of_blocks(start: Indices, partner: Indices, line: Indices) -> Indices:
    code = np.zeros(len(start) - 1, np.int64)
    for block in range(len(code)):
        for slot in range(start[block], start[block + 1]):
            mixed = (code[block] + partner[slot]) * _LOTS[1] + line[slot] + 1
            code[block] = (mixed ^ mixed >> 32) * _LOTS[2]
    return code


@compiled
def _distinct(code: Indices) -> tuple[Indices, Indices]:
    """A number for each code, and where each is first used.

    They are numbered in that order, which the processor's prefetching then follows.
    """
    last = 1
    while last < 2 * len(code):
        last += last + 1
    found = np.full(last + 1, -1, np.int32)  # open addressing
    number, example = np.empty((2, len(code)), np.int32)
    count = 0
    for k in range(len(code)):
        cell = (code[k] * _LOTS[0] >> 32) & last
        while found[cell] >= 0 and code[example[found[cell]]] != code[k]:
            cell = (cell + 1) & last
        if found[cell] < 0:
            found[cell], example[count] = count, k
            count += 1
        number[k] = found[cell]
    return number, example[:count]


@compiled
def _find_rows(
    owner: Indices, partner: Indices, kind: Indices, like: Indices, fewest: int
) -> tuple[Mask, _RowSlots]:
    """Collect the bonds of each block that are alike by first partner, and leave some loose.

    A slot whose only bond is loose remains, with no lane present.
    """
    count = len(owner)
    slot_of, kinds = np.empty(count, np.int32), np.empty((count, WIDTH), np.int32)
    block, first, earlier = np.empty((3, count), np.int32)
    code = np.empty(count, np.int64)
    present, filled = np.empty((2, count), np.uint8)
    latest = np.full(len(like), -1, np.int32)  # with `earlier`, a linked list of each kind's slots
    alone = np.zeros(owner[-1] + 1, np.int32)  # per owner: its bonds that share a slot with none
    slots, block_owner, block_start = 0, -WIDTH, 0
    for bond in range(count):
        sort = like[kind[bond]]
        if sort < 0:
            slot_of[bond], alone[owner[bond]] = -1, fewest
            continue
        if owner[bond] >= block_owner + WIDTH:
            block_owner, block_start = owner[bond], slots
        lane, slot = owner[bond] - block_owner, latest[sort]
        while slot >= block_start and first[slot] != partner[bond] - lane:
            slot = earlier[slot]
        if slot < block_start:
            slot, slots = slots, slots + 1
            block[slot], first[slot], code[slot] = block_owner, partner[bond] - lane, sort
            earlier[slot], present[slot], filled[slot] = latest[sort], 0, 0
            latest[sort] = slot
            for each in range(WIDTH):
                kinds[slot, each] = sort
        kinds[slot, lane] = kind[bond]
        code[slot] += (kind[bond] - sort) * _LOTS[lane]  # it may overflow, as a hash does
        present[slot] |= 1 << lane
        filled[slot] += 1
        slot_of[bond] = slot
    loose = np.empty(count, np.bool_)
    for bond in range(count):
        loose[bond] = slot_of[bond] < 0 or filled[slot_of[bond]] == 1
        alone[owner[bond]] += loose[bond]
    for bond in range(count):
        loose[bond] &= alone[owner[bond]] >= fewest
        if loose[bond] and slot_of[bond] >= 0:
            present[slot_of[bond]] = 0
    return loose, _RowSlots(block, first, kinds, code, present[:slots])


@compiled
def _fill_fans(
    owner: Indices, partner: Indices, kind: Indices, twin: Indices, points: int
) -> tuple[Indices, Indices, Indices, Bits]:
    """Each slot's owner and each lane's partner; for slots and twins, rows of the table and bits.

    An empty lane repeats a bond, so that a formula never sees numbers that no bond has.
    """
    slots = (len(owner) + (WIDTH - 1) * points) // WIDTH
    owners, partners = np.empty(slots, np.int32), np.empty(slots * WIDTH, np.int32)
    rows, bits = np.empty((2, slots * WIDTH), np.int32), np.zeros((2, slots), np.uint8)
    first = last = lane = 0
    while first < len(owner):
        while last < len(owner) and owner[last] == owner[first]:
            last += 1
        lanes = -(-(last - first) // WIDTH) * WIDTH
        for k in range(lanes):
            bond, slot = first + (k if first + k < last else k % (last - first)), lane // WIDTH
            owners[slot], partners[lane] = owner[bond], partner[bond]
            rows[0, lane], rows[1, lane] = kind[bond], twin[kind[bond]]
            if first + k < last:
                bits[0, slot] |= 1 << lane % WIDTH
                bits[1, slot] |= (rows[1, lane] >= 0) << lane % WIDTH
            lane += 1
        first = last
    return owners[: lane // WIDTH], partners[:lane], rows[:, :lane], bits[:, : lane // WIDTH]


def _columns(table: Array, rows: Indices) -> tuple[Array, Indices]:
    """The constants of fan slots, and their places. A row of −1 is the table's last.

    Meshes are bound by memory, so a column that is the same in all lanes is stored once.
    """
    columns = table.shape[1]
    varying = np.flatnonzero([_varies(table, rows, column) for column in range(columns)])
    vectors = aligned_zeros(columns + len(varying) * len(rows) // WIDTH, WIDTH)
    vectors[:columns] = table[rows[0], :, None]
    _copy_columns(table, rows, varying, vectors[columns:])
    places = np.outer(range(columns), [WIDTH, 0])
    places[varying] = np.outer(columns + np.arange(len(varying)), [WIDTH, 0])
    places[varying, 1] = len(varying) * WIDTH
    return vectors.ravel(), places


@compiled
def _varies(table: Array, rows: Indices, column: int) -> bool:
    lane = 1
    while lane < len(rows) and table[rows[lane], column] == table[rows[0], column]:
        lane += 1
    return lane < len(rows)


@compiled
def _copy_columns(table: Array, rows: Indices, columns: Indices, vectors: Array) -> None:
    for slot in range(len(rows) // WIDTH):
        for k in range(len(columns)):
            vector = np.uint64(slot * len(columns) + k)
            for lane in range(WIDTH):
                vectors[vector, lane] = table[rows[np.uint64(slot * WIDTH + lane)], columns[k]]
