"""Fields: what a frame holds for each point."""

import rupta
from rupta_plugins.fields._fragment import FragmentField
from rupta_plugins.fields._history import HistoryField, PlasticStrainField
from rupta_plugins.fields._state import DamageField, DisplacementField, ForceField, VelocityField
from rupta_plugins.fields._stress import (
    EnergyDensityField,
    PrincipalStressField,
    StressField,
    VonMisesField,
)

__all__ = [
    "DamageField",
    "DisplacementField",
    "EnergyDensityField",
    "ForceField",
    "FragmentField",
    "HistoryField",
    "PlasticStrainField",
    "PrincipalStressField",
    "StressField",
    "VelocityField",
    "VonMisesField",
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
        "von_mises": VonMisesField,
        "principal_stress": PrincipalStressField,
        "energy_density": EnergyDensityField,
        "fragment": FragmentField,
        "history": HistoryField,
    }
