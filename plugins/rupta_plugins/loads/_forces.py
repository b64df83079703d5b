import attrs

import rupta
from rupta import Array, Components, Formula, LoadedPoints
from rupta_plugins.loads._layer import doubt_as_layer
from rupta_plugins.loads._vector import VectorLoad, component


@attrs.frozen
class Traction(VectorLoad):
    """Force per area on one layer of points, such as a `face`."""

    x: Formula | None = component("Pa")
    y: Formula | None = component("Pa")
    z: Formula | None = component("Pa")

    def force(self, points: LoadedPoints, time: float) -> Components:
        if time == 0 and (doubt := doubt_as_layer(points)):
            where = f"the set '{self.on}'" if self.on else "the whole body"
            rupta.warn(
                f"a traction acts on {where}, {doubt}, so its total force will be off; put it "
                '`on` a `face` of a grid, or give the total as a type = "force"'
            )
        return self._values(points, time, points.volume / points.root_spacing)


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
