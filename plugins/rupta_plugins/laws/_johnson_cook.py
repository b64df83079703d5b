import math
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

import rupta
from rupta_plugins.laws._plasticity import ON_THE_SURFACE, Plastic, returned, trial_state

#: The fraction of its strength that molten metal keeps, so that its points still hold together.
_MOLTEN = 1e-3


def _flow(
    strain: float, rate: float, hardening: Any, quickening: Any
) -> tuple[float, float, float]:
    """The flow stress when cold, and its slopes over the logarithms of the strain and the rate."""
    gained = hardening[1] * strain ** hardening[2]
    fast = rate > quickening[1]
    slow, factor = (
        hardening[0] + gained,
        1 + quickening[0] * math.log(rate / quickening[1]) if fast else 1.0,
    )
    return slow * factor, hardening[2] * gained * factor, slow * quickening[0] * fast


@attrs.frozen
class JohnsonCook(Plastic):
    """A metal in impact, heated by its work. It flows at (A + B εⁿ) (1 + C ln rate) (1 − Tᵐ)."""

    _gives_way = True

    history: ClassVar[Mapping[str, Any]] = {**Plastic.history, "plastic_rate": 0.0, "heating": 0.0}

    hardening: float = rupta.key("B", unit="Pa", at_least=0)
    hardening_exponent: float = rupta.key("n", above=0)
    rate_sensitivity: float = rupta.key("C", 0.0, at_least=0)
    reference_rate: float = rupta.key(
        "the plastic strain rate above which C acts", 1.0, unit="1/s", above=0
    )
    thermal_exponent: float = rupta.key("m", 1.0, above=0)
    room_temperature: float = rupta.key(
        "where T is 0; without `[heat]`, that at the start", 293.0, unit="K (absolute)", above=0
    )
    melting_temperature: float = rupta.key("where T is 1", unit="K (absolute)", above=0)
    heat_capacity: float = rupta.key("the specific heat", unit="J/(kg K)", above=0)
    heat_fraction: float = rupta.key(
        "of the plastic work, which heats the point", 0.9, at_least=0, at_most=1
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.melting_temperature <= self.room_temperature:
            raise rupta.InputError("must be above `room_temperature`", "melting_temperature")

    def constants(self, model: rupta.Model) -> dict[str, Any]:  # type: ignore[override]
        return {
            "hardening": np.array([self.yield_stress, self.hardening, self.hardening_exponent]),
            "quickening": np.array([self.rate_sensitivity, self.reference_rate]),
            "room": self.room_temperature,
            "to_melt": self.melting_temperature - self.room_temperature,
            "thermal_exponent": self.thermal_exponent,
            "warming": self.heat_fraction / self.heat_capacity,
        }

    def stand_ins(self) -> dict[str, float]:
        return {"temperature_less_heating": self.room_temperature}

    @staticmethod
    def update(
        F: Any, time_step: float, shear: float, density: float,
        plastic_metric: Any, plastic_strain: float, plastic_work: float, flow_stress: float,
        plastic_rate: float, heating: float, temperature_less_heating: float, room: float,
        hardening: Any, quickening: Any, to_melt: float, thermal_exponent: float, warming: float,
    ) -> tuple[Any, float, float, float, float, float]:  # fmt: skip
        trial, relief = trial_state(F, plastic_metric, shear)
        warmth = max(0.0, heating + (temperature_less_heating - room))
        cold = max(_MOLTEN, 1 - (warmth / to_melt) ** thermal_exponent)
        # In no time there is no rate, so the last one holds.
        rate = plastic_rate if time_step <= 0 else 0.0
        flow = cold * _flow(plastic_strain, rate, hardening, quickening)[0]
        # Nor does the heat of the last flow soften it before time goes on.
        if trial <= max(flow, flow_stress * (time_step <= 0)) * ON_THE_SURFACE:
            return plastic_metric, plastic_strain, plastic_work, flow_stress, rate, heating
        # Newton's steps in the logarithm of the strain gained, which come down to the root.
        gained = (trial - flow) / relief
        for _ in range(100):
            rate = plastic_rate if time_step <= 0 else gained / time_step
            strain = plastic_strain + gained
            flow, by_strain, by_rate = _flow(strain, rate, hardening, quickening)
            excess = trial - relief * gained - cold * flow
            if excess > -1e-12 * trial:
                break
            slope = by_strain * gained / strain + by_rate * (time_step > 0)
            gained *= math.exp(excess / (relief * gained + cold * slope))
        after = trial - relief * gained
        before = cold * _flow(plastic_strain, rate, hardening, quickening)[0]
        work = (before + after) / 2 * gained
        metric = returned(F, plastic_metric, after / trial)
        return metric, strain, plastic_work + work, after, rate, heating + warming * work / density
