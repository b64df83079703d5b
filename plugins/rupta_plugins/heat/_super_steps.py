"""Takes a diffusion through any span of time, to a set accuracy.

A step is one of the second-order Runge-Kutta-Legendre method (Meyer, Balsara and Aslam, 2014).
Its s stages are stable over (s² + s − 2) / 4 plain explicit steps, and need no solver.
"""

import math
from collections.abc import Callable

import numpy as np

import rupta
from rupta import Array

#: Of the range of the values: the error that one step may make.
_TOLERANCE = 5e-4
#: Of the values themselves: a range or an error below this is rounding.
_ROUNDING = 1e-12
#: Of the stable step: one so short needs no estimate of its error, nor a second stage.
_SHORT = 0.01

Rate = Callable[[Array, float], Array]


def diffuse(
    system: rupta.System, rate: Rate, values: Array, start: float, end: float, stable: float
) -> Array:
    """The values at `end`. `rate` may write to those that are prescribed, and to the ghosts'.

    A plain explicit step is `stable` up to that length.
    """
    if end - start <= _SHORT * stable:
        return values + (end - start) * rate(values, (start + end) / 2)
    margin = max(1e-9 * (end - start), 8 * math.ulp(end))

    def inside(values: Array, time: float) -> Array:
        """A load may jump at either end, and what holds beyond does not count."""
        return rate(values, min(max(time, start + margin), end - margin))

    time, step, first = start, end - start, inside(values, start)
    while time < end:
        until = end if time + 1.1 * step >= end else time + step
        new = _step(inside, values, first, time, until - time, stable)
        last = inside(new, until)
        excess = _excess(system, values, new, first, last, until - time)
        step = (until - time) * min(10, max(0.1, 0.8 / max(excess, 1e-9) ** (1 / 3)))
        # A load that jumps leaves an error however short the step.
        if excess <= 1 or until - time <= max(_SHORT * stable, 1e-12 * end):
            time, values, first = until, new, last
    return values


def _step(rate: Rate, start: Array, first: Array, time: float, step: float, stable: float) -> Array:
    """It works on the changes since the start, so that their sum is kept to their own rounding."""
    # With a tenth to spare, the shortest waves are still damped.
    stages = max(2, math.ceil((math.sqrt(9 + 16 * step / (0.9 * stable)) - 1) / 2))
    weight = 4 / (stages**2 + stages - 2)

    def b(j: int) -> float:
        return (j**2 + j - 2) / (2 * j * (j + 1)) if j > 2 else 1 / 3

    before, change = np.zeros_like(start), weight / 3 * step * first
    earlier, elapsed = 0.0, weight / 3
    for j in range(2, stages + 1):
        onward, back = (2 * j - 1) / j * b(j) / b(j - 1), -(j - 1) / j * b(j) / b(j - 2)
        now, old = onward * weight, -(1 - b(j - 1)) * onward * weight
        present = rate(start + change, time + elapsed * step)
        _combine(before, back, change, onward, present, now * step, first, old * step)
        before, change = change, before
        earlier, elapsed = elapsed, onward * elapsed + back * earlier + now + old
    return start + change


def _excess(
    system: rupta.System, old: Array, new: Array, first: Array, last: Array, step: float
) -> float:
    """The largest error over what is allowed, by the estimate of Sommeijer and others (1997)."""
    moving = system.body.owned & ((first != 0) | (last != 0))
    error = abs(0.8 * (old - new) + 0.4 * step * (first + last)).max(where=moving, initial=0)
    owned = system.body.owned
    here = [
        max(x.max(where=owned, initial=-np.inf) for x in (sign * old, sign * new))
        for sign in (1, -1)
    ]
    error, high, low = np.max(system.gather([error, *here]), axis=0).tolist()
    if not math.isfinite(error + high + low):
        raise rupta.RunError("a temperature is not a number; check the heat loads' formulas")
    return float(error / (_TOLERANCE * (high + low) + _ROUNDING * abs(high)))


@rupta.compiled
def _combine(
    total: Array, own: float, one: Array, a: float, two: Array, b: float, three: Array, c: float
) -> None:
    for k in range(len(total)):
        total[k] = own * total[k] + a * one[k] + b * two[k] + c * three[k]
