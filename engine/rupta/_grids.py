"""Asks the integrator for time grids and steps, and checks its answers."""

from collections.abc import Mapping

import numpy as np

from rupta._arrays import Array, Indices
from rupta._body import Body
from rupta._case.case import Case
from rupta._errors import InputError, located, warn
from rupta._ranks.team import Team

#: Two times are one if they differ by less than this share of a step.
TOLERANCE = 1e-6
_LONGEST_CYCLE = 16
_MOST_STEPS = 1e8
_END = "integrator.end"


def transit_time(case: Case, body: Body) -> Array:
    """How long a wave takes to cross each point's horizon."""
    speeds = [material.law.wave_speed(material.density) for material in case.materials.values()]
    return np.asarray(body.horizon / np.take(speeds, body.material))


def grid_numbers(case: Case, body: Body, team: Team) -> Indices:
    transit = transit_time(case, body)
    pace = transit / min(team.gather(transit.min(initial=np.inf)))
    with located("integrator"):
        return np.asarray(case.integrator.grids(pace, body.sets), np.int32)


def checked_steps(case: Case, limits: Mapping[int, float], every: float) -> Mapping[int, float]:
    integrator = case.integrator
    with located("integrator"):
        steps = integrator.time_steps(limits, every)
        for grid, limit in limits.items() if integrator.inertial else ():
            if steps[grid] > limit * (1 + 1e-9) and not integrator.allow_unstable:
                raise InputError(
                    f"a step of {steps[grid]:.4g} s is {steps[grid] / limit:.3g} times the "
                    f"critical step of its points, {limit:.4g} s, so the run would be unstable; "
                    "lower `step`, `steps` or `safety`, or set `allow_unstable = true`"
                )
    return steps


def review_duration(case: Case, critical: float, step: float) -> None:
    """A forgotten unit in a time, a modulus or a density shows in the length of the run."""
    end, advice = case.integrator.end, "check the units of the times and the materials"
    if case.integrator.inertial and end < critical / 2:
        warn(f"the run ends well within one critical step, {critical:.3g} s; {advice}", _END)
    if end / step > _MOST_STEPS:
        warn(f"the run takes {end / step:.3g} steps; {advice}", _END)


def cycle_of(steps: list[float], every: float) -> float:
    """The time after which all grids meet; grids that never do are cut short at each frame."""
    for multiple in range(1, _LONGEST_CYCLE + 1):
        counts = multiple * max(steps) / np.array(steps)
        if abs(counts - np.rint(counts)).max() < 1e-3 * TOLERANCE:
            return multiple * max(steps)
    return every


def contact_step(case: Case, finest: float, critical: Array, stiffness: Array) -> float:
    step = case.contact and case.contact.step
    if not step:
        return finest
    if not case.integrator.asynchronous:
        raise InputError("a step of its own needs an asynchronous integrator", "contact.step")
    limit = critical.min(where=stiffness > 0, initial=np.inf)
    if step > limit and not case.integrator.allow_unstable:
        cause = f"it is above the critical step of {limit:.4g} s, so the run would be unstable"
        raise InputError(cause, "contact.step")
    return step
