"""Constitutive laws."""

import rupta
from rupta_plugins.laws._micro_elastic import MicroElastic

__all__ = ["MicroElastic"]


@rupta.hookimpl
def rupta_laws() -> dict[str, type]:
    return {"micro-elastic": MicroElastic}
