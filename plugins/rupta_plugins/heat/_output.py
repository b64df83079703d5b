from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np

import rupta
from rupta import Array


def _temperature(system: rupta.System, key: str = "") -> Array:
    if not hasattr(system.case, "heat"):
        raise rupta.InputError("a temperature needs a table [heat] in the case", key)
    return system.variable("temperature")


@attrs.frozen
class TemperatureField(rupta.Field):
    """The temperature. A case with `[heat]` stores it, whether it is listed or not."""

    _gives_way = True
    unit: ClassVar[str] = "K"

    def values(self, system: rupta.System) -> Array:
        return _temperature(system, "output.fields")


@attrs.frozen
class TemperatureProbe(rupta.Probe):
    """The mean temperature of a set by mass, and its lowest and highest."""

    _gives_way = True
    units: ClassVar[Mapping[str, str]] = dict.fromkeys(("temperature", "lowest", "highest"), "K")

    on: str | None = rupta.key("the set; else every point", None, refers="set")

    def sample(self, system: rupta.System, previous: Mapping[str, Array]) -> dict[str, float]:
        body = system.body
        members = body.owned & body.sets[self.on] if self.on else body.owned
        mass, values = body.mass[members], _temperature(system)[members]
        here = (mass * values).sum(), mass.sum(), values.min(initial=np.inf), values.max(initial=0)
        moment, total, lowest, highest = np.transpose(system.gather(here))
        if not total.any():
            raise rupta.InputError(f"the set '{self.on}' has no points", "on")
        mean = moment.sum() / total.sum()
        return {"temperature": mean, "lowest": lowest.min(), "highest": highest.max()}
