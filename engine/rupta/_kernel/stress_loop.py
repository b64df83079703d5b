"""The loop for stress laws: a template, compiled once for each criterion (see `kernel.py`).

A block holds whole families: those of eight owners in rows, or that of one in fans. So one sweep
does it all. It sums over a block's bonds, lets each owner `respond`, and goes over the bonds again
for their forces. The law is called by its address, and `family.py` says what it is handed.
"""

from typing import Any

from rupta._kernel.access import (
    add_to_one,
    address,
    call,
    load,
    load_columns,
    load_one,
    on_stack,
    padded,
    scatter_add,
    store,
)
from rupta._kernel.blanks import (
    CAN_BREAK,
    COLUMNS,
    CONSTANTS,
    DIMENSION,
    FAMILY,
    FOURTHS,
    HISTORY,
    SCATTERS_STRAIN,
    SQUARES,
    TENSOR,
    TERMS,
    FACTORS,
    TWO_VECTORS,
    WATCHED,
)
from rupta._kernel.family import (
    BENCH,
    FLAT,
    FORMER,
    GRADIENT,
    LOST,
    MOMENTS,
    PULL,
    SQUARE,
    STIFFNESS,
    STORED,
    STRAIN,
    STRAINING,
    TRACTION,
    VOLUME,
    WHOLE,
)
from rupta._kernel.geometry import (
    ends_of,
    line_of,
    partner_of,
    properties_in,
    reference_of,
    stretch_by_series,
)
from rupta._kernel.judging import (
    circumstances,
    criterion_fails,
    scatter_in,
    with_criterions_history,
)
from rupta._kernel.lanes import (
    WIDTH,
    above,
    add_applied,
    add_outer,
    dot,
    fma,
    joined,
    keep,
    negative,
    products,
    spread_sums,
    sqrt,
    sum_lanes,
    take,
    zeros,
)
from rupta._kernel.layout import BREAKABLE, FIRST_CONSTANT, LENGTHS, MARGIN, WEIGHT
from rupta._kernel.modes import (
    BROKEN,
    COMMIT,
    FROZEN,
    INSPECT,
    REJOIN,
    RELEASED,
    SPENT,
    SPRINGS,
    STIFFENING,
    STRAIN_ENERGY,
    STRESSES,
    TRIAL,
)
from rupta._kernel.views import PointsView, Task, TileView

# What the desk holds of a slot: η, and in a fan its factors.
_FACTORS, _PER_SLOT, _AT_ONCE = 3, 13, 32
_DESK = _PER_SLOT * _AT_ONCE


def sweep_blocks(
    tile: TileView, fan: bool, local: Any, output: Any, task: Task, points: PointsView
) -> None:
    """`fan` is `tile.fan` as a constant, so that the optimiser copies all below for each."""
    bench, slots, mode = address(local, -points.bench_size), tile.slots[0], task.mode
    for block in range(tile.blocks):
        place = (tile, fan, block)
        owners = _lanes_with(place, slots.present)
        if mode == SPRINGS:
            _add_springs(place, points, owners, bench, output)
            continue
        judges = CAN_BREAK and mode in (COMMIT, INSPECT)
        for slot in range(tile.start[block], tile.start[block + 1] if judges else 0):
            slots.marked[slot] = 0
        while True:
            _find_moments(place, points, owners, bench)
            if not _sum_up(place, points, owners, local, bench, task, judges) or mode != COMMIT:
                break
            _break_marked(place, points, owners, local, bench, task)
            judges = False
        _respond(place, points, owners, bench, task, mode, mode == INSPECT)
        if mode == COMMIT:
            tile.tally[SPENT] += _total(bench, LOST, owners)
            _give_up(place, points, owners & above(_on(bench, FLAT), 0.0))
        elif mode == INSPECT:
            tile.tally[STRAIN_ENERGY] += _total(bench, STORED, owners)
        if mode == STRESSES:
            _report(place, points, owners, bench, task.details)
        elif mode != STIFFENING:
            _add_forces(place, local, bench, task, output)


def _lanes_with(place: Any, bits: Any) -> int:
    """The owners that have any of these bits. A fan's owner is in lane 0."""
    tile, fan, block = place
    found = 0
    for slot in range(tile.start[block], tile.start[block + 1]):
        found |= bits[slot]
    return min(found, 1) if fan else found


def _row(place: Any, points: PointsView, lane: int) -> int:
    tile, _, block = place
    return int(points.row[tile.points[tile.owner[block] + lane - MARGIN]])


def _on(bench: Any, what: int) -> Any:
    return load(bench, what * WIDTH, 0, 1)


def _total(bench: Any, what: int, owners: int) -> float:
    total = 0.0
    for lane in range(WIDTH):
        if owners >> lane & 1:
            total += bench[what * WIDTH + lane]
    return total


def _bond(place: Any, slot: int) -> Any:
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


def _find_moments(place: Any, points: PointsView, owners: int, bench: Any) -> None:
    """Unless they are known. They are never updated, as a resumed run must round them alike."""
    tile, fan, block = place
    known, slots = True, tile.slots[0]
    for lane in range(WIDTH):
        if owners >> lane & 1:
            known &= points.family[_row(place, points, lane) * FAMILY + WHOLE] > 0
    if known:
        return
    whole, moments = zeros(1), zeros(FOURTHS)
    for slot in range(tile.start[block], tile.start[block + 1]):
        _, weight, reference, inverse_square = _bond(place, slot)
        whole = whole + keep(slots.present[slot], weight)
        factor = keep(slots.intact[slot], weight * inverse_square * inverse_square)
        moments = fma(factor, products(reference, 4), moments)
    sums = joined(whole, moments)
    store(bench, 0, WIDTH, spread_sums(sums) if fan else sums)
    for lane in range(WIDTH):
        if owners >> lane & 1:
            family = address(points.family, _row(place, points, lane) * FAMILY)
            family[WHOLE] = bench[lane]
            for k in range(FOURTHS):
                family[MOMENTS + k] = bench[(1 + k) * WIDTH + lane]


def _factors(place: Any, slot: int) -> Any:
    """As `layout.stress_factors` gives them."""
    tile, fan, block = place
    if not fan:
        first = line_of(tile, block, slot) + LENGTHS + COLUMNS
        return load_one(tile.slots[0].constants, first, 1, FACTORS)
    _, weight, reference, inverse_square = _bond(place, slot)
    first, second = weight * inverse_square, weight * inverse_square * inverse_square
    return joined(reference * first, products(reference, 2) * second, second)


def _sum_up(
    place: Any, points: PointsView, owners: int, local: Any, bench: Any, task: Task, judges: bool
) -> int:
    """Put the families' sums on the bench. If it `judges`, it marks the bonds that fail.

    The sums are too many for the registers, so a few slots at a time are measured onto the `desk`,
    and then summed in several short loops.
    """
    tile, fan, block = place
    start, end, slots = tile.start[block], tile.start[block + 1], tile.slots[0]
    desk, growths = on_stack(_DESK), address(bench, (BENCH - start) * WIDTH)
    watched, failing = _watched(place, points, owners, bench), 0
    near = ends_of(tile, fan, block, start, local)[0]
    for what in range(PULL):
        store(bench, what * WIDTH, 0, zeros(1))
    for first in range(start, end, _AT_ONCE):
        last, at = min(first + _AT_ONCE, end), 0
        for slot in range(first, last):
            columns, _, reference, inverse_square = _bond(place, slot)
            far, intact = ends_of(tile, fan, block, slot, local)[1], slots.intact[slot]
            relative = keep(intact, take(far - near, 0, DIMENSION))
            growth = dot(relative, fma(reference, 2.0, relative))
            if fan:
                store(desk, at + _FACTORS * WIDTH, WIDTH, _factors(place, slot))
            store(desk, at, WIDTH, relative)
            store(growths, slot * WIDTH, 0, growth)
            at += (_PER_SLOT if fan else _FACTORS) * WIDTH
        for slot in range(first, last if CAN_BREAK and judges else 0):
            columns, _, reference, inverse_square = _bond(place, slot)
            far, intact = ends_of(tile, fan, block, slot, local)[1], slots.intact[slot]
            growth = _on(growths, slot)
            stretch = fma(sqrt(fma(growth, inverse_square, 1.0)), task.amplify, -task.amplify)
            length = sqrt(dot(reference, reference)) if fan else take(columns, 0, 1)
            around = circumstances(task, properties_in(near), properties_in(far))
            constants = joined(take(columns, FIRST_CONSTANT, CONSTANTS), around)
            marks = intact & _judged(slots, slot, (stretch, length, constants), watched, task.mode)
            if marks:
                slots.marked[slot] = marks = marks & above(take(columns, BREAKABLE, 1), 0.0)
                failing |= marks
        _add_sums(place, first, last, desk, growths, bench)
    for what in range(PULL if fan else 0):
        store(bench, what * WIDTH, 0, spread_sums(_on(bench, what)))
    return failing


def _add_sums(place: Any, first: int, last: int, desk: Any, growths: Any, bench: Any) -> None:
    """Each loop has six sums at most, which is what the registers of AVX2 hold."""
    sums = load(bench, GRADIENT * WIDTH, WIDTH, TWO_VECTORS)
    for slot in range(first, last):
        relative, factors = _from_desk(place, desk, first, slot)
        sums = add_outer(take(factors, 0, 2), relative, sums)
    store(bench, GRADIENT * WIDTH, WIDTH, sums)
    third, square = load(bench, (GRADIENT + 6) * WIDTH, WIDTH, DIMENSION), _on(bench, SQUARE)
    for slot in range(first, last):
        (relative, factors), growth = _from_desk(place, desk, first, slot), _on(growths, slot)
        if DIMENSION == 3:
            third = fma(take(factors, 2, 1), relative, third)
        square = fma(growth * take(factors, DIMENSION + SQUARES, 1), growth, square)
    store(bench, (GRADIENT + 6) * WIDTH, WIDTH, third)
    store(bench, SQUARE * WIDTH, 0, square)
    strains = load(bench, STRAIN * WIDTH, WIDTH, SQUARES)
    for slot in range(first, last):
        factors = take(_from_desk(place, desk, first, slot)[1], DIMENSION, SQUARES)
        strains = fma(_on(growths, slot), factors, strains)
    store(bench, STRAIN * WIDTH, WIDTH, strains)


def _from_desk(place: Any, desk: Any, first: int, slot: int) -> Any:
    """A slot's η and its factors."""
    at = (slot - first) * (_PER_SLOT if place[1] else _FACTORS) * WIDTH
    factors = (
        load(desk, at + _FACTORS * WIDTH, WIDTH, FACTORS) if place[1] else _factors(place, slot)
    )
    return load(desk, at, WIDTH, DIMENSION), factors


def _watched(place: Any, points: PointsView, owners: int, bench: Any) -> Any:
    """The owners' variables that the criterion names, as the last step has left them."""
    for k in range(WATCHED):
        for lane in range(WIDTH):
            its = 0 if place[1] else lane
            bench[k * WIDTH + lane] = 0.0
            if owners >> its & 1:
                cell = _row(place, points, its) * points.kept_size + points.watched[k]
                bench[k * WIDTH + lane] = points.kept[cell]
    return load(bench, 0, WIDTH, WATCHED)


def _judged(slots: Any, slot: int, measured: Any, watched: Any, mode: int) -> int:
    stretch, length, constants = measured
    if SCATTERS_STRAIN:
        strain = take(watched, 0, 1) / scatter_in(constants)
        watched = take(joined(strain, take(watched, 1, WATCHED)), 0, WATCHED)
    constants = joined(constants, watched)
    history = load(slots.history, slot * HISTORY * WIDTH, WIDTH, HISTORY)
    if HISTORY > 0 and mode == COMMIT:
        history = with_criterions_history(slots.intact[slot], (stretch, length, history, constants))
        store(slots.history, slot * HISTORY * WIDTH, WIDTH, history)
    return criterion_fails((stretch, length, history, constants))  # type: ignore[no-any-return]


def _respond(
    place: Any, points: PointsView, owners: int, bench: Any, task: Task, mode: int, inspects: bool
) -> None:
    for lane in range(WIDTH):
        if owners >> lane & 1:
            row = _row(place, points, lane)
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


def _break_marked(
    place: Any, points: PointsView, owners: int, local: Any, bench: Any, task: Task
) -> None:
    """Book what the owners' energy falls by: now, and on average over the step that led here.

    The bonds gave their last kick a step ago, so the body loses less than they hold now.
    """
    tile, slots = place[0], place[0].slots[0]
    losing, released = _lanes_with(place, slots.marked), 0.0
    before, states = zeros(1), 2 if task.drifted else 1
    for broken in range(2):
        if broken:
            _remove(place, points, losing, slots.marked, 255)
        for turn in range(states):
            earlier = turn == broken and states == 2  # so the present states follow each other
            _find_moments(place, points, owners, bench)
            _sum_up(place, points, owners, tile.previous if earlier else local, bench, task, False)
            former = load(bench, FORMER * WIDTH, WIDTH, 9)
            for attempt in range(2):
                _respond(place, points, losing, bench, task, FROZEN if earlier else TRIAL, True)
                energy = _on(bench, STORED) + _on(bench, LOST)
                rising = losing & ~above(before - energy, 0.0) & ~above(_on(bench, FLAT), 0.0)
                if attempt or earlier or not (broken and rising):
                    break
                store(bench, FORMER * WIDTH, WIDTH, former)
                _respond(place, points, rising, bench, task, REJOIN, False)
                _give_up(place, points, rising & above(_on(bench, FLAT), 0.0))
                _find_moments(place, points, owners, on_stack(BENCH))
            before = energy
            released += sum_lanes(keep(losing, energy)) * (1 - 2 * broken)
    tile.tally[RELEASED] += released / states


def _give_up(place: Any, points: PointsView, flat: int) -> None:
    """Points whose families have become flat hold no energy, and lose their other bonds."""
    if flat:
        _remove(place, points, flat, place[0].slots[0].intact, 255 if place[1] else flat)


def _remove(place: Any, points: PointsView, owners: int, bits: Any, lanes: int) -> None:
    tile, _, block = place
    slots, count = tile.slots[0], 0
    for slot in range(tile.start[block], tile.start[block + 1]):
        lost = bits[slot] & lanes
        slots.intact[slot] ^= lost
        slots.marked[slot] = 0
        while lost:
            lost, count = lost & lost - 1, count + 1
    tile.tally[BROKEN] += count
    for lane in range(WIDTH if count else 0):
        if owners >> lane & 1:
            points.family[_row(place, points, lane) * FAMILY + WHOLE] = 0.0


def _add_forces(place: Any, local: Any, bench: Any, task: Task, output: Any) -> None:
    tile, fan, block = place
    start, end, slots = tile.start[block], tile.start[block + 1], tile.slots[0]
    for what in range(PULL, STORED if fan else PULL):
        store(bench, what * WIDTH, 0, load_one(bench, what * WIDTH, 0, 1))
    pull, straining = _on(bench, PULL), load(bench, STRAINING * WIDTH, WIDTH, SQUARES)
    traction, so_far = load(bench, TRACTION * WIDTH, WIDTH, TENSOR), zeros(DIMENSION)
    near, growths = (
        ends_of(tile, fan, block, start, local)[0],
        address(bench, (BENCH - start) * WIDTH),
    )
    desk = on_stack(_DESK)
    for first in range(start, end, _AT_ONCE):
        last = min(first + _AT_ONCE, end)
        for slot in range(first, last):
            factors, at = _factors(place, slot), (slot - first) * 4 * WIDTH
            terms = joined(straining, pull * _on(growths, slot))
            store(desk, at + 3 * WIDTH, 0, dot(terms, take(factors, DIMENSION, TERMS)))
        for slot in range(first, last):
            factors, at = _factors(place, slot), (slot - first) * 4 * WIDTH
            far = ends_of(tile, fan, block, slot, local)[1]
            current = take(far - near, 0, DIMENSION) + reference_of(tile, fan, block, slot)
            along = load(desk, at + 3 * WIDTH, 0, 1) * current
            force = add_applied(traction, take(factors, 0, DIMENSION), along)
            store(desk, at, WIDTH, force)
            if task.records_tensions:
                tension = dot(force, current) / sqrt(dot(current, current))
                store(task.details, 2 * slot * WIDTH, 0, tension)
        for slot in range(first, last):
            force = keep(
                slots.intact[slot], load(desk, (slot - first) * 4 * WIDTH, WIDTH, DIMENSION)
            )
            so_far = so_far + force
            _add_to_partners(place, slot, negative(force), output)
    _add_to_owners(place, so_far, output)


def _add_springs(place: Any, points: PointsView, owners: int, bench: Any, output: Any) -> None:
    """Broken bonds count too, so that a crack does not change the step."""
    tile, fan, block = place
    for lane in range(WIDTH):
        its = 0 if fan else lane
        bench[lane] = 0.0
        if owners >> its & 1:
            family = address(points.family, _row(place, points, its) * FAMILY)
            bench[lane] = family[STIFFNESS] * family[VOLUME] / family[WHOLE]
    so_far = zeros(DIMENSION)
    for slot in range(tile.start[block], tile.start[block + 1]):
        _, weight, _, inverse_square = _bond(place, slot)
        spring = keep(tile.slots[0].present[slot], weight * inverse_square * _on(bench, 0))
        so_far = so_far + spring
        _add_to_partners(place, slot, zeros(DIMENSION) + spring, output)
    _add_to_owners(place, so_far, output)


def _add_to_partners(place: Any, slot: int, values: Any, output: Any) -> None:
    (tile, fan, block), (sums, stride) = place, output
    if fan:
        scatter_add(sums, tile.partner, slot * WIDTH, values)
    else:
        partner = partner_of(tile, block, slot)
        store(sums, partner, stride, load(sums, partner, stride, DIMENSION) + values)


def _add_to_owners(place: Any, values: Any, output: Any) -> None:
    (tile, fan, block), (sums, stride) = place, output
    owner = tile.owner[block]
    if fan:
        add_to_one(sums, owner * padded(DIMENSION), values)
    else:
        store(sums, owner, stride, load(sums, owner, stride, DIMENSION) + values)


def _report(place: Any, points: PointsView, owners: int, bench: Any, virials: Any) -> None:
    """To a row for each point of the body."""
    tile, _, block = place
    for lane in range(WIDTH):
        if owners >> lane & 1:
            first = tile.points[tile.owner[block] + lane - MARGIN] * SQUARES
            for k in range(SQUARES):
                virials[first + k] += bench[(STRAINING + k) * WIDTH + lane]
