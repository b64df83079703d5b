"""The part of `stress_loop.py` that sums over the families of a block."""

from typing import Any

from rupta._kernel.access import address, fixed, load, load_one, on_stack, store
from rupta._kernel.blanks import COLUMNS, DIMENSION, FACTORS, FAMILY, FOURTHS, SQUARES
from rupta._kernel.family import BENCH, GRADIENT, LARGEST, MOMENTS, PULL, SQUARE, STRAIN, WHOLE
from rupta._kernel.geometry import line_of, partner_of, reference_of
from rupta._kernel.lanes import (
    WIDTH,
    dot,
    fma,
    joined,
    keep,
    larger,
    products,
    spread_sums,
    take,
    zeros,
)
from rupta._kernel.layout import LENGTHS, VECTOR
from rupta._kernel.stress_blocks import (
    AT_ONCE,
    MEASURED,
    PER_FAN,
    STRESS_DESK,
    bond_of,
    factors_of,
    on,
    relative_of,
    row_of,
)
from rupta._kernel.views import PointsView


def find_moments(place: Any, points: PointsView, owners: int, bench: Any) -> None:
    """Unless they are known. They are never updated, as a resumed run must round them alike."""
    tile, fan, block = place
    known, slots = True, tile.slots[0]
    for lane in range(WIDTH):
        if owners >> lane & 1:
            known &= points.family[row_of(place, points, lane) * FAMILY + WHOLE] > 0
    if known:
        return
    whole, moments = zeros(1), zeros(FOURTHS)
    for slot in range(tile.start[block], tile.start[block + 1]):
        _, weight, reference, inverse_square = bond_of(place, slot)
        whole = whole + keep(slots.present[slot], weight)
        factor = keep(slots.intact[slot], weight * inverse_square * inverse_square)
        moments = fma(factor, products(reference, 4), moments)
    sums = joined(whole, moments)
    store(bench, 0, WIDTH, spread_sums(sums) if fan else sums)
    for lane in range(WIDTH):
        if owners >> lane & 1:
            family = address(points.family, row_of(place, points, lane) * FAMILY)
            family[WHOLE] = bench[lane]
            for k in range(FOURTHS):
                family[MOMENTS + k] = bench[(1 + k) * WIDTH + lane]


def sum_up(place: Any, local: Any, bench: Any) -> None:
    """Put the families' sums on the bench, and behind them |y|² − L² for each slot.

    The sums are too many for the registers, so a few slots at a time are measured onto the `desk`,
    and then summed in several short loops.
    """
    tile, fan, block = place
    start, end = tile.start[block], tile.start[block + 1]
    desk, growths = on_stack(STRESS_DESK), address(bench, (BENCH - start) * WIDTH)
    for what in range(PULL):
        store(bench, what * WIDTH, 0, zeros(1))
    for first in range(start, end, AT_ONCE):
        count = min(AT_ONCE, end - first) // (1 if fan else 2)
        for k in range(count):
            if fan:
                _measure_fan(place, first + k, local, growths, address(desk, k * PER_FAN * WIDTH))
            else:
                _measure_rows(
                    place, first + 2 * k, local, growths, address(desk, k * MEASURED * WIDTH)
                )
        _add_sums(place, first, count, desk, bench)
    for what in range(LARGEST if fan else 0):
        store(bench, what * WIDTH, 0, spread_sums(on(bench, what)))


def _measure_fan(place: Any, slot: int, local: Any, growths: Any, desk: Any) -> None:
    tile, fan, block = place
    relative = keep(tile.slots[0].intact[slot], relative_of(place, slot, local))
    growth = dot(relative, fma(reference_of(tile, fan, block, slot), 2.0, relative))
    store(desk, 0, WIDTH, joined(growth, growth * growth, relative))
    store(desk, MEASURED * WIDTH, WIDTH, factors_of(place, slot))
    store(growths, slot * WIDTH, 0, growth)


def _measure_rows(place: Any, slot: int, local: Any, growths: Any, desk: Any) -> None:
    """A slot and its mirror image, axis by axis, so that the registers suffice."""
    tile, _, block = place
    intact, line = tile.slots[0].intact, line_of(tile, block, slot)
    partners = partner_of(tile, block, slot), partner_of(tile, block, slot + 1)
    growth = mirrored = zeros(1)
    for axis in range(DIMENSION):
        along = address(local, axis * tile.extent)
        near, reference = (
            load(along, fixed(tile.owner, block), 0, 1),
            tile.slots[0].constants[line + VECTOR + axis],
        )
        ahead = keep(intact[slot], load(along, partners[0], 0, 1) - near)
        behind = keep(intact[slot + 1], load(along, partners[1], 0, 1) - near)
        store(desk, (2 + axis) * WIDTH, 0, ahead - behind)
        growth = fma(ahead, ahead + 2 * reference, growth)
        mirrored = fma(behind, behind - 2 * reference, mirrored)
    store(desk, 0, WIDTH, joined(growth + mirrored, fma(growth, growth, mirrored * mirrored)))
    store(growths, slot * WIDTH, WIDTH, joined(growth, mirrored))


def _add_sums(place: Any, first: int, count: int, desk: Any, bench: Any) -> None:
    """Each loop has few enough sums for the registers of AVX2.

    Two strains go with each axis. In 1-D and 2-D that is one too many, which nothing reads.
    """
    for axis in range(DIMENSION):
        gradient = load(bench, (GRADIENT + axis * DIMENSION) * WIDTH, WIDTH, DIMENSION)
        strains = load(bench, (STRAIN + 2 * axis) * WIDTH, WIDTH, 2)
        for k in range(count):
            measured, factors = _from_desk(place, desk, first, k)
            gradient = fma(_factor(place, factors, axis), take(measured, 2, DIMENSION), gradient)
            strains = fma(
                take(measured, 0, 1),
                joined(
                    _factor(place, factors, DIMENSION + 2 * axis),
                    _factor(place, factors, DIMENSION + 2 * axis + 1),
                ),
                strains,
            )
        store(bench, (GRADIENT + axis * DIMENSION) * WIDTH, WIDTH, gradient)
        store(bench, (STRAIN + 2 * axis) * WIDTH, WIDTH, strains)
    square, largest = on(bench, SQUARE), on(bench, LARGEST)
    for k in range(count):
        measured, factors = _from_desk(place, desk, first, k)
        square = fma(take(measured, 1, 1), _factor(place, factors, DIMENSION + SQUARES), square)
        largest = larger(take(measured, 1, 1) * _factor(place, factors, FACTORS - 1), largest)
    store(bench, SQUARE * WIDTH, WIDTH, joined(square, largest))


def _from_desk(place: Any, desk: Any, first: int, k: int) -> Any:
    """What was measured, and the address of the factors."""
    tile, fan, block = place
    at = k * (PER_FAN if fan else MEASURED) * WIDTH
    if fan:
        return load(desk, at, WIDTH, MEASURED), address(desk, at + MEASURED * WIDTH)
    line = line_of(tile, block, first + 2 * k)
    return load(desk, at, WIDTH, MEASURED), address(
        tile.slots[0].constants, line + LENGTHS + COLUMNS
    )


def _factor(place: Any, factors: Any, which: int) -> Any:
    return load(factors, which * WIDTH, 0, 1) if place[1] else load_one(factors, which, 0, 1)
