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
    WATCHED,
)
from rupta._kernel.family import (
    BENCH,
    FLAT,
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
    take,
    zeros,
)
from rupta._kernel.layout import BREAKABLE, FIRST_CONSTANT, LENGTHS, MARGIN, WEIGHT
from rupta._kernel.modes import (
    BROKEN,
    COMMIT,
    FROZEN,
    INSPECT,
    RELEASED,
    SPENT,
    SPRINGS,
    STIFFENING,
    STRAIN_ENERGY,
    STRESSES,
    TRIAL,
)
from rupta._kernel.views import PointsView, Task, TileView


def sweep_blocks(
    tile: TileView, fan: bool, local: Any, output: Any, task: Task, points: PointsView
) -> None:
    """`fan` is `tile.fan` as a constant, so that the optimiser copies all below for each."""
    bench, slots, mode = on_stack(BENCH), tile.slots[0], task.mode
    for block in range(tile.blocks):
        place = (tile, fan, block)
        owners = _lanes_with(place, slots.present)
        if mode == SPRINGS:
            _add_springs(place, points, owners, bench, output)
            continue
        judges = CAN_BREAK and mode in (COMMIT, INSPECT)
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


def _sum_up(
    place: Any, points: PointsView, owners: int, local: Any, bench: Any, task: Task, judges: bool
) -> int:
    """Put the families' sums on the bench. If it `judges`, it marks the bonds that fail."""
    tile, fan, block = place
    slots, failing = tile.slots[0], 0
    watched = _watched(place, points, owners, bench)
    gradient, strains, squares = zeros(TENSOR), zeros(SQUARES), zeros(1)
    for slot in range(tile.start[block], tile.start[block + 1]):
        columns, weight, reference, inverse_square = _bond(place, slot)
        near, far = ends_of(tile, fan, block, slot, local)
        relative, intact = take(far - near, 0, DIMENSION), slots.intact[slot]
        twice = dot(relative, reference + reference + relative) * inverse_square
        weight = keep(intact, weight)
        gradient = add_outer(relative, reference * (weight * inverse_square), gradient)
        weighted = weight * twice
        strains = fma(weighted * inverse_square, products(reference, 2), strains)
        squares = fma(weighted, twice, squares)
        if CAN_BREAK and judges:
            stretch = stretch_by_series(twice, intact)[0] * task.amplify
            length = sqrt(dot(reference, reference)) if fan else take(columns, 0, 1)
            around = circumstances(task, properties_in(near), properties_in(far))
            constants = joined(take(columns, FIRST_CONSTANT, CONSTANTS), around)
            marks = _judged(slots, slot, (stretch, length, constants), watched, task.mode)
            if marks:
                marks &= above(take(columns, BREAKABLE, 1), 0.0)
            slots.marked[slot] = marks
            failing |= marks
    strains, squares = strains * 0.5, squares * 0.25
    if fan:
        gradient, strains, squares = (
            spread_sums(gradient),
            spread_sums(strains),
            spread_sums(squares),
        )
    store(bench, GRADIENT * WIDTH, WIDTH, gradient)
    store(bench, STRAIN * WIDTH, WIDTH, strains)
    store(bench, SQUARE * WIDTH, WIDTH, squares)
    return failing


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
    return slots.intact[slot] & criterion_fails((stretch, length, history, constants))  # type: ignore[no-any-return]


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
            for what in range(PULL, BENCH):
                bench[what * WIDTH + lane] = 0.0


def _break_marked(
    place: Any, points: PointsView, owners: int, local: Any, bench: Any, task: Task
) -> None:
    """Book what the owners' energy falls by: now, and on average over the step that led here.

    The bonds gave their last kick a step ago, so the body loses less than they hold now.
    """
    tile, slots = place[0], place[0].slots[0]
    losing, released = _lanes_with(place, slots.marked), 0.0
    states = 2 if task.drifted else 1
    for broken in range(2):
        if broken:
            _remove(place, points, losing, slots.marked, 255)
            _find_moments(place, points, owners, bench)
        for earlier in range(states):
            _sum_up(place, points, owners, tile.previous if earlier else local, bench, task, False)
            _respond(place, points, losing, bench, task, FROZEN if earlier else TRIAL, True)
            energy = _total(bench, STORED, losing) + _total(bench, LOST, losing)
            released += -energy if broken else energy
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
    slots, so_far = tile.slots[0], zeros(DIMENSION)
    if fan:
        pull = load_one(bench, PULL * WIDTH, WIDTH, 1) * 0.5
        straining = load_one(bench, STRAINING * WIDTH, WIDTH, SQUARES)
        traction = load_one(bench, TRACTION * WIDTH, WIDTH, TENSOR)
    else:
        pull = load(bench, PULL * WIDTH, WIDTH, 1) * 0.5
        straining = load(bench, STRAINING * WIDTH, WIDTH, SQUARES)
        traction = load(bench, TRACTION * WIDTH, WIDTH, TENSOR)
    for slot in range(tile.start[block], tile.start[block + 1]):
        _, weight, reference, inverse_square = _bond(place, slot)
        near, far = ends_of(tile, fan, block, slot, local)
        relative = take(far - near, 0, DIMENSION)
        current = reference + relative
        growth = dot(relative, reference + current)
        misfit = (pull * growth - dot(straining, products(reference, 2))) * inverse_square
        factor = keep(slots.intact[slot], weight * inverse_square)
        force = add_applied(traction, reference, misfit * current) * factor
        so_far = so_far + force
        _add_to_partners(place, slot, negative(force), output)
        if task.records_tensions:
            tension = dot(force, current) / sqrt(dot(current, current))
            store(task.details, 2 * slot * WIDTH, 0, tension)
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
