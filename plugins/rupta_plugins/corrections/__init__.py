"""Corrections: weights for the bonds."""

import rupta
from rupta_plugins.corrections._partial_volume import PartialVolume

__all__ = ["PartialVolume"]


@rupta.hookimpl
def rupta_corrections() -> dict[str, type]:
    return {"partial-volume": PartialVolume}
