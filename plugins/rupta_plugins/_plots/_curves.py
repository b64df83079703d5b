"""Line plots: energies, momenta, fragments and profiles. Colour tells what, dashes which result."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

import rupta
from rupta import Array
from rupta_plugins._exports import stored
from rupta_plugins._exports.stored import AXES
from rupta_plugins._plots._request import Quantity, Request, Run, clock
from rupta_plugins._plots._style import WIDTH, Figure, Unit, colours, dashes


class Curve(NamedTuple):
    run: Run
    name: str
    x: Array
    y: Array


def chart(
    axes: Axes, request: Request, curves: Sequence[Curve], x: tuple[str, str], y: tuple[str, str]
) -> tuple[Unit, Unit]:
    """Draw curves on axes given as (quantity, stored unit), with a legend of their names."""
    across = Unit.fitting(x[1], (curve.x for curve in curves))
    up = Unit.fitting(y[1], (curve.y for curve in curves))
    draw_curves(axes, request, curves, across, up)
    axes.set(xlabel=across.label(x[0]), ylabel=up.label(y[0]))
    return across, up


def draw_curves(
    axes: Axes, request: Request, curves: Sequence[Curve], across: Unit, up: Unit
) -> None:
    names = list(dict.fromkeys(curve.name for curve in curves))
    runs = list(dict.fromkeys(curve.run for curve in curves))
    palette = dict(zip(names, colours(len(names)), strict=True))
    own = colours(len(request.runs))
    for curve in curves:
        number = request.runs.index(curve.run)
        axes.plot(
            curve.x / across.size,
            curve.y / up.size,
            color=palette[curve.name] if len(names) > 1 else own[number],
            linestyle=dashes(number),
            marker="o" if len(curve.x) == 1 else "",
        )
    axes.grid(True)
    axes.margins(x=0)
    keys = [Line2D([], [], color=palette[name], label=name) for name in names]
    keys = keys if len(names) > 1 else []
    for run in runs if len(request.runs) > 1 else ():
        number = request.runs.index(run)
        shade = "0.4" if len(names) > 1 else own[number]
        keys.append(Line2D([], [], color=shade, linestyle=dashes(number), label=run.label))
    if keys:
        axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)


def history(
    row: Sequence[Axes], request: Request, curves: Sequence[Curve], quantity: str, up: Unit | str
) -> None:
    """Draw curves over the stored time: each stage on its own axes, and in its own time."""
    if isinstance(up, str):
        up = Unit.fitting(up, (curve.y for curve in curves))
    for axes, stage in zip(row, request.stages, strict=True):
        pieces = []
        for curve in curves:
            chosen, times = curve.run.within(stage, curve.x)
            pieces.append(curve._replace(x=times, y=curve.y[chosen]))
        across = Unit.fitting("s", (piece.x for piece in pieces if len(piece.x)))
        across = across if clock(request.runs, stage).name else Unit("", 1)
        draw_curves(axes, request, pieces, across, up)
        name = "time" if across.name else "t"
        axes.set_xlabel(across.label(f"{name} in {stage}" if stage else name))
        if axes is not row[-1] and (legend := axes.get_legend()):
            legend.remove()
    row[0].set_ylabel(up.label(quantity))


def stacked(
    request: Request, heights: Sequence[float], *notes: str, histories: int = 0, main: int = 0
) -> tuple[Figure, list[list[Axes]]]:
    """Rows of the given heights in inches; notes follow the title.

    The first few are for `histories`, and have axes for each stage. The others have one.
    The user's axes stand in for the `main` row.
    """
    figure = Figure(figsize=(WIDTH, sum(heights) + 0.3), layout="constrained")
    columns = len(request.stages) if histories else 1
    grid, rows = figure.add_gridspec(len(heights), columns, height_ratios=heights), []
    for k in range(len(heights)):
        rows.append([figure.add_subplot(grid[k, 0] if k < histories else grid[k, :])])
        for column in range(1, columns if k < histories else 0):
            rows[k].append(figure.add_subplot(grid[k, column], sharey=rows[k][0]))
            rows[k][-1].tick_params(labelleft=False)
    heading = textwrap.fill(", ".join(filter(None, (request.title, *notes))), 70)
    (figure.suptitle if columns > 1 else rows[0][0].set_title)(heading, fontsize=10)
    figure.align_ylabels([row[0] for row in rows])
    if request.axes:
        if len(rows[main]) > 1:
            raise rupta.InputError("each stage needs axes of its own; choose a `stage`", "ax")
        rows[main] = [request.axes]
    return figure, rows


def energy(request: Request) -> Figure:
    figure, (upper, lower) = stacked(request, (2.8, 1.7), histories=2)
    curves, residuals = [], []
    for run in request.runs:
        energies = {name: run.result[name] for name in stored.energies(run.result)}
        for name, values in energies.items():
            label = name.removesuffix("_energy").replace("_", " ")
            curves.append(Curve(run, label, run.times, values))
        largest = (
            max(stored.held_energy(run.result).max(), abs(energies["external_work"]).max()) or 1
        )
        residuals.append(Curve(run, "", run.times, 100 * stored.residual(run.result) / largest))
    history(upper, request, curves, "energy", "J")
    history(lower, request, residuals, "", Unit("%", 1))
    lower[0].set_ylabel("energy residual\n(% of largest energy)")
    for axes in () if request.axes else upper:
        axes.set_xlabel("")
    return figure


def momentum(request: Request) -> Figure:
    spinning = any(run.dimension > 1 for run in request.runs)
    names = ["linear_momentum", "angular_momentum"] if spinning else ["linear_momentum"]
    figure, rows = stacked(request, [2.3] * len(names), histories=len(names))
    for row, name in zip(rows, names, strict=True):
        curves = [
            Curve(run, axis or "z", run.times, values)
            for run in request.runs
            for axis, values in stored.components(run.result[name]).items()
        ]
        history(row, request, curves, name, request.runs[0].result.unit(name))
        row[0].set_ylabel(row[0].get_ylabel().replace(" (", "\n("))
    return figure


def fragments(request: Request) -> Figure:
    """How many are at least as heavy as each, as fragmentation is usually drawn."""
    figure, ((axes,),) = stacked(request, [3.0])
    curves = []
    for run, frame in request.frames():
        mass = run.result.fragments(frame)["mass"]
        curves.append(Curve(run, request.caption(run, frame), mass, np.ones(len(mass)).cumsum()))
    draw_curves(axes, request, curves, Unit("g", 1e-3), Unit("", 1))
    for line in axes.lines[-len(curves) :]:
        line.set(drawstyle="steps-post", marker="o", markersize=3)
    axes.set(xscale="log", yscale="log", xlabel="mass (g)", ylabel="fragments at least this heavy")
    axes.margins(0.05)
    for axis in (axes.xaxis, axes.yaxis):  # the style sets no mathematics
        axis.set_major_formatter("{x:g}")
        low, high = axis.get_view_interval()
        axis.set_minor_formatter("{x:g}" if high < 10 * low else NullFormatter())
    return figure


class ProfilePlot:
    """A field on a line of points. The limits come from all the frames of the request."""

    def __init__(self, request: Request, quantity: Quantity, axis: int) -> None:
        self._request, self._quantity, self._axis = request, quantity, axis
        self._curves = {pair: self._curve(*pair) for pair in request.frames()}

    def figure(self, frames: Sequence[tuple[Run, int]]) -> Figure:
        request, every = self._request, self._curves.values()
        curves = [self._curves[pair] for pair in frames]
        across = Unit.fitting("m", (curve.x for curve in every))
        up = Unit.fitting(self._quantity.unit, (curve.y for curve in every))
        lines = {
            tuple(
                f"{AXES[axis]} = {across.text(place)}"
                for axis, place in enumerate(request.centre(run))
                if axis != self._axis
            )
            for run in request.runs
        }
        notes = [*lines.pop()] if len(lines) == 1 else []
        notes += [curves[0].name] if len({curve.name for curve in curves}) == 1 else []
        figure, ((axes,),) = stacked(request, [2.8], *notes, request.displacement_note)
        draw_curves(axes, request, curves, across, up)
        for curve in every:
            axes.update_datalim(np.column_stack([curve.x / across.size, curve.y / up.size]))
        axes.set(xlabel=across.label(AXES[self._axis]), ylabel=up.label(self._quantity.label))
        return figure

    def _curve(self, run: Run, frame: int) -> Curve:
        others = [axis for axis in range(run.dimension) if axis != self._axis]
        alive = np.flatnonzero(run.living(frame))
        points = alive[run.cells[alive].touching(self._request.centre(run), others)]
        if not len(points):
            cause = f"the line misses the points of {run.result.path}; move it, as in y=5mm"
            raise rupta.InputError(cause, "--through")
        points = points[np.argsort(run.position[points, self._axis])]
        x, y = run.position[points, self._axis], self._quantity.values(run, frame)[points]
        # No line is drawn across a hole.
        pitch = (run.spacing[points][1:] + run.spacing[points][:-1]) / 2
        holes = 1 + np.flatnonzero(np.diff(x) > (1.9 if run.cells.on_grid else 6) * pitch)
        if self._request.displaced:
            x = x + self._request.displaced * run.read("displacement", frame)[points, self._axis]
        name = self._request.caption(run, frame)
        return Curve(run, name, np.insert(x, holes, np.nan), np.insert(y, holes, np.nan))
