"""Finds the parts that are too thin for their spacing to bend rightly."""

from collections.abc import Iterator

import numpy as np

import rupta
from rupta import Array

#: How many times too far a beam of 2 to 7 points bends under a moment, at the default horizon.
CALIBRATED = (2.7, 1.45, 1.33, 1.24, 1.18, 1.13)
UNCORRECTED = {2: (2.1, 1.6, 1.4, 1.3, 1.25, 1.2), 3: (3.5, 2.4, 1.9, 1.7, 1.55, 1.5)}
STRESS_LAW = (0.42, 1.07, 1.39, 1.41, 1.33, 1.26)
_SAMPLES = 15
#: In spacings. A small ball suits a curved wall, and a large one a thick wall.
_RADII = np.array([6, 9, 13])


def bending_notes(system: rupta.System) -> Iterator[str]:
    case, dimension = system.case, system.body.model.dimension
    if dimension == 1:
        return
    for name, points in zip(case.parts, map(np.rint, _thicknesses(system)), strict=True):
        if points < 8:
            law = case.materials[case.parts[name].material].law
            calibrated = getattr(law.correction(case.model), "in_series", False)
            cost = "it has next to no stiffness in bending"
            factors = CALIBRATED if calibrated else UNCORRECTED[dimension]
            finer = "calibrated, 8 points are 11% off and 16 points 3%"
            if isinstance(law, rupta.StressLaw):
                factors, finer = STRESS_LAW, "8 points are 21% off and 16 points 6%"
            if points >= 2:
                error = factors[int(points) - 2] - 1
                way = "far" if error > 0 else "little"
                cost = f"it bends about {abs(error):.0%} too {way}, at the default horizon"
            thickness = "1 point" if points == 1 else f"{points:.0f} points"
            yield f"parts.{name}: it is about {thickness} thick, so {cost}; {finer}"


def _thicknesses(system: rupta.System) -> Iterator[float]:
    """Of each part, in spacings, with all that is bonded to it. Infinite if it is bulky."""
    from scipy.spatial import KDTree

    body = system.body
    owned = np.flatnonzero(body.owned)
    tree = KDTree(body.position[owned], balanced_tree=False, compact_nodes=False)
    for part in range(len(system.case.parts)):
        its = owned[body.part[owned] == part]
        volume = np.cumsum(body.volume[its])
        # The golden ratio keeps the samples from falling into one row of a grid.
        shares = np.arange(1, 1 + _SAMPLES * bool(len(its))) * 0.618034 % 1
        chosen = its[np.searchsorted(volume, shares * volume.max(initial=0))]
        here = [(body.position[k], body.spacing[k], body.bonding_group[k]) for k in chosen]
        found = []
        for place, spacing, group in (one for theirs in system.gather(here) for one in theirs):
            near = owned[tree.query_ball_point(place, _RADII[-1] * spacing)]
            near = near[body.bonding_group[near] == group]
            found.append(_wall(system, (body.position[near] - place) / spacing, body.volume[near]))
        yield float(np.median(found))


def _wall(system: rupta.System, offset: Array, volume: Array) -> float:
    """Across a wall of t cells, the variance of their centres is (t² − 1) / 12."""
    rows = np.column_stack([np.ones(len(offset)), offset])
    for radius in _RADII:
        weight = volume * (np.linalg.norm(offset, axis=1) < radius * (1 - 1e-9))
        moments = system.sum(rows.T @ (weight[:, None] * rows))
        mean, square = moments[0, 1:] / moments[0, 0], moments[1:, 1:] / moments[0, 0]
        thickness = np.sqrt(12 * np.linalg.eigvalsh(square - np.outer(mean, mean))[0] + 1)
        if thickness < 0.6 * radius:
            return float(thickness)
    return np.inf
