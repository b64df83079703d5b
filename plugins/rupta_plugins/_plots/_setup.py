"""A case before it runs: its points by spacing, loaded sets, no-fail sets and pre-cracks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

import rupta
from rupta import Array, Mask
from rupta_plugins._plots import _style
from rupta_plugins._plots._cells import Cells, is_grid
from rupta_plugins._plots._panels import Panels
from rupta_plugins._plots._style import Figure, Unit
from rupta_plugins._plots._views import PIXELS, Oblique, views_of

_MOST_SPACINGS = 5
_TINTS = ((1, 1, 1), (1.1, 1, 0.75), (0.8, 0.95, 1.1), (0.85, 1.05, 0.85), (1.1, 0.85, 0.95))
_SET_COLOURS = [colour for colour in _style.COLOURS if colour not in ("#000000", "#e69f00")]


class _Layer(NamedTuple):
    label: str
    members: Mask
    colour: tuple[float, float, float, float]


def draw_setup(
    system: rupta.System, path: str | Path, stages: Mapping[str, rupta.Stage] | None = None
) -> None:
    """Draw a system into a .png, .pdf or .svg file. Under MPI all ranks call this together."""
    _style.check_output(path := Path(path), _style.STILLS)
    if figure := setup_figure(system, stages or {}, None):
        _style.save(figure, path)


def setup_figure(
    system: rupta.System, stages: Mapping[str, rupta.Stage], given: Axes | None
) -> Figure | None:
    """The rank with the first point draws it."""
    case, body, later = system.case, system.body, [*stages.items()][1:]
    position, spacing = _gathered(system, body.position), _gathered(system, body.spacing)
    tables: list[rupta.Case | rupta.Stage] = [case, *(table for _, table in later)]
    loads = case.loads | {
        f"{name} ({stage})": load for stage, table in later for name, load in table.loads.items()
    }
    marks, living = _marks(system, loads), spacing > 0
    if not body.owned[body.number == living.argmax()].any():
        return None
    cells = Cells(position, spacing, is_grid(position[living], spacing[living]))[living]
    marks = [mark._replace(members=mark.members[living]) for mark in marks]
    materials = _gathered(system, body.material)[living]
    spacings = _spacings(cells.spacing, dict(enumerate(case.materials)), materials)
    # Only a crack that is given by its corners can be outlined; its cut bonds show in any case.
    outlines = [
        np.array(crack.points, float)
        for table in tables
        for crack in table.cracks.values()
        if hasattr(crack, "points")
    ]
    with _style.styled():
        draw = _on_line if body.model.dimension == 1 else _in_views
        figure = draw(system.case.title, cells, spacings, marks, outlines, given)
        keys: list[Artist] = [
            Patch(color=layer.colour, linewidth=0, label=layer.label) for layer in spacings + marks
        ]
        keys += [Line2D([], [], color="black", label="pre-crack")] if outlines else []
        for name, load in loads.items():
            if load.on is None:
                keys.append(Patch(color="none", label=f"load {name} on the whole body"))
        place = (0.5, -0.2) if given else (0.48, 0)
        (given or figure).legend(handles=keys, loc="upper center", bbox_to_anchor=place, ncols=2)
    return figure


def _gathered(system: rupta.System, column: Any) -> Array:
    """A column for the points of all ranks."""
    body = system.body
    whole = np.zeros((body.count, *column.shape[1:]))
    whole[body.number[body.owned]] = column[body.owned]
    return system.sum(whole)


def _marks(system: rupta.System, applied: dict[str, rupta.Load]) -> list[_Layer]:
    loads: dict[str, list[str]] = {}
    for name, load in applied.items():
        if load.on is not None:
            loads.setdefault(load.on, []).append(name)
    labels = {on: f"load {', '.join(names)} on {on}" for on, names in loads.items()}
    for name in system.case.model.no_fail:  # one colour for a set, as a second would hide it
        labels[name] = f"{labels[name]}, no-fail" if name in loads else f"no-fail set {name}"
    marks = [
        _Layer(
            label,
            _gathered(system, system.body.sets[name]) > 0,
            to_rgba(_SET_COLOURS[number % len(_SET_COLOURS)], 0.8),
        )
        for number, (name, label) in enumerate(labels.items())
    ]
    if (cut := _gathered(system, system.damage()) > 0).any():
        marks.append(_Layer("points with cut bonds", cut, to_rgba("#e69f00", 0.6)))
    return marks


def _spacings(spacing: Array, names: dict[int, str], material: Array) -> list[_Layer]:
    """A grey for each spacing, or for each range of them; the finer, the darker.

    If there are several materials, each has its tint.
    """
    unit, levels, group = _style.distinct_spacings(spacing)
    if len(levels) > _MOST_SPACINGS:
        edges = np.geomspace(spacing.min(), spacing.max(), _MOST_SPACINGS + 1)
        group = np.digitize(spacing, edges[1:-1])
    layers, groups = [], np.unique(group)[::-1]
    for number, one in enumerate(groups):
        grey = 0.88 - number * min(0.18, 0.45 / len(groups))
        for k in np.unique(material[group == one]).astype(int).tolist():
            members, several = (group == one) & (material == k), np.ptp(material) > 0
            ends = (f"{end(spacing[members]) / unit.size:.3g}" for end in (np.min, np.max))
            sizes, name = " to ".join(dict.fromkeys(ends)), f"{names[k]}, " if several else ""
            label = f"{name}spacing {sizes} {unit.name}: {members.sum():,} points"
            red, green, blue = grey * np.array(_TINTS[k % len(_TINTS)])
            layers.append(_Layer(label, members, (red, green, blue, 1)))
    return layers


def _in_views(
    title: str,
    cells: Cells,
    spacings: list[_Layer],
    marks: list[_Layer],
    outlines: list[Array],
    given: Axes | None,
) -> Figure:
    bounds = cells.bounds()
    views = views_of(bounds, _style.rounded(bounds.mean(axis=0), cells.spacing), PIXELS)
    panels = Panels([views], 1, title, given)
    greys = np.empty((len(cells.spacing), 4))
    for layer in spacings:
        greys[layer.members] = layer.colour
    # One layer of a fine grid would be too thin to see.
    bold = attrs.evolve(cells, spacing=cells.spacing.clip(np.ptp(bounds, axis=0).max() / 400))
    for view, axes in zip(views, panels.axes[0], strict=True):
        view.draw(axes, cells, greys)
        for _, members, colour in sorted(marks, key=lambda mark: -mark.members.sum()):
            view.draw(axes, bold[members], np.tile(colour, (members.sum(), 1)), cells[members])
        for corners in outlines if len(views) == 1 or isinstance(view, Oblique) else ():
            line = corners if len(views) == 1 else np.vstack([corners, corners[:1]])
            axes.plot(*view.project(line).T, color="black", linewidth=1)
        view.dress(axes)
        axes.set_title(view.title)
    return panels.figure


def _on_line(
    title: str,
    cells: Cells,
    spacings: list[_Layer],
    marks: list[_Layer],
    outlines: list[Array],
    given: Axes | None,
) -> Figure:
    """The body as a bar, with a row below it for each set."""
    figure = Figure(figsize=(_style.WIDTH, 1.3 + 0.2 * len(marks)), layout="constrained")
    axes, bounds = given or figure.add_subplot(), cells.bounds()
    unit = Unit.fitting("m", [bounds])
    rows = [(0, layer) for layer in spacings] + list(enumerate(marks, 1))
    for row, (_, members, colour) in rows:
        some = cells[members]
        order = np.argsort(some.position[:, 0])
        x, half = some.position[order, 0], some.spacing[order].clip(np.ptp(bounds) / 400) / 2
        apart = np.diff(x) > 1.8 * (half[1:] + half[:-1])
        starts, ends = (x - half)[np.append(True, apart)], (x + half)[np.append(apart, True)]
        axes.barh(-row, (ends - starts) / unit.size, left=starts / unit.size, color=colour)
    for corners in outlines:
        axes.vlines(corners[:, 0] / unit.size, -0.5, 0.5, color="black")
    axes.set(xlabel=unit.label("x"), title=title, yticks=[], xlim=bounds[:, 0] / unit.size)
    axes.spines[["left", "top", "right"]].set_visible(False)
    return figure
