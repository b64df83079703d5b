"""Tells a resumed run which wrong results have been corrected since its checkpoint was written."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from rupta._case.case import Case, origin_of
from rupta._case.files import type_name
from rupta._domain.time_grids import time_grids
from rupta._errors import warn
from rupta._stepping.simulation import Simulation
from rupta._store import identity

#: Stored in each checkpoint; one without it is of revision 0. Raise it with each new correction.
REVISION = 2


def free_keys(case: Case) -> list[str]:
    """The keys that came with the corrections, in which a run from before them may differ."""
    keys = ["model.bridge_gaps", *(f"parts.{name}.as_written" for name in case.parts)]
    return keys + [
        f"loads.{n}.{key}" for n in _touching(case) for key in ("touch", "centre", "point")
    ]


def _touching(case: Case) -> list[str]:
    """The built-in obstacles that `touch` places."""
    kinds = {name: type_name(load, origin_of(case).registry) for name, load in case.loads.items()}
    rigid = (name for name, kind in kinds.items() if kind in ("rigid-plane", "rigid-sphere"))
    return [name for name in rigid if getattr(case.loads[name], "touch", None)]


def as_it_began(case: Case, stored: dict[str, Any]) -> tuple[Case, dict[str, Any]]:
    """The case that goes on from a checkpoint, and what its later checkpoints must say of that.

    Round points sink between each other, and a face that turned flat would throw them out.
    """
    earlier = stored.get("revision", 0) < 2 and stored["files"] and case.model.dimension > 1
    contact: Any = case.contact
    if not getattr(contact, "flat_faces", False) or not (earlier or stored.get("round_points")):
        return case, {}
    warn(
        "an earlier rupta began this run, so it goes on with contact.flat_faces = false: faces "
        "catch on each other's points. To have that corrected, run again with --force",
        "--resume",
    )
    round_points = attrs.evolve(contact, flat_faces=False)
    return attrs.evolve(case, contact=round_points), {"round_points": True}


def announce(simulation: Simulation, stored: dict[str, Any]) -> bool:
    """Warn of each correction that applies, and return whether there was any."""
    revision = stored.get("revision", 0)
    corrections = (_of_first, _of_second)[revision:]
    found = simulation.body.union(one for some in corrections for one in some(simulation))
    if not revision and identity.differences(stored["body"], simulation.body):
        found.append("a regular mesh whose file rounds its coordinates is snapped onto its grid")
    for change in found:
        warn(
            f"an earlier rupta stored this run, and from t = {simulation.system.time:.6g} s on a "
            f"correction applies: {change}. To have it from the start, run again with --force",
            "--resume",
        )
    return bool(found)


def _of_first(simulation: Simulation) -> Iterator[str]:
    """The corrections of revision 1."""
    case, body, network = simulation.case, simulation.body, simulation.network
    integrator, registry = case.integrator, origin_of(case).registry
    joined = [pair for patch in network.patches for pair in patch.joined]
    if network.parted().size:
        yield "no bond crosses a notch, a hole or a gap, unless model.bridge_gaps = true"
    if any(abs(network.rulebook.series.contrast[pair] - 1) > 1e-9 for pair in joined):
        yield "bonds between unequal materials act as springs in series"
    if integrator.inertial and any(kernel.can_break for kernel in network.rulebook.kernels):
        yield "fracture_energy counts what the body loses in a break, which is less than before"
    if integrator.asynchronous:
        regraded = (time_grids(integrator, body, graded=False) != network.time_grid).any()
        timing, every = simulation.timing, simulation.setting.frames.every
        if regraded or integrator.time_steps(timing.limits, every) != dict(timing.steps):
            yield "the automatic time steps are chosen differently"
    correction = case.model.correction
    cutting = correction and type_name(correction, registry) == "partial-volume"
    if cutting and np.ptp(body.spacing) > 1e-9 * body.spacing.max():
        yield "partial-volume weights follow the spacing of the cell that the horizon cuts"
    springs = case.contact and type_name(case.contact, registry) == "short-range"
    if springs and body.modulus.max() >= 2 * (1 - 1e-9) * body.modulus.min():
        yield "contact keeps soft points out of material that is at least twice as stiff"
    for name in _touching(case):
        yield f"loads.{name} is where the case and its `touch` now put it"
    for name, load in case.loads.items():
        for heading in _dropped_units(attrs.astuple(load, recurse=False)):
            yield f"loads.{name} takes the unit in its table's heading {heading!r}"
    if case.adapt and case.probes:
        yield "probes do not shift the times of refinement"
    if case.adapt and joined:
        yield "a refined bond between two materials inherits no state from another law"


def _of_second(simulation: Simulation) -> Iterator[str]:
    """The corrections of revision 2."""
    case, kernels = simulation.case, simulation.network.rulebook.kernels
    registry = origin_of(case).registry
    if type_name(case.integrator, registry) == "static" and any(one.can_break for one in kernels):
        yield "a static crack advances by its worst bonds first"


def _dropped_units(value: Any) -> list[str]:
    """Only a table's reader knows them, and notes them on the source of a formula."""
    if isinstance(value, tuple):
        return [heading for one in value for heading in _dropped_units(one)]
    return sorted(getattr(getattr(value, "source", None), "_once_dropped", ()))
