"""The loop for laws of bonds: a template, compiled once for each set of formulas (see `kernel.py`).

A few dozen slots at a time are measured, then evaluated, then added to their ends. Each of these
loops is short enough for the processor to work on several slots at once, which one long loop is
not. They hand their results on through the `desk`, which stays in the nearest cache.
"""

from typing import Any

from rupta._kernel.access import (
    add_to_one,
    load,
    load_columns,
    load_one,
    on_stack,
    padded,
    prefetch,
    scatter_add,
    store,
)
from rupta._kernel.blanks import (
    COLUMNS,
    CONSTANTS,
    CRITERION_HISTORY,
    DESK,
    DIMENSION,
    HISTORY,
    LAW_HISTORY,
    OUTPUTS,
    PER_SLOT,
    PROPERTIES,
    REACTS,
    SCATTERS_LAW,
    STATE_BASED,
    SUMMING,
    VIRIAL,
    energy,
    force,
    law_breaks,
    share,
    update,
)
from rupta._kernel.breaking import break_bonds, finish_breaks, spare_taut, tally_energies
from rupta._kernel.geometry import (
    deformed,
    ends_of,
    line_of,
    partner_of,
    properties_in,
    reference_of,
    stretch_at,
    stretch_by_lengths,
    stretch_by_series,
)
from rupta._kernel.judging import (
    circumstances,
    criterion_fails,
    less_free,
    scatter_in,
    with_criterions_history,
)
from rupta._kernel.lanes import (
    WIDTH,
    above,
    dot,
    fma,
    joined,
    keep,
    negative,
    products,
    select,
    sqrt,
    take,
    zeros,
)
from rupta._kernel.layout import (
    BACK_WEIGHT,
    BOTH_WEIGHTS,
    BREAKABLE,
    FIRST_CONSTANT,
    LENGTHS,
    LONGEST_BLOCK,
    WEIGHT,
)
from rupta._kernel.modes import COMMIT, ENERGIES, INSPECT, MARKED, SLACK, SLOPES, TRIAL
from rupta._kernel.views import PointsView, SlotsView, Task, TileView

# What the desk holds of a slot: |y|² − L² and |y|, which a fan turns into the stretch and 1/|y|; L;
# the totals at both ends; the factors of what both ends get; the present vector y; and the
# properties of both ends.
_GROWTH = _STRETCH = 0
_PRESENT = _INVERSE = 1
_LENGTH, _NEAR_TOTAL, _FAR_TOTAL, _ON_PARTNER, _ON_OWNER, _CURRENT = range(2, 8)
_PROPERTIES = _CURRENT + 3
#: In numbers: a whole count of lines, whether they are 4 or 5 vectors long.
_LINES_AHEAD = 60 * WIDTH
_SMALL_STRETCH = 1e-7


def desk_size(properties: int) -> dict[str, int]:
    per_slot = _PROPERTIES + 2 * properties
    return {"PER_SLOT": per_slot, "DESK": LONGEST_BLOCK * per_slot}


def sweep_blocks(
    tile: TileView, fan: bool, local: Any, output: Any, task: Task, points: PointsView
) -> None:
    """Take a block of rows at a time, or as many fans as the desk holds.

    `fan` is `tile.fan` as a constant, so that the optimiser makes a copy of all below for each.
    """
    desk, first, blocks = on_stack(DESK), 0, tile.blocks
    while first < blocks:
        start, last = tile.start[first], first + 1
        while fan and last < blocks and tile.start[last + 1] - start <= LONGEST_BLOCK:
            last += 1
        _measure(tile, fan, first, last, local, desk)
        for side in range(2 if fan and tile.slots[1].size else 1):
            place, slots = (tile, fan, first, side), tile.slots[side]
            slot, end, at = start, tile.start[last], 0
            while slot < end:
                # The usual case has a loop to itself, so that the rest takes none of its registers.
                if task.mode != INSPECT and task.breaks != MARKED:
                    while slot < end and _evaluate(place, slots, slot, desk, at, task, True):
                        slot, at = slot + 1, at + PER_SLOT * WIDTH
                if slot < end:
                    _evaluate(place, slots, slot, desk, at, task, False)
                    slot, at = slot + 1, at + PER_SLOT * WIDTH
        _add_to_ends(tile, fan, first, last, desk, output)
        first = last


def _get(desk: Any, at: int, what: int) -> Any:
    return load(desk, at + what * WIDTH, 0, 1)


def _put(desk: Any, at: int, what: int, values: Any) -> None:
    store(desk, at + what * WIDTH, WIDTH, values)


def _measure(tile: TileView, fan: bool, first: int, last: int, local: Any, desk: Any) -> None:
    at = 0
    for block in range(first, last):
        for slot in range(tile.start[block], tile.start[block + 1]):
            near, far = ends_of(tile, fan, block, slot, local)
            reference = reference_of(tile, fan, block, slot)
            current, growth = deformed(reference, near, far)
            _put(desk, at, _CURRENT, current)
            _put(desk, at, _GROWTH, growth)
            if fan:
                square = dot(reference, reference)
                _put(desk, at, _LENGTH, sqrt(square))
                _put(desk, at, _PRESENT, sqrt(square + growth))
                # The constants come from main memory meanwhile.
                for slots in (tile.slots[0], tile.slots[1]):
                    for ahead in range(slot * slots.step, (slot + 1) * slots.step, WIDTH):
                        prefetch(slots.constants, ahead + COLUMNS * WIDTH)
            else:  # near a calibrated surface, nearly every slot has a new line
                ahead = line_of(tile, block, slot) + _LINES_AHEAD
                prefetch(tile.slots[0].constants, ahead + BOTH_WEIGHTS)
                prefetch(tile.slots[0].constants, ahead + LENGTHS)
            if STATE_BASED:
                _put(desk, at, _NEAR_TOTAL, take(near, DIMENSION, 1))
                _put(desk, at, _FAR_TOTAL, take(far, DIMENSION, 1))
            if PROPERTIES > 0:
                _put(desk, at, _PROPERTIES, joined(properties_in(near), properties_in(far)))
            at += PER_SLOT * WIDTH
    for each in range(0, at if fan else 0, PER_SLOT * WIDTH):
        lengths = _get(desk, each, _LENGTH), _get(desk, each, _PRESENT)
        stretch, inverse = stretch_by_lengths(_get(desk, each, _GROWTH), *lengths)
        _put(desk, each, _STRETCH, stretch)
        _put(desk, each, _INVERSE, inverse)
        _put(desk, each, _ON_OWNER, zeros(1))
        if SUMMING or VIRIAL:
            _put(desk, each, _ON_PARTNER, zeros(1))


def _evaluate(
    place: Any, slots: SlotsView, slot: int, desk: Any, at: int, task: Task, usual: bool
) -> bool:
    """Move eight bonds' history on, break those that fail, and find their pull.

    If it is to do only the `usual`, it returns false where a bond breaks, and has changed nothing.
    """
    tile, fan, block, side = place
    intact = slots.intact[slot]
    if fan:
        columns = load_columns(slots.constants, slots.places, slot, COLUMNS)
        weight, back_weight = take(columns, WEIGHT, 1), take(columns, BACK_WEIGHT, 1)
        stretch, length = _get(desk, at, _STRETCH), _get(desk, at, _LENGTH)
        inverse = _get(desk, at, _INVERSE)
        both_weights = (weight + back_weight) * inverse
    else:
        line = line_of(tile, block, slot)
        weight = load(slots.constants, line + WEIGHT * WIDTH, 0, 1)
        back_weight = load(slots.constants, line + BACK_WEIGHT * WIDTH, 0, 1)
        columns = load_one(slots.constants, line + LENGTHS, 1, COLUMNS)
        # A state-based law's second pass also needs the bonds that the first has just broken.
        needed = intact | slots.marked[slot] if STATE_BASED else intact
        length, inverse_square = take(columns, 0, 1), take(columns, 1, 1)
        stretch, shrinking = stretch_by_series(_get(desk, at, _GROWTH) * inverse_square, needed)
        both_weights = load(slots.constants, line + BOTH_WEIGHTS, 0, 1)
        inverse = fma(length, shrinking, length) * inverse_square
        both_weights = fma(both_weights, shrinking, both_weights)
    near_total = far_total = zeros(1)
    if STATE_BASED:
        near_total, far_total = _get(desk, at, _NEAR_TOTAL), _get(desk, at, _FAR_TOTAL)
    near = load(desk, at + _PROPERTIES * WIDTH, WIDTH, PROPERTIES)
    far = load(desk, at + (_PROPERTIES + PROPERTIES) * WIDTH, WIDTH, PROPERTIES)
    constants = joined(take(columns, FIRST_CONSTANT, CONSTANTS), circumstances(task, near, far))
    stretch = less_free(stretch, constants)
    felt, ends = stretch, (weight, near_total, back_weight, far_total)
    if SCATTERS_LAW:  # the bond's curve of force against stretch is magnified as a whole
        scatter = scatter_in(constants)
        felt, both_weights = stretch / scatter, both_weights * scatter
        weight, back_weight = weight * scatter, back_weight * scatter
        ends = (weight * scatter, near_total, back_weight * scatter, far_total)

    history = history_before = load(slots.history, slot * HISTORY * WIDTH, WIDTH, HISTORY)
    if HISTORY > 0 and task.mode <= TRIAL:
        if LAW_HISTORY > 0:
            history = select(intact, _with_laws_history(felt, length, history, constants), history)
        history = with_criterions_history(intact, (stretch, length, history, constants))
    bond = before = (felt, length, history, constants)

    failing = intact & 255 * (task.mode == COMMIT) & _fails(stretch, bond)
    if not usual and task.breaks == MARKED and task.mode == COMMIT:
        failing, slots.marked[slot] = intact & 255 & slots.marked[slot], 0
    if failing:
        if usual:
            return False
        if task.breaks != MARKED:
            failing &= above(take(columns, BREAKABLE, 1), 0.0)
        if task.breaks == SLACK:
            failing = spare_taut(failing, bond, ends, tile.tally)
        if task.drifted:
            earlier = less_free(stretch_at(tile, fan, block, slot, tile.previous), constants)
            if SCATTERS_LAW:
                earlier = earlier / scatter_in(constants)
            before = (earlier, length, history_before, constants)
        break_bonds(slots, slot, failing, bond, before, ends, tile.tally)
        intact ^= failing
    if HISTORY > 0 and task.mode == COMMIT:
        store(slots.history, slot * HISTORY * WIDTH, WIDTH, history)
    if STATE_BASED and not SUMMING and slots.marked[slot] & ~intact:
        if usual:
            return False
        finish_breaks(slots, slot, bond, ends, tile.tally)

    if SUMMING:
        part = share(*bond)
        _hand_on(desk, at, _ON_OWNER, keep(intact, weight * part), fan)
        _hand_on(desk, at, _ON_PARTNER, keep(intact, back_weight * part), fan)
        return True
    pull = back_pull = force(near_total, *bond)
    if STATE_BASED:
        back_pull = force(far_total, *bond)
    forth, back = weight * pull, back_weight * back_pull
    if VIRIAL:
        _hand_on(desk, at, _ON_OWNER, keep(intact, forth * inverse), fan)
        _hand_on(desk, at, _ON_PARTNER, keep(intact, back * inverse), fan)
        return True
    factor = (forth + back) * inverse if STATE_BASED else both_weights * pull
    _hand_on(desk, at, _ON_OWNER, keep(intact, factor), fan)
    if task.mode == INSPECT and not usual:
        tally_energies(tile.tally, intact, bond, ends)
        further = (felt * task.amplify, length, history, constants)
        nearly = intact & _fails(stretch * task.amplify, further)
        slots.marked[slot] = nearly & above(take(columns, BREAKABLE, 1), 0.0)
        if task.records == SLOPES:
            slope = keep(intact, _slope(near_total, bond)) / length
            if SCATTERS_LAW:
                slope = slope / scatter_in(constants)
            forth, back = weight * slope, back_weight * slope
        if task.records == ENERGIES:
            forth = keep(intact, ends[0] * energy(near_total, *bond))
            back = keep(intact, ends[2] * energy(far_total, *bond))
        if task.records:
            first = 2 * (side * slots.size + slot) * WIDTH
            store(task.details, first, 0, forth)
            store(task.details, first + WIDTH, 0, back)
    return True


def _fails(stretch: Any, bond: Any) -> Any:
    """`bond` is as the law sees it, and `stretch` is the true one."""
    return law_breaks(*bond) | criterion_fails((stretch, bond[1], bond[2], bond[3]))


def _with_laws_history(stretch: Any, length: Any, history: Any, constants: Any) -> Any:
    """The bond's history, of which the law's part has moved on."""
    if LAW_HISTORY > 0:
        moved = take(update(stretch, length, history, constants), 0, LAW_HISTORY)
        return take(joined(moved, take(history, LAW_HISTORY, CRITERION_HISTORY)), 0, HISTORY)
    return history


def _slope(total: Any, bond: Any) -> Any:
    """Of the force against the stretch, as the bond is loaded further."""
    stretch, length, history, constants = bond
    nudge = select(above(stretch, 0.0), stretch + _SMALL_STRETCH, stretch - _SMALL_STRETCH) * 1e-3
    difference = zeros(1)
    for _ in range(2):
        moved = _with_laws_history(stretch, length, history, constants)
        difference = force(total, stretch, length, moved, constants) - difference
        stretch = stretch + nudge
    return difference / nudge


def _hand_on(desk: Any, at: int, what: int, factor: Any, fan: bool) -> None:
    """A fan may have two slots for the same pairs of points."""
    _put(desk, at, what, _get(desk, at, what) + factor if fan else factor)


def _add_to_ends(tile: TileView, fan: bool, first: int, last: int, desk: Any, output: Any) -> None:
    """Each end gets its factor times y, times y ⊗ y for a virial, or times 1 for a total."""
    (sums, stride), at = output, 0
    for block in range(first, last):
        so_far = zeros(OUTPUTS)
        for slot in range(tile.start[block], tile.start[block + 1]):
            current = load(desk, at + _CURRENT * WIDTH, WIDTH, DIMENSION)
            times = take(products(current, 2), 0, OUTPUTS) if VIRIAL else take(current, 0, OUTPUTS)
            if SUMMING:
                times = zeros(OUTPUTS) + 1.0
            on_owner = _get(desk, at, _ON_OWNER)
            on_partner = _get(desk, at, _ON_PARTNER) if SUMMING or VIRIAL else negative(on_owner)
            so_far = fma(on_owner if REACTS or VIRIAL else on_owner + on_owner, times, so_far)
            if REACTS and fan:
                scatter_add(sums, tile.partner, slot * WIDTH, on_partner * times)
            elif REACTS:
                partner = partner_of(tile, block, slot)
                before = load(sums, partner, stride, OUTPUTS)
                store(sums, partner, stride, fma(on_partner, times, before))
            at += PER_SLOT * WIDTH
        owner = tile.owner[block]
        if fan:
            add_to_one(sums, owner * padded(OUTPUTS), so_far)
        else:
            store(sums, owner, stride, load(sums, owner, stride, OUTPUTS) + so_far)
