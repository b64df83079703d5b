"""Corrections: weights for the bonds."""

import rupta
from rupta_plugins.corrections._calibrated import Calibrated
from rupta_plugins.corrections._partial_volume import PartialVolume

__all__ = ["Calibrated", "PartialVolume"]


@rupta.hookimpl
def rupta_corrections() -> dict[str, type]:
    return {"calibrated": Calibrated, "partial-volume": PartialVolume}
