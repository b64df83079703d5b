"""Physics that the engine knows nothing of: each point clings to the ground, until it slips."""

import attrs
import numpy as np

import rupta
from rupta._contracts.interaction import InteractingTable, PointInteraction, Variable


@attrs.frozen
class Ground(InteractingTable):
    """A spring from each point to the ground, whose foot slips once it is stretched too far."""

    variables = (Variable("slip", "m", ("axis",)), Variable("wear", "J", extensive=True))

    stiffness: float = rupta.key("the spring, per volume", unit="N/m^4", above=0)
    reach: float = rupta.key("how far a point moves before it slips", unit="m", above=0)

    def interaction(self, system):
        return Clinging(system, self.stiffness * system.body.volume, self.reach)


class Clinging(PointInteraction):
    def __init__(self, system, springs, reach):
        self.system, self.springs, self.reach = system, springs, reach

    def extension(self, values):
        return self.system.displacement() - values["slip"]

    def update(self, values, duration):
        extension = self.extension(values)
        length = np.linalg.norm(extension, axis=1)
        beyond = np.maximum(length - self.reach, 0)
        return {
            "slip": values["slip"] + extension * (beyond / np.maximum(length, self.reach))[:, None],
            "wear": values["wear"] + self.springs * self.reach * beyond,
        }

    def forces(self, values):
        return np.arange(len(self.springs)), -self.springs[:, None] * self.extension(values)

    def energies(self, values):
        stored = self.springs * (self.extension(values) ** 2).sum(axis=1) / 2
        return {"strain_energy": stored, "friction_energy": values["wear"]}


@rupta.hookimpl
def rupta_case_tables():
    return {"ground": Ground}
