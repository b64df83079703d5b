"""Asks the integrator for time grids, steps and frames, and checks its answers."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from rupta._arrays import Indices
from rupta._body import Body
from rupta._case.case import Case
from rupta._contracts.integrator import Integrator
from rupta._errors import InputError, located
from rupta._parallel.team import Team

#: Two times are one if they differ by less than this share of a step.
TOLERANCE = 1e-6
_LONGEST_CYCLE = 16  # in steps of the coarsest grid
_CYCLES_PER_LEG = 16


@attrs.frozen
class Timing:
    """The steps of a run. They are chosen anew whenever its points change."""

    limits: Mapping[int, float]  # the critical step of each time grid
    steps: Mapping[int, float]
    contact_step: float
    finest: float
    synchronous: float  # the step that one grid for all would take
    cycle: float  # the time after which all grids meet
    leg: float  # the longest time between two chances to stop, report and refine


def grid_numbers(case: Case, body: Body, team: Team) -> Indices:
    transit = body.horizon / body.wave_speed
    pace = transit / min(team.gather(transit.min(initial=np.inf)))
    with located("integrator"):
        return np.asarray(case.integrator.grids(pace, body.sets), np.int32)


def choose_timing(
    case: Case, limits: Mapping[int, float], contact_limit: float, every: float
) -> Timing:
    """From the critical steps of the grids and of contact, and the time between frames."""
    integrator = case.integrator
    with located("integrator"):
        steps = {grid: float(step) for grid, step in integrator.time_steps(limits, every).items()}
        _refuse_unstable(integrator, steps, limits)
    finest = synchronous = min(steps.values())
    if integrator.asynchronous:
        automatic = integrator.fitted(integrator.safety * min(limits.values()), every)
        synchronous = min(finest, automatic)
    contact_step = _contact_step(case, contact_limit) or finest
    cycle = _cycle([*steps.values(), contact_step], every)
    cycles = _CYCLES_PER_LEG
    if case.adapt:  # the finer a region is, the narrower, and the sooner a crack leaves it
        cycles = max(1, min(case.adapt.interval, round(4 * case.adapt.interval * finest / cycle)))
    return Timing(limits, steps, contact_step, finest, synchronous, cycle, cycle * cycles)


def _refuse_unstable(
    integrator: Integrator, steps: Mapping[int, float], limits: Mapping[int, float]
) -> None:
    if integrator.allow_unstable or not integrator.inertial:
        return
    for grid, limit in limits.items():
        if steps[grid] > limit * (1 + 1e-9):
            raise InputError(
                f"a step of {steps[grid]:.4g} s is {steps[grid] / limit:.3g} times the "
                f"critical step of its points, {limit:.4g} s, so the run would be unstable; "
                "lower `step`, `steps` or `safety`, or set `allow_unstable = true`"
            )


def _contact_step(case: Case, limit: float) -> float | None:
    if not (case.contact and case.contact.step):
        return None
    if not case.integrator.asynchronous:
        raise InputError("a step of its own needs an asynchronous integrator", "contact.step")
    if case.contact.step > limit and not case.integrator.allow_unstable:
        cause = f"it is above the critical step of {limit:.4g} s, so the run would be unstable"
        raise InputError(cause, "contact.step")
    return case.contact.step


def _cycle(steps: list[float], every: float) -> float:
    """Grids that never meet are cut short at each frame."""
    for multiple in range(1, _LONGEST_CYCLE + 1):
        counts = multiple * max(steps) / np.array(steps)
        if abs(counts - np.rint(counts)).max() < 1e-3 * TOLERANCE:
            return multiple * max(steps)
    return every


@attrs.frozen
class Frames:
    """The times at which a run is stored: 0, each `every`, and `end`."""

    every: float
    end: float

    @property
    def count(self) -> int:
        return max(1, math.ceil(self.end / self.every - TOLERANCE)) + 1

    @property
    def cut_short(self) -> bool:
        """Whether the last frame comes early, as `end` is no whole number of intervals."""
        return self.time(self.count - 1) - self.end > TOLERANCE * self.every

    def time(self, frame: int) -> float:
        """The time of a frame if `end` does not come first."""
        return float(f"{frame * self.every:.15g}")
