"""The part of the loop that breaks bonds and counts energies.

`ends` are the weight and the total of the owners, then those of the partners.
"""

from typing import Any

from rupta._kernel.blanks import (
    DISSIPATES_APART,
    STATE_BASED,
    SUMMING,
    dissipated,
    energy,
    force,
    released,
)
from rupta._kernel.lanes import above, fma, keep, sum_lanes, zeros
from rupta._kernel.modes import BROKEN, DISSIPATED, RELEASED, SPARED, SPENT, STRAIN_ENERGY
from rupta._kernel.views import SlotsView


def break_bonds(
    slots: SlotsView, slot: int, failing: int, bond: Any, before: Any, ends: Any, tally: Any
) -> None:
    """`before` is the bond as it was when it gave its last kick.

    That was a step ago, so the body loses less than the bond holds now.
    """
    slots.intact[slot] ^= failing
    tally[RELEASED] += _lost(failing, before, ends, (bond[0] - before[0]) * bond[1])
    if DISSIPATES_APART:
        tally[SPENT] += sum_lanes(keep(failing, (ends[0] + ends[2]) * dissipated(*before)))
    for weight in (ends[0], ends[2]):
        tally[BROKEN] += sum_lanes(keep(failing & above(weight, 0.0), zeros(1) + 1.0))
    if SUMMING:
        # A break changes the totals. Half of it counts with the new ones, in `finish_breaks`.
        tally[RELEASED] -= _lost(failing, bond, ends, zeros(1)) / 2
        slots.marked[slot] = failing


def spare_taut(failing: int, bond: Any, ends: Any, tally: Any) -> Any:
    """Those of the failing bonds that carry no force, and so may break in any order."""
    pull = force(ends[1], *bond)
    taut = failing & above(pull * pull, 0.0)
    tally[SPARED] += taut
    return failing ^ taut


def finish_breaks(slots: SlotsView, slot: int, bond: Any, ends: Any, tally: Any) -> None:
    """In a state-based law's second pass, for the bonds that the first has just broken."""
    just_broken = slots.marked[slot] & ~slots.intact[slot]
    slots.marked[slot] = 0
    tally[RELEASED] += _lost(just_broken, bond, ends, zeros(1)) / 2


def _lost(failing: int, bond: Any, ends: Any, gained: Any) -> float:
    """The energy of some bonds, and half their force times the elongation `gained` since."""
    weight, near_total, back_weight, far_total = ends
    forth = back = _lost_by_one(bond, near_total, gained)
    if STATE_BASED:
        back = _lost_by_one(bond, far_total, gained)
    lost: float = sum_lanes(keep(failing, fma(weight, forth, back_weight * back)))
    return lost


def _lost_by_one(bond: Any, family_total: Any, gained: Any) -> Any:
    held, pull = released(family_total, *bond), force(family_total, *bond)
    if not DISSIPATES_APART:
        held = held + dissipated(*bond)
    return held + pull * gained * 0.5


def tally_energies(tally: Any, intact: int, bond: Any, ends: Any) -> None:
    weight, near_total, back_weight, far_total = ends
    forth, back, lost = energy(near_total, *bond), energy(far_total, *bond), dissipated(*bond)
    tally[STRAIN_ENERGY] += sum_lanes(keep(intact, fma(weight, forth, back_weight * back)))
    tally[DISSIPATED] += sum_lanes(keep(intact, (weight + back_weight) * lost))
