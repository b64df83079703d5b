"""What a system tells of itself."""

from typing import Any

import numpy as np

from rupta._arrays import Array
from rupta._bonds.rulebook import poissons_ratio
from rupta._contracts.process import FREE_STRAIN
from rupta._contracts.stress_law import StressLaw
from rupta._kernel.modes import ACROSS
from rupta._stepping.simulation import Simulation


def virials(simulation: Simulation) -> Array:
    rows, columns = np.triu_indices(dimension := simulation.body.model.dimension)
    triangle = np.zeros((len(simulation.body.owned), len(rows)))
    for bonds in simulation.bonds.values():
        bonds.add_virials(triangle)
    entry = np.empty((dimension, dimension), int)
    entry[rows, columns] = entry[columns, rows] = range(len(rows))
    return triangle.take(entry, axis=1)


def of_points(simulation: Simulation, what: int) -> Array:
    values = np.zeros(len(simulation.body.owned))
    for bonds in simulation.bonds.values():
        bonds.add_of_points(what, values)
    return values


def stresses(simulation: Simulation) -> Array:
    body, missing = simulation.body, (0, 3 - simulation.body.model.dimension)
    stress = np.pad(virials(simulation) / body.volume[:, None, None], ((0, 0), missing, missing))
    if body.model.kind != "plane-strain":
        return stress
    across = of_points(simulation, ACROSS) / body.volume
    free = simulation.processes.felt.values.get(FREE_STRAIN, 0.0)
    for k, (name, material) in enumerate(simulation.case.materials.items()):
        if not isinstance(material.law, StressLaw):  # no bond runs across, so Hooke's law tells
            elastic = poissons_ratio(name, material) * (stress[:, 0, 0] + stress[:, 1, 1])
            elastic -= getattr(material.law, "youngs_modulus", body.modulus) * free
            across = np.where(body.material == k, elastic, across)
    stress[:, 2, 2] = across
    return stress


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
