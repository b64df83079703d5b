import math

import attrs
import numpy as np

import rupta
from rupta import Array


@attrs.frozen
class CriticalStretch(rupta.Criterion):
    """A bond breaks once its stretch reaches a limit, given or found from the fracture energy."""

    energy: float | None = rupta.key("fracture energy G", None, unit="J/m^2", above=0)
    stretch: float | None = rupta.key("the critical stretch, instead of `energy`", None, above=0)

    def __attrs_post_init__(self) -> None:
        if (self.energy is None) == (self.stretch is None):
            raise rupta.InputError("give either `energy` or `stretch`")

    def constants(self, bonds: rupta.Bonds, law: rupta.Law) -> dict[str, Array | float]:
        if self.energy is None:
            return {"critical_stretch": self.stretch or math.inf}
        return {"critical_stretch": np.sqrt(self.energy / _energy_at_unit_stretch(bonds, law))}

    def remarks(self, bonds: rupta.Bonds, law: rupta.Law) -> list[str]:
        stretch = np.ravel(self.constants(bonds, law)["critical_stretch"])[0]
        energy = _energy_at_unit_stretch(bonds, law)[0] * stretch**2
        if isinstance(law, rupta.StressLaw) and law.dissipated:
            return [
                f"bonds break at a stretch of {stretch:.4g} at the horizon {bonds.horizon[0]:.4g} "
                f"m, elastic or not; that is {energy:.4g} J/m^2 only while nothing flows"
            ]
        return [
            f"a critical stretch of {stretch:.4g} at the horizon {bonds.horizon[0]:.4g} m implies "
            f"a fracture energy of {energy:.4g} J/m^2"
            + ("" if self.energy else "; if that is not the material's, give `energy` instead")
        ]

    @staticmethod
    def breaks(stretch: float, critical_stretch: float) -> bool:
        return stretch >= critical_stretch


def _energy_at_unit_stretch(bonds: rupta.Bonds, law: rupta.Law) -> Array:
    """The energy per area of all the bonds through a plane, in both directions."""
    model = bonds.model
    crossing = (1 / 3, 1 / 2, math.pi / 5)[model.dimension - 1] * model.section
    return crossing * bonds.scale * law.stiffness(bonds) * bonds.horizon ** (model.dimension + 2)
