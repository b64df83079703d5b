"""Shifts the points around a split, so that it disturbs the run as little as it can.

Interpolated displacements do not suit the new bonds, least of all at the rim of the finer region
and at surfaces. Left alone, the misfit rings, and breaks bonds that should hold.
"""

from itertools import combinations

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._kernel.modes import FROZEN
from rupta._stepping.simulation import Simulation

# Jacobi sweeps with momentum. They are stable, as no mode is stiffer than twice a point's springs.
_SWEEPS, _RELAXATION, _MOMENTUM = 4, 1.3, 0.4


def settle(simulation: Simulation, parent: Indices, force: Array) -> None:
    """Move the points towards feeling `force`, and keep the momenta.

    The last points of the body are the new ones, and `parent` has the parent of each.
    """
    state, springs = simulation.state, simulation.springs[:, None]
    free = simulation.loads.free() & (springs > 0)
    given = state.anchor.copy()
    _follow_prescribed(simulation, parent)
    compliance = np.divide(1, springs, out=np.zeros_like(force), where=free)
    step = np.zeros_like(force)
    for _ in range(_SWEEPS):
        misfit = simulation.internal_force(FROZEN) - force
        step = _MOMENTUM * step + _RELAXATION * compliance * misfit
        state.anchor += step
        state.jump()
    moved = np.flatnonzero(sum(abs(x) for x in (state.anchor - given).T))
    if len(moved):
        shift = state.anchor[moved] - given[moved]
        state.anchor[moved] -= _excess(shift, free[moved], state.mass[moved], state.velocity[moved])


def _follow_prescribed(simulation: Simulation, parent: Indices) -> None:
    """Where a load holds the children, put them where it would have taken them."""
    state, first = simulation.state, simulation.body.count - len(parent)
    for one in simulation.loads.constraints:
        new = one.points >= first
        start, _ = one.ask(one.load.initial_displacement)
        began = -one.clock(0.0)
        path = (start + one.velocity_over(began, state.time) * (state.time - began))[new]
        children = one.points[new]
        parents, its_parent = np.unique(parent[children - first], return_inverse=True)
        for axis in np.flatnonzero(one.held):
            mean = np.bincount(its_parent, path[:, axis]) / np.bincount(its_parent)
            offset = state.anchor[parents, axis] - mean
            state.anchor[children, axis] = path[:, axis] + offset[its_parent]
        if new.any():
            state.jump()


def _excess(shift: Array, free: Mask, mass: Array, velocity: Array) -> Array:
    """The least part of a shift that moves the centre of mass or changes the angular momentum."""
    axes = np.eye(shift.shape[1])
    pace = velocity / (abs(velocity).max() or 1)
    moments = [np.outer(pace @ j, i) - np.outer(pace @ i, j) for i, j in combinations(axes, 2)]
    sums = np.array([(mass[:, None] * one).ravel() for one in (*axes, *moments)])
    mobility = (np.sqrt(np.linalg.norm(shift, axis=1, keepdims=True)) * free).ravel()
    amounts = np.linalg.lstsq(sums * mobility, sums @ shift.ravel(), rcond=1e-13)[0]
    return np.reshape(mobility * amounts, shift.shape)
