"""Replaces points by their children during a run, rebuilding only the patches nearby."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._body import with_children
from rupta._bonds import states
from rupta._bonds.network import tiles_of
from rupta._contracts.extras import Potential, Split
from rupta._grids import grid_numbers
from rupta._kernel.loop import FROZEN
from rupta._motion.core import Core
from rupta._motion.state import State

# Jacobi sweeps with momentum. They are stable, as no mode is stiffer than twice a point's springs.
_SWEEPS, _RELAXATION, _MOMENTUM = 4, 1.3, 0.4


def apply(core: Core, split: Split, contact: Callable[[], Potential | None]) -> None:
    before = _energy(core)
    force = core.internal_force()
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
    given = state.anchor.copy()
    _prescribe(core, split.parent)
    _settle(core, force[ancestor] * (body.volume / body.volume[ancestor])[:, None], given)
    core.loads.start()
    core.evaluate(FROZEN)
    core.close_node()
    core.ledger.refinement += _energy(core) - before


def _prescribe(core: Core, parent: Indices) -> None:
    """Where a load holds the children, put them where it would have taken them."""
    state, first = core.state, core.body.count - len(parent)
    for one in core.loads.constraints:
        new = one.points >= first
        start, _ = one.ask(one.load.initial_displacement)
        path = (start + one.velocity_over(0.0, state.time) * state.time)[new]
        children = one.points[new]
        parents, brood = np.unique(parent[children - first], return_inverse=True)
        for axis in np.flatnonzero(one.held):
            mean = np.bincount(brood, path[:, axis]) / np.bincount(brood)
            offset = state.anchor[parents, axis] - mean
            state.anchor[children, axis] = path[:, axis] + offset[brood]


def _settle(core: Core, force: Array, given: Array) -> None:
    """Shift the points around a split, so that they feel the `force` that they felt before it.

    Interpolated displacements do not suit the new bonds, least of all at the rim of the finer
    region and at surfaces. Left alone, the misfit rings, and breaks bonds that should hold.
    """
    state = core.state
    give = np.divide(1, core.springs, out=np.zeros(len(force)), where=core.springs > 0)
    give = np.repeat((give * core.body.owned)[:, None], len(state.axes), axis=1)
    for one in core.loads.constraints:
        give[one.points] *= ~one.held
    step = np.zeros_like(force)
    for _ in range(_SWEEPS):
        step = _MOMENTUM * step + _RELAXATION * give * (core.internal_force(FROZEN) - force)
        state.anchor += step
        state.version += 1
    moved = np.flatnonzero(sum(abs(x) for x in (state.anchor - given).T))
    if len(moved):
        shift, free = state.anchor[moved] - given[moved], give[moved] > 0
        state.anchor[moved] -= _excess(shift, free, state.mass[moved], state.velocity[moved])


def _excess(shift: Array, free: Mask, mass: Array, velocity: Array) -> Array:
    """The least part of a shift that moves the centre of mass or changes the angular momentum."""
    axes = np.eye(shift.shape[1])
    pace = velocity / (abs(velocity).max() or 1)
    moments = [np.outer(pace @ j, i) - np.outer(pace @ i, j) for i, j in combinations(axes, 2)]
    sums = np.array([(mass[:, None] * one).ravel() for one in (*axes, *moments)])
    share = (np.sqrt(np.linalg.norm(shift, axis=1, keepdims=True)) * free).ravel()
    amounts = np.linalg.lstsq(sums * share, sums @ shift.ravel(), rcond=1e-13)[0]
    return np.reshape(share * amounts, shift.shape)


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
