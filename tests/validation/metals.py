"""Taylor's bars, the necking bar and the perforated plate: set-ups and measures, in mm."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import rupta


def taylor_a(spacing):
    law = {"youngs_modulus": 117e9, "poissons_ratio": 0.35, "yield_stress": 4e8, "hardening": 1e8}
    changes = {
        "materials.copper": {"density": 8930, "law": {"type": "mises", **law}},
        "parts.rod.shape.radius": 3.2e-3,
        "parts.rod.shape.end": [0, 0, 0.0324],
        "parts.rod.spacing": spacing * 1e-3,
        "loads.throw.z": -227,
        "output.fields": ["displacement"],
    }
    return rupta.load_case("taylor-impact", changes)


def length_and_foot(result):
    """The foot is the mean growth of the outer ring of the lowest layer, times the rod's radius."""
    shape, spacing = result.case["parts"]["rod"]["shape"], result["spacing"][0]
    start, now = result["position"], result["position"] + result["displacement"][-1]
    layers = np.unique(start[:, 2].round(9))
    heights = [now[abs(start[:, 2] - z) < spacing / 2, 2].mean() for z in layers[[0, 1, -2, -1]]]
    ends = 1.5 * heights[0] - heights[1] / 2, 1.5 * heights[3] - heights[2] / 2
    length = (ends[1] - ends[0]) * shape["end"][2] / (len(layers) * spacing)
    radius = np.hypot(*start[:, :2].T)
    ring = (start[:, 2] < layers[0] + spacing / 2) & (radius > shape["radius"] - spacing)
    growth = np.mean(np.hypot(*now[ring, :2].T) / radius[ring])
    return 1e3 * length, 1e3 * growth * shape["radius"]


def pieces(system):
    """The number of points in each piece that bonds hold together, the largest first."""
    ends = np.hstack([np.array([x.owner, x.other])[:, x.intact] for x in system.bonds()])
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=[len(system.body.mass)] * 2)
    return np.sort(np.bincount(connected_components(graph, directed=False)[1]))[::-1]


def watched(name):
    """Run a shipped case. Returns its system, its largest residual, and the last load's force."""
    system, balances, impulses = rupta.System(rupta.load_case(name)), [], []
    end, load = system.case.integrator.end, next(reversed(system.case.loads))
    for time in np.linspace(0, end, 121):
        system.advance(time)
        totals = system.totals()
        held = sum(energy for term, energy in totals.items() if term.endswith("_energy"))
        balances.append([held, held - totals["external_work"]])
        impulses.append(system.impulse(load)[:, 2].sum())
    held, balance = np.transpose(balances)
    return system, abs(balance - balance[0]).max() / held.max(), abs(np.diff(impulses)) * 120 / end
