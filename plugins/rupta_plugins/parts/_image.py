from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

import rupta
from rupta_plugins.parts._pictures import Picture, read_picture
from rupta_plugins.parts._voxels import Voxels

_VOXELS_PER_CHUNK = 2**18
#: More labels than these are probably, and then surely, the grey values of a raw scan.
_MANY_LABELS, _MOST_LABELS = 16, 1000
#: With slices further from cubes than this, the default horizon would not span the long side.
_FLATTEST = 3


class _Labels(NamedTuple):
    """With the axes z, y and x, as many as there are. `names` has the set of each solid label."""

    values: NDArray[Any]
    full: rupta.Mask
    names: dict[int, str]


@attrs.frozen
class Image(rupta.Part):
    """A point for each pixel or voxel that is not void. Each label is a set, such as `label_2`."""

    brings_sets: ClassVar[bool] = True
    _gives_way: ClassVar[bool] = True

    path: Path = rupta.key("a picture, a TIFF stack, a folder of slices or a .npy array")
    spacing: float = rupta.key("the side of a pixel", unit="m", above=0)
    slice_spacing: float | None = rupta.key(
        "the distance between slices; else `spacing`", None, unit="m", above=0
    )
    origin: tuple[float, ...] | None = rupta.key(
        "its lowest corner; else zero", None, unit="m", per_axis=True
    )
    thresholds: tuple[float, ...] = rupta.key(
        "rising grey values at which the labels 1, 2, ... begin; else each value is a label", ()
    )
    void: tuple[int, ...] = rupta.key("the labels of empty space", (0,))
    sets: dict[str, rupta.PartSet] = rupta.key("materials and bodies, by label or other set", {})

    def __attrs_post_init__(self) -> None:
        if (np.diff(self.thresholds) <= 0).any():
            raise rupta.InputError("each must be above the one before", "thresholds")
        if not 1 / _FLATTEST <= (self.slice_spacing or self.spacing) / self.spacing <= _FLATTEST:
            cause = f"must be within a factor of {_FLATTEST} of `spacing`; resample the scan"
            raise rupta.InputError(cause, "slice_spacing")

    def estimate(self, model: rupta.Model, shapes: Mapping[str, rupta.Shape]) -> float:
        return float(np.count_nonzero(self._labels.full))

    def points(
        self, model: rupta.Model, shapes: Mapping[str, rupta.Shape]
    ) -> Iterator[rupta.Points]:
        shape = self._shape(model)
        values, full = self._labels.values.ravel(), self._labels.full.reshape(shape)
        sides = np.array([self.spacing, self.spacing, self.slice_spacing or self.spacing])
        sides, corner = sides[: model.dimension], np.array(self.origin or [0.0] * model.dimension)
        solid = Voxels(full.T, corner, sides)
        for first in range(0, full.size, _VOXELS_PER_CHUNK):
            voxels = first + np.flatnonzero(full.ravel()[first : first + _VOXELS_PER_CHUNK])
            index = np.column_stack(np.unravel_index(voxels, shape)[::-1])
            labels = values[voxels]
            yield rupta.Points(
                corner + (index + 0.5) * sides,
                np.full(len(voxels), sides.prod() * model.section),
                None if self.slice_spacing else np.full(len(voxels), self.spacing),
                sets={self._labels.names[int(one)]: labels == one for one in np.unique(labels)},
                solid=solid,
                assignments=self.sets,
            )

    def _shape(self, model: rupta.Model) -> tuple[int, ...]:
        shape = self._labels.full.shape
        while len(shape) > model.dimension and shape[0] == 1:
            shape = shape[1:]
        if len(shape) != model.dimension:
            size = " × ".join(map(str, shape[::-1]))
            cause = f"{self.path} is {len(shape)}-D ({size}), but the model is {model.dimension}-D"
            raise rupta.InputError(cause, "path")
        if self.slice_spacing and model.dimension < 3:
            raise rupta.InputError("only a 3-D image has slices", "slice_spacing")
        return shape

    @cached_property
    def _labels(self) -> _Labels:
        with rupta.located("path"):
            picture = read_picture(self.path)
        values = self._segmented(picture)
        full = ~np.isin(values, self.void)
        if picture.transparent is not None:
            full &= ~picture.transparent
        if not full.any():
            raise rupta.InputError(f"all of {self.path} is void or transparent", "void")
        labels = [int(label) for label in np.unique(values[full])]
        self._check_count(len(labels))
        names = {one: f"label_{one:06x}" if picture.coloured else f"label_{one}" for one in labels}
        if values.ndim > 1:  # the first row is the top one, and y points up
            values, full = np.flip(values, -2), np.flip(full, -2)
        return _Labels(np.ascontiguousarray(values), np.ascontiguousarray(full), names)

    def _segmented(self, picture: Picture) -> NDArray[Any]:
        values = picture.values
        if not np.isfinite(values).all():
            raise rupta.InputError(f"{self.path} has values that are not finite", "path")
        if not self.thresholds:
            if values.dtype.kind == "f" and (values % 1).any():
                cause = f"needed, since the values in {self.path} are no whole numbers"
                raise rupta.InputError(cause, "thresholds")
            return values
        if picture.coloured:
            raise rupta.InputError(f"{self.path} has colours, not grey values", "thresholds")
        labels = np.zeros(values.shape, np.min_scalar_type(len(self.thresholds)))
        for threshold in self.thresholds:
            labels += values >= threshold
        return labels

    def _check_count(self, count: int) -> None:
        cause = (
            f"{self.path} has {count} values that are not void, and each counts as solid; "
            "if they are grey values or blurred edges, give `thresholds`"
        )
        if count > _MOST_LABELS:
            raise rupta.InputError(cause, "path")
        if count > _MANY_LABELS + len(self.sets) and not self.thresholds:
            rupta.warn(cause)
