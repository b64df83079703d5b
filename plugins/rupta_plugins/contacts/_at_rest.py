"""Makes the table of cells from the body in its reference state."""

from typing import Any

import numpy as np

import rupta
from rupta import Array, Indices
from rupta_plugins.contacts import _faces
from rupta_plugins.contacts._cells import Cells
from rupta_plugins.contacts._flat_hosts import frame
from rupta_plugins.contacts._surface import on_surface
from rupta_plugins.contacts._vectors import add_to
from rupta_plugins.contacts._visitors import Visitors


def cells_at_rest(
    system: rupta.System, visitors: Visitors, firmness: float, broken: Indices | None
) -> Cells:
    """Only the rows of this rank's points are whole. Without `broken`, no face is flat."""
    body, search = system.body, system.case.model.neighbours
    alive = np.flatnonzero(body.owned)
    columns: list[Any] = [body.position, body.spacing, body.horizon, body.bonding_group]
    columns += [body.part, body.material, body.volume, body.modulus]
    position, spacing, horizon, group, part, material, volume, modulus = visitors.joined(
        *(column[alive] for column in columns)
    )
    row = np.full(len(spacing), -1)
    row[visitors.own] = alive
    exposed = on_surface(search, position, spacing, group, np.flatnonzero(row >= 0))
    piece = group.astype(np.int64) * len(system.case.parts) + part
    pieces = max(system.gather(piece.max(initial=0))) + 1
    weights = volume * (row >= 0), volume * exposed / spacing
    whole, surface = system.sum(np.array([np.bincount(piece, one, pieces) for one in weights]))
    with np.errstate(divide="ignore"):  # a part may be buried in another
        depth = whole[piece] / surface[piece]
    cut: Indices = np.zeros((2, 0), np.int64)
    candidates = cut[0]
    if broken is not None:
        cut = _cut_by_cracks(system.case, position, visitors.rows(broken[:2, broken[2] > 0]))
        candidates = np.union1d(np.flatnonzero(exposed), cut[row[cut] >= 0])
    beside = _faces.beside(search, position, spacing, group, candidates, cut)
    ones = np.ones(len(row))
    given = position, spacing, horizon, group, part, material
    springs = volume / spacing, firmness * modulus / spacing, modulus, depth, ones
    flat = beside.max(axis=1, initial=-1) >= 0
    faces = beside, flat, _normals(np.flatnonzero(flat), position, beside)
    return Cells(*given, *springs, *faces, row, exposed, sound=ones > 0, crushed=0 * ones)


@rupta.compiled
def _normals(points: Indices, position: Array, beside: Indices) -> Array:
    normal, at_rest = np.zeros(position.shape), np.zeros(position.shape)
    for point in points:
        add_to(normal, point, frame(point, position, beside, at_rest)[0])
    return normal


def _cut_by_cracks(case: rupta.Case, position: Array, pairs: Indices) -> Indices:
    """A face that breaks open later is not flat, since that could put in energy from nowhere."""
    pairs = pairs.compress((pairs >= 0).all(axis=0), axis=1)
    cut = np.zeros(pairs.shape[1], bool)
    for crack in case.cracks.values() if pairs.size else ():
        cut |= crack.cuts(position[pairs[0]], position[pairs[1]])
    return pairs.compress(cut, axis=1)
