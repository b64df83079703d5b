import math
from typing import Any

import attrs

import rupta
from rupta.tensors import I, det, dev, inv, trace


def isochoric(F: Any) -> Any:
    """F without its change of volume."""
    return F * math.exp(math.log(det(F)) * (-1 / 3))


def stress_of(F: Any, distortion: Any, bulk: float, shear: float) -> Any:
    """`distortion` is the elastic left Cauchy-Green tensor without its change of volume."""
    return (shear * dev(distortion) + bulk * math.log(det(F)) * I) @ inv(F).T


def energy_of(F: Any, distortion: Any, bulk: float, shear: float) -> Any:
    return shear / 2 * (trace(distortion) - 3) + bulk / 2 * math.log(det(F)) ** 2


@attrs.frozen
class NeoHookean(rupta.StressLaw):
    """Isotropic and elastic at any strain. Subclass it for a law that starts out like this one."""

    _gives_way = True

    youngs_modulus: float = rupta.key("Young's modulus", unit="Pa", above=0)
    poissons_ratio: float = rupta.key("Poisson's ratio, below 0.5", above=-1)

    def __attrs_post_init__(self) -> None:
        require_compressible(self.poissons_ratio)

    def moduli(self) -> tuple[float, float]:
        modulus, ratio = self.youngs_modulus, self.poissons_ratio
        return modulus / (3 - 6 * ratio), modulus / (2 + 2 * ratio)

    @staticmethod
    def stress(F: Any, bulk: float, shear: float) -> Any:
        return stress_of(F, isochoric(F) @ isochoric(F).T, bulk, shear)

    @staticmethod
    def energy(F: Any, bulk: float, shear: float) -> Any:
        return energy_of(F, isochoric(F) @ isochoric(F).T, bulk, shear)


def require_compressible(poissons_ratio: float) -> None:
    if poissons_ratio >= 0.5:
        raise rupta.InputError(
            "must be below 0.5, where the bulk modulus is infinite; for a nearly "
            "incompressible solid try 0.49",
            "poissons_ratio",
        )
