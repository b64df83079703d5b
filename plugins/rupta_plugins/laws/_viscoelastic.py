"""Neo-Hookean springs side by side: one that lasts, and one with a dashpot for each term."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import rupta
from rupta.tensors import I, det, dev, inner, inv, norm
from rupta_plugins.laws._neo_hookean import NeoHookean, energy_of, isochoric, stress_of

#: Of the instantaneous shear modulus: the least that holds the points of a fluid together.
_SOFTEST = 1e-4


def _distortion(F: Any, viscous_metrics: Any, shares: Any) -> Any:
    return isochoric(F) @ (I + np.sum(shares * (viscous_metrics - I), 0)) @ isochoric(F).T


@attrs.frozen
class Viscoelastic(NeoHookean):
    """A polymer, whose shear modulus relaxes along a Prony series. Its bulk modulus stays."""

    _gives_way = True

    youngs_modulus: float = rupta.key("the instantaneous Young's modulus", unit="Pa", above=0)
    prony: tuple[tuple[float, ...], ...] = rupta.key(
        "rows of [the share of the shear modulus that relaxes, its relaxation time]",
        columns=("", "s"),
        above=0,
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not self.prony:
            raise rupta.InputError("give one or more rows of [share, time]", "prony")
        if (total := sum(share for share, _ in self.prony)) > 1 + 1e-9:
            cause = f"the shares add up to {total:g}, and more than 1 cannot relax"
            raise rupta.InputError(f"{cause}; a row is [share, time]", "prony")

    @property
    def history(self) -> Mapping[str, Any]:  # type: ignore[override]
        """A metric is the inverse of a right Cauchy-Green tensor without its change of volume."""
        return {"viscous_metrics": [I] * len(self.prony), "last_metric": I, "viscous_work": 0.0}

    def constants(self, model: rupta.Model) -> dict[str, Any]:  # type: ignore[override]
        shares, times = np.transpose(self.prony)[..., None, None]
        return {"shares": shares, "times": times}

    @staticmethod
    def update(
        F: Any,
        time_step: float,
        viscous_metrics: Any,
        last_metric: Any,
        viscous_work: float,
        shear: float,
        shares: Any,
        times: Any,
    ) -> tuple[Any, Any, float]:
        metric = inv(isochoric(F).T @ isochoric(F))
        if time_step == 0:
            return viscous_metrics, metric, viscous_work
        # Exact for any step, if the metric changes evenly during it.
        relaxed = -np.expm1(-time_step / times)
        followed = 1 - relaxed * times / time_step
        moved = viscous_metrics + relaxed * (last_metric - viscous_metrics)
        moved = moved + followed * (metric - last_metric)
        moved = moved * det(moved) ** (-1 / 3)
        strain = inv((metric + last_metric) / 2) - inv((moved + viscous_metrics) / 2)
        work = shear / 2 * np.sum(shares * inner(strain, viscous_metrics - moved))
        return moved, metric, viscous_work + max(work, 0.0)

    @staticmethod
    def stress(F: Any, viscous_metrics: Any, shares: Any, bulk: float, shear: float) -> Any:  # type: ignore[override]
        return stress_of(F, _distortion(F, viscous_metrics, shares), bulk, shear)

    @staticmethod
    def energy(F: Any, viscous_metrics: Any, shares: Any, bulk: float, shear: float) -> Any:  # type: ignore[override]
        return energy_of(F, _distortion(F, viscous_metrics, shares), bulk, shear)

    @staticmethod
    def dissipated(viscous_work: float) -> float:
        return viscous_work

    @staticmethod
    def secant_shear(F: Any, viscous_metrics: Any, shares: Any, shear: float) -> Any:
        at_once = norm(dev(isochoric(F) @ isochoric(F).T)) + 1e-12
        left = (norm(dev(_distortion(F, viscous_metrics, shares))) + 1e-12) / at_once
        return shear * min(1.0, max(left, 1 - np.sum(shares), _SOFTEST))
