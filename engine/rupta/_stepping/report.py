"""What a system tells of itself as a whole."""

from typing import Any

import numpy as np

from rupta._stepping.simulation import Simulation


def totals(simulation: Simulation) -> dict[str, Any]:
    state, body, energies = simulation.state, simulation.body, simulation.energies()
    state.finish_kicks()
    momentum, moments = state.momenta()
    spin = np.pad(moments - moments.T, (0, 3 - len(moments)))[[1, 2, 0], [2, 0, 1]]
    here = {
        "kinetic_energy": state.kinetic_energy(),
        **energies,
        "linear_momentum": momentum,
        "angular_momentum": spin if len(moments) == 3 else spin[2],
    }
    return {name: body.sum(value) for name, value in here.items()}


def summary(simulation: Simulation) -> dict[str, Any]:
    timing, network, ledger = simulation.timing, simulation.network, simulation.state.ledger
    state, body, limits = simulation.state, simulation.body, timing.limits
    time_grids = [
        {
            "points": bonds.points,
            "step": timing.steps[k],
            "critical_step": limits[k] if limits[k] < np.inf else None,  # JSON has no infinity
        }
        for k, bonds in simulation.bonds.items()
    ]
    subjects: dict[str, list[str]] = {}
    for rule in network.rulebook.rules:
        for remark in rule.remarks():
            subjects.setdefault(remark, []).append(rule.label)
    return {
        "points": simulation.points,
        "bonds": network.bonds(),
        "time": state.stored_time,
        "steps": ledger.steps,
        "time_step": timing.finest,
        "grids": sorted(time_grids, key=lambda one: one["step"]),
        "potential_evaluations": ledger.evaluations,
        "synchronous_evaluations": round(ledger.synchronous_evaluations),
        "broken_bonds": body.sum(ledger.broken),
        "memory_bytes": network.memory(),
        "threads": simulation.setting.threads,
        "ranks": body.team.size,
        "remarks": [f"{', '.join(labels)}: {remark}" for remark, labels in subjects.items()]
        + simulation.processes.remarks(),
    }
