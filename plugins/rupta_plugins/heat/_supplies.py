"""The loads at work: what each gives to its points, or which it holds."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

import rupta
from rupta import Array, Indices
from rupta_plugins.heat._exposure import Exposed
from rupta_plugins.heat._loads import (
    Convection,
    HeatFlux,
    HeatLoad,
    HeatSource,
    Temperature,
    kelvin,
)
from rupta_plugins.shapes import Face, Union


class Supply(NamedTuple):
    """`inflow` gives W for each of `points`, from their temperatures and the load's time."""

    points: Indices
    inflow: Callable[[Array, float], Array]
    conductance: Array | float = 0.0  #: the most by which that falls per kelvin


def holds_points(load: HeatLoad, sets: Mapping[str, rupta.Shape]) -> bool:
    if not isinstance(load, Temperature):
        return False
    return load.at == "points" if load.at else not _made_of_faces(load.on, sets)


def _made_of_faces(region: str | rupta.Shape | None, sets: Mapping[str, rupta.Shape]) -> bool:
    shape = sets.get(region) if isinstance(region, str) else region
    if isinstance(shape, Union):
        return all(_made_of_faces(one, sets) for one in shape.of)
    return isinstance(shape, Face)


def within(load: HeatSource, body: rupta.Body, points: Indices) -> Supply:
    position, volume = body.position[points], body.volume[points]
    return Supply(points, lambda temperature, time: load.value(time, position) * volume)


def through_surface(load: HeatLoad, exposed: Exposed, conductivity: Array, key: str) -> Supply:
    """The heat has to pass the material between the surface and the point as well."""
    points, place, area, depth = exposed
    inner = conductivity[points] / depth

    def flux(temperature: Array, time: float) -> Array | float:
        if isinstance(load, HeatFlux):
            return load.value(time, place)
        if isinstance(load, Temperature):
            return inner * (kelvin(load.value, time, place, f"{key}.value") - temperature)
        assert isinstance(load, Convection)
        if np.any(np.less(outer := load.coefficient(time, place), 0)):
            cause = f"it is {np.min(outer):g} at t = {time:g} s, and cannot be negative"
            raise rupta.InputError(cause, f"{key}.coefficient")
        ambient = kelvin(load.ambient, time, place, f"{key}.ambient")
        return inner * outer / (inner + outer) * (ambient - temperature)

    return Supply(points, lambda temperature, time: area * flux(temperature, time), area * inner)
