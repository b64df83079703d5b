"""Rice's integral over a ring of points, and the intensities from its interaction integral."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal
from weakref import WeakKeyDictionary

import attrs
import numpy as np

import rupta
from rupta import Array
from rupta_plugins.probes._contour import Contour

#: By this fraction the stresses may miss those of a linear isotropic solid.
_MISFIT = 0.1
#: A strain so slight is the numerical forerunner of a wave, and tells no moduli.
_AT_REST = 1e-15
_UNKNOWN = dict.fromkeys(("J", "K_I", "K_II"), math.nan)

#: They hold until the points change, or a stage cuts a crack.
_contours: WeakKeyDictionary[rupta.System, dict["JIntegral", tuple[Any, Contour]]] = (
    WeakKeyDictionary()
)


@attrs.frozen
class JIntegral(rupta.Probe):
    """The energy release rate and the stress intensities at a pre-crack's tip, in 2-D."""

    _gives_way = True
    units: ClassVar[Mapping[str, str]] = {"J": "J/m^2", "K_I": "Pa m^0.5", "K_II": "Pa m^0.5"}

    crack: str = rupta.key("one of `[cracks]`", refers="crack")
    tip: Literal["first", "last"] | None = rupta.key(
        "which of its `points` is the tip; else the last, unless that is at a surface", None
    )
    radius: float | None = rupta.key(
        "that of the contour; else about the largest that fits", None, unit="m", above=0
    )

    def sample(self, system: rupta.System, previous: Mapping[str, Array]) -> dict[str, float]:
        _refuse_other_cases(system)
        if self.crack not in system.case.cracks:  # a later stage cuts it
            return _UNKNOWN
        kept, now = _contours.setdefault(system, {}), (system.body, system.stage)
        if self not in kept or kept[self][0] != now:
            kept[self] = now, self._contour(system)
        contour = kept[self][1]
        if _has_grown(system, contour):
            rupta.warn(f"the crack '{self.crack}' has grown, so its J-integral is NaN from then on")
            return _UNKNOWN
        return self._integrals(system, contour)

    def _contour(self, system: rupta.System) -> Contour:
        crack, body = system.case.cracks[self.crack], system.body
        if not hasattr(crack, "points"):
            raise rupta.InputError("it must be a crack that is given by its `points`", "crack")
        corners = np.array(crack.points, float)
        # Around a tip there is material on all sides.
        reach = 2 * max(system.gather(body.horizon.max(initial=0)))
        around = [np.linalg.norm(body.position - end, axis=1) < reach for end in corners[[0, -1]]]
        first, last = system.sum(np.array(around) @ (body.volume * body.owned))
        if self.tip == "first" or (self.tip is None and last < 0.8 * first):
            corners, last = corners[::-1], first
        if not last:
            raise rupta.InputError("this end of the crack lies outside the body", "tip")
        return Contour(system, _straightened(corners), crack, self.radius)

    def _integrals(self, system: rupta.System, contour: Contour) -> dict[str, float]:
        axes, size = contour.axes, contour.volume / system.body.model.section
        stress = axes @ contour.of(system.virial()) @ axes.T / contour.volume[:, None, None]
        gradient = contour.gradient(contour.of(system.displacement()) @ axes.T)
        # What the bonds leave unbalanced is inertia, or a load within the contour.
        pull = (
            contour.of(system.internal_force())
            @ axes.T
            * (contour.weight / contour.volume)[:, None]
        )

        def flow(stress: Array, gradient: Array) -> Array:
            return np.asarray(np.einsum("nij,ni,nj->n", stress, gradient[:, :, 0], contour.slope))

        energy = contour.of(system.strain_energy()) / contour.volume
        rate = flow(stress, gradient) - energy * contour.slope[:, 0]
        found = {"J": float(size @ (rate + np.vecdot(pull, gradient[:, :, 0])))}
        if abs(gradient[contour.plain]).max() < _AT_REST or not stress[contour.plain].any():
            return found | {"K_I": 0.0, "K_II": 0.0}
        bulk, shear, misfit = _moduli(stress[contour.plain], gradient[contour.plain])
        if not misfit < _MISFIT:
            return self._without_intensities(system, found)
        for name in ("K_I", "K_II"):
            its_gradient = _tip_gradient(contour.place, name, shear, 1 + 2 * shear / bulk)
            its_stress = _hooke(its_gradient, bulk, shear)
            mutual = np.einsum("nij,nij->n", stress, its_gradient) * contour.slope[:, 0]
            rate = flow(stress, its_gradient) + flow(its_stress, gradient) - mutual
            rate += np.vecdot(pull, its_gradient[:, :, 0])
            found[name] = float(size @ rate) * 2 * bulk * shear / (bulk + shear)
        return found

    def _without_intensities(
        self, system: rupta.System, found: dict[str, float]
    ) -> dict[str, float]:
        flows = any(one.law.dissipated for one in system.case.materials.values())
        unknown = "J, K_I and K_II are" if flows else "K_I and K_II are"
        rupta.warn(
            f"around the crack '{self.crack}' the stresses are at times not those of a linear, "
            f"isotropic solid; {unknown} then NaN"
        )
        return _UNKNOWN if flows else _UNKNOWN | found


def _refuse_other_cases(system: rupta.System) -> None:
    if system.body.model.dimension != 2:
        raise rupta.InputError("a `j-integral` needs a 2-D model", "type")
    try:
        system.variable("free_strain")
    except rupta.InputError:
        return
    raise rupta.InputError("a `j-integral` does not hold for a body that expands", "type")


def _straightened(corners: Array) -> Array:
    """The two ends of the straight stretch that leads to the last corner."""
    back = corners[-2::-1] - corners[-1]
    bent = abs(back @ [back[0, 1], -back[0, 0]]) > 1e-6 * np.vecdot(back, back)
    return corners[[-1 - int(np.append(bent, True).argmax()), -1]]


def _has_grown(system: rupta.System, contour: Contour) -> bool:
    """Whether it has left the horizon of its tip, within which a few bonds may break first."""
    ahead = contour.place[:, 0] > contour.horizon / 2
    return bool((contour.of(system.damage())[ahead & (contour.weight > 0)] > 0.2).any())


def _hooke(gradient: Array, bulk: float, shear: float) -> Array:
    """`bulk` is the modulus in the plane."""
    dilatation = np.trace(gradient, axis1=1, axis2=2)[:, None, None] * np.eye(2)
    return np.asarray(shear * (gradient + gradient.mT) + (bulk - shear) * dilatation)


def _moduli(stress: Array, gradient: Array) -> tuple[float, float, float]:
    """Those that fit best, and the misfit. So K holds for any law, and for its true stiffness."""
    basis = np.transpose([_hooke(gradient, *one).ravel() for one in np.eye(2)])
    moduli = np.linalg.lstsq(basis, stress.ravel())[0]
    misfit = np.linalg.norm(basis @ moduli - stress.ravel()) / np.linalg.norm(stress)
    return float(moduli[0]), float(moduli[1]), float(misfit) if (moduli > 0).all() else math.inf


def _tip_gradient(place: Array, mode: str, shear: float, kolosov: float) -> Array:
    """Of Williams's displacement for a unit intensity: u = √r f(θ) / (2 μ √(2π))."""
    radius, angle = np.linalg.norm(place, axis=1), np.arctan2(place[:, 1], place[:, 0])

    def shape(angle: Any) -> Any:
        sine, cosine, turn = np.sin(angle / 2), np.cos(angle / 2), np.cos(angle)
        if mode == "K_I":
            return np.array([cosine * (kolosov - turn), sine * (kolosov - turn)])
        return np.array([sine * (kolosov + 2 + turn), -cosine * (kolosov - 2 + turn)])

    outward, around = shape(angle) / 2, shape(angle + 1e-30j).imag * 1e30
    cosine, sine = np.cos(angle), np.sin(angle)
    slopes = np.array([outward * cosine - around * sine, outward * sine + around * cosine])
    scale = np.divide(1, np.sqrt(2 * np.pi * radius), out=np.zeros(len(radius)), where=radius > 0)
    return np.asarray((slopes * scale / (2 * shear)).T)
