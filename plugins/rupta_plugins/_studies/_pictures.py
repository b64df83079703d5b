"""A study's pictures: its figures over what was varied, and where cracks ran how often."""

import math
import textwrap
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from scipy.spatial import KDTree

import rupta
from rupta import Array
from rupta_plugins._plots import _request, _style
from rupta_plugins._plots._fields import FieldPlot
from rupta_plugins._plots._main_crack import cracked
from rupta_plugins._plots._style import Figure, Unit
from rupta_plugins._studies._figures import telling
from rupta_plugins._studies._plan import Run

_MOST_PANELS, _COLUMNS = 12, 3


def overview(runs: list[Run], measured: list[dict[str, float]]) -> Figure | None:
    """Over the level or the first varied key, with a line for each combination of the others."""
    done = [run for run in runs if not run.error]
    series = telling([one for one in measured if one])
    if not series:
        return None
    # The probes are what the user has asked for.
    names = sorted(series, key=lambda name: "." not in name)[:_MOST_PANELS]
    key = "level" if "level" in done[0].within else next(iter(done[0].varied), "repeat")
    label, places = _places(done, key)
    lines: dict[str, list[int]] = {}
    for k, run in enumerate(done):
        others = {name: value for name, value in run.varied.items() if name != key}
        lines.setdefault(attrs.evolve(run, varied=others, within={}).label, []).append(k)
    columns, rows = min(_COLUMNS, len(names)), math.ceil(len(names) / _COLUMNS)
    joined = not isinstance(places[0], str) and "repeat" not in done[0].within
    with _style.styled():
        figure = Figure(figsize=(2.9 * columns, 0.5 + 2.2 * rows), layout="constrained")
        for number, name in enumerate(names, 1):
            axes, (title, _, unit) = (
                figure.add_subplot(rows, columns, number),
                name.rpartition(" ["),
            )
            up = Unit.fitting(unit[:-1], [series[name]])
            for (line, its), colour in zip(lines.items(), _style.colours(len(lines)), strict=True):
                its = sorted(its, key=places.__getitem__) if joined else its
                x, y = [places[k] for k in its], series[name][its] / up.size
                axes.plot(x, y, "o-" if joined else "o", color=colour, markersize=4, label=line)
            axes.set(xlabel=textwrap.fill(label, 36), ylabel=textwrap.fill(up.label(title), 28))
            if key in ("level", "repeat"):
                axes.locator_params("x", integer=True)
            axes.grid(True)
        if len(lines) > 1:
            figure.legend(handles=[*axes.lines], loc="outside lower center", ncols=2)
    return figure


def _places(runs: list[Run], key: str) -> tuple[str, list[Any]]:
    if key in runs[0].within:
        return key, [run.within[key] for run in runs]
    if not all(key in run.numbers for run in runs):
        return key, [textwrap.shorten(str(run.varied[key]), 24, placeholder="…") for run in runs]
    values = [run.numbers[key][0] for run in runs]
    unit = Unit.fitting(runs[0].numbers[key][1], [values])
    return unit.label(key), [value / unit.size for value in values]


@attrs.frozen
class _Frequency(_request.Quantity):
    shares: Array = attrs.field(eq=False)

    def values(self, run: _request.Run, frame: int) -> Array:
        return self.shares


def cracks(results: list[rupta.Result], varied: dict[str, Any]) -> Figure | None:
    """On the first run's points. Under refinement each run has its own, and the nearest counts."""
    request = _request.Request.parse(results[:1], [], None, None, {}, None, None)
    first, shares = request.runs[0], np.zeros(request.runs[0].count)
    if first.dimension == 1:
        return None
    for run in (_request.Run(result, "") for result in results):
        alive, on_crack = run.living(run.last), np.zeros(run.count, bool)
        on_crack[cracked(run, run.last)] = True
        shares += on_crack[alive][KDTree(run.position[alive]).query(first.position)[1]] / len(
            results
        )
    label = f"share of {len(results)} runs with a crack here"
    with _style.styled():
        drawing = FieldPlot(request, _Frequency("damage", (), label, "1", shares), opaque=0.0)
        figure = drawing.figure(request.frames())
        if varied:
            figure.axes[0].set_title(", ".join(f"{key} = {x}" for key, x in varied.items()))
    return figure


def save(figures: dict[str, Figure | None], folder: Path) -> None:
    for stale in (*folder.glob("cracks-[0-9]*.png"), folder / "cracks.png", folder / "study.png"):
        stale.unlink(missing_ok=True)
    for name, figure in figures.items():
        if figure:
            _style.save(figure, folder / f"{name}.png")
