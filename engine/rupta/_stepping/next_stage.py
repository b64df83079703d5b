"""Takes a simulation into the next stage: its cracks are cut, and its loads take over."""

import attrs

from rupta._arrays import Array
from rupta._bonds import states
from rupta._bonds.cuts import cut_by
from rupta._bonds.network import EarlierBonds, Network, tiles_of
from rupta._contracts.geometry import Crack
from rupta._interactions.applied_load import set_initial_conditions
from rupta._kernel.modes import MARKED
from rupta._stepping.build import Snapshot, build
from rupta._stepping.simulation import Simulation


def in_next_stage(old: Simulation) -> Simulation:
    setting, state = old.setting.next(), old.state
    stage, inertial = setting.stage, setting.case.integrator.inertial
    state.finish_kicks()
    # What is out of balance here, a static stage lets go of without any work from outside.
    unbalanced: dict[str, Array] = {}
    if old.case.integrator.inertial and not inertial:
        force = old.internal_force()
        old.loads.add_force(force)
        unbalanced["dissipated_energy"] = force * old.loads.free()
        state.ledger.book("dissipated_energy", state.kinetic_energy())
        state.velocity[:] = 0
    energy = old.unbooked_energy()
    if stage.own_cracks:
        force = old.internal_force()
        _cut(old, [stage.case.cracks[name] for name in stage.own_cracks])
        unbalanced["fracture_energy"] = old.internal_force() - force
        state.ledger.book("fracture_energy", energy - old.unbooked_energy())

    tables = state.variables.owned() | {"stage": {"start": state.displacement()}}
    tables.pop("solver", None)
    new = build(setting, Snapshot(old.body, tables, state.ledger, 0.0, _as_they_are(old.network)))
    if not inertial:
        new.unbalanced = unbalanced
    elif new.body.sum(set_initial_conditions(new.loads.applied.values(), new.state)):
        new.state.jump()
    new.take_up_state()
    new.evaluate()
    new.come_to_stop(afresh=True)
    new.loads.review_start()
    new.state.ledger.book("external_work", new.unbooked_energy() - energy)
    return new


def _cut(simulation: Simulation, cracks: list[Crack]) -> None:
    for bonds in simulation.bonds.values():
        bonds.clear_marks()
    for tile in tiles_of(simulation.network.patches):
        for slots in tile.slots:
            for crack in cracks:
                states.set_bits(slots.marked, cut_by(crack, simulation.body, tile, slots))
            slots.marked[:] &= slots.intact
    simulation.commit(MARKED)
    for one in simulation.internal:
        one.book()


def _as_they_are(old: Network) -> EarlierBonds:
    """What a checkpoint would give, so that a resumed run has the same bonds to the bit."""
    bonds = EarlierBonds().with_changed(old.changed(), len(old.body.owned))
    if not old.may_change:
        return bonds
    return attrs.evolve(
        bonds, chunks=[one.points for one in old.patches], parameters=old.parameters
    )
