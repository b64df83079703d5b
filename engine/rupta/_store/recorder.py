"""Decides what goes into the store, and when: frames, probes and checkpoints."""

import math
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from rupta._arrays import Array
from rupta._case.files import as_data, type_name
from rupta._contracts.extras import Probe
from rupta._errors import InputError, located
from rupta._grids import TOLERANCE
from rupta._motion import snapshot
from rupta._motion.system import System
from rupta._store import checkpoint, files
from rupta._store.checkpoint import Checkpoint
from rupta._store.result import FORMAT_VERSION
from rupta._store.store import Store

_UNITS = {
    "time": "s",
    "position": "m",
    "volume": "m^3",
    "spacing": "m",
    "horizon": "m",
    "initial_damage": "1",
    "linear_momentum": "kg m/s",
    "angular_momentum": "kg m^2/s",
}
_SAMPLES_PER_FRAME = 20
_MOST_FRAMES = 1_000_000


class _Series:
    """A probe's samples."""

    def __init__(self, name: str, probe: Probe, system: System) -> None:
        self.name, self.probe, self._system = name, probe, system
        core, inertial = system._core, system.case.integrator.inertial
        self.every = probe.every or (core.every / _SAMPLES_PER_FRAME if inertial else core.finest)
        self.last: dict[str, Array] = {}
        self.unwritten: list[dict[str, Array]] = []
        self.written = 0

    def due(self) -> float:
        """The first time on its own grid after the last sample."""
        return (math.floor(self.last["time"] / self.every + TOLERANCE) + 1) * self.every

    def sample(self) -> None:
        with located(f"probes.{self.name}"):
            values = {**self.probe.sample(self._system, self.last), "time": self._system.time}
        self.last = {name: np.asarray(value, float) for name, value in values.items()}
        self.unwritten.append(self.last)


class Recorder:
    def __init__(self, system: System, path: Path) -> None:
        self._system, self._core, case = system, system._core, system.case
        self._path, self._store = path, Store(path, self._core.team)
        self._fields = {type_name(one, case._origin.registry): one for one in case.output.fields}
        self._series = [_Series(name, probe, system) for name, probe in case.probes.items()]
        self._fingerprint = checkpoint.fingerprint(case)
        self._points_stored = 0
        self.frames = max(1, math.ceil(case.integrator.end / self._core.every - TOLERANCE)) + 1
        if self.frames > _MOST_FRAMES:
            cause = f"it gives {self.frames:.3g} frames, and {_MOST_FRAMES} is the limit"
            raise InputError(f"{cause}; check its unit", "output.every")

    def frame_time(self, frame: int) -> float:
        """The time of a frame if `end` does not come first."""
        return float(f"{frame * self._core.every:.15g}")

    def next_sample(self) -> float:
        return min((series.due() for series in self._series), default=math.inf)

    def create(self, totals: dict[str, Any], values: dict[str, Any]) -> None:
        """Build the store with its first frame beside its place, then move it in."""
        store, team, body = self._store, self._core.team, self._system.body
        store.path = files.beside(self._path, "new")
        if team.rank == 0:
            shutil.rmtree(store.path, ignore_errors=True)
        try:
            store.create(self._attributes(), body.count)
            sizes = {"time": self.frames, "point": body.count}
            for name, column in self._constants().items():
                store.declare(name, {"point": body.count}, column.shape[1:], _UNITS[name])
            for name, field in self._fields.items():
                store.declare(name, sizes, (body.model.dimension,) * field.rank, field.unit)
            for name, value in (totals | {"time": 0.0}).items():
                store.declare(name, {"time": self.frames}, np.shape(value), _UNITS.get(name, "J"))
            for series in self._series:
                series.sample()
                units = {**series.probe.units, "time": "s"}
                for name, value in series.last.items():
                    size = {"time": self._room(series)}
                    store.declare(
                        f"probes/{series.name}/{name}", size, value.shape, units.get(name, "1")
                    )
            store.publish()
            self.write_frame(0, totals)
            checkpoint.write(store.path, team, self._common(values), {})
            if team.rank == 0:
                files.move_in(store.path, self._path)
        except BaseException:
            shutil.rmtree(store.path, ignore_errors=True)
            raise
        store.path = self._path
        team.gather(None)

    def reopen(self, saved: Checkpoint) -> None:
        """Go on from a checkpoint. Later frames stay until they are written again, the same."""
        store, times = self._store, saved.result["time"]
        store.reopen()
        self._points_stored = saved.values["points_stored"]
        if times[-1] != self.frame_time(len(times) - 1):  # cut short by the old `end`
            store.write_series("time", len(times) - 1, np.array([np.nan]))
        for series in self._series:
            samples, series.written = (
                saved.result.probe(series.name),
                saved.values["samples"][series.name],
            )
            series.last = {name: column[series.written - 1] for name, column in samples.items()}
            later = np.full(len(samples["time"]) - series.written, np.nan)
            store.write_series(f"probes/{series.name}/time", series.written, later)
        rooms = {f"probes/{series.name}/time": self._room(series) for series in self._series}
        store.publish(self._attributes(), {"time": self.frames, **rooms})

    def sample(self, everything: bool) -> None:
        for series in self._series:
            if everything or series.due() <= self._system.time + TOLERANCE * self._core.cycle:
                series.sample()

    def write_frame(self, frame: int, totals: dict[str, Any]) -> None:
        store, body = self._store, self._system.body
        if body.count > self._points_stored:
            for name, column in self._constants().items():
                if name == "initial_damage" and self._points_stored:
                    column[: self._points_stored] = store.read(name)[: self._points_stored]
                store.write_points(name, None, body, column)
            if self._points_stored:
                store.publish(sizes={"point": body.count})
            self._points_stored = body.count
        for name, field in self._fields.items():
            values = np.asarray(field.values(self._system), float)
            shape = (len(body.owned), *(body.model.dimension,) * field.rank)
            if values.shape != shape:
                raise InputError(f"'{name}' has shape {values.shape}, not {shape}", "output.fields")
            store.write_points(name, frame, body, values)
        self._write_samples()
        for name, value in totals.items():
            store.write_series(name, frame, np.array([value]))
        self._core.team.gather(None)  # `time` goes last, once every rank has written
        store.write_series("time", frame, np.array([self._system.time]))

    def write_checkpoint(self, values: dict[str, Any]) -> None:
        self._write_samples()
        shared, tables = snapshot.take(self._core)
        checkpoint.write(self._path, self._core.team, self._common(values) | shared, tables)

    def write_summary(self, summary: dict[str, Any]) -> None:
        self._store.publish({"summary": summary})

    def _write_samples(self) -> None:
        for series in self._series:
            for name in series.last:  # `time` is last
                values = np.array([sample[name] for sample in series.unwritten])
                self._store.write_series(f"probes/{series.name}/{name}", series.written, values)
            series.written += len(series.unwritten)
            series.unwritten = []

    def _room(self, series: _Series) -> int:
        core, end = self._core, self._system.case.integrator.end
        # Samples are taken where all grids meet; refinement can make that more often.
        meetings = math.inf if core.case.adapt else end / core.cycle + self.frames
        return math.ceil(min(end / series.every, meetings)) + 2

    def _common(self, values: dict[str, Any]) -> dict[str, Any]:
        samples = {series.name: series.written for series in self._series}
        counts = {"samples": samples, "points_stored": self._points_stored}
        return values | counts | {"case": self._fingerprint, "every": self._core.every}

    def _constants(self) -> dict[str, Array]:
        body = self._system.body
        columns = {
            name: getattr(body, name) for name in ("position", "volume", "spacing", "horizon")
        }
        return columns | {"initial_damage": self._core.network.damage(precracks_only=True)}

    def _attributes(self) -> dict[str, Any]:
        case = self._system.case
        resolved = as_data(case, case._origin.registry)
        resolved["output"]["every"] = self._core.every
        packages = {name: version(name) for name in ("rupta", "numpy", "numba", "zarr")}
        versions = packages | case._origin.registry.versions
        return {
            "format_version": FORMAT_VERSION,
            "case": resolved,
            "versions": versions,
            "summary": {},
        }
