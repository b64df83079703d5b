"""Trials of bonds in real time steps, for formulas that name `time` or `time_step`."""

from collections.abc import Callable, Iterator

import numpy as np

from rupta._arrays import Array
from rupta._kernel.modes import FROZEN
from rupta._system import System, simulation_of
from rupta.testing._bonds import Reading, reading, require_no_healing
from rupta.testing._clouds import Cloud
from rupta.testing._trials import (
    ANY_STEP,
    INSTANT,
    LARGEST_PRESTRAIN,
    LEAVE_HISTORY,
    SPIRAL_STEPS,
    TIME_STEPS,
    deform,
    reads,
    require,
    require_balance,
    spiral,
    springs,
)


def time_steps(new_system: Callable[[], System], cloud: Cloud) -> Iterator[float]:
    """A law that names the time is followed only while that leaves it near its reference shape."""
    timed = reads(system := new_system(), "time")
    largest = LARGEST_PRESTRAIN * float(springs(system) @ cloud.horizon**2) / 10
    for time_step in TIME_STEPS:
        if timed and time_step > TIME_STEPS[0]:
            system = new_system()
            system.drift(SPIRAL_STEPS * time_step)
            if not abs((system.internal_force() * cloud.position).sum()) <= largest:
                return
        yield time_step


def swings(new_system: Callable[[], System], cloud: Cloud) -> None:
    """Shrink and swell the body ever further, from far faster than any relaxation to far slower."""
    for time_step in time_steps(new_system, cloud):
        system = new_system()
        stiffness = float(springs(system) @ cloud.horizon**2)
        before = reading(system, cloud.position, 0.0)
        for stretch in spiral().real:
            system.drift(time_step)
            now = reading(system, cloud.position, stretch)
            where = f"at a stretch of {stretch:.3g} in time steps of {time_step:g} s"
            where += f" at t = {system.time:.3g} s" * reads(system, "time")
            advice = ANY_STEP * reads(system, "time_step")
            require(
                np.isfinite(now), f"{where}, the force or the energy stops being a number{advice}"
            )
            require_no_healing(before, now, 1e-14 * stiffness, where)
            move = INSTANT * (now.stretch - before.stretch)
            before = _instant(system, cloud, now, move, INSTANT * time_step, stiffness, where)


def _instant(
    system: System,
    cloud: Cloud,
    now: Reading,
    move: float,
    time_step: float,
    stiffness: float,
    where: str,
) -> Reading:
    """Go on for an instant at the same rate, where any sound way to integrate is exact."""
    simulation = simulation_of(system)
    # What a law gains with `time` is work from outside, and in `update` it cannot be told apart.
    updates = (dict(one.formulas).get("update") for one in simulation.network.rulebook.kernels)
    if not (reads(system, "time") and any(x and "time" in x.parameters for x in updates)):
        system.drift(time_step)
        if reads(system, "time"):
            simulation.internal_force(FROZEN)
            now = reading(system, cloud.position, now.stretch, moves=False)
    then = reading(system, cloud.position, now.stretch + move)
    if then.broken == now.broken:
        work, declared = move * (now.resistance + then.resistance) / 2, then.lost - now.lost
        stored = then.energy - now.energy - declared
        doubt = abs(move) * (2e-3 * abs(now.resistance) + abs(then.resistance - now.resistance))
        doubt += stiffness * move**2 + 1e-14 * (abs(then.energy) + stiffness * abs(then.stretch))
        require_balance(work - stored, declared, doubt, where, "J")
    return then


def repetition(new_system: Callable[[], System], cloud: Cloud, timed: bool) -> None:
    """The engine may evaluate a state twice, as after `System.place`."""
    for time_step in time_steps(new_system, cloud) if timed else [0.0]:
        system = new_system()
        for k, stretch in enumerate([0.0, *spiral().real[2::3]]):
            system.drift(time_step * (k > 0))
            deform(system, stretch * cloud.position)
            if k % 8 == 0:
                first = _history(system)
                deform(system, stretch * cloud.position)
                for name, second in _history(system).items():
                    where = f"at a stretch of {stretch:.3g}"
                    require(
                        np.isfinite(second),
                        f"`{name}` is not a number {where}; `update` also runs with time_step = 0",
                    )
                    require(
                        abs(second - first[name]) <= 1e-6 * abs(first[name]).max() + 1e-14,
                        f"`{name}` does not stay: {where} a second evaluation changes it; "
                        + LEAVE_HISTORY.format("stretch"),
                    )


def _history(system: System) -> dict[str, Array]:
    chunks = [bonds.history for bonds in system.bonds()]
    return {name: np.concatenate([one[name] for one in chunks]) for name in chunks[0]}
