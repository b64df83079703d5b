"""Fracture criteria."""

import rupta
from rupta_plugins.criteria._critical_stretch import CriticalStretch

__all__ = ["CriticalStretch"]


@rupta.hookimpl
def rupta_criteria() -> dict[str, type]:
    return {"critical-stretch": CriticalStretch}
