"""The keys of the loads. `_supplies.py` puts them to work."""

from typing import ClassVar, Literal

import attrs
import numpy as np

import rupta
from rupta import Array, Formula

ABSOLUTE = "K (absolute)"
#: In K: a temperature below this is more often one in Celsius that lacks its unit.
_COLD = 200


def kelvin(formula: Formula, time: float, position: Array, key: str) -> Array | float:
    values = formula(time, position)
    if not np.all(np.greater(values, 0)):
        cause = f"it is {np.min(values):g} K at t = {time:g} s, and must be above 0 K"
        raise rupta.InputError(f"{cause}; plain numbers and formulas are in kelvin, not in °C", key)
    if not time and np.max(values, initial=0 if np.size(values) else np.inf) < _COLD:
        cause = f"it is {np.max(values):g} K, or {np.max(values) - 273.15:g} °C"
        rupta.warn(f'{cause}; if you mean Celsius, write a value such as "20 degC"', key)
    return values


@attrs.frozen
class HeatLoad(rupta.ProcessLoad):
    table: ClassVar[str] = "heat"


@attrs.frozen
class SurfaceLoad(HeatLoad):
    on: str | None = rupta.key(
        "it acts on the body's surface within this set; else on all of it", None, refers="set"
    )
    area: float | None = rupta.key(
        "the true area, to which that of the cells is scaled", None, unit="m^2", above=0
    )


@attrs.frozen
class Temperature(HeatLoad):
    """Prescribes the temperature of some points, or of the body's surface there."""

    _gives_way = True

    value: Formula = rupta.key("the temperature", unit=ABSOLUTE)
    at: Literal["points", "surface"] | None = rupta.key(
        "what has it; else the surface if `on` is made of faces, and otherwise the points", None
    )


@attrs.frozen
class HeatFlux(SurfaceLoad):
    """Heat that flows in through the surface."""

    _gives_way = True

    value: Formula = rupta.key("the power per area; negative, it cools", unit="W/m^2")


@attrs.frozen
class Convection(SurfaceLoad):
    """A fluid that gives the surface `coefficient` × (`ambient` − its temperature)."""

    _gives_way = True

    coefficient: Formula = rupta.key("the coefficient of heat transfer", unit="W/(m^2 K)")
    ambient: Formula = rupta.key("the temperature of the fluid", unit=ABSOLUTE)


@attrs.frozen
class HeatSource(HeatLoad):
    """Heat that arises within the points."""

    _gives_way = True

    value: Formula = rupta.key("the power per volume; negative, it cools", unit="W/m^3")
