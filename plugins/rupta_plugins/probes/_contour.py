"""The points around a crack's tip over which the J-integral is taken."""

from typing import Any

import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins._near import near_pairs

#: In spacings: the neighbours that give a point's gradients.
_NEAR = 1.8
#: A point lies at a surface if the mean of those within three spacings is this many spacings off.
_LOPSIDED = 0.8
#: In horizons at the tip: the smallest contour that is clear of the tip's own disturbance.
_SMALLEST = 3
#: Of the radius: where the weight begins to fall from 1 to 0.
_PLATEAU = 0.5


class Contour:
    """All ranks hold all its points. Its `axes` are along the crack, and across it.

    `place` is relative to the tip and in those axes, and `slope` the gradient of the `weight`.
    """

    def __init__(
        self, system: rupta.System, corners: Array, crack: rupta.Crack, radius: float | None
    ) -> None:
        self._system, body = system, system.body
        self.tip, length = corners[-1], float(np.linalg.norm(corners[-1] - corners[-2]))
        along = (corners[-1] - corners[-2]) / length
        self.axes = np.array([along, [-along[1], along[0]]])
        distance = np.linalg.norm(body.position - self.tip, axis=1)
        self._rows = np.flatnonzero(body.owned & (distance < (radius or length) + 3 * body.horizon))
        self._order = np.argsort(np.concatenate(system.gather(body.number[self._rows])))
        position, self.volume, spacing, horizon, material = map(
            self.of, (body.position, body.volume, body.spacing, body.horizon, body.material)
        )
        self.place = (position - self.tip) @ self.axes.T
        distance = np.linalg.norm(self.place, axis=1)
        self.horizon = float(horizon[distance.argmin()])

        one, other = _neighbours(position, _NEAR * spacing)
        foreign = material != material[distance.argmin()]
        for each in system.case.cracks.values():
            if each is not crack:
                foreign[one[each.cuts(position[one], position[other])]] = True
        foreign |= _at_surface(position, self.volume, spacing)
        clear = min(length, (distance - horizon)[foreign].min(initial=np.inf))
        self.radius = radius or 0.9 * min(clear, length - self.horizon)
        self._refuse_misfit(clear, bool(radius))

        whole = ~crack.cuts(position[one], position[other])
        self._gradient = _gradient(self.place, one[whole], other[whole])
        falling = np.clip((distance / self.radius - _PLATEAU) / (1 - _PLATEAU), 0, 1)
        self.weight = (1 + np.cos(np.pi * falling)) / 2
        fall = np.sin(np.pi * falling) * np.pi / (2 * (1 - _PLATEAU) * self.radius)
        self.slope = -self.place * (fall / np.maximum(distance, 1e-300))[:, None]
        #: The points of the falling ring whose families the crack leaves whole.
        self.plain: Mask = (falling > 0) & (falling < 1)
        self.plain &= (self.place[:, 0] > 0) | (abs(self.place[:, 1]) > horizon)

    def _refuse_misfit(self, clear: float, given: bool) -> None:
        least, beyond = _SMALLEST * self.horizon, "a surface, a bend, another crack or material"
        if (clear if given else self.radius) < least:
            raise rupta.InputError(
                f"{beyond} is too near the tip at ({self.tip[0]:g}, {self.tip[1]:g}): the contour "
                f"needs room for about five horizons, {5 * self.horizon:.3g} m; "
                "refine the points there",
                "crack",
            )
        if not least <= self.radius <= clear:
            cause = f"it must be from {least:.3g} m, to {clear:.3g} m where it would meet {beyond}"
            raise rupta.InputError(cause, "radius")

    def of(self, values: Any) -> Any:
        """From a row for each point of the body, the rows of these."""
        return np.concatenate(self._system.gather(values[self._rows]))[self._order]

    def gradient(self, vectors: Array) -> Array:
        """As (point, component, axis)."""
        return np.stack([matrix @ vectors for matrix in self._gradient], axis=2)


def _neighbours(position: Array, radius: Array) -> tuple[Indices, Indices]:
    one, other = near_pairs(position, radius)
    return one[one != other], other[one != other]


def _at_surface(position: Array, volume: Array, spacing: Array) -> Mask:
    one, other = _neighbours(position, 3 * spacing)
    sums = [np.bincount(one, volume[other] * x[other]) for x in position.T]
    mean = np.transpose(sums / np.bincount(one, volume[other]))
    return np.asarray(np.linalg.norm(mean - position, axis=1) > _LOPSIDED * spacing)


def _gradient(place: Array, one: Indices, other: Indices) -> list[Any]:
    """For each axis, the matrix that gives the least-squares slope along it."""
    from scipy.sparse import csr_array

    way, count = place[other] - place[one], len(place)
    pull = way / np.vecdot(way, way)[:, None]
    shape = np.zeros((count, 2, 2))
    np.add.at(shape, one, pull[:, :, None] * way[:, None])
    factors = (np.linalg.pinv(shape)[one] @ pull[:, :, None])[:, :, 0]
    ends = np.tile(one, 2), np.append(other, one)
    return [csr_array((np.append(x, -x), ends), (count, count)) for x in factors.T]
