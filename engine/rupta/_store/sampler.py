"""A probe's samples, on their way into a subgroup of the store."""

import math

import numpy as np

from rupta._arrays import Array
from rupta._contracts.extras import Probe
from rupta._errors import InputError, located
from rupta._motion.system import System
from rupta._store.store import Store
from rupta._timing import TOLERANCE

_SAMPLES_PER_FRAME = 20


class Sampler:
    def __init__(self, name: str, probe: Probe, system: System, store: Store) -> None:
        self.name, self.group = name, f"probes/{name}"
        self._probe, self._system, self._store = probe, system, store
        self._core = core = system._core
        usual = core.frames.every / _SAMPLES_PER_FRAME
        self._every = probe.every or (
            usual if core.case.integrator.inertial else core.timing.finest
        )
        self._last: dict[str, Array] = {}
        self._unwritten: list[dict[str, Array]] = []
        self.written = 0

    def room(self) -> int:
        """The most samples that the run can take."""
        core, end = self._core, self._core.frames.end
        # Samples are taken where all grids meet; refinement can make that more often.
        meetings = math.inf if core.case.adapt else end / core.timing.cycle + core.frames.count
        return math.ceil(min(end / self._every, meetings)) + 2

    def due(self) -> float:
        """The first time on its own grid after the last sample."""
        return (math.floor(self._last["time"] / self._every + TOLERANCE) + 1) * self._every

    def take(self) -> None:
        with located(f"probes.{self.name}"):
            given = self._probe.sample(self._system, self._last)
            sample = {name: np.array(value, float) for name, value in given.items()}
            self._check(sample)
        self._last = sample | {"time": np.array(self._system.time)}
        self._unwritten.append(self._last)

    def _check(self, sample: dict[str, Array]) -> None:
        if "time" in sample:
            raise InputError("the name 'time' is taken; call the quantity something else")
        for name, value in sample.items():
            if value.shape not in ((), (self._system.body.model.dimension,)):
                cause = f"'{name}' has shape {value.shape}"
                raise InputError(f"{cause}; return a number, or a vector with one for each axis")
            if name in self._last and value.shape != self._last[name].shape:
                raise InputError(f"'{name}' has changed its shape since the last sample")
        if missing := self._last.keys() - {"time", *sample}:
            raise InputError(f"'{min(missing)}' was in the last sample, and is not in this one")

    def resume(self, stored: dict[str, Array], written: int) -> None:
        """Go on after so many of the stored samples, and withdraw the later ones."""
        self.written = written
        self._last = {name: column[written - 1] for name, column in stored.items()}
        later = np.full(len(stored["time"]) - written, np.nan)
        self._store.write_series(f"{self.group}/time", written, later)

    def write(self) -> None:
        if not self._unwritten:
            return
        units = {**self._probe.units, "time": "s"}
        for name, last in self._last.items():  # `time` is last
            path, absent = f"{self.group}/{name}", np.full(last.shape, np.nan)
            self._store.declare(path, {"time": self.room()}, last.shape, units.get(name, "1"))
            values = np.array([sample.get(name, absent) for sample in self._unwritten])
            self._store.write_series(path, self.written, values)
        self.written += len(self._unwritten)
        self._unwritten = []
