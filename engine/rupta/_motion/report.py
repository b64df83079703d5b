"""What a system tells of itself as a whole. All ranks get the same."""

from typing import Any

import numpy as np

from rupta._motion.core import Core


def totals(core: Core) -> dict[str, Any]:
    strain, fracture = core.inspect()
    core.flush()
    momentum = core.state.mass[:, None] * core.state.velocity
    place = core.state.displacement()
    place += core.body.position
    moments = np.einsum("pi,pj->ij", place, momentum)
    spin = np.pad(moments - moments.T, (0, 3 - len(moments)))[[1, 2, 0], [2, 0, 1]]
    here = {
        "kinetic_energy": core.state.kinetic_energy(),
        "strain_energy": strain,
        "fracture_energy": fracture,
        "external_work": core.ledger.work,
        "linear_momentum": np.array([component.sum() for component in momentum.T]),
        "angular_momentum": spin if len(moments) == 3 else spin[2],
    }
    if core.case.adapt:
        here["refinement_energy"] = core.ledger.refinement
    return {name: core.team.sum(value) for name, value in here.items()}


def summary(core: Core) -> dict[str, Any]:
    limits = core.timing.limits
    grids = [
        {
            "points": group.potentials,
            "step": group.step,
            "critical_step": limits[k] if limits[k] < np.inf else None,  # JSON has no infinity
        }
        for k, group in core.bond_groups.items()
    ]
    subjects: dict[str, list[str]] = {}
    for rule in core.network.rules:
        for remark in rule.remarks():
            subjects.setdefault(remark, []).append(rule.label)
    return {
        "points": core.points,
        "bonds": core.network.bonds(),
        "time": core.state.time,
        "steps": core.ledger.steps,
        "time_step": core.timing.finest,
        "grids": sorted(grids, key=lambda grid: grid["step"]),
        "potential_evaluations": core.ledger.evaluations,
        "synchronous_evaluations": round(core.ledger.synchronous_evaluations),
        "broken_bonds": core.team.sum(core.ledger.broken),
        "memory_bytes": core.network.memory(),
        "threads": core.threads,
        "ranks": core.team.size,
        "remarks": [f"{', '.join(labels)}: {remark}" for remark, labels in subjects.items()],
    }
