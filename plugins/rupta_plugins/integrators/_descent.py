"""Finds a minimum of the energy from forces alone: L-BFGS, scaled by each point's springs."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import rupta
from rupta import Array

_MEMORY = 5
#: In spacings: the furthest that a point moves at once, so that none jumps over another.
_STRIDE = 0.25
#: A line search ends once the force along the line has fallen to this share.
_LOOSE, _TIGHT = 0.9, 1e-3
_TRIALS = 20


class _Lesson(NamedTuple):
    """A move, the force that it took away, and their product."""

    move: Array
    relief: Array
    curvature: float


class Descent:
    """`force` is the imbalance at the present state."""

    force: Array

    def __init__(self, system: rupta.System, balance: rupta.Equilibrium) -> None:
        self._system, self._balance = system, balance
        # Zero where a component is not free, which keeps every direction zero there.
        springs = np.where(balance.springs > 0, balance.springs, np.inf)
        self._compliance = balance.free / springs[:, None]
        self._per_stride = 1 / (_STRIDE * system.body.spacing)
        self._lessons: deque[_Lesson] = deque(maxlen=_MEMORY)
        self._scale = 1.0

    def start(self, imbalance: Callable[[], Array]) -> None:
        """Go on with these forces, after a change that was not this solver's own."""
        self._imbalance, self.force = imbalance, imbalance()

    def follow(self, guess: Array) -> None:
        """Go to the lowest point along a guess, forwards or backwards."""
        direction = guess * self._balance.free
        if slope := self._dot(direction, self.force):
            self._search(direction * math.copysign(1, slope), _TIGHT)

    def step(self) -> None:
        direction, shares = self.force.copy(), []
        for move, relief, curvature in reversed(self._lessons):
            shares.append(self._dot(move, direction) / curvature)
            _add(direction, -shares[-1], relief)
        direction *= self._compliance
        direction *= self._scale
        for move, relief, curvature in self._lessons:
            _add(direction, shares.pop() - self._dot(relief, direction) / curvature, move)
        self._search(direction, _LOOSE)

    def strides(self, move: Array) -> float:
        """How many strides the point that moves furthest takes."""
        return max(self._system.gather(_largest(move, self._per_stride)))

    def _search(self, direction: Array, enough: float) -> None:
        """Move along a line until the force along it is nearly gone, or a stride is used up."""
        before, initial = self.force, self._dot(direction, self.force)
        if not initial > 0:
            self._lessons.clear()
            return
        longest = 1 / self.strides(direction)
        low, high = (0.0, initial), None  # a length along the line, and the force there
        length, here = min(1.0, longest), 0.0
        for _ in range(_TRIALS):
            self._balance.displace((length - here) * direction)
            self.force, here = self._imbalance(), length
            slope = self._dot(direction, self.force)
            if abs(slope) <= enough * initial or (slope > 0 and here == longest):
                break
            low, high = ((here, slope), high) if slope > 0 else (low, (here, slope))
            if high is None:
                growth = initial / (initial - slope) if slope < initial else math.inf
                length = min(here * min(growth, 10.0), longest)
            else:
                share = low[1] / (low[1] - high[1])
                length = low[0] + (high[0] - low[0]) * min(0.95, max(0.05, share))
        if (curvature := here * (initial - slope)) > 1e-8 * here * initial:
            relief = before - self.force
            self._lessons.append(_Lesson(here * direction, relief, curvature))
            self._scale = curvature / self._dot(relief * self._compliance, relief)

    def _dot(self, one: Array, other: Array) -> float:
        return self._system.sum(_dot(one, other))


# Not BLAS, whose sums change with its number of threads.
@partial(rupta.compiled, reorder_sums=True)
def _dot(one: Array, other: Array) -> float:
    first, second, total = one.reshape(-1), other.reshape(-1), 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@rupta.compiled
def _add(target: Array, scale: float, source: Array) -> None:
    sums, terms = target.reshape(-1), source.reshape(-1)
    for k in range(len(sums)):
        sums[k] += scale * terms[k]


@rupta.compiled
def _largest(vectors: Array, scale: Array) -> float:
    largest = 0.0
    for point in range(len(vectors)):
        for axis in range(vectors.shape[1]):
            largest = max(largest, abs(vectors[point, axis]) * scale[point])
    return largest
