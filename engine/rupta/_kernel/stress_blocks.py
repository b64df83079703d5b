"""What the parts of `stress_loop.py` share. A `place` is (tile, fan, block)."""

from typing import Any

from rupta._kernel.access import address, call, load, load_columns, load_one
from rupta._kernel.blanks import COLUMNS, DIMENSION, FACTORS, FAMILY
from rupta._kernel.family import FORMER, PULL
from rupta._kernel.geometry import ends_of, line_of, reference_of
from rupta._kernel.lanes import WIDTH, dot, joined, products, take
from rupta._kernel.layout import LENGTHS, MARGIN, WEIGHT
from rupta._kernel.views import PointsView, Task

#: So many slots at a time lie on the desk. Each fan, or pair of rows, has MEASURED vectors there,
#: and a fan its factors behind them.
AT_ONCE, MEASURED, PER_FAN = 32, 5, 16
STRESS_DESK = PER_FAN * AT_ONCE


def lanes_with(place: Any, bits: Any) -> int:
    """The owners that have any of these bits. A fan's owner is in lane 0."""
    tile, fan, block = place
    found = 0
    for slot in range(tile.start[block], tile.start[block + 1]):
        found |= bits[slot]
    return min(found, 1) if fan else found


def row_of(place: Any, points: PointsView, lane: int) -> int:
    tile, _, block = place
    return int(points.row[tile.points[tile.owner[block] + lane - MARGIN]])


def on(bench: Any, what: int) -> Any:
    return load(bench, what * WIDTH, 0, 1)


def total(bench: Any, what: int, owners: int) -> float:
    found = 0.0
    for lane in range(WIDTH):
        if owners >> lane & 1:
            found += bench[what * WIDTH + lane]
    return found


def bond_of(place: Any, slot: int) -> Any:
    """Its columns, its weight, its reference vector, and 1/L²."""
    tile, fan, block = place
    slots, reference = tile.slots[0], reference_of(tile, fan, block, slot)
    if fan:
        columns = load_columns(slots.constants, slots.places, slot, COLUMNS)
        return columns, take(columns, WEIGHT, 1), reference, 1.0 / dot(reference, reference)
    line = line_of(tile, block, slot)
    columns = load_one(slots.constants, line + LENGTHS, 1, COLUMNS)
    return (
        columns,
        load(slots.constants, line + WEIGHT * WIDTH, 0, 1),
        reference,
        take(columns, 1, 1),
    )


def factors_of(place: Any, slot: int) -> Any:
    """As `layout.stress_factors` gives them."""
    tile, fan, block = place
    if not fan:
        first = line_of(tile, block, slot) + LENGTHS + COLUMNS
        return load_one(tile.slots[0].constants, first, 1, FACTORS)
    _, weight, reference, inverse_square = bond_of(place, slot)
    first, second = weight * inverse_square, weight * inverse_square * inverse_square
    return joined(
        reference * first, products(reference, 2) * second, second, inverse_square * inverse_square
    )


def relative_of(place: Any, slot: int, local: Any) -> Any:
    near, far = ends_of(place[0], place[1], place[2], slot, local)
    return take(far - near, 0, DIMENSION)


def respond(
    place: Any, points: PointsView, owners: int, bench: Any, task: Task, mode: int, inspects: bool
) -> None:
    for lane in range(WIDTH):
        if owners >> lane & 1:
            row = row_of(place, points, lane)
            family = address(points.family, row * FAMILY)
            point = (
                family,
                address(points.kept, row * points.kept_size),
                points.shared,
                points.own,
            )
            when = (mode, int(inspects), task.time_step, task.time)
            call(points.respond, *point, row, address(bench, lane), *when)
        else:
            for what in range(PULL, FORMER):
                bench[what * WIDTH + lane] = 0.0
