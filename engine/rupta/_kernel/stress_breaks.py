"""The part of `stress_loop.py` that breaks bonds."""

import math
from typing import Any

from rupta._kernel.access import address, load, on_stack, store
from rupta._kernel.blanks import (
    CONSTANTS,
    EXPANDS,
    FAMILY,
    HISTORY,
    SCATTERS_STRAIN,
    SCREENS,
    WATCHED,
    WATCHES_STRAIN,
)
from rupta._kernel.family import BENCH, FLAT, FORMER, LARGEST, LOST, SAFE, STORED, UNSAFE, WHOLE
from rupta._kernel.geometry import ends_of, properties_in
from rupta._kernel.judging import (
    circumstances,
    criterion_fails,
    less_free,
    scatter_in,
    with_criterions_history,
)
from rupta._kernel.lanes import WIDTH, above, dot, fma, joined, keep, sqrt, sum_lanes, take, zeros
from rupta._kernel.layout import BREAKABLE, FIRST_CONSTANT
from rupta._kernel.modes import BROKEN, COMMIT, FROZEN, REJOIN, RELEASED, TRIAL
from rupta._kernel.stress_blocks import bond_of, lanes_with, on, respond, row_of
from rupta._kernel.stress_sums import find_moments, sum_up
from rupta._kernel.views import PointsView, Task


def judge(place: Any, points: PointsView, owners: int, local: Any, bench: Any, task: Task) -> int:
    """After `sum_up`: mark the bonds that fail, and tell whether any does.

    A criterion that reads nothing but the stretch stays true beyond its limit. So it is asked about
    a larger strain than any bond here has, and if none would fail at that, not again until then.
    """
    family = address(points.family, row_of(place, points, _first(owners)) * FAMILY)
    screens, largest = SCREENS and task.mode == COMMIT, 0.0
    for lane in range(WIDTH if screens else 0):
        largest = max(largest, bench[LARGEST * WIDTH + lane])
    largest, unsafe = math.sqrt(largest), family[UNSAFE] or 1.0
    if screens and largest <= family[SAFE] and family[SAFE]:
        return 0
    trial = min(max(2 * largest, 1e-4), (largest + unsafe) / 2)
    turn = 0 if screens and largest < 0.8 * unsafe else 2
    while True:  # lengthened, shortened, and as they are
        failing = _mark(place, points, owners, local, bench, task, (trial, -trial, 0.0)[turn])
        if turn == 2:
            return failing
        if failing:
            family[UNSAFE] = trial
        elif turn == 1:
            family[SAFE] = trial
            return 0
        turn = 2 if failing else 1


def _first(owners: int) -> int:
    lane = 0
    while not owners >> lane & 1:
        lane += 1
    return lane


def _mark(
    place: Any, points: PointsView, owners: int, local: Any, bench: Any, task: Task, trial: float
) -> int:
    """At their own relative change of the squared length, or at a `trial` one unless that is 0."""
    tile, fan, block = place
    start, slots = tile.start[block], tile.slots[0]
    watched, failing = _watched(place, points, owners, on_stack(WATCHED), task), 0
    for slot in range(start, tile.start[block + 1]):
        columns, _, reference, inverse_square = bond_of(place, slot)
        near, far = ends_of(tile, fan, block, slot, local)
        strain = zeros(1) + trial if trial else on(bench, BENCH + slot - start) * inverse_square
        stretch = fma(sqrt(1.0 + strain), task.amplify, -task.amplify)
        length = sqrt(dot(reference, reference)) if fan else take(columns, 0, 1)
        around = circumstances(task, properties_in(near), properties_in(far))
        constants = joined(take(columns, FIRST_CONSTANT, CONSTANTS), around)
        if EXPANDS:
            stretch = less_free(sqrt(1.0 + strain) - 1.0, constants) * task.amplify
        marks = _judged(slots, slot, (stretch, length, constants), watched, task.mode)
        slots.marked[slot] = marks
        failing |= marks
    if not failing:
        return 0
    failing = 0
    for slot in range(start, tile.start[block + 1]):
        breakable = above(take(bond_of(place, slot)[0], BREAKABLE, 1), 0.0)
        slots.marked[slot] &= slots.intact[slot] & breakable
        failing |= slots.marked[slot]
    return failing


def _watched(place: Any, points: PointsView, owners: int, bench: Any, task: Task) -> Any:
    """The owners' variables that the criterion names, as the last step has left them."""
    for k in range(WATCHED):
        for lane in range(WIDTH):
            its = 0 if place[1] else lane
            bench[k * WIDTH + lane] = 0.0
            if owners >> its & 1:
                cell = row_of(place, points, its) * points.kept_size + points.watched[k]
                factor = task.amplify if WATCHES_STRAIN and k == 0 else 1.0
                bench[k * WIDTH + lane] = points.kept[cell] * factor
    return load(bench, 0, WIDTH, WATCHED)


def _judged(slots: Any, slot: int, measured: Any, watched: Any, mode: int) -> Any:
    stretch, length, constants = measured
    if SCATTERS_STRAIN:
        strain = take(watched, 0, 1) / scatter_in(constants)
        watched = take(joined(strain, take(watched, 1, WATCHED)), 0, WATCHED)
    constants = joined(constants, watched)
    history = load(slots.history, slot * HISTORY * WIDTH, WIDTH, HISTORY)
    if HISTORY > 0 and mode == COMMIT:
        history = with_criterions_history(slots.intact[slot], (stretch, length, history, constants))
        store(slots.history, slot * HISTORY * WIDTH, WIDTH, history)
    return criterion_fails((stretch, length, history, constants))


def break_marked(
    place: Any, points: PointsView, owners: int, local: Any, bench: Any, task: Task
) -> None:
    """Book what the owners' energy falls by: now, and on average over the step that led here.

    The bonds gave their last kick a step ago, so the body loses less than they hold now.
    """
    tile, slots = place[0], place[0].slots[0]
    losing, released = lanes_with(place, slots.marked), 0.0
    before, states = zeros(1), 2 if task.drifted else 1
    for broken in range(2):
        if broken:
            _remove(place, points, losing, slots.marked, 255)
        for turn in range(states):
            earlier = turn == broken and states == 2  # so the present states follow each other
            find_moments(place, points, owners, bench)
            sum_up(place, tile.previous if earlier else local, bench)
            former = load(bench, FORMER * WIDTH, WIDTH, 9)
            for attempt in range(2):
                respond(place, points, losing, bench, task, FROZEN if earlier else TRIAL, True)
                energy = on(bench, STORED) + on(bench, LOST)
                rising = losing & ~above(before - energy, 0.0) & ~above(on(bench, FLAT), 0.0)
                if attempt or earlier or not (broken and rising):
                    break
                store(bench, FORMER * WIDTH, WIDTH, former)
                respond(place, points, rising, bench, task, REJOIN, False)
                give_up(place, points, rising & above(on(bench, FLAT), 0.0))
                find_moments(place, points, owners, on_stack(BENCH))
            before = energy
            released += sum_lanes(keep(losing, energy)) * (1 - 2 * broken)
    tile.tally[RELEASED] += released / states


def give_up(place: Any, points: PointsView, flat: int) -> None:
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
            points.family[row_of(place, points, lane) * FAMILY + WHOLE] = 0.0
