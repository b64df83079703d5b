"""The loop over bonds: a template, compiled once for each set of formulas (see `kernel.py`)."""

from typing import Any

import numpy as np
from numba import prange

from rupta._arrays import Array, Indices
from rupta._kernel.lanes import (
    WIDTH,
    add_to_one,
    dot,
    exceeds,
    fma,
    gather,
    load,
    load_columns,
    load_one,
    negative,
    scatter_add,
    select,
    sqrt,
    store,
    take,
    total,
    zeros,
)
from rupta._kernel.layout import BACK_WEIGHT, BREAKABLE, MARGIN, REFERENCE, WEIGHT, Slots, Tile

# What an evaluation may change. Each mode gives the same force for the same bond states.
COMMIT = 0  # history moves on and bonds break
TRIAL = 1  # history moves on but is not kept
FROZEN = 2  # nothing changes
INSPECT = 3  # as FROZEN, but it also sums energies, marks bonds and may record tensions

# A tile's tallies.
RELEASED, STRAIN_ENERGY, DISSIPATED, BROKEN = range(4)

# Replaced in each copy. Formulas take (stretch, length, total, energy, history, constants).
DIMENSION = HISTORY = CONSTANTS = COLUMNS = OUTPUTS = 0
REACTS = True  # false for single-horizon
STATE_BASED = False
SUMMING = False  # the first of a state-based law's two passes, which yields totals, not forces
force: Any = None
energy: Any = None
update: Any = None
share: Any = None
released: Any = None
dissipated: Any = None
law_breaks: Any = None
criterion_breaks: Any = None

# Below this strain the series for the square root is exact to rounding, and far quicker.
_SMALL = 0.02
_SERIES = (33 / 2048, -21 / 1024, 7 / 256, -5 / 128, 1 / 16, -1 / 8, 1 / 2)


def sweep(
    tiles: list[Tile],
    shares: Indices,
    offsets: Indices,
    motion: Array,
    elapsed: float,
    totals: Array,
    scratch: Array,
    output: Array,
    tallies: Array,
    mode: int,
    amplify: float,
    tensions: Array,
) -> None:
    """Evaluate tiles; thread k takes those from `shares[k]` to `shares[k + 1]`."""
    for thread in prange(len(shares) - 1):
        for k in range(shares[thread], shares[thread + 1]):
            tile = tiles[k]
            extent = len(tile.points) + 2 * MARGIN
            local = scratch[thread]
            _prepare(tile.points, motion, elapsed, totals, local, extent)
            _clear(output, offsets[k], extent)
            work = (
                local,
                extent,
                output[0, offsets[k] :],
                output.shape[1],
                tallies[k],
                mode,
                amplify,
            )
            _sweep_slots(tile.rows, False, work, tensions)
            _sweep_slots(tile.fans, True, work, tensions[len(tile.rows.intact) * 2 * WIDTH :])


def _prepare(
    points: Indices,
    motion: Array,
    elapsed: float,
    totals: Array,
    local: Array,
    extent: int,
) -> None:
    for axis in range(DIMENSION + 1):
        store(local, axis * extent, 0, zeros(1))
        store(local, (axis + 1) * extent - MARGIN, 0, zeros(1))
    for k in range(len(points)):
        point = np.uint64(points[k])
        for axis in range(DIMENSION):
            displacement = motion[point, 0, axis] + motion[point, 1, axis] * elapsed
            local[np.uint64(axis * extent + MARGIN + k)] = displacement
        if STATE_BASED:
            local[np.uint64(DIMENSION * extent + MARGIN + k)] = totals[point]


def _clear(output: Array, offset: int, extent: int) -> None:
    for quantity in range(OUTPUTS):
        for k in range(np.uint64(offset), np.uint64(offset + extent)):
            output[quantity, k] = 0.0


def _sweep_slots(slots: Slots, fan: bool, work: Any, tensions: Array) -> None:
    local, extent, sums, stride, tally, mode, amplify = work
    inputs = DIMENSION * extent  # where the totals start
    for block in range(len(slots.owner)):
        owner = slots.owner[np.uint64(block)]
        if fan:
            near = load_one(local, owner, extent, DIMENSION)
            near_total = load_one(local, inputs + owner, 0, 1)
        else:
            near = load(local, owner, extent, DIMENSION)
            near_total = load(local, inputs + owner, 0, 1)
        on_owner = zeros(OUTPUTS)
        for slot in range(slots.start[np.uint64(block)], slots.start[np.uint64(block + 1)]):
            if fan:
                partner = slot * WIDTH
                far = gather(local, slots.partner, partner, extent, DIMENSION)
                far_total = gather(local[inputs:], slots.partner, partner, 0, 1)
                columns = load_columns(slots.constants, slots.places, slot, COLUMNS)
                reference = take(columns, REFERENCE, DIMENSION)
                inverse_length = 1.0 / sqrt(dot(reference, reference))
            else:
                partner, line = slots.partner[np.uint64(slot)], slots.line[np.uint64(slot)]
                far = load(local, partner, extent, DIMENSION)
                far_total = load(local, inputs + partner, 0, 1)
                columns = load_one(slots.constants, line, 1, COLUMNS)
                reference = take(columns, REFERENCE, DIMENSION)
                inverse_length = load_one(slots.constants, line + COLUMNS, 0, 1)
            weight, back_weight = take(columns, WEIGHT, 1), take(columns, BACK_WEIGHT, 1)
            constants = take(columns, REFERENCE + DIMENSION, CONSTANTS)
            intact = slots.intact[np.uint64(slot)]

            # From displacements, so that a body at rest stays exactly at rest.
            relative = far - near
            current = reference + relative
            strain = dot(relative, reference + current) * (inverse_length * inverse_length)
            stretch = _stretch(strain, intact)
            length = dot(reference, reference) * inverse_length

            history = load(slots.history, slot * HISTORY * WIDTH, WIDTH, HISTORY)
            if HISTORY > 0 and mode <= TRIAL:
                moved = update(stretch, length, zeros(2), history, constants)
                history = select(intact, moved, history)
                if mode == COMMIT:
                    store(slots.history, slot * HISTORY * WIDTH, WIDTH, history)
            bond = (stretch, length, history, constants)
            ends = (weight, near_total, back_weight, far_total)

            failing = intact & _fails(stretch, length, history, constants)
            if failing and mode == COMMIT:
                failing &= exceeds(take(columns, BREAKABLE, 1), 0.0)
                intact ^= failing
                slots.intact[slot] = intact
                _tally_release(tally, failing, bond, ends)
                directions = select(exceeds(back_weight, 0.0), 2.0, zeros(1) + 1.0)
                tally[BROKEN] += total(select(failing, directions, 0.0))
                if SUMMING:
                    slots.marked[slot] = failing
            if STATE_BASED and not SUMMING:
                just_broken = slots.marked[np.uint64(slot)] & ~intact
                if just_broken:
                    slots.marked[slot] = 0
                    _tally_release(tally, just_broken, bond, ends)

            if SUMMING:
                part = select(intact, share(stretch, length, zeros(2), history, constants), 0.0)
                on_owner = fma(weight, part, on_owner)
                scale, direction = back_weight, zeros(OUTPUTS) + part
            else:
                pull = force(stretch, length, near_total, zeros(1), history, constants)
                if STATE_BASED:
                    back = force(stretch, length, far_total, zeros(1), history, constants)
                    tension = fma(weight, pull, back_weight * back) * inverse_length
                else:
                    back = pull
                    tension = pull * ((weight + back_weight) * inverse_length)
                if mode == INSPECT:
                    _tally_energies(tally, intact, bond, ends)
                    nearly = intact & _fails(stretch * amplify, length, history, constants)
                    slots.marked[slot] = nearly & exceeds(take(columns, BREAKABLE, 1), 0.0)
                    if len(tensions):
                        store(tensions, 2 * slot * WIDTH, 0, weight * pull)
                        store(tensions, (2 * slot + 1) * WIDTH, 0, back_weight * back)
                scale = select(intact, tension / (1.0 + stretch), 0.0)
                direction = take(current, 0, OUTPUTS)
                on_owner = fma(scale if REACTS else scale + scale, direction, on_owner)
                scale = negative(scale)

            if REACTS and fan:
                scatter_add(sums, slots.partner, partner, stride, scale * direction)
            elif REACTS:
                so_far = load(sums, partner, stride, OUTPUTS)
                store(sums, partner, stride, fma(scale, direction, so_far))
        if fan:
            add_to_one(sums, owner, stride, on_owner)
        else:
            store(sums, owner, stride, load(sums, owner, stride, OUTPUTS) + on_owner)


def _stretch(strain: Any, intact: int) -> Any:
    """sqrt(1 + strain) − 1, where `strain` is the relative change of the squared length."""
    if intact & exceeds(strain, _SMALL):
        return strain / (1.0 + sqrt(1.0 + strain))
    series = fma(strain, _SERIES[0], _SERIES[1])
    for coefficient in _SERIES[2:]:
        series = fma(series, strain, coefficient)
    return series * strain


def _fails(stretch: Any, length: Any, history: Any, constants: Any) -> Any:
    stored = energy(stretch, length, zeros(2), history, constants)
    by_law = law_breaks(stretch, length, zeros(2), history, constants)
    return by_law | criterion_breaks(stretch, length, zeros(1), stored, history, constants)


def _tally_release(tally: Array, failing: int, bond: Any, ends: Any) -> None:
    stretch, length, history, constants = bond
    weight, near_total, back_weight, far_total = ends
    lost = dissipated(stretch, length, zeros(2), history, constants)
    forth = released(stretch, length, near_total, zeros(1), history, constants) + lost
    back = released(stretch, length, far_total, zeros(1), history, constants) + lost
    freed = total(select(failing, fma(weight, forth, back_weight * back), 0.0))
    # A break changes the totals, so each pass books half: one with them before it, one after.
    tally[RELEASED] += freed / 2 if STATE_BASED else freed


def _tally_energies(tally: Array, intact: int, bond: Any, ends: Any) -> None:
    stretch, length, history, constants = bond
    weight, near_total, back_weight, far_total = ends
    forth = energy(stretch, length, near_total, zeros(1), history, constants)
    back = energy(stretch, length, far_total, zeros(1), history, constants)
    lost = dissipated(stretch, length, zeros(2), history, constants)
    tally[STRAIN_ENERGY] += total(select(intact, fma(weight, forth, back_weight * back), 0.0))
    tally[DISSIPATED] += total(select(intact, (weight + back_weight) * lost, 0.0))
