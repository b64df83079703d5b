"""A field on the body: a panel for each result and time, all on one colour scale."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.patches import Patch

import rupta
from rupta import Array
from rupta_plugins._plots._cells import Cells
from rupta_plugins._plots._panels import Panels
from rupta_plugins._plots._request import Quantity, Request, Run
from rupta_plugins._plots._style import COLOURS, Figure, Unit, distinct_spacings
from rupta_plugins._plots._views import PIXELS, Oblique, View, views_of

#: In 3-D, points with less damage are drawn as glass. A crack's faces have about 0.4.
_OPAQUE = 0.3
_GLASS = (0.85, 0.88, 0.92, 0.45)
_MOST_LEVELS = 8
#: The colours of materials and parts. Fragments but the heaviest take so many of them in turn.
_NAMED: list[Any] = [one for one in COLOURS if one != "#000000"] + [*colormaps["tab20b"](range(20))]
_PIECES = 10
#: The colour bar's arrows, by whether there are values below it and above it.
_ARROWS = {(0, 0): "neither", (0, 1): "max", (1, 0): "min", (1, 1): "both"}


class FieldPlot:
    """Scales and limits come from all the frames of the request, so an animation keeps them."""

    def __init__(self, request: Request, quantity: Quantity, opaque: float = _OPAQUE) -> None:
        if request.axes and len(request.frames()) > 1:
            raise rupta.InputError("one axes takes a field of one result at one time", "ax")
        if len({run.dimension for run in request.runs}) > 1:
            raise rupta.InputError(
                "these results differ in dimension; plot them one by one, or add --along"
            )
        self._request, self._quantity, self._opaque = request, quantity, opaque
        self._damage = quantity.array in ("damage", "initial_damage")
        self._bounds = {run: run.cells.bounds() for run in request.runs}
        if request.displaced:
            for run, frame in request.frames():
                self._widen(run, frame)
        self._choose_colours()

    def figure(self, frames: Sequence[tuple[Run, int]]) -> Figure:
        request, pixels = self._request, PIXELS / min(len(frames), 4)
        groups = [
            views_of(self._bounds[run], request.centre(run), pixels, request.through)
            for run, _ in frames
        ]
        title = ", ".join(filter(None, (request.title, request.displacement_note)))
        panels = Panels(groups, self._columns(len(frames), groups[0][0]), title, request.axes)
        for (run, frame), views, places in zip(frames, groups, panels.axes, strict=True):
            self._draw(run, frame, list(zip(views, places, strict=True)))
        if self._names:
            shades = self._scale.to_rgba(np.arange(len(self._names)))
            keys = [Patch(color=one, label=k) for one, k in zip(shades, self._names, strict=True)]
            (bar := panels.colour_bar()).set_axis_off()
            bar.legend(handles=keys, title=self._quantity.label, loc="center left", borderaxespad=0)
        else:
            self._colour_bar(panels.colour_bar())
        return panels.figure

    def _columns(self, count: int, view: View) -> int:
        times = count // len(self._request.runs)
        if times > 1 and times != count and times <= 3:
            return times  # a row for each result
        return min(count, 3, max(1, round(math.sqrt(count * view.aspect * 1.1))))

    def _draw(self, run: Run, frame: int, places: list[tuple[View, Axes]]) -> None:
        alive = run.living(frame)
        values = self._quantity.values(run, frame)[alive]
        if self._names:  # results may list their tables in different orders
            own = run.result.case[f"{self._quantity.array}s"]
            values = np.array([*map(self._names.index, own)])[values.astype(int)]
        elif self._quantity.array == "fragment":
            values = np.where(values > 0, 1 + (values - 1) % _PIECES, 0)
        cells, reference = self._moved(run, frame)[alive], run.cells[alive]
        colours = self._scale.to_rgba(values / self._unit.size)
        moment = self._request.caption(run, frame)
        heading = f"{run.label}, {moment}" if len(self._request.runs) > 1 else moment
        for view, axes in places:
            if self._damage and isinstance(view, Oblique):
                view.draw(axes, cells, np.tile(_GLASS, (len(values), 1)))
                view.draw(axes, cells[values > self._opaque], colours[values > self._opaque])
                heading += f"\ndamage above {self._opaque}" if self._opaque else ""
            else:
                view.draw(axes, cells, colours, reference)
            view.dress(axes)
            axes.set_title(view.title or heading)

    def _moved(self, run: Run, frame: int) -> Cells:
        if not (factor := self._request.displaced):
            return run.cells
        position = run.position + factor * run.read("displacement", frame)
        return attrs.evolve(run.cells, position=position)

    def _widen(self, run: Run, frame: int) -> None:
        """Make room for the displaced body, but not for single points that fly far off."""
        cells = self._moved(run, frame)[run.living(frame)]
        bulk = np.quantile(cells.position, (0.02, 0.98), axis=0)
        reach = 0.15 * np.ptp(bulk, axis=0).max() + cells.spacing.max()
        corners = np.vstack(
            [self._bounds[run], cells.bounds().clip(bulk[0] - reach, bulk[1] + reach)]
        )
        self._bounds[run] = np.array([corners.min(axis=0), corners.max(axis=0)])

    def _choose_colours(self) -> None:
        self._levels: Array | None = None
        self._arrows, self._unit, array = "neither", Unit("", 1), self._quantity.array
        tables = (run.result.case.get(f"{array}s", ()) for run in self._request.runs)
        named = array in ("material", "part")
        self._names = [*dict.fromkeys(name for table in tables for name in table if named)]
        if self._names:
            self._scale = _distinct([_NAMED[k % len(_NAMED)] for k in range(len(self._names))])
            return
        if array == "fragment":
            self._scale = _distinct(["0.8", *_NAMED[:_PIECES]])
            return
        if self._damage:
            self._unit, self._scale = Unit("", 1), ScalarMappable(Normalize(0, 1), "magma_r")
            return
        if self._quantity.array == "spacing":
            spacing = np.concatenate([run.spacing for run in self._request.runs])
            self._unit, levels, _ = distinct_spacings(spacing)
            if len(levels) <= _MOST_LEVELS:
                self._levels = levels
                shades = colormaps["Blues"](np.linspace(0.25, 0.9, len(levels))[::-1])
                norm: Normalize = BoundaryNorm(_edges(self._levels), len(levels))
                self._scale = ScalarMappable(norm, ListedColormap(shades))
                return
        spreads = np.array([self._spread(run, frame) for run, frame in self._request.frames()])
        lowest, highest, usual = spreads[:, 0].min(), spreads[:, 1].max(), spreads[:, 2].max()
        # A few points at a crack or a load would otherwise take the whole scale.
        limit = max(-lowest, highest)
        limit = usual if 0 < usual < limit / 1.5 else limit
        self._unit = Unit.fitting(self._quantity.unit, [limit])
        top, signed = limit / self._unit.size or 1, lowest < 0
        # What varies about a mean, as scatter does, would be washed out on a scale from zero.
        floor = lowest / self._unit.size if limit / 5 < lowest < (1 - 1e-6) * limit else 0
        norm = Normalize(-top if signed else floor, top)
        self._scale = ScalarMappable(norm, "coolwarm" if signed else "viridis")
        self._arrows = _ARROWS[lowest < -limit, highest > limit]

    def _spread(self, run: Run, frame: int) -> tuple[float, float, float]:
        values = self._quantity.values(run, frame)
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        return values.min(), values.max(), float(np.quantile(abs(values), 0.995))

    def _colour_bar(self, axes: Axes) -> None:
        bar = axes.figure.colorbar(
            self._scale,
            cax=axes,
            label=self._unit.label(self._quantity.label),
            extend=self._arrows,
        )
        if self._quantity.array == "fragment":
            labels = ["0", *(f"{k}, {k + _PIECES}, …" for k in range(1, _PIECES + 1))]
            bar.set_ticks([*range(_PIECES + 1)], labels=labels)
            bar.minorticks_off()
        if self._levels is not None:
            edges = _edges(self._levels)
            bar.set_ticks(
                list((edges[1:] + edges[:-1]) / 2), labels=[f"{x:.3g}" for x in self._levels]
            )
            bar.minorticks_off()


def _distinct(shades: list[Any]) -> ScalarMappable:
    """For the whole numbers from 0."""
    return ScalarMappable(Normalize(-0.5, len(shades) - 0.5), ListedColormap(shades))


def _edges(levels: Array) -> Array:
    return np.array([levels[0] / 2, *(levels[1:] + levels[:-1]) / 2, levels[-1] * 2])
