import attrs
import numpy as np

from rupta import Array, Components, Formula, LoadedPoints
from rupta_plugins.loads._vector import VectorLoad, component


@attrs.frozen
class Velocity(VectorLoad):
    """A prescribed velocity, for the whole run."""

    x: Formula | None = component("m/s")
    y: Formula | None = component("m/s")
    z: Formula | None = component("m/s")

    def velocity(self, points: LoadedPoints, start: float, end: float) -> Components:
        return self._values(points, (start + end) / 2)


@attrs.frozen
class Displacement(VectorLoad):
    """A prescribed displacement, for the whole run; 0 holds a component fixed."""

    x: Formula | None = component("m")
    y: Formula | None = component("m")
    z: Formula | None = component("m")

    def initial_displacement(self, points: LoadedPoints) -> Components:
        return self._values(points, 0.0)

    def velocity(self, points: LoadedPoints, start: float, end: float) -> Components:
        if start != end:
            return self._slopes(points, start, end)
        # At a node, the slope on the way there; but a jump that lands on it has no velocity.
        instant = 1e-7 * end or -1e-15
        near, far = (
            self._slopes(points, end - (k + 1) * instant, end - k * instant) for k in (0, 1)
        )
        return {
            axis: np.where(abs(near[axis]) > 10 * abs(far[axis]), far[axis], near[axis])
            for axis in near
        }

    def _slopes(self, points: LoadedPoints, start: float, end: float) -> dict[str, Array]:
        before, after = self._values(points, start), self._values(points, end)
        return {axis: np.subtract(after[axis], before[axis]) / (end - start) for axis in after}


@attrs.frozen
class InitialVelocity(VectorLoad):
    """The velocity at t = 0."""

    x: Formula | None = component("m/s")
    y: Formula | None = component("m/s")
    z: Formula | None = component("m/s")

    def initial_velocity(self, points: LoadedPoints) -> Components:
        return self._values(points, 0.0)


@attrs.frozen
class InitialDisplacement(VectorLoad):
    """The displacement at t = 0."""

    x: Formula | None = component("m")
    y: Formula | None = component("m")
    z: Formula | None = component("m")

    def initial_displacement(self, points: LoadedPoints) -> Components:
        return self._values(points, 0.0)
