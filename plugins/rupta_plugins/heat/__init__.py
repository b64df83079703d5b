"""Heat: conduction along the bonds, its loads, and thermal expansion."""

import rupta
from rupta_plugins.heat._loads import Convection, HeatFlux, HeatSource, Temperature
from rupta_plugins.heat._output import TemperatureField, TemperatureProbe
from rupta_plugins.heat._tables import Heat, MaterialHeat

__all__ = [
    "Convection",
    "Heat",
    "HeatFlux",
    "HeatSource",
    "MaterialHeat",
    "Temperature",
    "TemperatureField",
    "TemperatureProbe",
]


@rupta.hookimpl
def rupta_case_tables() -> dict[str, type]:
    return {"heat": Heat}


@rupta.hookimpl
def rupta_material_tables() -> dict[str, type]:
    return {"heat": MaterialHeat}


@rupta.hookimpl
def rupta_loads() -> dict[str, type]:
    return {
        "temperature": Temperature,
        "heat-flux": HeatFlux,
        "convection": Convection,
        "heat-source": HeatSource,
    }


@rupta.hookimpl
def rupta_fields() -> dict[str, type]:
    return {"temperature": TemperatureField}


@rupta.hookimpl
def rupta_probes() -> dict[str, type]:
    return {"temperature": TemperatureProbe}
