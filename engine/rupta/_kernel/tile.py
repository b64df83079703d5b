"""The part of a kernel that fetches a tile's points, and delivers what the loop has added up."""

from typing import Any

from rupta._kernel.access import AHEAD, address, load, padded, prefetch, store
from rupta._kernel.blanks import (
    CAN_BREAK,
    DIMENSION,
    INPUTS,
    OUTPUTS,
    PROPERTIES,
    STATE_BASED,
    SUMMING,
    VIRIAL,
    sweep_blocks,
)
from rupta._kernel.lanes import WIDTH, zeros
from rupta._kernel.layout import MARGIN
from rupta._kernel.modes import COMMIT, FROZEN
from rupta._kernel.views import Sources, TileView


def sweep_tile(tile_at: Any, sources_at: Any, task_at: Any, thread: int) -> float:
    """`local` gets the points' inputs: side by side for fans, and one after the other for rows."""
    tile, sources, task = tile_at[0], sources_at[0], task_at[0]
    extent, stride, sums = tile.extent, task.stride, address(task.output, tile.offset)
    local = address(sources.scratch, thread * sources.scratch_size + sources.points.bench_size)
    if tile.fan:
        _prepare(tile, sources, task.elapsed, local, INPUTS, 1)
        first = -(-INPUTS * extent // WIDTH) * WIDTH  # of the records of the sums
        _clear(local, first, padded(OUTPUTS) * extent)
        sweep_blocks(tile, True, local, (address(local, first), 0), task, sources.points)
        for k in range(extent):
            for quantity in range(OUTPUTS):
                sums[quantity * stride + k] = local[first + k * padded(OUTPUTS) + quantity]
    else:
        for axis in range(INPUTS):
            store(local, axis * extent, 0, zeros(1))
            store(local, (axis + 1) * extent - MARGIN, 0, zeros(1))
        _prepare(tile, sources, task.elapsed, local, 1, extent)
        for quantity in range(OUTPUTS):
            _clear(sums, quantity * stride, extent)
        sweep_blocks(tile, False, local, (sums, stride), task, sources.points)
    if CAN_BREAK and not (SUMMING or VIRIAL) and task.mode in (COMMIT, FROZEN):
        _copy(local, tile.previous, INPUTS * extent)
    return 0.0


def _prepare(
    tile: TileView, sources: Sources, elapsed: float, local: Any, per_point: int, per_input: int
) -> None:
    points, motion, extent = tile.points, sources.motion, tile.extent
    for k in range(MARGIN, extent - MARGIN):
        point = points[k - MARGIN]
        if k + AHEAD < extent - MARGIN:
            prefetch(motion, 2 * DIMENSION * points[k + AHEAD - MARGIN] + DIMENSION)
        for axis in range(DIMENSION):
            anchor = 2 * DIMENSION * point + axis
            displacement = motion[anchor] + motion[anchor + DIMENSION] * elapsed
            local[k * per_point + axis * per_input] = displacement
        if STATE_BASED:
            local[k * per_point + DIMENSION * per_input] = sources.totals[point]
        for one in range(PROPERTIES):
            value = sources.properties[point * PROPERTIES + one]
            local[k * per_point + (INPUTS - PROPERTIES + one) * per_input] = value


def _clear(values: Any, first: int, count: int) -> None:
    for k in range(first, first + count):
        values[k] = 0.0


def _copy(source: Any, target: Any, count: int) -> None:
    """`count` is at least WIDTH, so the last eight may overlap those before them."""
    for k in range(0, count, WIDTH):
        first = min(k, count - WIDTH)
        store(target, first, 0, load(source, first, 0, 1))
