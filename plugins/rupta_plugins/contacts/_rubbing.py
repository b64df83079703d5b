"""Friction between points. A guest keeps one shear force, which its hosts share."""

from typing import NamedTuple

import numpy as np

import rupta
from rupta import Array, Indices
from rupta_plugins._friction import SHEAR_SPRING, coulomb
from rupta_plugins.contacts._cells import Cells
from rupta_plugins.contacts._fill import runs
from rupta_plugins.contacts._flat_hosts import frame
from rupta_plugins.contacts._springs import Springs
from rupta_plugins.contacts._vectors import add_to, at, between, dot, plus, times

#: Of the mean overlap: a host that presses less takes less shear, so that it lets go smoothly.
_LIGHT = 0.25


class Rubbing(NamedTuple):
    rows: Indices  # of the guests, in the system's body
    shear: Array
    dissipated: Array  # since the last displacement
    energy: float  # in the springs that stick
    force: Array  # on the ends of the `Springs`


@rupta.compiled
def _share_out(pressing: Array, stiffness: Array, shares: Array) -> None:
    """By stiffness. Were it by force, a block that sticks would flutter and creep."""
    light = _LIGHT * pressing.sum() / stiffness.sum()
    for k in range(len(shares)):
        shares[k] = min(stiffness[k], pressing[k] / light)
    shares /= shares.sum()


@rupta.compiled
def rub(
    springs: Springs, kept: Array, now: Array, last: Array, friction: float, cells: Cells
) -> Rubbing:
    """`kept` has the shear force on each row of the body, as it was at the `last` displacement.

    A flat host carries the place of the guest along as it turns, and so takes the shear's moment.
    """
    ends, pressing, position, beside = springs.ends, springs.pressing, cells.position, cells.beside
    guests, width, energy = runs(ends[:, 0].copy()), ends.shape[1], 0.0
    rows, shears = np.empty(len(guests), np.int64), np.zeros((len(guests), now.shape[1]))
    dissipated, force = np.zeros(len(guests)), np.zeros(springs.force.shape)
    sums, shares = np.empty((2, now.shape[1])), np.empty(len(ends))
    for run, (first, stop) in enumerate(guests):
        guest, total, stiffness, sums[:] = ends[first, 0], pressing[first:stop].sum(), 0.0, 0.0
        _share_out(
            pressing[first:stop],
            springs.stiffness[first:stop] * springs.weight[first:stop],
            shares[first:stop],
        )
        for k in range(first, stop):
            host, share = ends[k, 1], shares[k]
            move = plus(between(now, host, guest), -1.0, between(last, host, guest))
            if springs.flat[k]:
                normal, along, across = frame(host, position, beside, now)
                line = plus(between(position, host, guest), 1.0, between(now, host, guest))
                for side in range(2, width, 2):
                    start, end, dual = (
                        ends[k, side],
                        ends[k, side + 1],
                        across if side > 2 else along,
                    )
                    change = plus(between(now, start, end), -1.0, between(last, start, end))
                    move = plus(move, -dot(line, dual), change)
                    move = plus(move, dot(line, normal) * dot(change, normal), dual)
            add_to(sums, 0, times(share, move))
            add_to(sums, 1, times(share, at(springs.normal, k)))
            stiffness += SHEAR_SPRING * share * springs.stiffness[k]
        rows[run] = cells.row[guest]
        if not dot(at(sums, 1), at(sums, 1)) > 0:  # it is pressed alike from opposite sides
            continue
        shears[run] = kept[rows[run]]
        dissipated[run] = coulomb(shears[run], sums[0], sums[1], stiffness, friction * total)
        energy += dot(at(shears, run), at(shears, run)) / (2 * stiffness)
        for k in range(first, stop):
            host, shear = ends[k, 1], times(shares[k], at(shears, run))
            add_to(force, k * width, shear)
            add_to(force, k * width + 1, times(-1.0, shear))
            if springs.flat[k]:
                normal, along, across = frame(host, position, beside, now)
                line = plus(between(position, host, guest), 1.0, between(now, host, guest))
                for side in range(2, width, 2):
                    dual = across if side > 2 else along
                    on_start = times(dot(line, dual), shear)
                    on_start = plus(on_start, -dot(line, normal) * dot(shear, dual), normal)
                    add_to(force, k * width + side, on_start)
                    add_to(force, k * width + side + 1, times(-1.0, on_start))
    return Rubbing(rows, shears, dissipated, energy, force)
