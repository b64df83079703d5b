"""A variable that flows between neighbours, at a rate that a key of the material gives."""

import attrs
import numpy as np
from scipy.spatial import KDTree

import rupta
from rupta._contracts.interaction import InteractingTable, PointInteraction, Variable


@attrs.frozen
class Pores(rupta.MaterialTable):
    """How readily a material passes water on."""

    rate: float = rupta.key("the flow to a neighbour, per difference", unit="1/s", above=0)


@attrs.frozen
class Seepage(InteractingTable):
    """Water that spreads from a set that is kept wet."""

    variables = (Variable("wetness"),)

    source: str = rupta.key("the set that is kept wet", refers="set")

    def interaction(self, system):
        return Flow(system, system.body.sets[self.source])


class Flow(PointInteraction):
    def __init__(self, system, source):
        body, self.source = system.body, source
        pairs = KDTree(body.position).query_pairs(1.01 * body.spacing.max(), output_type="ndarray")
        pairs = pairs[body.alive[pairs].all(axis=1)]
        self.near, self.far = np.vstack([pairs, pairs[:, ::-1]]).T
        rates = np.array([material.pores.rate for material in system.case.materials.values()])
        self.rate = rates[body.material]

    def update(self, values, duration):
        wetness = values["wetness"]
        inflow = np.bincount(self.near, wetness[self.far] - wetness[self.near], len(wetness))
        return {"wetness": np.where(self.source, 1, wetness + duration * self.rate * inflow)}

    def forces(self, values):
        return [], []


@rupta.hookimpl
def rupta_case_tables():
    return {"seepage": Seepage}


@rupta.hookimpl
def rupta_material_tables():
    return {"pores": Pores}
