"""The part of `stress_loop.py` that puts forces, or springs, on the ends of the bonds."""

from typing import Any

from rupta._kernel.access import (
    add_to_one,
    address,
    fixed,
    load,
    load_one,
    on_stack,
    padded,
    scatter_add,
    store,
)
from rupta._kernel.blanks import DIMENSION, FAMILY, SQUARES, TENSOR
from rupta._kernel.family import BENCH, PULL, STIFFNESS, STORED, STRAINING, TRACTION, VOLUME, WHOLE
from rupta._kernel.geometry import line_of, partner_of, reference_of
from rupta._kernel.lanes import WIDTH, applied, dot, fma, keep, negative, sqrt, take, zeros
from rupta._kernel.layout import VECTOR
from rupta._kernel.stress_blocks import (
    AT_ONCE,
    MEASURED,
    STRESS_DESK,
    bond_of,
    factors_of,
    on,
    relative_of,
    row_of,
)
from rupta._kernel.views import PointsView, Task


def add_forces(place: Any, local: Any, bench: Any, task: Task, output: Any) -> None:
    tile, fan, block = place
    start, end, step = tile.start[block], tile.start[block + 1], 1 if fan else 2
    for what in range(PULL, STORED if fan else PULL):
        store(bench, what * WIDTH, 0, load_one(bench, what * WIDTH, 0, 1))
    desk, so_far = on_stack(STRESS_DESK), on_stack(3)
    store(so_far, 0, WIDTH, zeros(3))
    for first in range(start, end, AT_ONCE):
        count = min(AT_ONCE, end - first) // step
        _put_terms(place, first, count, bench, desk)
        if fan or task.records:
            for k in range(count * step):
                terms, sign = address(desk, k // step * MEASURED * WIDTH), 1.0 - 2 * (k % step)
                current = (
                    relative_of(place, first + k, local)
                    + reference_of(tile, fan, block, first + k - k % step) * sign
                )
                force = fma(
                    on(terms, k % step), current, load(terms, 2 * WIDTH, WIDTH, DIMENSION) * sign
                )
                force = keep(tile.slots[0].intact[first + k], force)
                store(so_far, 0, WIDTH, load(so_far, 0, WIDTH, DIMENSION) + force)
                _add_to_partners(place, first + k, negative(force), output)
                if task.records:
                    tension = dot(force, current) / sqrt(dot(current, current))
                    store(task.details, 2 * (first + k) * WIDTH, 0, tension)
        else:
            for k in range(count):
                _pull_rows(
                    place, first + 2 * k, local, address(desk, k * MEASURED * WIDTH), so_far, output
                )
    _add_to_owners(place, load(so_far, 0, WIDTH, DIMENSION), output)


def _put_terms(place: Any, first: int, count: int, bench: Any, desk: Any) -> None:
    """On the desk: the factors of y for a slot and its mirror image, and the rest of the force."""
    tile, fan, block = place
    step, growths = 1 if fan else 2, address(bench, (BENCH - tile.start[block]) * WIDTH)
    straining = load(bench, STRAINING * WIDTH, WIDTH, SQUARES)
    for k in range(count):
        factors = factors_of(place, first + k * step)
        expected = dot(straining, take(factors, DIMENSION, SQUARES))
        slope = on(bench, PULL) * take(factors, DIMENSION + SQUARES, 1)
        growth = load(growths, (first + k * step) * WIDTH, WIDTH, 2)
        store(desk, k * MEASURED * WIDTH, WIDTH, fma(slope, growth, expected))
        if fan:  # whose factors are dear
            traction = load(bench, TRACTION * WIDTH, WIDTH, TENSOR)
            store(
                desk,
                (k * MEASURED + 2) * WIDTH,
                WIDTH,
                applied(traction, take(factors, 0, DIMENSION)),
            )
    for axis in range(0 if fan else DIMENSION):
        row = load(bench, (TRACTION + axis * DIMENSION) * WIDTH, WIDTH, DIMENSION)
        for k in range(count):
            across = dot(row, take(factors_of(place, first + 2 * k), 0, DIMENSION))
            store(desk, (k * MEASURED + 2 + axis) * WIDTH, 0, across)


def _pull_rows(place: Any, slot: int, local: Any, terms: Any, so_far: Any, output: Any) -> None:
    """A slot and its mirror image, as in `_measure_rows`."""
    (tile, _, block), (sums, stride) = place, output
    intact, line = tile.slots[0].intact, line_of(tile, block, slot)
    masks = intact[slot], intact[slot + 1]
    partners = partner_of(tile, block, slot), partner_of(tile, block, slot + 1)
    for axis in range(DIMENSION):
        along, onto = address(local, axis * tile.extent), address(sums, axis * stride)
        near, reference = (
            load(along, fixed(tile.owner, block), 0, 1),
            tile.slots[0].constants[line + VECTOR + axis],
        )
        across = on(terms, 2 + axis)
        ahead = keep(
            masks[0], fma(on(terms, 0), load(along, partners[0], 0, 1) - near + reference, across)
        )
        behind = keep(
            masks[1],
            fma(on(terms, 1), load(along, partners[1], 0, 1) - near - reference, negative(across)),
        )
        store(onto, partners[0], 0, load(onto, partners[0], 0, 1) - ahead)
        store(onto, partners[1], 0, load(onto, partners[1], 0, 1) - behind)
        store(so_far, axis * WIDTH, 0, on(so_far, axis) + ahead + behind)


def add_springs(
    place: Any, points: PointsView, owners: int, bench: Any, task: Task, output: Any
) -> None:
    """Broken bonds count too, so that a crack does not change the step."""
    tile, fan, block = place
    for lane in range(WIDTH):
        its = 0 if fan else lane
        bench[lane] = 0.0
        if owners >> its & 1:
            family = address(points.family, row_of(place, points, its) * FAMILY)
            bench[lane] = family[STIFFNESS] * family[VOLUME] / family[WHOLE]
    so_far = zeros(DIMENSION)
    for slot in range(tile.start[block], tile.start[block + 1]):
        _, weight, _, inverse_square = bond_of(place, slot)
        spring = keep(tile.slots[0].present[slot], weight * inverse_square * on(bench, 0))
        so_far = so_far + spring
        if task.records:
            store(task.details, 2 * slot * WIDTH, 0, keep(tile.slots[0].intact[slot], spring))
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
