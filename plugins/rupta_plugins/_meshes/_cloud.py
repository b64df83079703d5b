"""The points of a file, and the checks and repairs that all formats share."""

from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np

import rupta

_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Cloud:
    """Points in metres. If they were elements, `length` is each one's longest side."""

    position: rupta.Array
    volume: rupta.Array
    horizon: rupta.Array | None
    sets: dict[str, rupta.Mask]
    length: rupta.Array | None = None
    solid: rupta.Solid | None = None
    properties: dict[str, rupta.Array] = attrs.Factory(dict)


def flattened(path: Path, position: rupta.Array, model: rupta.Model) -> rupta.Array:
    """Drop the coordinates that the model lacks, which must be the same everywhere."""
    if not np.abs(position).max() < 1e50:
        raise rupta.InputError(f"{path} has a coordinate that is NaN or huge; export it again")
    extent = np.ptp(position, axis=0)
    for axis in range(model.dimension, len(extent)):
        if extent[axis] > 1e-6 * extent.max():
            place = "in a plane of constant z" if model.dimension == 2 else "along x"
            raise rupta.InputError(
                f"{path} extends {extent[axis]:.3g} m in {'xyz'[axis]}, but a {model.kind} body "
                f"lies {place}; change model.kind, or turn the mesh"
            )
    return np.ascontiguousarray(position[:, : model.dimension])


def positive(values: rupta.Array, name: str, where: Callable[[int], str]) -> rupta.Array:
    """Check volumes or horizons, and make those that differ only by rounding equal."""
    if len(faulty := np.flatnonzero(~((values > 0) & (values < 1e150)))):
        row = faulty[0]
        raise rupta.InputError(f"{where(row)}: a {name} must be above 0, not {values[row]:g}")
    distinct, inverse = np.unique(values, return_inverse=True)
    starts = np.diff(distinct, prepend=0) > _ROUNDING * distinct
    first, cluster = np.flatnonzero(starts), np.cumsum(starts) - 1
    last = np.append(first[1:], len(distinct)) - 1
    narrow = distinct[last] - distinct[first] <= 10 * _ROUNDING * distinct[first]
    cluster, least = cluster[inverse], distinct[first]
    mean = least + np.bincount(cluster, values - least[cluster]) / np.bincount(cluster)
    return np.where(narrow[cluster], mean[cluster], values)


def aligned(position: rupta.Array) -> rupta.Array:
    """Put points that miss an even grid only by a mesher's rounding right on it."""
    columns = []
    for column in position.T:
        low, extent = column.min(), np.ptp(column)
        gaps = np.diff(np.unique(column))
        gaps = gaps[gaps > _ROUNDING * extent]
        if len(gaps):
            step = extent / np.rint(extent / gaps.min())
            even = low + step * np.rint((column - low) / step)
            column = even if np.abs(even - column).max() <= _ROUNDING * step else column
        columns.append(column)
    return np.column_stack(columns)


def spacing(volume: rupta.Array, model: rupta.Model) -> rupta.Array:
    return np.asarray((volume / model.section) ** (1 / model.dimension))


def blocks(labels: rupta.Array) -> dict[str, rupta.Mask]:
    """A set for each of the whole numbers in `labels`."""
    return {f"block_{int(label)}": labels == label for label in np.unique(labels)}
