"""The edge cracks of the quenched plate. Run this file for the manual's table and picture."""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage

import rupta

MM = 1e-3
#: In mm: the part of the long edges that the short ones do not disturb.
FROM, TO = 3, 47


def quench(coefficient, spacing, **changes):
    """The damage at the end, as a picture. The units are kW/(m² K) and mm."""
    changes |= {"loads.water.coefficient": 1e3 * coefficient, "parts.plate.spacing": spacing * MM}
    system = rupta.System(rupta.load_case("quenched-plate", changes))
    system.advance(system.case.integrator.end)
    return system.damage().reshape(round(10 / spacing), -1)


def cracks(damage, spacing):
    """For both long edges, the places and depths in mm of the cracks deeper than a horizon."""
    edges = []
    for half in (damage[: len(damage) // 2], damage[: len(damage) // 2 - 1 : -1]):
        found = ndimage.find_objects(ndimage.label(half[3:] > 0.25, np.ones((3, 3)))[0])
        rows = [((x.start + x.stop) / 2, y.stop + 3) for y, x in found if y.start == 0]
        rows = spacing * np.array(sorted(rows)).reshape(-1, 2)
        edges.append(rows[(rows[:, 0] > FROM) & (rows[:, 0] < TO)].T)
    return edges


def figures(damage, spacing):
    edges = cracks(damage, spacing)
    gaps = np.concatenate([np.diff(place) for place, _ in edges])
    depths = np.concatenate([depth for _, depth in edges])
    short = [depth < depths.max() * 2 / 3 for _, depth in edges]
    return {
        "cracks": len(depths),
        "spacing": gaps.mean(),
        "its scatter": gaps.std() / gaps.mean(),
        "shortest": depths.min(),
        "longest": depths.max(),
        "short": int((depths < depths.max() * 2 / 3).sum()),
        "short pairs": sum(int((one[1:] & one[:-1]).sum()) for one in short),
        "worst damage": damage.max(),
    }


if __name__ == "__main__":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5.6), layout="constrained")
    for coefficient, axes in zip((20, 50, 90), figure.subplots(3), strict=True):
        for spacing in (0.2, 0.1):
            damage = quench(coefficient, spacing)
            found = {name: round(float(x), 2) for name, x in figures(damage, spacing).items()}
            print(coefficient, spacing, found, flush=True)
        axes.imshow(damage, origin="lower", extent=(0, 50, 0, 10), vmax=0.5, cmap="Greys")
        axes.set(title=f"{coefficient} kW/(m² K)", ylabel="y (mm)")
    axes.set_xlabel("x (mm)")
    figure.savefig(
        sys.argv[1]
        if sys.argv[1:]
        else Path(__file__).parents[2] / "docs/pictures/quenched-plate.png",
        dpi=110,
    )
