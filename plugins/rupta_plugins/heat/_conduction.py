"""The temperature as a process."""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise

import attrs
import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins.heat import _supplies
from rupta_plugins.heat._cells import Cells
from rupta_plugins.heat._exposure import Exposure
from rupta_plugins.heat._links import Links
from rupta_plugins.heat._loads import HeatLoad, HeatSource, Temperature, kelvin
from rupta_plugins.heat._super_steps import diffuse
from rupta_plugins.heat._turns import some_places, turns

#: A load's formula is scanned so often in each stable step, but within these bounds in all.
_PER_STEP, _SAMPLES = 1000, (32, 2**15)


class Conduction(rupta.Process):
    def __init__(self, system: rupta.System) -> None:
        self._system, body, case = system, system.body, system.case
        self._loads = {k: one for k, one in case.loads.items() if isinstance(one, HeatLoad)}
        self._held: dict[str, Indices] = {}
        self._supplies: dict[str, _supplies.Supply] = {}
        self._remarks: list[str] = []
        self._free = body.owned.copy()
        for name, load in self._loads.items():
            if _supplies.holds_points(load, case.sets):
                self._hold(name, self._members(load))
        self._expansion = self._of_materials("expansion", body.owned)
        self._remarks += [
            f"materials.{name}.heat: it has no `expansion`, so heat causes no stress in it"
            for name, one in case.materials.items()
            if hasattr(one, "heat") and not one.heat.expansion
        ]
        self._heating = np.array([*map(_heats_itself, *zip(*case.materials.items(), strict=True))])
        self._links: Links | None = None
        if system.sum(bool(self._free.any())):
            self._prepare_to_conduct()
        for name in self._loads.keys() - self._held.keys() - self._supplies.keys():
            raise rupta.InputError("every point's temperature is prescribed", f"loads.{name}")

    def _members(self, load: HeatLoad) -> Mask:
        body = self._system.body
        return body.sets[load.on] if load.on else np.ones(len(body.owned), bool)

    def _hold(self, name: str, members: Mask) -> None:
        for other, points in self._held.items():
            if self._system.sum(bool(members[points].any())):
                cause = f"loads.{other} already prescribes the temperature of some of its points"
                remedy = "take them out of one set with a `difference`"
                raise rupta.InputError(f"{cause}; {remedy}", f"loads.{name}")
        self._held[name] = np.flatnonzero(members & self._system.body.owned)
        self._free &= ~members

    def _of_materials(self, key: str, needing: Mask) -> Array:
        """A key of the materials for each point. It is NaN where it is neither given nor needed."""
        system, values = self._system, []
        needed = system.sum(np.bincount(system.body.material, needing, len(system.case.materials)))
        for (name, material), count in zip(system.case.materials.items(), needed, strict=True):
            table = getattr(material, "heat", None)
            values.append(getattr(table, key, None))
            if count and values[-1] is None:
                missing = f"heat.{key}" if table else "heat"
                cause = "missing key (the case has [heat], and no load prescribes all of it)"
                cause = cause if table else "missing table, which a case with [heat] needs"
                raise rupta.InputError(cause, f"materials.{name}.{missing}")
        return np.array(values, float)[system.body.material]

    def _prepare_to_conduct(self) -> None:
        system, body = self._system, self._system.body
        conductivity = self._of_materials("conductivity", body.owned)
        capacity = self._of_materials("capacity", self._free) * body.mass
        self._per_capacity = np.divide(1, capacity, out=np.zeros(len(capacity)), where=self._free)
        self._cells = Cells(system)
        self._links = Links(self._cells, conductivity)
        total = self._links.total.copy()
        for name, load in self._loads.items():
            if name not in self._held:
                self._supplies[name] = supply = self._supply(f"loads.{name}", load, conductivity)
                supply.inflow(np.zeros(len(supply.points)), 0.0)  # so that it refuses bad keys now
                np.add.at(total, supply.points, supply.conductance)
        points = self._held | {name: supply.points for name, supply in self._supplies.items()}
        self._varying = [
            (name, value, some_places(system, points[name]))
            for name, load in self._loads.items()
            for value in attrs.astuple(load, recurse=False)
            if isinstance(value, rupta.Formula) and not value.steady
        ]
        fastest = max(system.gather((total * self._per_capacity).max(initial=0)))
        self._stable = 1 / fastest if fastest else np.inf
        self._remarks.append(f"heat: conduction is stable in plain steps of {self._stable:.3g} s")

    @cached_property
    def _exposure(self) -> Exposure:
        assert self._links
        return Exposure(self._cells, self._links.pieces, self._links.known)

    def _supply(self, key: str, load: HeatLoad, conductivity: Array) -> _supplies.Supply:
        system, members = self._system, self._members(load)
        if isinstance(load, HeatSource):
            return _supplies.within(load, system.body, np.flatnonzero(members & system.body.owned))
        given = getattr(load, "area", None)
        exposed = self._exposure.within(members, key, bool(given) or isinstance(load, Temperature))
        if not (area := system.sum(float(exposed.area.sum()))):
            raise rupta.InputError("no point of this set lies at the body's surface", f"{key}.on")
        self._remarks.append(f"{key}: it acts on a surface of {given or area:.4g} m²")
        exposed = exposed._replace(
            area=exposed.area * (given or area) / area if given else exposed.area
        )
        return _supplies.through_surface(load, exposed, conductivity, key)

    def remarks(self) -> list[str]:
        return self._remarks

    def advance(self, values: Mapping[str, Array], start: float, end: float) -> None:
        system, temperature = self._system, values["temperature"]
        self._ahead = {name: system.load_time(name) - system.stage_time for name in self._loads}
        heating: Array | float = 0.0
        if self._heating.any():
            heating = system.history("heating") * self._heating[system.body.material]
            temperature[:] = values["temperature_less_heating"] + heating
        if self._links and end > start:
            self._links.follow_breaks()
            for piece in pairwise([start, *self._turns(start, end), end]):
                temperature[:] = diffuse(system, self._rate, temperature, *piece, self._stable)
        self._prescribe(temperature, end)
        if (coldest := temperature.min(where=system.body.owned, initial=np.inf)) <= 0:
            time = system.time + end - system.stage_time
            raise rupta.RunError(
                f"by t = {time:g} s the loads have cooled a point to {coldest:.4g} K"
            )
        values["temperature_less_heating"][:] = temperature - heating
        if "free_strain" in values:
            warming = temperature - values["stress_free_temperature"]
            np.multiply(self._expansion, warming, values["free_strain"], where=system.body.owned)

    def _turns(self, start: float, end: float) -> list[float]:
        samples = int(np.clip(_PER_STEP * (end - start) / self._stable, *_SAMPLES))
        times = [np.zeros(0)]
        for name, formula, place in self._varying:
            ahead = self._ahead[name]
            times.append(turns(formula, place, start + ahead, end + ahead, samples) - ahead)
        return [time for time in np.unique(np.concatenate(times)).tolist() if start < time < end]

    def _prescribe(self, temperature: Array, time: float) -> None:
        for name, points in self._held.items():
            load, position = self._loads[name], self._system.body.position.take(points, axis=0)
            assert isinstance(load, Temperature)
            own_time = time + self._ahead[name]
            temperature[points] = kelvin(load.value, own_time, position, f"loads.{name}.value")

    def _rate(self, temperature: Array, time: float) -> Array:
        assert self._links
        self._prescribe(temperature, time)
        inflow = self._links.inflow(temperature)
        for name, (points, supplied, _) in self._supplies.items():
            np.add.at(inflow, points, supplied(temperature[points], time + self._ahead[name]))
        inflow *= self._per_capacity
        return inflow


def _heats_itself(name: str, material: rupta.Material) -> bool:
    """Whether its stress law keeps, as `heating`, the kelvins by which its work has warmed it."""
    law, capacity = material.law, getattr(getattr(material, "heat", None), "capacity", None)
    if not (isinstance(law, rupta.StressLaw) and "heating" in law.history):
        return False
    if capacity and not np.isclose(own := getattr(law, "heat_capacity", capacity), capacity, 1e-3):
        cause = f"it is {capacity:g}, but the law's `heat_capacity` is {own:g}; make them equal"
        raise rupta.InputError(cause, f"materials.{name}.heat.capacity")
    return True
