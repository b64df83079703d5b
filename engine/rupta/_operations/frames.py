"""Writes the frames, and the constants of the points that are new since the last."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rupta import _memory
from rupta._arrays import Array
from rupta._case.case import folder_name, origin_of
from rupta._case.files import type_name
from rupta._contracts.output import Field
from rupta._errors import InputError
from rupta._state.variables import Columns
from rupta._stepping.operation import Operation, Stop
from rupta._stepping.simulation import Simulation
from rupta._store.checkpoint import Checkpoint
from rupta._store.result import Result
from rupta._store.store import Store

#: The units of the engine's own arrays: those of a point, and those of a frame that are not in J.
_CONSTANTS = {
    "position": "m",
    "volume": "m^3",
    "spacing": "m",
    "horizon": "m",
    "density": "kg/m^3",
    "part": "1",
    "material": "1",
    "initial_damage": "1",
}
_TOTALS = {"time": "s", "linear_momentum": "kg m/s", "angular_momentum": "kg m^2/s"}
_OF_STAGES = {"stage": "1", "stage_time": "s"}
_GROUPS_AND_DIMENSIONS = ("probes", "checkpoint", "point", "axis", "second_axis")


class FrameWriter(Operation):
    """`check` sees the totals of each frame before it is written."""

    def __init__(
        self,
        simulation: Simulation,
        store: Store,
        saved: Checkpoint | None,
        check: Callable[[Simulation, dict[str, Any]], None],
    ) -> None:
        self._store, self._check, self._fields = store, check, _named_fields(simulation)
        self._points_stored = saved.values["points_stored"] if saved else 0
        self._staged = simulation.setting.stage.name is not None
        #: The terms of the balance so far, if there are stages.
        self._terms = _energy_terms(saved.result) if saved else []
        if saved:  # later frames stay until they are written again, the same
            setting, times = simulation.setting, saved.result["time"]
            sound = len(times) - (times[-1] != setting.frames.time(len(times) - 1))  # or cut short
            if self._staged:
                sound = len(times) if saved.same_stages else saved.frames_stored
            store.write_series("time", sound, np.nan * times[sound:])
            store.publish(sizes={"time": setting.frames_in_all})

    def act(self, simulation: Simulation, stop: Stop) -> None:
        if stop.frame is None:
            return
        store, body, setting = self._store, simulation.body, simulation.setting
        frame, frames = setting.first_frame + stop.frame, setting.frames_in_all
        totals = simulation.system.totals()
        body.repeat_warnings()
        self._check(simulation, totals)
        if self._staged:
            totals = self._with_all_terms(totals, frame, frames)
            totals |= {"stage": setting.stage.number, "stage_time": stop.time}
        if body.count > self._points_stored:
            self._write_constants(simulation)
        names = [*_CONSTANTS, *body.properties, *_TOTALS, *_GROUPS_AND_DIMENSIONS, *totals]

        def write(name: str, unit: str, axes: int, values: Array) -> None:
            shape = (len(body.owned), *(body.model.dimension,) * axes)
            if folder_name(name, "output.fields") in names:
                cause = f"a result has a '{name}' of its own; give the field another name"
                raise InputError(cause, "output.fields")
            if values.shape != shape:
                raise InputError(f"'{name}' has shape {values.shape}, not {shape}", "output.fields")
            names.append(name)
            store.declare(name, {"time": frames, "point": body.count}, shape[1:], unit)
            store.write_points(name, frame, body, values)

        for name, field in self._fields.items():
            write(name, field.unit, field.rank, np.asarray(field.values(simulation.system), float))
        for variable, values in simulation.state.variables.in_frames():
            write(variable.name, variable.unit, len(variable.shape), values)
        for name, value in (totals | {"time": 0.0}).items():
            store.declare(
                name, {"time": frames}, np.shape(value), (_TOTALS | _OF_STAGES).get(name, "J")
            )
        for name, value in totals.items():
            store.write_series(name, frame, np.array([value]))
        store.publish_new_arrays()
        body.gather(None)  # `time` goes last, once all the rest is written
        store.write_series("time", frame, np.array([setting.stage.start + stop.time]))
        if stop.last or not stop.frame:  # else the next frame reuses it
            _memory.give_back(len(body.owned))

    def _with_all_terms(self, totals: dict[str, Any], frame: int, frames: int) -> dict[str, Any]:
        """A term of the balance that only some stages have is zero in the others."""
        for name in totals:
            if name.endswith("_energy") and name not in self._terms:
                self._terms.append(name)
                self._store.declare(name, {"time": frames}, (), "J")
                self._store.write_series(name, 0, np.zeros(frame))
        return totals | {name: 0.0 for name in self._terms if name not in totals}

    def _write_constants(self, simulation: Simulation) -> None:
        store, body, stored = self._store, simulation.body, self._points_stored
        damage = simulation.network.damage(precracks_only=True)
        if stored:  # a point that has been replaced has no bonds left to tell
            damage[:stored] = store.read("initial_damage")[:stored]
        for name in body.properties.keys() & {*_CONSTANTS, *_TOTALS, *_GROUPS_AND_DIMENSIONS}:
            raise InputError(f"a result has a '{name}' of its own; rename it", f"properties.{name}")
        columns = {"initial_damage": damage, **body.properties}
        for name, unit in (_CONSTANTS | dict.fromkeys(body.properties, "1")).items():
            column = columns[name] if name in columns else getattr(body, name)
            store.declare(name, {"point": body.count}, column.shape[1:], unit)
            store.write_points(name, None, body, column)
        if stored:
            store.publish(sizes={"point": body.count})
        self._points_stored = body.count

    def for_checkpoint(self, simulation: Simulation) -> tuple[dict[str, Any], dict[str, Columns]]:
        return {"points_stored": self._points_stored}, {}


def _named_fields(simulation: Simulation) -> dict[str, Field]:
    """By the name that each is stored under."""
    fields: dict[str, Field] = {}
    for field in simulation.case.output.fields:
        name = field.name_in_result() or type_name(field, origin_of(simulation.case).registry)
        if fields.setdefault(name, field) != field:
            cause = f"'{name}' is listed twice with different keys, and has only one array"
            raise InputError(f"{cause}; register the second under another name", "output.fields")
    return fields


def _energy_terms(result: Result) -> list[str]:
    series = (name for name in result if result.dimensions(name) == ("time",))
    return [name for name in series if name.endswith("_energy")]
