"""Replaces points by their children during a run."""

import attrs
import numpy as np

from rupta._contracts.adaptation import Split
from rupta._domain.domain import Domain
from rupta._kernel.modes import FROZEN
from rupta._refinement.inheritance import inherited_bonds
from rupta._refinement.settling import settle
from rupta._stepping.build import Snapshot, build
from rupta._stepping.simulation import Simulation

GEOMETRY = ("position", "volume", "spacing", "horizon")


def refined(old: Simulation, split: Split) -> Simulation:
    energy, force = old.unbooked_energy(), old.internal_force()
    # Each point of the new body is an old one, or the child of one.
    ancestor = np.append(np.arange(old.body.count), split.parent)
    body = with_children(old.body, split)
    fraction = body.volume / body.volume[ancestor]
    tables = old.state.variables.inherited(ancestor, fraction)
    motion = tables["points"]["motion"]
    motion[old.body.count :] = np.stack([split.displacement, split.velocity], axis=1)
    motion[split.parent, 1] = 0
    bonds = inherited_bonds(old.case, old.network, body, split, ancestor)
    new = build(old.setting, Snapshot(body, tables, old.state.ledger, old.state.time, bonds))
    settle(new, split.parent, force[ancestor] * fraction[:, None])
    new.loads.take_up_state()
    new.evaluate(FROZEN)
    new.come_to_stop(afresh=True)
    new.state.ledger.book("refinement_energy", new.unbooked_energy() - energy)
    return new


def with_children(body: Domain, split: Split) -> Domain:
    """The body with new points appended and their parents retired."""
    ancestor = np.append(np.arange(body.count), split.parent)
    members = attrs.asdict(body, recurse=False, filter=lambda field, _: field.name[0] != "_")
    # Children are as their parents in all that the split does not give.
    columns = {name: x[ancestor] for name, x in members.items() if isinstance(x, np.ndarray)}
    for name in GEOMETRY:
        columns[name][body.count :] = getattr(split, name)
    columns["owned"][split.parent], columns["number"] = False, np.arange(len(ancestor))
    sets = {name: marks[ancestor] for name, marks in body.sets.items()}
    properties = {name: values[ancestor] for name, values in body.properties.items()}
    return attrs.evolve(body, **columns, sets=sets, properties=properties, count=len(ancestor))
