"""Laws that give the stress from the deformation gradient."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, final

import attrs
import numpy as np
from numpy.typing import ArrayLike

from rupta._arrays import Array
from rupta._contracts.material import Law
from rupta._contracts.model import Bonds, Correction, FamilyBonds, Model
from rupta._contracts.properties import MaterialPoints
from rupta._errors import InputError


@attrs.frozen
class StressLaw(Law):
    """A continuum's law, in 3-D whatever the model. It needs the formulas `stress` and `energy`.

    They are static methods for one point, which name what they need: the deformation gradient `F`,
    `bulk`, `shear`, `density`, `time`, a property, a constant, or a variable of `history`.
    `stress` is the first Piola-Kirchhoff stress, and energies are per reference volume.

    Optional formulas:

    - `update` returns the new values of the `history`, which maps names to their start values.
      It runs first, and can name `time_step` as well.
    - `dissipated` is the energy that the point has lost so far, from its history.
    - `secant_shear` is the shear modulus that is left as the material flows.
    """

    history: ClassVar[Mapping[str, ArrayLike]] = {}  # type: ignore[assignment]
    dissipated_as: ClassVar[str] = "dissipated_energy"
    stress: ClassVar[Callable[..., Any]]
    secant_shear: ClassVar[Callable[..., float] | None] = None

    @abstractmethod
    def moduli(self) -> tuple[float, float]:
        """The bulk and the shear modulus at rest; of an anisotropic solid, typical ones."""

    def constants(self, model: Model) -> Mapping[str, Any]:  # type: ignore[override]
        """Further numbers or small arrays for the formulas, by name."""
        return {}

    def point_constants(self, points: MaterialPoints) -> Mapping[str, Array]:
        """Those that vary with position, with a row for each point."""
        return {}

    def stand_ins(self) -> Mapping[str, float]:
        """Values for the properties or variables that its formulas name, if a case has none."""
        return {}

    def wave_speed(self, density: float) -> float:
        bulk, shear = self.moduli()
        return math.sqrt((bulk + 4 / 3 * shear) / density)

    def stiffness(self, bonds: Bonds) -> Array:
        """That of like springs, between their slopes in shear and in dilatation, for criteria."""
        model, dimension = bonds.model, bonds.model.dimension
        shear, dilatation = micro_slopes(self, model)
        sphere = (2, 2 * math.pi, 4 * math.pi)[dimension - 1] * model.section
        weighted_volume = sphere * bonds.horizon ** (dimension + 1) / (dimension + 1)
        return math.sqrt((shear if dimension > 1 else dilatation) * dilatation) / weighted_volume

    @final
    def correction(self, model: Model) -> Correction | None:
        """Uniform strains are exact with any weights, so `model.correction` is not needed."""
        return _InSeries()


@attrs.frozen
class _InSeries(Correction):
    in_series: ClassVar[bool] = True

    def weights(self, bonds: FamilyBonds, parameters: Array) -> Array:
        return np.ones(len(bonds.length))


def micro_slopes(law: StressLaw, model: Model) -> tuple[float, float]:
    """In Pa: the stiffness of bonds that would give the law's shear, and its dilatation."""
    (bulk, shear), dimension = law.moduli(), model.dimension
    if not (0 < bulk < math.inf and 0 < shear < math.inf):
        raise InputError(f"`moduli` must be positive and finite, not {bulk:g} and {shear:g}")
    in_the_model = {
        "3d": bulk,
        "plane-strain": bulk + shear / 3,
        "plane-stress": 9 * bulk * shear / (3 * bulk + 4 * shear),
        "1d": 9 * bulk * shear / (3 * bulk + shear),
    }
    return dimension * (dimension + 2) * shear, dimension**2 * in_the_model[model.kind]


def start_values(law: StressLaw) -> dict[str, Array]:
    if not isinstance(law.history, Mapping):
        raise InputError('`history` must map names to start values, such as {"work": 0.0}')
    return {name: np.asarray(start, float) for name, start in law.history.items()}
