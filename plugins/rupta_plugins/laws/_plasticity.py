"""Plastic flow at finite strain, after Simo (1988): what all laws with von Mises's yield share."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

import rupta
from rupta.tensors import I, det, dev, inner, inv, trace
from rupta_plugins.laws._neo_hookean import NeoHookean, energy_of, isochoric, stress_of

#: A stress this much above the yield surface is rounding, and no reason to flow.
ON_THE_SURFACE = 1 + 1e-10


def distortion(F: Any, plastic_metric: Any) -> Any:
    return isochoric(F) @ plastic_metric @ isochoric(F).T


def trial_state(F: Any, plastic_metric: Any, shear: float) -> tuple[float, float]:
    """Von Mises's stress if nothing flows, and how much each unit of plastic strain relieves it."""
    trial = distortion(F, plastic_metric)
    square = inner(dev(trial), dev(trial))
    # The last term is of the order of the elastic strain. Without it, work would be that much off.
    relief = trace(trial) + 9 * det(dev(trial)) / (square + 1e-30)
    return shear * math.sqrt(1.5 * square), shear * relief


def returned(F: Any, plastic_metric: Any, fraction: float) -> Any:
    """The plastic metric that keeps the volume, and this fraction of the deviatoric stress."""
    deviator = fraction * dev(distortion(F, plastic_metric))
    second, third = inner(deviator, deviator) / 2, det(deviator)
    mean = 1 + (second - third) / 3  # Two of Newton's steps to det(deviator + mean I) = 1.
    mean -= (mean**3 - second * mean + third - 1) / (3 * mean**2 - second)
    back = inv(isochoric(F))
    return back @ (deviator + mean * I) @ back.T


@attrs.frozen
class Plastic(NeoHookean):
    """`plastic_metric` is the inverse of the plastic right Cauchy-Green tensor."""

    history: ClassVar[Mapping[str, Any]] = {  # type: ignore[assignment]
        "plastic_metric": I,
        "plastic_strain": 0.0,
        "plastic_work": 0.0,
        "flow_stress": 0.0,  # when it last flowed
    }

    yield_stress: float = rupta.key("the stress at which flow starts", unit="Pa", above=0)

    @staticmethod
    def stress(F: Any, plastic_metric: Any, bulk: float, shear: float) -> Any:  # type: ignore[override]
        return stress_of(F, distortion(F, plastic_metric), bulk, shear)

    @staticmethod
    def energy(F: Any, plastic_metric: Any, bulk: float, shear: float) -> Any:  # type: ignore[override]
        return energy_of(F, distortion(F, plastic_metric), bulk, shear)

    @staticmethod
    def dissipated(plastic_work: float) -> float:
        return plastic_work

    @staticmethod
    def secant_shear(plastic_strain: float, flow_stress: float, shear: float) -> float:
        if plastic_strain == 0:
            return shear
        # The exponential undoes what Green's strain overstates once a body has flowed far.
        return math.exp(-2 * plastic_strain) / (1 / shear + 3 * plastic_strain / flow_stress)
