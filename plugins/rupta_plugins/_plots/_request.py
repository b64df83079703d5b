"""What the user asks of the plots, checked against the results."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, NoReturn

import attrs
import numpy as np
from matplotlib.axes import Axes

import rupta
from rupta import Array, Mask
from rupta_plugins._exports import stored
from rupta_plugins._exports.stored import AXES
from rupta_plugins._plots._cells import Cells, is_grid
from rupta_plugins._plots._style import Unit, rounded
from rupta_plugins.cracks import Polygonal


def refuse(problem: str, known: Iterable[str], flag: str = "--show") -> NoReturn:
    raise rupta.InputError(f"{problem}; choose from: {', '.join(known)}", flag)


class Moment(NamedTuple):
    """A time since the start of a stage. If that is None, it may be any."""

    time: float
    stage: str | None = None


class Run:
    """A result with its name on the plots, and the `stages` to draw: all, or the one given."""

    def __init__(self, result: rupta.Result, label: str, stage: str | None = None) -> None:
        self.stages = stored.stages(result)
        *_, self._last = self.stages
        if stage is not None:
            if not stage or stage not in self.stages:
                known = f"choose from: {', '.join(self.stages)}" if self._last else "it has none"
                raise rupta.InputError(f"{result.path} has no stage '{stage}'; {known}", "--stage")
            self.stages = {stage: self.stages[stage]}
        self.result, self.label, self.times = result, label, result["time"]
        self.position, self.spacing = result["position"], result["spacing"]
        self.count, self.dimension = self.position.shape

    @cached_property
    def cells(self) -> Cells:
        """All points that ever lived, in the reference state."""
        on_grid = is_grid(self.position[self._initial], self.spacing[self._initial])
        return Cells(self.position, self.spacing, on_grid)

    @cached_property
    def centroid(self) -> Array:
        volume = self.result["volume"][self._initial]
        return rounded(volume @ self.position[self._initial] / volume.sum(), self.spacing)

    @cached_property
    def _initial(self) -> Mask:
        return self.living(0) if stored.fields(self.result) else np.ones(self.count, bool)

    def living(self, frame: int) -> Mask:
        return stored.living(self.result, frame, self.count)

    def read(self, name: str, frame: int) -> Array:
        if name not in self.result:
            raise rupta.InputError(
                f"{self.result.path} does not store {name}; add it to output.fields and run again"
            )
        if "time" not in self.result.dimensions(name):
            return self.result[name]
        return self.result.frame(frame, name)[name]

    def within(self, stage: str, times: Array) -> tuple[Mask, Array]:
        """Which stored times belong to a stage, its start among them, and those in its own time."""
        start, end = self.stages.get(stage, (np.inf, np.inf))
        last = stage == self._last and stage in self.stages  # a probe may be ahead of the frames
        chosen = (times >= start) & ((times <= end) | last)
        return chosen, times[chosen] - start

    @cached_property
    def moments(self) -> dict[int, Moment]:
        """Those of the frames to draw. One between two stages is the end of the first."""
        moments = {}
        for stage in reversed(self.stages):
            chosen, times = self.within(stage, self.times)
            for frame, time in zip(np.flatnonzero(chosen).tolist(), times.tolist(), strict=True):
                moments[frame] = Moment(time, stage)
        return dict(sorted(moments.items()))

    @property
    def last(self) -> int:
        """The last frame to draw."""
        return max(self.moments)

    @cached_property
    def pre_cracked(self) -> Array:
        """The initial damage, with the faces of the cracks that stages cut."""
        damage, case = self.result["initial_damage"].copy(), self.result.case
        for crack in stored.cracks(self.result)[len(case["cracks"]) :]:
            if crack["type"] != "polygonal":
                continue
            cut = Polygonal(points=crack["points"])
            for step in (*np.eye(self.dimension), *-np.eye(self.dimension)):
                beside = self.position + self.spacing[:, None] * step
                damage[cut.cuts(self.position, beside)] = 0.5
        return damage

    def frames_at(self, wanted: Moment) -> list[int]:
        """The nearest frame of each stage that has one at that time."""
        frames = {}
        for stage in self.stages if wanted.stage is None else [wanted.stage]:
            chosen, times = self.within(stage, self.times)
            distance = abs(times - wanted.time)
            # Five digits, as messages and titles print a time, are enough to name it.
            if distance.min(initial=np.inf) <= 5e-5 * abs(wanted.time):
                frames[stage] = int(np.flatnonzero(chosen)[distance.argmin()])
        return [*frames.values()][: None if wanted.time else 1]

    def frame_at(self, wanted: Moment) -> int:
        if len(frames := self.frames_at(wanted)) == 1:
            return frames[0]
        time = Unit.fitting("s", [wanted.time]).text(wanted.time)
        if frames:
            names = ", ".join(self.moments[frame].stage or "" for frame in frames)
            cause = f"has a frame at {time} in several stages; choose one with --stage: {names}"
        else:
            nearest = sorted(self.moments, key=lambda k: abs(self.moments[k].time - wanted.time))
            offers = " and ".join(self._offer(self.moments[k]) for k in sorted(nearest[:2]))
            cause = f"has no frame at {time}; choose a stored time, such as the nearest: {offers}"
        raise rupta.InputError(f"{self.result.path} {cause}", "--time")

    def _offer(self, moment: Moment) -> str:
        text = clock([self], moment.stage or "").text(moment.time)
        return f"{text} in {moment.stage}" if moment.stage else text


def clock(runs: Iterable[Run], stage: str) -> Unit:
    having = [run for run in runs if stage in run.stages]
    if all(stored.only_orders(run.result, stage) for run in having):
        return Unit("", 1)
    return Unit.fitting("s", (run.within(stage, run.times)[1] for run in having))


@attrs.frozen
class Quantity:
    """A number for each point: a stored one, a component, or a magnitude."""

    array: str
    index: tuple[int, ...]
    label: str
    unit: str

    @classmethod
    def parse(cls, text: str, runs: Sequence[Run]) -> "Quantity":
        array, dot, axes = (text, "", "") if text in runs[0].result else text.partition(".")
        for run in runs:
            run.read(array, 0)
            rank = sum("axis" in name for name in run.result.dimensions(array))
            shape = (1, *(run.dimension,) * rank)
            known = [f"{array}.{one}" for one in stored.components(np.empty(shape)) if one]
            if dot and text not in known:
                refuse(f"{run.result.path} has no component '{text}'", [array, *known])
        label = f"{array} {axes}" if axes else f"{array} magnitude" if rank else array
        return cls(array, tuple(map(AXES.index, axes)), label, runs[0].result.unit(array))

    def values(self, run: Run, frame: int) -> Array:
        values: Array = np.moveaxis(run.read(self.array, frame), 0, -1)[self.index]
        return values if values.ndim == 1 else np.linalg.norm(values.reshape(-1, run.count), axis=0)


@attrs.frozen
class Request:
    runs: Sequence[Run]
    times: Sequence[Moment]
    along: int | None
    through: dict[int, float]
    displaced: float | None
    against: str | None = None  #: the quantity of a probe that others are drawn over
    axes: Axes | None = None  #: the user's own, for the main panel

    @classmethod
    def parse(
        cls,
        results: Sequence[rupta.Result],
        times: Sequence[float | str],
        stage: str | None,
        along: str | None,
        through: Mapping[str, float | str] | Sequence[str],
        displaced: float | None,
        against: str | None,
    ) -> "Request":
        runs = [Run(*pair, stage) for pair in zip(results, _labels(results), strict=True)]
        dimension = min(run.dimension for run in runs)
        if not isinstance(through, Mapping):
            for text in (text for text in through if "=" not in text):
                raise rupta.InputError(f"'{text}' is not AXIS=PLACE, as in y=5mm", "--through")
            through = {axis.strip(): x for axis, x in (text.split("=", 1) for text in through)}
        places = {
            _axis(axis, dimension, "--through"): _number(place, "m", "--through")
            for axis, place in through.items()
        }
        if displaced is not None and not math.isfinite(displaced):
            raise rupta.InputError("give a finite factor; 1 is the true shape", "--displaced")
        request = cls(
            runs,
            [Moment(_number(time, "s", "--time")) for time in times],
            _axis(along, dimension, "--along") if along else None,
            places,
            displaced,
            against,
        )
        request.frames()  # refuses a time that is not stored
        return request

    @property
    def flags(self) -> list[str]:
        """Those that were given. All apply to fields, and --along to the tip too."""
        given = {
            "--time": bool(self.times),
            "--through": bool(self.through),
            "--displaced": self.displaced is not None,
            "--along": self.along is not None,
        }
        return [flag for flag in given if given[flag]]

    @property
    def title(self) -> str:
        titles = {run.result.case["title"] for run in self.runs}
        return str(titles.pop()) if len(titles) == 1 else ""

    @property
    def displacement_note(self) -> str:
        return f"displacement × {self.displaced:g}" if self.displaced else ""

    @property
    def stages(self) -> list[str]:
        return [*dict.fromkeys(stage for run in self.runs for stage in run.stages)]

    def caption(self, run: Run, frame: int) -> str:
        time, stage = run.moments[frame]
        text = f"t = {clock(self.runs, stage or '').text(time)}"
        return f"{stage}, {text}" if stage else text

    def shared_times(self, most: int) -> list[Moment]:
        """Up to `most` of the times that all results have, evenly spread, the last among them.

        There are none if the results have only their start in common.
        """
        first, *others = self.runs
        times = [one for one in first.moments.values() if all(run.frames_at(one) for run in others)]
        return times[:: -math.ceil(len(times) / most)][::-1] if len(times) > 1 else []

    def frames(self) -> list[tuple[Run, int]]:
        """Each result at each of the times; without times, at its last."""
        return [
            (run, frame)
            for run in self.runs
            for frame in [*map(run.frame_at, self.times)] or [run.last]
        ]

    def centre(self, run: Run) -> Array:
        """The place that profiles and sections go through."""
        low, high = run.cells.bounds()
        for axis, place in self.through.items():
            if not low[axis] <= place <= high[axis]:
                raise rupta.InputError(
                    f"{AXES[axis]} = {place:g} m misses {run.result.path}; "
                    f"choose a place from {low[axis]:g} to {high[axis]:g} m",
                    "--through",
                )
        return np.array([self.through.get(axis, own) for axis, own in enumerate(run.centroid)])


def _labels(results: Sequence[rupta.Result]) -> list[str]:
    """The names of the stores, with their folders where that tells them apart."""
    paths = [result.path.resolve() for result in results]
    names = [path.name.removesuffix(".zarr") for path in paths]
    if len(set(names)) == len(set(paths)):
        return names
    common = os.path.commonpath(paths)
    return [path.relative_to(common).as_posix().removesuffix(".zarr") for path in paths]


def _axis(name: str, dimension: int, flag: str) -> int:
    known = list(AXES[:dimension])
    if name not in known:
        raise rupta.InputError(
            f"a {dimension}-D body has no '{name}'; use {', '.join(known)}", flag
        )
    return known.index(name)


def _number(text: float | str, unit: str, flag: str) -> float:
    with rupta.located(flag):
        return rupta.to_number(text, unit)
