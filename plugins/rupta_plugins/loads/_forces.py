from itertools import product

import attrs
import numpy as np

import rupta
from rupta import Array, Components, Formula, LoadedPoints
from rupta_plugins.loads._vector import VectorLoad, component


@attrs.frozen
class Traction(VectorLoad):
    """Force per area on one layer of points, such as a `face`."""

    x: Formula | None = component("Pa")
    y: Formula | None = component("Pa")
    z: Formula | None = component("Pa")

    def force(self, points: LoadedPoints, time: float) -> Components:
        if time == 0 and _thick(points.position, points.root_spacing):
            where = f"the set '{self.on}'" if self.on else "the whole body"
            rupta.warn(
                f"a traction acts on {where}, which is several points thick, so each layer gets "
                'all of it; put it `on` a `face`, or give the total as a type = "force"'
            )
        return self._values(points, time, points.volume / points.root_spacing)


def _thick(position: Array, spacing: Array) -> bool:
    """Whether many of the points are corners of whole blocks of 2, 2 × 2 or 2 × 2 × 2 cells."""
    if len(position) < 2:
        return False
    # With this shift the fine and the coarse points of a face fall into one layer of cells.
    cells = np.floor((position - position.min(axis=0)) / spacing.max() + 0.25).astype(np.int64)
    strides = np.cumprod([1, *cells.max(axis=0)[:-1] + 2])
    filled = np.unique(cells @ strides)
    corners = np.array(list(product((0, 1), repeat=len(strides)))) @ strides
    return bool(np.isin(filled[:, None] + corners, filled).all(axis=1).mean() > 0.25)


@attrs.frozen
class Force(VectorLoad):
    """A total force, shared among the points by volume."""

    x: Formula | None = component("N")
    y: Formula | None = component("N")
    z: Formula | None = component("N")

    def force(self, points: LoadedPoints, time: float) -> Components:
        return self._values(points, time, points.volume / points.total_volume)


@attrs.frozen
class BodyForce(VectorLoad):
    """Force per volume."""

    x: Formula | None = component("N/m^3")
    y: Formula | None = component("N/m^3")
    z: Formula | None = component("N/m^3")

    def force(self, points: LoadedPoints, time: float) -> Components:
        return self._values(points, time, points.volume)


@attrs.frozen
class Gravity(VectorLoad):
    """An acceleration. The potential energy that the body loses appears as external work."""

    x: Formula | None = component("m/s^2")
    y: Formula | None = component("m/s^2")
    z: Formula | None = component("m/s^2")

    def force(self, points: LoadedPoints, time: float) -> Components:
        return self._values(points, time, points.mass)


@attrs.frozen
class Damping(rupta.Load):
    """A drag of −rate × mass × velocity. What it takes out appears as negative external work."""

    rate: float = rupta.key("a free point slows as exp(−rate t)", unit="1/s", at_least=0)

    def force(self, points: LoadedPoints, time: float) -> Components:
        return -self.rate * points.mass[:, None] * points.velocity

    def stiffness(self, points: LoadedPoints) -> Array:
        # The drag is explicit; this spring keeps the critical step below 1 / rate.
        return 2 * self.rate**2 * points.mass
