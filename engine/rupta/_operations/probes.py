"""Samples the probes, each into a subgroup of the store."""

import math
from typing import Any

import numpy as np

from rupta._arrays import Array
from rupta._contracts.output import Probe
from rupta._errors import InputError, located
from rupta._state.variables import Columns
from rupta._stepping.operation import Operation, Stop
from rupta._stepping.simulation import Simulation
from rupta._stepping.timing import TOLERANCE
from rupta._store.checkpoint import Checkpoint
from rupta._store.store import Store
from rupta._system import changing_operations


class Probes(Operation):
    def __init__(self, simulation: Simulation, store: Store, saved: Checkpoint | None) -> None:
        probes = simulation.case.probes.items()
        self._samplers = [_Sampler(name, one, simulation, store, saved) for name, one in probes]

    def before_stage(self, simulation: Simulation) -> None:
        """A sample's reaction is a mean over time, which must not reach into another stage."""
        for sampler in self._samplers:
            if not sampler.fresh:
                sampler.take()

    def enter_stage(self, simulation: Simulation) -> None:
        for sampler in self._samplers:
            sampler.plan(simulation)
            sampler.make_room()

    def due(self) -> float:
        return min((sampler.due() for sampler in self._samplers), default=math.inf)

    def act(self, simulation: Simulation, stop: Stop) -> None:
        for sampler in self._samplers:
            if stop.cut_short or sampler.due() <= stop.time + simulation.timing.slack:
                sampler.take()
            if stop.frame is not None:
                sampler.write()

    def for_checkpoint(self, simulation: Simulation) -> tuple[dict[str, Any], dict[str, Columns]]:
        return {"samples": {sampler.name: sampler.write() for sampler in self._samplers}}, {}


class _Sampler:
    def __init__(
        self,
        name: str,
        probe: Probe,
        simulation: Simulation,
        store: Store,
        saved: Checkpoint | None,
    ) -> None:
        self.name, self._group = name, f"probes/{name}"
        self._probe, self._system, self._store = probe, simulation.system, store
        self._last: dict[str, Array] = {}
        self._unwritten: list[dict[str, Array]] = []
        self._written: int = saved.values["samples"][name] if saved else 0
        self.plan(simulation)
        if saved:  # the samples after the checkpoint are withdrawn
            stored, times = saved.result.probe(name), f"{self._group}/time"
            self._last = {name: column[self._written - 1] for name, column in stored.items()}
            store.write_series(times, self._written, np.nan * stored["time"][self._written :])
            self.make_room()

    def plan(self, simulation: Simulation) -> None:
        """Find its interval in the present stage, and how many samples there may be by its end."""
        self._every = self._probe.every or simulation.timing.sampling
        self._start, frames = simulation.state.start, simulation.setting.frames
        # Samples are taken where all time grids meet, which can come to be more often.
        changing = simulation.case.integrator.inertial and changing_operations(self._system)
        cycles = math.inf if changing else frames.end / simulation.timing.cycle
        self._most = math.ceil(min(frames.end / self._every, cycles + frames.count)) + 2
        self._most += (self._written + len(self._unwritten)) * bool(self._start)

    def make_room(self) -> None:
        self._store.publish(sizes={f"{self._group}/time": self._most})

    @property
    def fresh(self) -> bool:
        return bool(self._last["time"] == self._system.time)

    def due(self) -> float:
        """The first multiple of its interval after the last sample, in the time of the stage."""
        last = self._last.get("time", -self._every) - self._start
        last += 2 * math.ulp(self._start)  # which is how stored times are rounded
        return (math.floor(last / self._every + TOLERANCE) + 1) * self._every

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

    def write(self) -> int:
        """Store the samples so far, and return their number."""
        units = {**self._probe.units, "time": "s"}
        for name, last in self._last.items() if self._unwritten else ():  # `time` is last
            path, absent = f"{self._group}/{name}", np.full(last.shape, np.nan)
            self._store.declare(path, {"time": self._most}, last.shape, units.get(name, "1"))
            values = np.array([sample.get(name, absent) for sample in self._unwritten])
            self._store.write_series(path, self._written, values)
        if self._written:  # a quantity that has come since must be there for a resume
            self._store.publish_new_arrays()
        self._written += len(self._unwritten)
        self._unwritten = []
        return self._written
