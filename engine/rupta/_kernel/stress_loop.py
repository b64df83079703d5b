"""The loop for stress laws: a template, compiled once for each criterion (see `kernel.py`).

A block holds whole families: those of eight owners in rows, or that of one in fans. So one sweep
does it all. It sums over a block's bonds, lets each owner `respond`, and goes over the bonds again
for their forces. The law is called by its address, and `family.py` says what it is handed.
In rows, each even slot is followed by its mirror image, with which it shares half of the work.
"""

from typing import Any

from rupta._kernel.access import address
from rupta._kernel.blanks import CAN_BREAK, SQUARES
from rupta._kernel.family import FLAT, LOST, PULL, STORED, STRAINING
from rupta._kernel.lanes import WIDTH, above
from rupta._kernel.layout import MARGIN
from rupta._kernel.modes import (
    COMMIT,
    ENERGIES,
    INSPECT,
    MARKED,
    SLACK,
    SPARED,
    SPENT,
    SPRINGS,
    STIFFENING,
    STRAIN_ENERGY,
    STRESSES,
)
from rupta._kernel.stress_blocks import lanes_with, on, respond, total
from rupta._kernel.stress_breaks import break_marked, give_up, judge
from rupta._kernel.stress_forces import add_forces, add_springs
from rupta._kernel.stress_sums import find_moments, sum_up
from rupta._kernel.views import PointsView, Task, TileView


def sweep_blocks(
    tile: TileView, fan: bool, local: Any, output: Any, task: Task, points: PointsView
) -> None:
    """`fan` is `tile.fan` as a constant, so that the optimiser copies all below for each."""
    bench, slots, mode = address(local, -points.bench_size), tile.slots[0], task.mode
    for block in range(tile.blocks):
        place = (tile, fan, block)
        owners = lanes_with(place, slots.present)
        if mode == SPRINGS:
            add_springs(place, points, owners, bench, task, output)
            continue
        judges = mode in (COMMIT, INSPECT)
        while True:
            find_moments(place, points, owners, bench)
            sum_up(place, local, bench)
            if not (judges and _any_break(place, points, owners, local, bench, task)):
                break
            break_marked(place, points, owners, local, bench, task)
            judges = False
        respond(
            place, points, owners, bench, task, mode, mode == INSPECT or task.records == ENERGIES
        )
        if mode == COMMIT:
            tile.tally[SPENT] += total(bench, LOST, owners)
            give_up(place, points, owners & above(on(bench, FLAT), 0.0))
        elif mode == INSPECT:
            tile.tally[STRAIN_ENERGY] += total(bench, STORED, owners)
        if mode == STRESSES:
            _report(place, points, owners, bench, task)
        elif mode != STIFFENING:
            add_forces(place, local, bench, task, output)


def _any_break(
    place: Any, points: PointsView, owners: int, local: Any, bench: Any, task: Task
) -> bool:
    """Mark the bonds that fail, and tell whether the marked ones are to break now."""
    if task.breaks == MARKED:
        return lanes_with(place, place[0].slots[0].marked) != 0
    if not (CAN_BREAK and judge(place, points, owners, local, bench, task)):
        return False
    if task.breaks == SLACK:
        place[0].tally[SPARED] += 1
    return task.mode == COMMIT and task.breaks != SLACK


def _report(place: Any, points: PointsView, owners: int, bench: Any, task: Task) -> None:
    """To a row for each point of the body."""
    tile, _, block = place
    what, count = STRAINING, SQUARES
    if task.records:
        what, count = STORED if task.records == ENERGIES else PULL, 1
    for lane in range(WIDTH):
        if owners >> lane & 1:
            first = tile.points[tile.owner[block] + lane - MARGIN] * count
            for k in range(count):
                task.details[first + k] += bench[(what + k) * WIDTH + lane]
