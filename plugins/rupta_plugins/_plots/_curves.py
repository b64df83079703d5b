"""Line plots: energies, momenta, probes and profiles. Colour tells what, dashes which result."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import rupta
from rupta import Array
from rupta_plugins._exports import stored
from rupta_plugins._exports.stored import AXES
from rupta_plugins._plots._request import Quantity, Request, Run
from rupta_plugins._plots._style import WIDTH, Unit, colours, dashes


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
        draw_curves(axes, request, pieces, across, up)
        axes.set_xlabel(across.label(f"time in {stage}" if stage else "time"))
        if axes is not row[-1] and (legend := axes.get_legend()):
            legend.remove()
    row[0].set_ylabel(up.label(quantity))


def stacked(
    request: Request, heights: Sequence[float], *notes: str, histories: int = 0
) -> tuple[Figure, list[list[Axes]]]:
    """Rows of the given heights in inches; notes follow the title.

    The first few are for `histories`, and have axes for each stage. The others have one.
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
    for axes in upper:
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


def probe(request: Request, name: str) -> Figure:
    """The history of each quantity, and the reaction over the displacement if it has both."""
    samples = {run: _samples(run, name) for run in request.runs}
    first = request.runs[0]
    quantities = sorted(set.intersection(*map(set, samples.values())) - {"time"})
    loaded = {"displacement", "reaction"} <= set(quantities)
    if loaded:  # the impulse is only the reaction's running sum, and a free set has neither
        loaded = any(sample["reaction"].any() for sample in samples.values())
        left_out = ("impulse",) if loaded else ("impulse", "reaction")
        quantities = [quantity for quantity in quantities if quantity not in left_out]
    if not quantities:
        raise rupta.InputError(f"the probes named '{name}' share no quantity; plot them one by one")
    heights = [1.9] * len(quantities) + [2.6] * loaded
    figure, rows = stacked(request, heights, f"probe {name}", histories=len(quantities))
    for row, quantity in zip(rows, quantities, strict=False):
        curves = [
            Curve(run, axis, sample["time"], values)
            for run, sample in samples.items()
            for axis, values in stored.components(sample[quantity]).items()
        ]
        history(row, request, curves, quantity, first.result.unit(f"probes/{name}/{quantity}"))
    if loaded:
        curves = [
            Curve(run, axis, values, stored.components(sample["reaction"])[axis])
            for run, sample in samples.items()
            for axis, values in stored.components(sample["displacement"]).items()
        ]
        chart(rows[-1][0], request, curves, ("displacement", "m"), ("reaction", "N"))
    return figure


def _samples(run: Run, probe: str) -> dict[str, Array]:
    """Those in the stages to draw."""
    samples = run.result.probe(probe)
    chosen = np.any([run.within(stage, samples["time"])[0] for stage in run.stages], axis=0)
    return {name: values[chosen] for name, values in samples.items()}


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
