"""Tells the crack that is worth following from other damage, such as a torn-off corner."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from rupta import Array, Indices
from rupta_plugins._plots._request import Run

CRACKED = 0.35
#: Damage above this still joins two stretches of a crack.
_JOINING = 0.2
#: A crack below this share of the longest one is a chip.
_CHIP = 0.25


class _Crack(NamedTuple):
    """The cracked points of one connected patch of damage."""

    points: Indices
    length: float
    from_pre_crack: bool


def cracked(run: Run, frame: int) -> Indices:
    """The points on a grown crack: those on a pre-crack's faces are left out."""
    fresh = run.pre_cracked <= CRACKED
    return np.flatnonzero((run.read("damage", frame) > CRACKED) & fresh)


def main_crack(run: Run) -> list[Array]:
    """For each frame, the places on cracks that pre-cracks have started, or else on long ones."""
    horizon = float(run.result["horizon"].max())
    frames = [_cracks(run, frame, horizon) for frame in range(run.last + 1)]
    if any(one.from_pre_crack and one.length > 2 * horizon for one in frames[-1]):
        chosen = [_points([one for one in cracks if one.from_pre_crack]) for cracks in frames]
    else:
        chosen = _long_ones(frames, run.position, horizon)
    # Other damage does not become the tip when the crack runs into it.
    fronts, other = [], np.zeros(len(run.position), bool)
    for points, cracks in zip(chosen, frames, strict=True):
        other[np.setdiff1d(_points(cracks), points)] = True
        fronts.append(run.position[points[~other[points]]])
    return fronts


def _points(cracks: list[_Crack]) -> Indices:
    return np.concatenate([np.zeros(0, int), *(one.points for one in cracks)])


def _long_ones(frames: list[list[_Crack]], position: Array, horizon: float) -> list[Indices]:
    """Backwards in time, since every crack starts as short as a chip."""
    chosen = [_points(frames[-1])]
    for cracks in reversed(frames):
        later = KDTree(position[chosen[-1]])  # by place, as refinement replaces points
        heirs = [one for one in cracks if later.query(position[one.points[0]])[0] <= horizon]
        longest = max((one.length for one in heirs), default=0.0)
        chosen.append(_points([one for one in heirs if one.length >= _CHIP * longest]))
    return chosen[:0:-1]


def _cracks(run: Run, frame: int, horizon: float) -> list[_Crack]:
    if not len(grown := cracked(run, frame)):
        return []
    position, damaged = run.position, np.flatnonzero(run.read("damage", frame) > _JOINING)
    patch = np.full(len(position), -1)
    patch[damaged] = _patches(position[damaged], horizon)
    started = set(patch[run.pre_cracked > _JOINING].tolist())
    cracks = []
    for points in _grouped(grown, patch[grown]):
        # In diffuse damage beside a crack, single points pass the threshold here and there.
        pieces = _grouped(points, _patches(position[points], horizon))
        stretches = [one for one in pieces if _length(position[one]) > horizon] or pieces
        kept = np.concatenate(stretches)
        cracks.append(_Crack(kept, _length(position[kept]), patch[points[0]] in started))
    return cracks


def _length(places: Array) -> float:
    return float(np.linalg.norm(np.ptp(places, axis=0)))


def _grouped(points: Indices, labels: Indices) -> list[Indices]:
    order = np.argsort(labels, kind="stable")
    return np.split(points[order], np.flatnonzero(np.diff(labels[order])) + 1)


def _patches(places: Array, gap: float) -> Indices:
    """Equal numbers for places that no gap of about this size parts. Boxes keep the pairs few."""
    boxes, box = np.unique(np.floor(3 * places / gap), axis=0, return_inverse=True)
    pairs = KDTree(boxes).query_pairs(3.01, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(boxes), len(boxes)))
    return np.asarray(connected_components(links, directed=False)[1][box.ravel()])
