"""The tip of a growing crack: where it is in each frame, and how fast it moves."""

import textwrap
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

import rupta
from rupta import Array, Indices
from rupta_plugins._exports import stored
from rupta_plugins._exports.stored import AXES
from rupta_plugins._plots._curves import Curve, chart, draw_curves
from rupta_plugins._plots._main_crack import CRACKED, main_crack
from rupta_plugins._plots._request import Request
from rupta_plugins._plots._style import WIDTH, Figure, Unit


def track(fronts: Sequence[Array], bounds: Array, along: int | None) -> tuple[Array, list[int]]:
    """The tip among the cracked places of each frame (NaN if none), and the plane of its path.

    It is the furthest place in the direction in which the crack advances most; of several, the
    lowest across that direction. Of a crack with two like halves, the upper one is followed.
    """
    dimension = bounds.shape[1]
    grown = [front for front in fronts if len(front)]
    axes = range(dimension) if along is None else [along]
    ways = [(axis, sign) for sign in (1, -1) for axis in axes]
    advance = np.zeros(len(ways))
    if grown:
        advance[:] = [(s * grown[-1][:, a]).max() - (s * grown[0][:, a]).max() for a, s in ways]
    axis, sign = ways[int(np.argmax(advance >= 0.8 * advance.max()))]  # near ties go one way
    span = bounds[1] - bounds[0]
    across = max((other for other in range(dimension) if other != axis), key=lambda k: span[k])
    floor = bounds[:, across].mean() - 1e-9 * span[across]
    upper = grown[-1][grown[-1][:, across] >= floor, axis] if grown else ()
    if len(upper) and np.ptp(upper) >= 0.8 * np.ptp(grown[-1][:, axis]):
        fronts = [front[front[:, across] >= floor] for front in fronts]
    tips = np.full((len(fronts), dimension), np.nan)
    for frame, front in enumerate(fronts):
        if len(front):
            ahead = sign * front[:, axis]
            foremost = front[ahead >= ahead.max() - 1e-9 * span[axis]]
            tips[frame] = foremost[foremost[:, across].argmin()]
    return tips, sorted((axis, across))


def _leaps(path: Array, fronts: Sequence[Array], horizon: float) -> Indices:
    """The frames whose tip is on another crack than the last: sound material lies between them."""
    frames = []
    for frame, step in enumerate(np.diff(path, axis=0), 1):
        if (length := np.linalg.norm(step)) > 2 * horizon:
            gaps, _ = KDTree(fronts[frame]).query(np.linspace(path[frame - 1], path[frame], 9))
            if np.max(gaps) > horizon + length / 10:  # a crack may bend between two frames
                frames.append(frame)
    return np.array(frames, int)


def tip(request: Request) -> Figure:
    paths, speeds, planes = [], [], []
    for run in request.runs:
        if run.dimension == 1:
            raise rupta.InputError(f"{run.result.path} is 1-D, where a crack has no tip", "--show")
        fronts = main_crack(run)
        tips, plane = track(fronts, run.cells.bounds(), request.along)
        if np.isfinite(tips).any():
            planes.append(plane)
        plane = planes[0] if planes else plane
        path = tips[:, plane]
        times = run.times[: len(path)]
        speed = np.linalg.norm(np.diff(path, axis=0), axis=1) / np.diff(times)
        leaps = _leaps(path, [front[:, plane] for front in fronts], run.result["horizon"].max())
        speed[leaps - 1] = np.nan
        paths.append(Curve(run, "", *np.insert(path, leaps, np.nan, axis=0).T))
        speeds.append(Curve(run, "", (times[1:] + times[:-1]) / 2, speed))
    if not planes:
        raise rupta.InputError(
            f"no crack has grown: no point beyond the pre-cracks has damage above {CRACKED}",
            "--show",
        )
    return _figure(request, paths, speeds, planes[0])


def _fastest_stage(request: Request, speeds: list[Curve]) -> str:
    def peak(stage: str) -> float:
        pieces = (curve.y[curve.run.within(stage, curve.x)[0]] for curve in speeds)
        return float(np.nan_to_num(np.concatenate([[0], *pieces])).max())

    return max(request.stages, key=peak)


def _figure(request: Request, paths: list[Curve], speeds: list[Curve], plane: list[int]) -> Figure:
    box = np.vstack([run.cells.bounds()[:, plane] for run in request.runs])
    width, height = np.ptp(box, axis=0)
    if beside := height > 0.7 * width:
        figure = Figure(figsize=(WIDTH, 3.4), layout="constrained")
        place, pace = figure.subplots(1, 2, width_ratios=(min(max(width / height, 0.5), 1), 1.2))
    else:
        figure = Figure(figsize=(WIDTH, 3.2 + 5 * height / width), layout="constrained")
        place, pace = figure.subplots(2, height_ratios=(5 * height / width, 1.9))
    place, beside = request.axes or place, beside and not request.axes
    figure.suptitle(textwrap.fill(request.title, 80))
    unit = Unit.fitting("m", [box])
    draw_curves(place, request, paths, unit, unit)
    stage = _fastest_stage(request, speeds)
    for k, curve in enumerate(speeds):
        chosen, times = curve.run.within(stage, curve.x)
        speeds[k] = curve._replace(x=times, y=curve.y[chosen])
    time = f"time in {stage}" if stage else "time"
    clock, _ = chart(pace, request, speeds, (time, "s"), ("tip speed", "m/s"))
    for line in (*place.lines, *pace.lines):
        line.set(marker="o" if len(paths[0].x) < 80 else "", markersize=2.5)
    for crack in stored.cracks(request.runs[0].result):
        if crack["type"] == "polygonal":
            corners = np.array(crack["points"])[:, plane] / unit.size
            place.fill(*corners.T, closed=len(crack["points"][0]) == 3, fill=False, linewidth=1)
    (left, bottom), (right, top) = box.min(axis=0) / unit.size, box.max(axis=0) / unit.size
    place.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    place.set(xlabel=unit.label(AXES[plane[0]]), ylabel=unit.label(AXES[plane[1]]))
    if beside and (legend := place.get_legend()):
        legend.remove()
    ends = (run.within(stage, run.times)[1].max(initial=0) for run in request.runs)
    pace.set_xlim(0, max(ends) / clock.size or 1)
    pace.set_ylim(bottom=0)
    return figure
