"""The part of the loop that fetches the ends of a slot's bonds, and finds their stretch."""

import math
from typing import Any

from rupta._kernel.access import fixed, gather, load, load_one
from rupta._kernel.blanks import DIMENSION, INPUTS, PROPERTIES
from rupta._kernel.lanes import WIDTH, above, dot, fma, select, sqrt, take
from rupta._kernel.layout import VECTOR
from rupta._kernel.views import TileView

# Below this strain a series gives the stretch to full precision, without a root or a division.
_SMALL = 0.02
# That of ((1 + x)^(−1/2) − 1) / x, whose eighth term a Chebyshev polynomial folds into the rest.
_TAYLOR = [(-1 / 4) ** k * math.comb(2 * k, k) for k in range(1, 9)]
_SERIES = tuple(
    _TAYLOR[k] - _TAYLOR[7] * _SMALL ** (7 - k) * chebyshev / 64
    for k, chebyshev in enumerate([0, -7, 0, 56, 0, -112, 0])
)


def partner_of(tile: TileView, block: int, slot: int) -> Any:
    """That of a row slot's first lane."""
    return fixed(tile.owner, block) + fixed(tile.partner, slot + fixed(tile.shift, block))


def line_of(tile: TileView, block: int, slot: int) -> Any:
    return fixed(tile.line, slot + fixed(tile.shift, block))


def ends_of(tile: TileView, fan: bool, block: int, slot: int, local: Any) -> Any:
    """What `local` holds for the owners, and for the partners."""
    owner = fixed(tile.owner, block)
    if fan:
        far = gather(local, tile.partner, slot * WIDTH, INPUTS)
        return load_one(local, owner * INPUTS, 1, INPUTS), far
    extent, partner = tile.extent, partner_of(tile, block, slot)
    return load(local, owner, extent, INPUTS), load(local, partner, extent, INPUTS)


def properties_in(inputs: Any) -> Any:
    return take(inputs, INPUTS - PROPERTIES, PROPERTIES)


def reference_of(tile: TileView, fan: bool, block: int, slot: int) -> Any:
    if fan:
        near = load_one(tile.position, tile.owner[block] * DIMENSION, 1, DIMENSION)
        return gather(tile.position, tile.partner, slot * WIDTH, DIMENSION) - near
    return load_one(tile.slots[0].constants, line_of(tile, block, slot) + VECTOR, 1, DIMENSION)


def deformed(reference: Any, near: Any, far: Any) -> Any:
    """The present vector y, and |y|² − L².

    That comes from the displacements, so that a body at rest stays exactly at rest.
    """
    relative = take(far - near, 0, DIMENSION)
    return reference + relative, dot(relative, fma(reference, 2.0, relative))


def stretch_by_lengths(growth: Any, length: Any, present: Any) -> Any:
    """The stretch and 1/|y|, from |y|² − L², L and |y|, with one division."""
    both = length * (length + present)
    inverse = 1.0 / (both * present)
    return growth * present * inverse, both * inverse


def stretch_by_series(strain: Any, needed: int) -> Any:
    """The stretch and L/|y| − 1, where `strain` is the relative change of the squared length."""
    # In pairs of terms, which do not wait for each other.
    square = strain * strain
    series = fma(square, _SERIES[6], fma(strain, _SERIES[5], _SERIES[4]))
    series = fma(square, series, fma(strain, _SERIES[3], _SERIES[2]))
    shrinking = strain * fma(square, series, fma(strain, _SERIES[1], _SERIES[0]))
    stretch = fma(strain, shrinking, strain + shrinking)
    # Lane by lane, so that a bond's rounding does not depend on which others are intact.
    large = needed & above(square, _SMALL * _SMALL)
    if large:
        ratio = sqrt(1.0 + strain)
        exact, inverse = stretch_by_lengths(strain, 1.0, ratio)
        return select(large, exact, stretch), select(large, inverse - 1.0, shrinking)
    return stretch, shrinking


def stretch_at(tile: TileView, fan: bool, block: int, slot: int, local: Any) -> Any:
    """For displacements other than the present ones. `block` is that of the slot, or before it."""
    while tile.start[block + 1] <= slot:
        block += 1
    reference = reference_of(tile, fan, block, slot)
    _, growth = deformed(reference, *ends_of(tile, fan, block, slot, local))
    square = dot(reference, reference)
    return stretch_by_lengths(growth, sqrt(square), sqrt(square + growth))[0]
