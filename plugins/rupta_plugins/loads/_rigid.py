"""Rigid, frictionless obstacles: indenters and supports."""

import math
from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np

import rupta
from rupta import Array, Formula, LoadedPoints


def _place(what: str) -> Any:
    return rupta.key(f"{what}; each coordinate is a number, a formula in t or a table", unit="m")


@attrs.frozen
class _Rigid(rupta.Load, ABC):
    """Pushes back each point whose cell, taken as a ball, reaches into the obstacle."""

    firmness: float = rupta.key(
        "the spring on a point, as a multiple of the stiffness of its cell", 1.0, above=0
    )

    @property
    def steady(self) -> bool:
        return False

    def stiffness(self, points: LoadedPoints) -> Array:
        return self.firmness * points.modulus * points.volume / points.spacing**2

    def force(self, points: LoadedPoints, time: float) -> Array:
        gap, outward = self._clearance(points, time)
        if time == 0 and (inside := points.position[gap < -1e-6 * points.spacing]).size:
            place = ", ".join(f"{x:.6g}" for x in inside[0])
            raise rupta.InputError(
                f"the point at ({place}) starts inside this obstacle; check its place and its "
                "direction, or name the points that it may touch with `on`"
            )
        force = np.zeros(points.position.shape)
        _press(gap, outward, points.spacing, points.volume, points.modulus, self.firmness, force)
        return force

    @abstractmethod
    def _clearance(self, points: LoadedPoints, time: float) -> tuple[Array, Array]:
        """How far outside each point is, and vectors of any length that point away."""

    def _offsets(self, points: LoadedPoints, time: float, key: str) -> Array:
        """From the place under a key to each point."""
        place = [float(axis(time, np.empty((1, 0)))) for axis in self._per_axis(points, key)]
        return _subtract(points.position, np.array(place), points.displacement)

    def _per_axis(self, points: LoadedPoints, key: str) -> Any:
        given, dimension = getattr(self, key), points.position.shape[1]
        if len(given) != dimension:
            cause = f"a {dimension}-D model needs {dimension} coordinates, not {len(given)}"
            raise rupta.InputError(cause, key)
        return given


@attrs.frozen
class RigidSphere(_Rigid):
    """A rigid ball that the body cannot enter; in 2-D, a cylinder through the thickness."""

    centre: tuple[Formula, ...] = _place("the centre")
    radius: float = rupta.key("the radius", unit="m", above=0)

    def _clearance(self, points: LoadedPoints, time: float) -> tuple[Array, Array]:
        offsets = self._offsets(points, time, "centre")
        return np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) - self.radius, offsets


@attrs.frozen
class RigidPlane(_Rigid):
    """A rigid wall that the body cannot cross."""

    point: tuple[Formula, ...] = _place("any point of the plane")
    normal: tuple[float, ...] = rupta.key("points from the wall to the body", per_axis=True)

    def __attrs_post_init__(self) -> None:
        if not any(self.normal):
            raise rupta.InputError("give a direction, such as [0, 0, 1], not zero", "normal")

    def _clearance(self, points: LoadedPoints, time: float) -> tuple[Array, Array]:
        offsets = self._offsets(points, time, "point")
        normal = np.array(self.normal) / math.hypot(*self.normal)
        return np.einsum("ij,j->i", offsets, normal), np.broadcast_to(normal, offsets.shape)


@rupta.compiled
def _subtract(position: Array, place: Array, displacement: Array) -> Array:
    offsets = np.empty(position.shape)
    for k in range(len(position)):
        for axis in range(len(place)):
            offsets[k, axis] = position[k, axis] - place[axis] + displacement[k, axis]
    return offsets


@rupta.compiled
def _press(
    gap: Array,
    outward: Array,
    spacing: Array,
    volume: Array,
    modulus: Array,
    firmness: float,
    force: Array,
) -> None:
    for k in range(len(gap)):
        overlap = spacing[k] / 2 - gap[k]
        if overlap > 0 and outward[k].any():
            spring = firmness * modulus[k] * volume[k] / spacing[k] ** 2
            force[k] = spring * overlap / math.sqrt(np.sum(outward[k] ** 2)) * outward[k]
