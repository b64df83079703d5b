"""Trials that hold for a law and for a criterion alike."""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from rupta._arrays import Array, Indices
from rupta._contracts.model import Bonds
from rupta._contracts.stress_law import StressLaw
from rupta._system import System
from rupta.testing._clouds import Cloud
from rupta.testing._trials import (
    broken,
    deform,
    lost_energy,
    moved_rigidly,
    require,
    springs,
    varied,
)

_STEPS_PER_SWING = 20


def between(cloud: Cloud, owner: Indices, other: Indices) -> Bonds:
    vector = cloud.position[other] - cloud.position[owner]
    horizon = cloud.horizon[owner if cloud.model.bond_horizon == "owner" else other]
    length = np.linalg.norm(vector, axis=1)
    return Bonds(cloud.model, vector, length, horizon, np.zeros(len(owner), bool))


def sample_bonds(cloud: Cloud) -> Bonds:
    length = np.linalg.norm(cloud.position[None] - cloud.position[:, None], axis=2)
    return between(cloud, *np.nonzero((length > 0) & (length <= cloud.horizon[:, None])))


def antisymmetry(constants: Callable[[Bonds], Mapping[str, Any]], cloud: Cloud) -> None:
    bonds = sample_bonds(cloud)
    forth, back = constants(bonds), constants(attrs.evolve(bonds, vector=-bonds.vector))
    for name, values in forth.items():
        require(
            np.isclose(values, back[name], rtol=1e-9, atol=0),
            f"`{name}` differs between a bond and its reverse, so the force between two points "
            "depends on which of them is asked; it must not change with the sign of `vector`",
        )


def rest(system: System, cloud: Cloud) -> None:
    still = np.zeros_like(cloud.position)
    noise = 1e-12 * springs(system).max() * abs(cloud.position).max()
    for state, displacement in (
        ("at rest", still),
        ("that has only moved rigidly", moved_rigidly(cloud, still)[0]),
    ):
        deform(system, displacement)
        force, totals = abs(system.internal_force()).max(), system.totals()
        require(not system.damage().any(), f"bonds break in a body {state}")
        if varied(system) and np.isfinite(force):  # a property may strain it, as heat does
            continue
        require(force <= noise, f"a body {state} has forces of up to {force:.3g} N")
        energy = abs(totals["strain_energy"]) + abs(lost_energy(totals))
        require(energy <= noise * cloud.horizon.max(), f"a body {state} holds {energy:.3g} J")


class Reading(NamedTuple):
    stretch: float
    resistance: float  # the work that it takes per unit of stretch
    energy: float  # stored and lost
    lost: float
    broken: int


def reading(system: System, pattern: Array, stretch: float, moves: bool = True) -> Reading:
    """With the displacement `stretch` × `pattern`, to which it `moves` the body for good."""
    if moves:
        deform(system, stretch * pattern)
    resistance = -float((system.internal_force() * pattern).sum())
    totals = system.totals()
    stored, lost = totals["strain_energy"], lost_energy(totals)
    return Reading(stretch, resistance, stored + lost, lost, broken(system))


def require_no_healing(before: Reading, after: Reading, noise: float, where: str) -> None:
    require(
        after.lost >= before.lost * (1 - 1e-9) - noise,
        f"the material heals: {where}, the energy that it has dissipated falls from "
        f"{before.lost:.4g} J to {after.lost:.4g} J",
    )


def cycles(system: System, cloud: Cloud, pattern: Array | None = None) -> None:
    """Strain the body to and fro ever further, and follow its energies from step to step.

    `pattern` is the displacement at a stretch of one. By default the body shrinks and swells.
    """
    # What a state-based bond releases is defined for one break at a time.
    state_based = any(
        one.law.share or isinstance(one.law, StressLaw) for one in system.case.materials.values()
    )
    noise = 1e-14 * float(springs(system) @ cloud.horizon**2)
    for before, after in pairwise(
        _readings(system, cloud.position if pattern is None else pattern)
    ):
        where = f"as the stretch goes from {before.stretch:.3g} to {after.stretch:.3g}"
        require(np.isfinite(after), f"{where}, the force or the energy stops being a number")
        require_no_healing(before, after, noise, where)
        step, forces = after.stretch - before.stretch, (before.resistance, after.resistance)
        work, gain = step * sum(forces) / 2, after.energy - before.energy
        # Within a step some bonds may give way while the others pull harder.
        doubt = abs(step) * (abs(forces[1] - forces[0]) + 0.25 * max(map(abs, forces)))
        require(
            abs(work - gain) <= doubt + noise or (state_based and after.broken > before.broken),
            f"energy is not conserved: {where}, the forces do {work:.4g} J of work, but the "
            f"stored and the dissipated energy change by {gain:.4g} J; `energy` and `dissipated` "
            "together must be continuous, and have the slope force × length",
        )


def _readings(system: System, pattern: Array) -> Iterator[Reading]:
    swing = np.interp(
        np.arange(4 * _STEPS_PER_SWING) / _STEPS_PER_SWING, [0, 1, 3, 4], [0, -1, 1, 0]
    )
    for stretch in np.outer(np.geomspace(1e-6, 0.25, 10), swing).ravel():
        yield reading(system, pattern, stretch)
