import math

import attrs

import rupta
from rupta import Array
from rupta_plugins.corrections import Calibrated
from rupta_plugins.corrections._calibrated import weighted_volume
from rupta_plugins.laws._neo_hookean import require_compressible


@attrs.frozen
class LinearSolid(rupta.Law):
    """The ordinary state-based linear solid, with any Poisson's ratio. It calibrates its bonds.

    Linear springs give the shear modulus μ, and a Lamé constant λ = μ. The rest is the energy
    density ½ (λ − μ) θ² of each point's dilatation θ, which is the `total` of the formulas.
    """

    youngs_modulus: float = rupta.key("Young's modulus", unit="Pa", above=0)
    poissons_ratio: float = rupta.key("Poisson's ratio, below 0.5", above=-1)

    def __attrs_post_init__(self) -> None:
        require_compressible(self.poissons_ratio)

    def stiffness(self, bonds: rupta.Bonds) -> Array:
        """Between a bond's slopes in shear and in dilatation, as at a crack's tip.

        Criteria derive their limits from it. Taking the geometric mean is an empirical choice.
        """
        return self._spring(bonds) * math.sqrt(self._dilatation_ratio(bonds.model))

    def constants(self, bonds: rupta.Bonds) -> dict[str, Array | float]:
        return {
            "spring": self._spring(bonds),
            "dilating": bonds.model.dimension / weighted_volume(bonds),
            "modulus": self._extra_modulus(bonds.model),
        }

    def stiffness_bound(self, bonds: rupta.Bonds) -> Array:
        # By Cauchy-Schwarz, no deformation is stiffer than both pure shear and pure dilatation.
        return self._spring(bonds) * max(1, self._dilatation_ratio(bonds.model))

    def wave_speed(self, density: float) -> float:
        ratio = self.poissons_ratio
        return math.sqrt(2 * self._shear_modulus * (1 - ratio) / (1 - 2 * ratio) / density)

    def correction(self, model: rupta.Model) -> rupta.Correction:
        if model.correction and not isinstance(model.correction, Calibrated):
            raise rupta.InputError(
                "linear-solid needs calibrated weights for its dilatation, and cannot take those "
                'of model.correction; leave that out, or set it to "calibrated"'
            )
        return model.correction or Calibrated()

    @property
    def _shear_modulus(self) -> float:
        return self.youngs_modulus / (2 + 2 * self.poissons_ratio)

    def _spring(self, bonds: rupta.Bonds) -> Array:
        dimension = bonds.model.dimension
        return dimension * (dimension + 2) * self._shear_modulus / weighted_volume(bonds)

    def _dilatation_ratio(self, model: rupta.Model) -> float:
        """The bulk modulus over that of the springs alone."""
        of_springs = self._shear_modulus * (1 + 2 / model.dimension)
        return 1 + self._extra_modulus(model) / of_springs

    def _extra_modulus(self, model: rupta.Model) -> float:
        """λ − μ, with the λ that holds in the plane under plane stress."""
        if model.kind == "1d":
            raise rupta.InputError('a 1d model has no Poisson\'s ratio; use type = "micro-elastic"')
        ratio = self.poissons_ratio
        divisor = 1 - ratio if model.kind == "plane-stress" else 1 - 2 * ratio
        return self._shear_modulus * (2 * ratio / divisor - 1)

    @staticmethod
    def share(stretch: float, length: float, dilating: float) -> float:
        return dilating * stretch * length

    @staticmethod
    def force(
        stretch: float, total: float, spring: float, dilating: float, modulus: float
    ) -> float:
        return spring * stretch + modulus * dilating * total

    @staticmethod
    def energy(
        stretch: float, length: float, total: float, spring: float, dilating: float, modulus: float
    ) -> float:
        return 0.5 * (spring * stretch + modulus * dilating * total) * stretch * length

    @staticmethod
    def released(
        stretch: float, length: float, total: float, spring: float, dilating: float, modulus: float
    ) -> float:
        # The bond takes its share of θ with it, which lowers the others' energy as well.
        return (0.5 * spring * stretch + modulus * dilating * total) * stretch * length
