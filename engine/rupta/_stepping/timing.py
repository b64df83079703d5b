"""Asks the integrator for steps and frames, and checks its answers."""

import inspect
import math
from collections.abc import Mapping

import attrs
import numpy as np

from rupta._contracts.integrator import Integrator
from rupta._errors import InputError, located, warn

#: Two times are one if they differ by less than this fraction of a step.
TOLERANCE = 1e-6
_LONGEST_CYCLE = 16  # in steps of the coarsest time grid
_MOST_STEPS = 1e8
_MOST_FRAMES = 1_000_000
_SAMPLES_PER_FRAME = 20


@attrs.frozen
class Timing:
    """The steps of a run. They are chosen anew whenever its points change."""

    limits: Mapping[int, float]  # the critical step of each time grid
    steps: Mapping[int, float]
    finest: float
    synchronous: float  # the step that one time grid for all would take
    cycle: float  # the time after which all time grids meet
    sampling: float  # the time between samples, for a probe that does not say

    @property
    def slack(self) -> float:
        """Two times that differ by less than this are one."""
        return TOLERANCE * self.cycle


def choose_timing(
    integrator: Integrator,
    limits: Mapping[int, float],
    sizes: Mapping[int, int],
    asked: Mapping[str, tuple[float, float]],
    frames: "Frames",
    stiffened: bool = False,
) -> Timing:
    """From each time grid's critical step and number of points.

    `asked` has, by the key of its table, the step that a plugin wants and its critical step. Where
    a material may have `stiffened` during the run, a step that is too long is only warned of.
    """
    every = frames.every
    wanted = "sizes" in inspect.signature(integrator.time_steps).parameters
    with located("integrator"):
        given = integrator.time_steps(limits, every, **({"sizes": sizes} if wanted else {}))
        steps = {number: float(step) for number, step in given.items()}
        try:
            _refuse_unstable(integrator, steps, limits)
        except InputError:
            if not stiffened:
                raise
            warn(
                "the material has got so stiff that the given step may be unstable; leave `step` "
                "and `steps` out, and the step follows it",
                "integrator",
            )
    finest = synchronous = min(steps.values())
    if integrator.asynchronous:
        synchronous = min(Integrator.time_steps(integrator, limits, every).values())
    own = [
        _own_step(integrator, key, step, math.inf if stiffened else limit)
        for key, (step, limit) in asked.items()
    ]
    cycle = _cycle([*steps.values(), *own], every)
    sampling = every / _SAMPLES_PER_FRAME if integrator.inertial else finest
    return Timing(limits, steps, finest, synchronous, cycle, sampling)


def review_duration(integrator: Integrator, timing: Timing) -> None:
    """A forgotten unit in a time, a modulus or a density shows in the length of the run."""
    end, critical = integrator.end, min(timing.limits.values())
    advice, key = "check the units of the times and the materials", "integrator.end"
    if integrator.inertial and end < critical / 2:
        warn(f"the run ends well within one critical step, {critical:.3g} s; {advice}", key)
    if end / timing.finest > _MOST_STEPS:
        warn(f"the run takes {end / timing.finest:.3g} steps; {advice}", key)


def _refuse_unstable(
    integrator: Integrator, steps: Mapping[int, float], limits: Mapping[int, float]
) -> None:
    if integrator.allow_unstable or not integrator.inertial:
        return
    for number, limit in limits.items():
        if steps[number] > limit * (1 + 1e-9):
            raise InputError(
                f"a step of {steps[number]:.4g} s is {steps[number] / limit:.3g} times the "
                f"critical step of its points, {limit:.4g} s, so the run would be unstable; "
                "lower `step`, `steps` or `safety`, or set `allow_unstable = true`"
            )


def _own_step(integrator: Integrator, key: str, step: float, limit: float) -> float:
    if not integrator.asynchronous:
        raise InputError("a step of its own needs an asynchronous integrator", f"{key}.step")
    if step > limit and not integrator.allow_unstable:
        cause = f"it is above the critical step of {limit:.4g} s, so the run would be unstable"
        raise InputError(cause, f"{key}.step")
    return step


def _cycle(steps: list[float], every: float) -> float:
    """Time grids that never meet are cut short at each frame."""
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

    def __attrs_post_init__(self) -> None:
        if self.count > _MOST_FRAMES:
            cause = f"it gives {self.count:.3g} frames, and {_MOST_FRAMES} is the limit"
            raise InputError(f"{cause}; check its unit, and that of integrator.end", "output.every")

    @property
    def count(self) -> int:
        return max(1, math.ceil(self.end / self.every - TOLERANCE)) + 1

    @property
    def cut_short(self) -> bool:
        """Whether the last frame comes early, as `end` is no whole number of intervals."""
        return self.time(self.count - 1) - self.end > TOLERANCE * self.every

    def steps_until(self, time: float, step: float) -> int:
        """How many steps begin before a time, when the last in each frame is cut short."""
        frames = math.floor(time / self.every + TOLERANCE)
        rest = math.ceil((time - frames * self.every) / step - TOLERANCE)
        return frames * math.ceil(self.every / step - TOLERANCE) + max(0, rest)

    def time(self, frame: int) -> float:
        """The time of a frame if `end` does not come first."""
        return float(f"{frame * self.every:.15g}")
