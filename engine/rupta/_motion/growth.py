"""Replaces points by their children during a run, rebuilding only the patches nearby."""

from collections.abc import Callable

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._body import with_children
from rupta._bonds import states
from rupta._bonds.network import tiles_of
from rupta._contracts.extras import Potential, Split
from rupta._kernel.loop import FROZEN
from rupta._motion.core import Core
from rupta._motion.grids import grid_numbers
from rupta._motion.state import State


def apply(core: Core, split: Split, contact: Callable[[], Potential | None]) -> None:
    before = _energy(core)
    old_body, old_state, old_loads, old_grid = core.body, core.state, core.loads, core.grid
    core.body = body = with_children(old_body, split)
    core.grid = grid_numbers(core.case, body, core.team)
    ancestor = np.append(np.arange(old_body.count), split.parent)

    network = core.network
    changes = np.vstack([split.position, old_body.position[np.unique(split.parent)]])
    removed = network.remove_near(changes, old_grid, core.grid)
    kept = states.changed(tiles_of(removed), network.variables)
    suspects = np.zeros(old_body.count, bool)
    suspects[kept["point"]] = suspects[kept["other"]] = True
    suspects = suspects[ancestor]
    suspects[old_body.count :] = True
    inherit = _inheritance(states.lookup_in(kept, body.count), ancestor, split)
    states.restore(tiles_of(network.build(body, core.grid)), suspects, inherit)

    core.state = state = State(body, old_state.time)
    state.motion[: old_body.count] = old_state.motion
    state.anchor[old_body.count :] = split.displacement
    state.velocity[old_body.count :] = split.velocity
    state.velocity[split.parent] = 0
    core.loads = core.new_loads()
    for name, applied in core.loads.applied.items():
        old, source = old_loads.applied[name], ancestor[applied.points]
        share = applied.volume / body.volume[source]
        applied.impulse = old.impulse[np.searchsorted(old.points, source)] * share[:, None]
    core.wire(contact)
    core.loads.start()
    core.evaluate(FROZEN)
    core.close_node()
    core.ledger.refinement += _energy(core) - before


def _energy(core: Core) -> float:
    return sum(core.inspect()) + core.state.kinetic_energy() - core.ledger.work


def _inheritance(lookup: states.Lookup, ancestor: Indices, split: Split) -> states.Lookup:
    def inherit(owner: Indices, other: Indices) -> tuple[Mask, Array]:
        broken, history = lookup(ancestor[owner], ancestor[other])
        # Horizons differ, so the ancestors may have been bonded in the other direction only.
        new = np.flatnonzero((ancestor[owner] != owner) | (ancestor[other] != other))
        reverse_broken, reverse_history = lookup(ancestor[other[new]], ancestor[owner[new]])
        broken[new] |= reverse_broken
        history[new] = np.where(
            history[new].any(axis=1, keepdims=True), history[new], reverse_history
        )
        if split.severed:
            broken[new] |= split.severed(owner[new], other[new])
        return broken, history

    return inherit
