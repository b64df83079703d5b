"""Finds the mistakes in later stages before the first one runs, as far as they show at rest."""

import numpy as np

from rupta._bonds.cuts import cut_by, refuse_idle_cracks
from rupta._bonds.network import tiles_of
from rupta._case.case import process_tables
from rupta._case.stages import Staged
from rupta._domain.time_grids import time_grids
from rupta._errors import InputError, on_trial, warn
from rupta._interactions.applied_load import applied_loads, refuse_clashes, set_initial_conditions
from rupta._state.state import at_rest
from rupta._stepping.simulation import Simulation
from rupta._stepping.timing import Frames, choose_timing, review_duration

#: Stored times must tell this fraction of a step apart, or a probe's reaction is inexact.
_RESOLUTION = 1e-3


def review_later_stages(simulation: Simulation) -> None:
    setting = simulation.setting
    for stage, frames in zip(setting.stages[1:], setting.all_frames[1:], strict=True):
        with stage.located():
            _review_loads(simulation, stage)
            _review_processes(simulation, stage)
            _review_cracks(simulation, stage)
            _review_steps(simulation, stage, frames)


def _review_loads(simulation: Simulation, stage: Staged) -> None:
    state = at_rest(simulation.body)
    loads = applied_loads(stage, state, fitted=False).values()
    with on_trial():
        set_initial_conditions(loads, state)
        for one in loads:
            if one.pushes:
                one.last_displacement = one.displacement
                one.force_at(0.0)
        held = {one: one.ask(one.load.velocity, 0.0, 0.0)[1] for one in loads if one.prescribes}
    refuse_clashes(held, state.body)
    if not stage.case.integrator.inertial and state.body.sum(bool(state.velocity.any())):
        cause = "an initial velocity needs an integrator with inertia"
        raise InputError(cause, f"stages.{stage.name}.loads")


def _review_processes(simulation: Simulation, stage: Staged) -> None:
    """A process finds its loads in the system's case, so that is the later stage's for a moment."""
    system = simulation.system
    system.case = stage.case
    try:
        for table in process_tables(stage.case).values():
            if process := table.process(system):
                simulation.processes.later_remarks += process.remarks()
    finally:
        system.case = simulation.case


def _review_cracks(simulation: Simulation, stage: Staged) -> None:
    body, tiles = simulation.body, tiles_of(simulation.network.patches)

    def cuts(name: str) -> bool:
        crack = stage.case.cracks[name]
        found = (len(cut_by(crack, body, tile, one)) for tile in tiles for one in tile.slots)
        return body.sum(any(found)) > 0

    refuse_idle_cracks(name for name in stage.own_cracks if not cuts(name))


def _review_steps(simulation: Simulation, stage: Staged, frames: Frames) -> None:
    """With the springs of the bonds alone, since the loads will be others."""
    body, integrator = simulation.body, stage.case.integrator
    springs = np.sum([one.springs() for one in simulation.bonds.values()], axis=0)
    critical, time_grid = simulation.critical_steps(springs), time_grids(integrator, body)
    limits, sizes = {}, {}
    for number in sorted(body.union(np.unique(time_grid[body.owned]).tolist())):
        points = body.owned & (time_grid == number)
        limits[number] = float(body.smallest(critical.min(where=points, initial=np.inf)))
        sizes[number] = body.sum(int(points.sum()))
    timing = choose_timing(integrator, limits, sizes, {}, frames)
    review_duration(integrator, timing)
    if (blur := np.spacing(stage.start + frames.end) / timing.finest) > _RESOLUTION:
        cause = (
            f"this stage begins at t = {stage.start:g} s, where stored times cannot tell its steps "
            f"of {timing.finest:.3g} s apart well; shorten the stages before it"
        )
        if blur > 1 / 4:
            raise InputError(cause, "integrator")
        warn(f"{cause}, or a probe's reaction may be off by {blur:.1%}", "integrator")
