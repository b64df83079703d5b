"""Constitutive laws."""

import rupta
from rupta_plugins.laws._cohesive import Cohesive
from rupta_plugins.laws._johnson_cook import JohnsonCook
from rupta_plugins.laws._linear_solid import LinearSolid
from rupta_plugins.laws._micro_elastic import MicroElastic
from rupta_plugins.laws._mises import Mises
from rupta_plugins.laws._neo_hookean import NeoHookean
from rupta_plugins.laws._orthotropic import Orthotropic
from rupta_plugins.laws._softening import Softening
from rupta_plugins.laws._viscoelastic import Viscoelastic

__all__ = [
    "Cohesive",
    "JohnsonCook",
    "LinearSolid",
    "MicroElastic",
    "Mises",
    "NeoHookean",
    "Orthotropic",
    "Softening",
    "Viscoelastic",
]


@rupta.hookimpl
def rupta_laws() -> dict[str, type]:
    return {
        "micro-elastic": MicroElastic,
        "softening": Softening,
        "cohesive": Cohesive,
        "linear-solid": LinearSolid,
        "neo-hookean": NeoHookean,
        "orthotropic": Orthotropic,
        "mises": Mises,
        "johnson-cook": JohnsonCook,
        "viscoelastic": Viscoelastic,
    }
