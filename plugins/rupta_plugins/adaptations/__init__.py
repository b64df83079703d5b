"""Adaptive refinement."""

import rupta
from rupta_plugins.adaptations._halving import Halving
from rupta_plugins.adaptations._stretch import Stretch

__all__ = ["Halving", "Stretch"]


@rupta.hookimpl
def rupta_adaptations() -> dict[str, type]:
    return {"stretch": Stretch}
