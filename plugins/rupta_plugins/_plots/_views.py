"""Ways to look at a body: straight at a plane or a section, and obliquely from above."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Collection

import attrs
import numpy as np
from matplotlib.axes import Axes

from rupta import Array, Indices
from rupta_plugins._exports.stored import AXES
from rupta_plugins._plots._cells import NOTHING, Cells, flat_image, solid_image
from rupta_plugins._plots._style import Unit

PIXELS = 1.2e6  # of a view that has the figure to itself
_FLATTEST = 8  # a longer body is drawn thicker than it is


class View(ABC):
    """A window on the box `bounds`, of about so many pixels."""

    title = ""

    def __init__(self, bounds: Array, window: Array, pixels: float) -> None:
        self.bounds, self.unit = bounds, Unit.fitting("m", [bounds])
        self._low, span = window[0], window[1] - window[0]
        self._pixel = math.sqrt(span.prod() / pixels)
        width, height = np.ceil(span / self._pixel).astype(int).tolist()
        self._shape = (width, height)
        self.aspect = float(np.clip(height / width, 1 / _FLATTEST, _FLATTEST))

    @abstractmethod
    def _image(self, cells: Cells, reference: Cells) -> tuple[Indices, Array | float]:
        """The point in each pixel, and its brightness."""

    @abstractmethod
    def dress(self, axes: Axes) -> None:
        """Give the axes their limits and labels."""

    @abstractmethod
    def project(self, position: Array) -> Array:
        """Places in the coordinates of the axes."""

    def draw(
        self, axes: Axes, cells: Cells, colours: Array, reference: Cells | None = None
    ) -> None:
        """Paint cells in their RGBA colours. A section is chosen in the `reference` state."""
        image, light = self._image(cells, reference or cells)
        picture = np.vstack([colours, (1, 1, 1, 0)]).astype(np.float32)[image]
        picture[..., :3] *= np.where(image == NOTHING, 1, light)[..., None]
        left, bottom = self._low / self.unit.size
        right, top = (self._low + np.multiply(self._shape, self._pixel)) / self.unit.size
        pixels = (255 * picture + 0.5).astype(np.uint8).swapaxes(0, 1)
        axes.imshow(pixels, origin="lower", extent=(left, right, bottom, top), aspect="auto")


class Plane(View):
    """A 2-D body, or the section of a 3-D one through `place`."""

    def __init__(
        self, bounds: Array, pixels: float, normal: int | None = None, place: Array | None = None
    ) -> None:
        self._axes = [axis for axis in range(bounds.shape[1]) if axis != normal]
        self._normal, self._place = normal, place
        super().__init__(bounds, bounds[:, self._axes], pixels)
        if normal is not None and place is not None:
            gap = "\n" if self.aspect > 1.5 else " "  # a narrow panel has no room for one line
            self.title = f"section at{gap}{AXES[normal]} = {self.unit.text(place[normal])}"

    def _image(self, cells: Cells, reference: Cells) -> tuple[Indices, float]:
        some = np.arange(len(cells.spacing))
        if self._normal is not None and self._place is not None:
            some = some[reference.touching(self._place, [self._normal])]
        position = (cells.position[some][:, self._axes] - self._low) / self._pixel
        flat = Cells(position, cells.spacing[some] / self._pixel, cells.on_grid)
        return np.append(some, NOTHING)[flat_image(flat, self._shape)], 1.0

    def project(self, position: Array) -> Array:
        return position[:, self._axes] / self.unit.size

    def dress(self, axes: Axes) -> None:
        (left, bottom), (right, top) = self.project(self.bounds)
        across, up = (self.unit.label(AXES[axis]) for axis in self._axes)
        axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=across, ylabel=up)
        axes.set_box_aspect(self.aspect)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_position(("outward", 3))


class Oblique(View):
    """A 3-D body from above, with z up."""

    _turn, _tilt = math.radians(-58), math.radians(30)
    _RIGHT = np.array([-math.sin(_turn), math.cos(_turn), 0])
    _NEAR = np.append(
        math.cos(_tilt) * np.array([math.cos(_turn), math.sin(_turn)]), math.sin(_tilt)
    )
    _CAMERA = np.array([_RIGHT, np.cross(_NEAR, _RIGHT), _NEAR])

    def __init__(self, bounds: Array, pixels: float) -> None:
        corners = np.array(list(itertools.product(*bounds.T))) @ self._CAMERA[:2].T
        self._window = np.array([corners.min(axis=0), corners.max(axis=0)])
        super().__init__(bounds, self._window, pixels / 2)

    def _image(self, cells: Cells, reference: Cells) -> tuple[Indices, Array]:
        position = (cells.position @ self._CAMERA.T - (*self._low, 0)) / self._pixel
        seen = attrs.evolve(cells, position=position, spacing=cells.spacing / self._pixel)
        return solid_image(seen, self._CAMERA, self._shape)

    def project(self, position: Array) -> Array:
        return np.asarray(position @ self._CAMERA[:2].T / self.unit.size)

    def dress(self, axes: Axes) -> None:
        """The box around the body, with the range of each axis on one of its edges."""
        labelled: dict[tuple[int, tuple[int, ...]], tuple[int, int]] = {
            (0, (0, 0, 0)): (-2, -4),
            (1, (1, 0, 0)): (3, -4),
            (2, (0, 0, 0)): (-3, 0),
        }
        for axis, corner in itertools.product(range(3), itertools.product((0, 1), repeat=3)):
            if corner[axis]:
                continue
            ends = np.array([self.bounds[corner, range(3)]] * 2)
            ends[1, axis] = self.bounds[1, axis]
            line = self.project(ends)
            axes.plot(*line.T, color="0.6", linewidth=0.5, zorder=-1)
            if (axis, corner) in labelled:
                low, high = (f"{round(x / self.unit.size, 2) + 0:.4g}" for x in ends[:, axis])
                run, rise = line[1] - line[0]
                axes.annotate(
                    f"{AXES[axis]}: {low} to {high} {self.unit.name}".replace("-", "−"),
                    line.mean(axis=0),
                    labelled[axis, corner],
                    textcoords="offset points",
                    rotation=math.degrees(math.atan2(rise, run)),
                    rotation_mode="anchor",
                    ha="center",
                    va="bottom" if axis == 2 else "top",
                    fontsize=8,
                )
        (left, bottom), (right, top) = self._window / self.unit.size
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set_axis_off()


def views_of(bounds: Array, centre: Array, pixels: float, cut: Collection[int] = ()) -> list[View]:
    """The plane of a 2-D body; or a 3-D one from above, with two sections through `centre`.

    The sections lie across the axes in `cut`, and else across those where the body is thinnest.
    """
    if len(centre) == 2:
        return [Plane(bounds, pixels)]
    span = bounds[1] - bounds[0]
    normals = sorted((2, 1, 0), key=lambda k: (k not in cut, round(span[k] / span.max(), 1)))[:2]
    return [Oblique(bounds, pixels), *(Plane(bounds, pixels, axis, centre) for axis in normals)]
