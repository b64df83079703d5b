import math
from typing import Any

import attrs
import numpy as np

import rupta
from rupta import Array
from rupta.tensors import I, inner
from rupta_plugins.properties._formula import is_function


def _strain_and_stress(F: Any, axes: Any, normal: Any, shearing: Any) -> tuple[Any, Any]:
    """Green's strain and the second Piola-Kirchhoff stress, along the material's `axes`."""
    strain = axes @ (F.T @ F - I) @ axes.T / 2
    return strain, np.diag(normal @ np.diag(strain)) + shearing * strain


@attrs.frozen
class Orthotropic(rupta.StressLaw):
    """A composite or wood: linear in Green's strain, so for any rotation but only small strains."""

    _gives_way = True

    youngs_moduli: tuple[float, ...] = rupta.key(
        "along the axes 1 (the fibre), 2 and 3", unit="Pa", above=0
    )
    shear_moduli: tuple[float, ...] = rupta.key("in the planes 12, 13 and 23", unit="Pa", above=0)
    poissons_ratios: tuple[float, ...] = rupta.key(
        "12, 13 and 23; ν₁₂ is the contraction along 2 under a pull along 1"
    )
    fibre: tuple[rupta.Formula, ...] = rupta.key(
        "the direction of axis 1, by numbers or formulas in position; else x", ()
    )
    transverse: tuple[rupta.Formula, ...] = rupta.key(
        "in 3-D, a direction towards axis 2; else axis 2 is at right angles to z", ()
    )

    def __attrs_post_init__(self) -> None:
        for name in ("youngs_moduli", "shear_moduli", "poissons_ratios"):
            if len(getattr(self, name)) != 3:
                raise rupta.InputError(f"give three numbers, not {len(getattr(self, name))}", name)
        for name in ("fibre", "transverse"):
            if not all(one.steady or is_function(one) for one in getattr(self, name)):
                raise rupta.InputError("a direction in the material cannot change with t", name)
        if np.linalg.eigvalsh(self._compliance())[0] <= 0:
            raise rupta.InputError(
                "with these, some strain would give off energy; ν₁₂ is for a pull along 1, and its "
                "square must be well below E₁ / E₂",
                "poissons_ratios",
            )

    def _compliance(self) -> Array:
        upper = np.zeros((3, 3))
        upper[np.triu_indices(3, 1)] = self.poissons_ratios
        upper /= np.array(self.youngs_moduli)[:, None]
        return np.asarray(np.diag(1 / np.array(self.youngs_moduli)) - upper - upper.T)

    def moduli(self) -> tuple[float, float]:
        """Voigt's means over all directions."""
        normal = np.linalg.inv(self._compliance())
        shear = (1.5 * np.trace(normal) - normal.sum() / 2 + 3 * sum(self.shear_moduli)) / 15
        return float(normal.sum() / 9), float(shear)

    def wave_speed(self, density: float) -> float:
        return math.sqrt(np.linalg.inv(self._compliance()).max() / density)

    def constants(self, model: rupta.Model) -> dict[str, Any]:  # type: ignore[override]
        if model.dimension == 1:
            raise rupta.InputError('a 1d model has only one direction; use type = "neo-hookean"')
        if model.dimension == 2 and self.transverse:
            raise rupta.InputError("in 2-D, axis 2 lies in the plane and axis 3 is z", "transverse")
        upper = np.zeros((3, 3))
        upper[np.triu_indices(3, 1)] = self.shear_moduli
        return {"normal": np.linalg.inv(self._compliance()), "shearing": 2 * (upper + upper.T)}

    def point_constants(self, points: rupta.MaterialPoints) -> dict[str, Array]:
        first = (
            self._direction("fibre", points)
            if self.fibre
            else np.tile(I[0], (len(points.number), 1))
        )
        first = _unit(first, points, "fibre", "has no direction")
        if self.transverse:
            second = np.cross(np.cross(first, self._direction("transverse", points)), first)
            second = _unit(second, points, "transverse", "runs along the fibre")
        else:
            second = np.cross(I[2], first)
            if self._transversely_isotropic():
                second[np.linalg.norm(second, axis=1) < 1e-6] = I[0]
            second = _unit(second, points, "fibre", "runs along z, so `transverse` is needed,")
        return {"axes": np.stack([first, second, np.cross(first, second)], axis=1)}

    def _transversely_isotropic(self) -> bool:
        moduli, shear, ratios = self.youngs_moduli, self.shear_moduli, self.poissons_ratios
        given = moduli[2], shear[1], ratios[1], shear[2] * (2 + 2 * ratios[2])
        return np.allclose(given, [moduli[1], shear[0], ratios[0], moduli[1]], rtol=0.01)

    def _direction(self, key: str, points: rupta.MaterialPoints) -> Array:
        given, dimension = getattr(self, key), points.model.dimension
        direction = np.zeros((len(points.number), max(3, len(given))))
        for axis, component in enumerate(given):
            direction[:, axis] = component(0.0, points.position)
        if len(given) not in (dimension, 3) or direction[:, dimension:].any():
            raise rupta.InputError(f"a {dimension}-D model needs {dimension} components", key)
        direction /= np.maximum(abs(direction).max(axis=1, keepdims=True), 1e-300)
        return direction

    @staticmethod
    def stress(F: Any, axes: Any, normal: Any, shearing: Any) -> Any:
        return F @ axes.T @ _strain_and_stress(F, axes, normal, shearing)[1] @ axes

    @staticmethod
    def energy(F: Any, axes: Any, normal: Any, shearing: Any) -> Any:
        strain, stress = _strain_and_stress(F, axes, normal, shearing)
        return inner(strain, stress) / 2


def _unit(vectors: Array, points: rupta.MaterialPoints, key: str, fault: str) -> Array:
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    for place in points.position[length[:, 0] < 1e-6][:1]:
        raise rupta.InputError(f"it {fault} at ({', '.join(f'{x:.6g}' for x in place)})", key)
    return np.asarray(vectors / length)
