"""Fields: what a frame holds for each point."""

import rupta
from rupta_plugins.fields._history import HistoryField, PlasticStrainField
from rupta_plugins.fields._state import DamageField, DisplacementField, ForceField, VelocityField
from rupta_plugins.fields._stress import StressField

__all__ = [
    "DamageField",
    "DisplacementField",
    "ForceField",
    "HistoryField",
    "PlasticStrainField",
    "StressField",
    "VelocityField",
]


@rupta.hookimpl
def rupta_fields() -> dict[str, type]:
    return {
        "displacement": DisplacementField,
        "velocity": VelocityField,
        "force": ForceField,
        "damage": DamageField,
        "stress": StressField,
        "plastic_strain": PlasticStrainField,
        "history": HistoryField,
    }
