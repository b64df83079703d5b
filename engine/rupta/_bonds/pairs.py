"""Decides which bonds are evaluated together with their reverse.

The patches of a pair's two ends each decide by themselves, so the rule is exactly symmetric.
"""

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._bonds.families import Families, FamilyFinder
from rupta._kernel.compiling import compiled

#: What becomes of a kind. Of a pair, the bond that points forward takes the other with it.
DROPPED = 0  # it is no bond, or its reverse takes it
ALONE = 1
MERGED = 2  # its reverse has the same constants, but for the weight
TWINNED = 3  # its reverse has another horizon


def fates(finder: FamilyFinder, found: Families, time_grid: Indices) -> Indices:
    body, rulebook = finder.body, finder.rulebook
    if body.model.formulation != "dual-horizon":
        return np.where(found.bonded, ALONE, DROPPED)
    kinds = found.owner, found.other, found.steps, found.bonded
    points = body.horizon, body.material, body.owned, time_grid, finder.unscaled
    return _fates(kinds, points, rulebook.pairs, rulebook.quantum)


@compiled
def _fates(
    kinds: tuple[Indices, Indices, Indices, Mask],
    points: tuple[Array, Indices, Mask, Indices, Mask],
    may_pair: Mask,
    quantum: float,
) -> Indices:
    (owner, other, steps, bonded), (horizon, material, owned, time_grid, unscaled) = kinds, points
    fate = np.empty(len(owner), np.int8)
    for kind in range(len(owner)):
        i, j = np.uint64(owner[kind]), np.uint64(other[kind])
        x, y, z = float(steps[0, kind]), float(steps[1, kind]), float(steps[2, kind])
        fate[kind] = ALONE if bonded[kind] else DROPPED
        same_rule = may_pair[material[i], material[j]]
        if not (bonded[kind] and owned[j] and time_grid[i] == time_grid[j] and same_rule):
            continue
        # Every bond of the kind must have a reverse, whatever the rounding of its length.
        mutual = (np.sqrt(x * x + y * y + z * z) + 2) * quantum <= min(horizon[i], horizon[j])
        if horizon[i] == horizon[j] or (mutual and unscaled[i] and unscaled[j]):
            forward = (z if z else y if y else x) > 0
            fate[kind] = DROPPED if not forward else MERGED if horizon[i] == horizon[j] else TWINNED
    return fate
