from typing import Any

import attrs
import numpy as np

import rupta
from rupta_plugins.laws._plasticity import ON_THE_SURFACE, Plastic, returned, trial_state

#: A plastic strain that nothing reaches, at which the curve of hardening ends.
_FAR = 1e3


@attrs.frozen
class Mises(Plastic):
    """A metal: von Mises's yield at finite strain, with isotropic hardening."""

    _gives_way = True

    hardening: float | tuple[tuple[float, ...], ...] = rupta.key(
        "the slope of the flow stress over the plastic strain, or rows of [plastic strain, flow "
        "stress], beyond which it stays constant",
        0.0,
        unit="Pa",
        columns=("", "Pa"),
        at_least=0,
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        strains, stresses = self._curve()
        if (np.diff(stresses) <= -3 * self.moduli()[1] * np.diff(strains)).any():
            raise rupta.InputError("the flow stress falls faster than it can unload", "hardening")

    def _curve(self) -> tuple[rupta.Array, rupta.Array]:
        if not isinstance(self.hardening, tuple):
            return np.array([0, _FAR]), self.yield_stress + self.hardening * np.array([0, _FAR])
        rows = [*self.hardening]
        if not rows or any(strain >= _FAR / 10 for strain, _ in rows):
            raise rupta.InputError(
                "give rows of [plastic strain, flow stress], in that order", "hardening"
            )
        if rows[0][0] == 0 and abs(rows[0][1] / self.yield_stress - 1) > 1e-3:
            cause = f"it starts at {rows[0][1]:.4g} Pa, which is not the `yield_stress`"
            raise rupta.InputError(f"{cause}; check the units", "hardening")
        rows = [(0, self.yield_stress), *rows[rows[0][0] == 0 :], (_FAR, rows[-1][1])]
        strains, stresses = np.transpose(rows)
        if not (np.diff(strains) > 0).all():
            raise rupta.InputError("the plastic strains must rise from row to row", "hardening")
        if stresses.min() < 1e-3 * self.yield_stress:
            cause = f"a flow stress of {stresses.min():.4g} Pa is next to nothing; check its unit"
            raise rupta.InputError(cause, "hardening")
        return strains, stresses

    def constants(self, model: rupta.Model) -> dict[str, Any]:  # type: ignore[override]
        return dict(zip(("strains", "stresses"), self._curve(), strict=True))

    @staticmethod
    def update(
        F: Any,
        plastic_metric: Any,
        plastic_strain: float,
        plastic_work: float,
        flow_stress: float,
        shear: float,
        strains: Any,
        stresses: Any,
    ) -> tuple[Any, float, float, float]:
        trial, relief = trial_state(F, plastic_metric, shear)
        before = np.interp(plastic_strain, strains, stresses)
        if trial <= before * ON_THE_SURFACE:
            return plastic_metric, plastic_strain, plastic_work, flow_stress
        # Stress + relief × strain is the same after the return, and it rises along the curve.
        strain = np.interp(trial + relief * plastic_strain, stresses + relief * strains, strains)
        after = np.interp(strain, strains, stresses)
        work = plastic_work + (before + after) / 2 * (strain - plastic_strain)
        return returned(F, plastic_metric, after / trial), strain, work, after
