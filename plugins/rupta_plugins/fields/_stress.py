import attrs
import numpy as np

import rupta


@attrs.frozen
class StressField(rupta.Field):
    """The virial stress of the bonds that a point owns, per reference volume (Kirchhoff stress)."""

    unit, rank = "Pa", 2

    def values(self, system: rupta.System) -> rupta.Array:
        return system.virial() / system.body.volume[:, None, None]


@attrs.frozen
class VonMisesField(rupta.Field):
    """Von Mises's equivalent of `stress`. In plane strain it counts the stress across the plane."""

    _gives_way = True
    unit = "Pa"

    def values(self, system: rupta.System) -> rupta.Array:
        stress = system.stress()
        deviator = stress - np.trace(stress, axis1=1, axis2=2)[:, None, None] / 3 * np.eye(3)
        return np.asarray(np.sqrt(1.5 * (deviator**2).sum(axis=(1, 2))))


@attrs.frozen
class PrincipalStressField(rupta.Field):
    """The largest principal value of `stress`; in 2-D, of those in the plane."""

    _gives_way = True
    unit = "Pa"

    def values(self, system: rupta.System) -> rupta.Array:
        return np.asarray(np.linalg.eigvalsh(StressField().values(system))[:, -1], float)


@attrs.frozen
class EnergyDensityField(rupta.Field):
    """The strain energy of the bonds that a point owns, per reference volume."""

    _gives_way = True
    unit = "J/m^3"

    def values(self, system: rupta.System) -> rupta.Array:
        return system.strain_energy() / system.body.volume
