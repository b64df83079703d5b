import itertools

import attrs
import numpy as np

import rupta


@attrs.frozen
class StressField(rupta.Field):
    """The virial stress of the bonds that a point owns, per reference volume (Kirchhoff stress)."""

    unit, rank = "Pa", 2

    def values(self, system: rupta.System) -> rupta.Array:
        body, displacement = system.body, system.displacement()
        count, dimension = body.position.shape
        stress = np.zeros((dimension, dimension, count))
        for bonds in system.bonds():
            vector = body.position[bonds.other] - body.position[bonds.owner]
            vector += displacement[bonds.other] - displacement[bonds.owner]
            scale = bonds.tension / np.linalg.norm(vector, axis=1)
            for row, column in itertools.combinations_with_replacement(range(dimension), 2):
                np.add.at(
                    stress[row, column], bonds.owner, scale * vector[:, row] * vector[:, column]
                )
        for row, column in itertools.combinations(range(dimension), 2):
            stress[column, row] = stress[row, column]
        return np.asarray((stress / body.volume).T)
