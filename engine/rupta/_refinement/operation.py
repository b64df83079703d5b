"""Refinement as an operation, and what it keeps in a checkpoint."""

from typing import Any

import attrs
import numpy as np

from rupta._contracts.adaptation import Adaptation, Split
from rupta._errors import located, warn
from rupta._refinement.splitting import GEOMETRY, refined, with_children
from rupta._state.variables import Columns
from rupta._stepping.build import Snapshot
from rupta._stepping.operation import Operation, Stop
from rupta._stepping.simulation import Simulation
from rupta._stepping.timing import Timing


class Refinement(Operation):
    """Unless it is `active`, it only keeps the points that there are."""

    changes_simulation = True

    def __init__(self, adaptation: Adaptation, active: bool) -> None:
        self._adaptation, self._active = adaptation, active

    def cycles_per_leg(self, timing: Timing) -> int:
        # The finer a region is, the narrower, and the sooner a crack leaves it.
        interval = self._adaptation.interval
        return max(1, min(interval, round(4 * interval * timing.finest / timing.cycle)))

    def act(self, simulation: Simulation, stop: Stop) -> None:
        simulation.state.ledger.book("refinement_energy", 0.0)  # every frame has this term
        with located("adapt"):
            while (
                stop.ends_leg
                and self._active
                and (split := self._adaptation.split(simulation.system))
            ):
                simulation = refined(simulation, split)

    def after_run(self, simulation: Simulation, largest_energy: float) -> None:
        added = simulation.state.ledger.energy.get("refinement_energy", 0.0) / largest_energy
        if abs(added) > 0.01:
            cause = f"splits added {added:.1%} of the largest energy; start from a finer grid"
            warn(cause, "adapt")

    def for_checkpoint(self, simulation: Simulation) -> tuple[dict[str, Any], dict[str, Columns]]:
        """The new points, and what it takes to build their bonds again with the same rounding.

        Patches that grew step by step differ from fresh ones, and a correction's fit comes from
        the first family of its sort, which may be gone by now.
        """
        body, fits = simulation.body, simulation.network.parameters
        patch = np.full(body.count, -1)  # a replaced point is in none
        for k, one in enumerate(simulation.network.patches):
            patch[one.points] = k
        geometry = {name: getattr(body, name) for name in ("root", *GEOMETRY)}
        return {"grown": True}, {
            "growth": {"point": np.arange(body.count), "patch": patch, **geometry},
            "fits": {
                "family": np.array([*fits], np.uint64),
                "end": np.cumsum([len(row) for row in fits.values()], dtype=int),
                "parameters": np.concatenate([np.zeros(0), *fits.values()]),
            },
        }


def with_stored_points(snapshot: Snapshot, grown: Columns, fits: Columns) -> Snapshot:
    """Add the points that `for_checkpoint` has stored to those of the input."""
    new, unused = slice(snapshot.body.count, None), np.zeros(0)
    children = {name: grown[name][new] for name in GEOMETRY}
    split = Split(grown["root"][new], **children, displacement=unused, velocity=unused)
    body = attrs.evolve(with_children(snapshot.body, split), owned=grown["patch"] >= 0)
    order = np.argsort(grown["patch"], kind="stable").astype(np.int32)
    starts = np.searchsorted(grown["patch"][order], np.arange(grown["patch"].max() + 1))
    rows = zip(fits["family"].tolist(), np.split(fits["parameters"], fits["end"])[:-1], strict=True)
    bonds = attrs.evolve(snapshot.bonds, chunks=np.split(order, starts)[1:], parameters=dict(rows))
    return attrs.evolve(snapshot, body=body, bonds=bonds)
