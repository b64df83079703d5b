"""One point of a stress law: a template that turns its family's sums into the terms of its forces.

docs/method.md has the equations, and `family.py` the places of the numbers.
"""

import math
from typing import Any

import numpy as np

from rupta._kernel.blanks import (
    DIMENSION,
    EXPANDS,
    FREE,
    HAS_FREE,
    HAS_HISTORY,
    IN_PLANE,
    OWN,
    contracted,
    dissipated,
    energy,
    memory,
    secant_shear,
    stress,
    update,
)
from rupta._kernel.family import (
    COMPLIANCE,
    FLAT,
    FLATTEST,
    FREE_STIFFNESS,
    FREE_STRETCH,
    LOST,
    PULL,
    REST_STIFFNESS,
    SQUARE,
    STIFFNESS,
    STORED,
    VOLUME,
    WHOLE,
)
from rupta._kernel.lanes import WIDTH
from rupta._kernel.modes import COMMIT, REJOIN, STIFFENING, STRESSES, TRIAL
from rupta.tensors import I, det, inner, inv, norm, trace

#: A point gives up if its bonds tell so little of its deformation that this much is made up.
_LARGEST_OFFSET = 2.0
#: Stiffness is rounded up to powers of this, so that the step stays the same until it must change.
_RUNG, _SLACK = 2**0.25, 1.1
#: A start for the search of the stiffest direction that no symmetry of a law can hide from.
_ASKEW = np.array([[0.31, 0.11, -0.17], [0.11, -0.23, 0.13], [-0.17, 0.13, 0.05]])
_ACROSS = 1 - np.eye(3)


def respond(
    family: Any,
    kept: Any,
    shared: Any,
    own: Any,
    row: int,
    bench: Any,
    mode: int,
    inspects: int,
    time_step: float,
    time: float,
) -> float:
    """`bench` starts at the point's lane. The energy is found only if it `inspects`."""
    per_weight, moments = 1 / family[WHOLE], memory.moments(family)
    shape = contracted(moments, I) * per_weight
    intact = trace(shape)
    shape = shape + (I - I * IN_PLANE)
    if not det(shape) > FLATTEST * (intact / DIMENSION) ** DIMENSION:
        for what in range(PULL, FLAT):
            bench[what * WIDTH] = 0.0
        bench[FLAT * WIDTH] = 1.0
        if mode == STIFFENING:
            family[STIFFNESS] = shared[REST_STIFFNESS]
        return 0.0
    inverse = inv(shape)
    H = memory.gradient(bench) * per_weight @ inverse
    if mode == REJOIN:
        bench[FLAT * WIDTH] = not _rejoined(I + H, kept, bench)
        return 0.0
    E = (H + H.T + H.T @ H) * 0.5
    strains = memory.strain(bench) * (per_weight / 2)
    misfits = strains - contracted(moments, E) * per_weight
    square = max(0.0, bench[SQUARE * WIDTH] * per_weight / 4 - inner(E, strains + misfits))

    constants = (memory.shared(shared), memory.own(own, row * OWN), time_step, time)
    before = memory.history(kept)
    given, offset = I + H, memory.offset(kept)
    is_offset = HAS_HISTORY and inner(offset, offset) > 0
    if is_offset:
        given = given + given @ offset
    loading, shrunk = given, 1.0
    if EXPANDS:
        shrunk = 1 / (1 + own[row * OWN])
        loading = given * shrunk + FREE * (1 - shrunk)
    F, history, P = _state(loading, kept[FREE_STRETCH], before, constants, shared, mode <= TRIAL)
    compliance = kept[COMPLIANCE]
    if mode <= TRIAL or compliance == 0:
        compliance = max(compliance, 1 / secant_shear(F, history, constants))
    stiffness = DIMENSION * (DIMENSION + 2) / compliance

    volume, weakened = family[VOLUME], intact * intact
    lost = weakened * (dissipated(F, history, constants) - dissipated(F, before, constants))
    if 0 < kept[COMPLIANCE] < compliance:
        lost += stiffness * (compliance / kept[COMPLIANCE] - 1) * square / 2
    bench[LOST * WIDTH], bench[FLAT * WIDTH] = volume * lost, 0.0
    if inspects:
        stored = weakened * energy(F, history, constants) + stiffness * square / 2
        bench[STORED * WIDTH] = volume * stored
        memory.put_former(bench, given)
    if mode == COMMIT:
        kept[FREE_STRETCH], kept[COMPLIANCE] = F[2, 2] - 1 if HAS_FREE else 0.0, compliance
        memory.keep_history(kept, history)

    if mode == STRESSES:
        virial = P @ F.T * (volume * weakened)
        memory.put_symmetric(bench, (virial + virial.T) * 0.5)
        bench[PULL * WIDTH] = virial[2, 2]
    elif mode == STIFFENING:
        of_misfits = stiffness * (1 + 2 * norm(E) + 6 * math.sqrt(square))
        of_law = DIMENSION * weakened * _tangent(F, P, history, constants, shared)
        of_law *= (1 + norm(offset)) ** 2
        ratio = max(of_law, of_misfits) / shared[REST_STIFFNESS]
        rungs = np.ceil(math.log(ratio) / math.log(_RUNG)) if ratio > _SLACK else 0.0
        family[STIFFNESS] = shared[REST_STIFFNESS] * _RUNG**rungs
    else:
        scale = volume * per_weight
        if EXPANDS:
            P = P * shrunk
        if is_offset:
            P = P + P @ offset.T
        bench[PULL * WIDTH] = stiffness * scale / 2
        memory.put_symmetric(bench, (E + E * _ACROSS) * (-stiffness * scale))
        memory.put_traction(bench, (P * weakened - (I + H) @ misfits * stiffness) @ inverse * scale)
    return 0.0


def _rejoined(fitted: Any, kept: Any, bench: Any) -> bool:
    """Offset F so that a break does not change it. False if the point has to give up instead.

    Fewer bonds fit another F. Where the body has flowed unevenly, that jump would be far more than
    an elastic strain, and create energy. An elastic point has no past that could hold an offset.
    """
    if not (HAS_HISTORY and det(fitted) > 0):
        return bool(det(fitted) > 0)
    offset = inv(fitted) @ memory.former(bench) - I
    if norm(offset) < _LARGEST_OFFSET:
        memory.keep_offset(kept, offset)
    return bool(norm(offset) < _LARGEST_OFFSET)


def _state(given: Any, free: float, before: Any, constants: Any, shared: Any, moves: bool) -> Any:
    """F with its free stretch, found by secants from the last one; the history; and the stress."""
    slope, change, last = shared[FREE_STIFFNESS], 0.0, 0.0
    low, high = -1.0, math.inf  # the root lies between these
    for attempt in range(100):
        F = given + FREE * free if HAS_FREE else given
        history = update(F, before, constants) if moves else before
        P = stress(F, history, constants)
        if not HAS_FREE:
            return F, history, P
        rest = inner(P, FREE)
        if not abs(rest) > 1e-10 * norm(P) + 1e-14 * shared[FREE_STIFFNESS]:
            return F, history, P
        if (rest - last) * change > 0:
            slope = (rest - last) / change
        elif attempt:  # on a plateau, as at the apex of a yield cone
            slope /= 2
        low, high = (low, free) if rest > 0 else (free, high)
        longest = 0.2 * (1 + free)
        further = free + min(max(-rest / slope, -longest), longest)
        slow = attempt > 8 and attempt % 2 == 1
        if low > -1 and high < math.inf and (slow or not low < further < high):
            further = (low + high) / 2
        # Rounded as it is kept, so that a resumed run starts from the very same number.
        further = 1 + further - 1
        free, change, last = further, further - free, rest
    return F, history, P * math.nan


def _tangent(F: Any, P: Any, history: Any, constants: Any, shared: Any) -> float:
    """The steepest slope of the stress over F, by the power method, with the history held."""
    free = F[2, 2] - 1 if HAS_FREE else 0.0
    # Against the volume, as what stiffens on one side only does so in compression.
    direction, slope = (F @ _ASKEW - inv(F).T) * IN_PLANE, 0.0
    for _ in range(6):
        nearby = F - FREE * free + direction * (1e-6 / norm(direction))
        direction = (_state(nearby, free, history, constants, shared, False)[2] - P) * IN_PLANE
        slope, last = max(slope, 1e6 * norm(direction)), slope
        if slope < _SLACK * last:
            break
    return slope
