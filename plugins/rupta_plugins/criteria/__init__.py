"""Fracture criteria."""

import rupta
from rupta_plugins.criteria._critical_energy import CriticalEnergy
from rupta_plugins.criteria._critical_stretch import CriticalStretch
from rupta_plugins.criteria._ductile import Ductile

__all__ = ["CriticalEnergy", "CriticalStretch", "Ductile"]


@rupta.hookimpl
def rupta_criteria() -> dict[str, type]:
    return {
        "critical-stretch": CriticalStretch,
        "critical-energy": CriticalEnergy,
        "ductile": Ductile,
    }
