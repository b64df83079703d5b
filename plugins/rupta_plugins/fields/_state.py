import attrs

import rupta


@attrs.frozen
class DisplacementField(rupta.Field):
    """Displacement from the reference position."""

    unit, rank = "m", 1

    def values(self, system: rupta.System) -> rupta.Array:
        return system.displacement()


@attrs.frozen
class VelocityField(rupta.Field):
    """Velocity."""

    unit, rank = "m/s", 1

    def values(self, system: rupta.System) -> rupta.Array:
        return system.velocity()


@attrs.frozen
class ForceField(rupta.Field):
    """The internal force on a point: that of its bonds and of contact."""

    unit, rank = "N", 1

    def values(self, system: rupta.System) -> rupta.Array:
        return system.internal_force()


@attrs.frozen
class DamageField(rupta.Field):
    """The share of a point's family, by volume, to which its bonds are broken or pre-cracked."""

    def values(self, system: rupta.System) -> rupta.Array:
        return system.damage()
