from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np

import rupta
from rupta import Array, Indices

_MOST_CELLS = 2**20  # per axis, so that a cell's number fits 64 bits
_SLICES = 4  # cells are this much thinner along x, which trims each run of candidates


class _Cells(NamedTuple):
    """Points in order of their cell. Empty cells take no memory."""

    origin: Array
    size: Array
    shape: Indices
    numbers: Indices  # of the occupied cells
    starts: Indices
    points: Indices
    position: Array  # (3, points)


@attrs.frozen
class CellList(rupta.NeighbourSearch):
    """Sorts points into cells, with one cell size for each factor of two in the horizon.

    A point so always searches cells of its own scale, and the cost stays linear for any mix.
    """

    def index(self, position: Array, radius: Array) -> Callable[[Indices], tuple[Indices, Indices]]:
        if position.shape[1] < 3:
            position = np.pad(position, ((0, 0), (0, 3 - position.shape[1])))
        scale = np.floor(np.log2(radius / radius.min()) + 0.1).astype(np.int8)
        grids = {k: _sort(position, radius, scale == k) for k in np.flatnonzero(np.bincount(scale))}

        def families(points: Indices) -> tuple[Indices, Indices]:
            offsets = np.zeros(len(points) + 1, np.int64)
            others: Indices = np.empty(128 * len(points), np.int32)
            changes = np.flatnonzero(np.diff(scale[points], prepend=-1, append=-1))
            centre, reach = position[points], radius[points]
            for first, last in pairwise(changes):
                chunk = (points[first:last].astype(np.int64), centre[first:last], reach[first:last])
                others = _search(grids[scale[points[first]]], *chunk, offsets[first:], others)
            return offsets, others[: offsets[-1]]

        return families


def _sort(position: Array, radius: Array, askers: rupta.Mask) -> _Cells:
    reach = radius.max(where=askers, initial=0) * (1 + 1e-6)
    low = np.array([x.min(where=askers, initial=np.inf) for x in position.T]) - reach
    high = np.array([x.max(where=askers, initial=-np.inf) for x in position.T]) + reach
    size = np.maximum(reach / np.array([_SLICES, 1, 1]), (high - low) / _MOST_CELLS)
    shape = ((high - low) / size).astype(np.int64) + 1
    number = _cell_numbers(position, low, size, shape)
    order = np.argsort(number, kind="stable")[np.count_nonzero(number < 0) :].astype(np.int32)
    number = number[order]
    starts = np.flatnonzero(np.diff(number, prepend=-1, append=-1))
    ordered = np.stack([x[order] for x in position.T])
    return _Cells(low, size, shape, number[starts[:-1]], starts, order, ordered)


@rupta.compiled
def _cell_numbers(position: Array, origin: Array, size: Array, shape: Indices) -> Indices:
    numbers = np.zeros(len(position), np.int64)
    for point in range(len(position)):
        for axis in (2, 1, 0):
            cell = (position[point, axis] - origin[axis]) / size[axis]
            if not 0 <= cell < shape[axis]:
                numbers[point] = -1
                break
            numbers[point] = numbers[point] * shape[axis] + int(cell)
    return numbers


@rupta.compiled
def _first_from(numbers: Indices, number: int, guess: int) -> int:
    """The place of the first cell from `number` on; successive points make `guess` a near miss."""
    low, high = max(guess - 2, 0), min(guess + 4, len(numbers))
    if (low > 0 and numbers[low - 1] >= number) or (high < len(numbers) and numbers[high] < number):
        low, high = 0, len(numbers)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if numbers[middle] < number else (low, middle)
    return low


@rupta.compiled
def _search(
    cells: _Cells, points: Indices, centre: Array, radius: Array, offsets: Indices, others: Indices
) -> Indices:
    """Append the families of `points` to `others`, which is returned because it may grow."""
    found = offsets[0]
    low, high = np.empty((2, 3), np.int64)
    runs = np.zeros((4, 4, 2), np.int64)
    for k in range(len(points)):
        for axis in range(3):
            place, reach = centre[k, axis] - cells.origin[axis], radius[k] * (1 + 1e-7)
            low[axis] = max(0, int((place - reach) / cells.size[axis]))
            high[axis] = min(cells.shape[axis] - 1, int((place + reach) / cells.size[axis]))
        for z in range(low[2], high[2] + 1):
            for y in range(low[1], high[1] + 1):
                row, run = (z * cells.shape[1] + y) * cells.shape[0], runs[z & 3, y & 3]
                run[0] = _first_from(cells.numbers, row + low[0], run[0])
                run[1] = _first_from(cells.numbers, row + high[0] + 1, run[1])
                first, last = cells.starts[run[0]], cells.starts[run[1]]
                if found + last - first >= len(others):
                    others = np.concatenate((others, np.empty(found + last - first + 1, np.int32)))
                found = _collect(cells, first, last, points[k], centre[k], radius[k], others, found)
        offsets[k + 1] = found
    return others


@rupta.compiled
def _collect(
    cells: _Cells,
    first: int,
    last: int,
    point: int,
    centre: Array,
    radius: float,
    others: Indices,
    found: int,
) -> int:
    x, y, z = centre[0], centre[1], centre[2]
    # Without a branch: every candidate is written, and only a neighbour is kept.
    for k in range(np.uint64(first), np.uint64(last)):
        dx, dy, dz = cells.position[0, k] - x, cells.position[1, k] - y, cells.position[2, k] - z
        others[np.uint64(found)] = cells.points[k]
        found += (dx * dx + dy * dy + dz * dz <= radius * radius) & (cells.points[k] != point)
    return found
