"""Finds a minimum of the energy from forces alone: L-BFGS on the engine's preconditioner."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

import rupta
from rupta import Array

_MEMORY = 10
#: In spacings: the furthest that a point moves at once, so that none jumps over another.
_STRIDE = 0.25
#: A line search ends once the force along the line has fallen to this share.
_LOOSE, _TIGHT = 0.9, 1e-3
_TRIALS = 20


class Descent:
    """`force` is the imbalance at the present state.

    Each step leaves a lesson: the move, and the preconditioned force that it took away. The
    recursion needs only their products with the force, so all ranks add up one short list.
    """

    force: Array

    def __init__(
        self,
        system: rupta.System,
        balance: "rupta.Equilibrium",
        precondition: Callable[[Array], Array],
    ) -> None:
        self._system, self._balance, self._precondition = system, balance, precondition
        spacing, place = system.body.spacing, system.body.position
        self._per_stride = 1 / (_STRIDE * spacing)
        self._per_careful_stride = self._per_stride * balance.may_touch
        low, high = np.swapaxes(
            system.gather([place.min(0, initial=np.inf), place.max(0, initial=-np.inf)]), 0, 1
        )
        #: About the size of the body, in strides.
        self.size = 1 + (high.max(0) - low.min(0)).max() * max(
            system.gather(self._per_stride.max(initial=0))
        )
        #: In strides: how far its searches have gone.
        self.travel, self._boldness = 0.0, 1.0
        self._lessons = np.empty((_MEMORY, 2, balance.free.size))
        #: Of lesson i's two vectors with the force that lesson j took away, where i is no newer.
        self._products = np.zeros((_MEMORY, 2, _MEMORY))
        self._learnt, self.scale = 0, 1.0
        self._known: tuple[Array, Array] | None = None

    def start(self, imbalance: Callable[[], Array]) -> None:
        """Go on with these forces, after a change that was not this solver's own."""
        self._imbalance, self.force, self._known = imbalance, imbalance(), None

    def forget(self) -> None:
        """The lessons hold for one preconditioner only."""
        self._learnt, self.scale, self._known = 0, 1.0, None

    def follow(self, guess: Array) -> None:
        """Go to the lowest point along a guess, forwards or backwards."""
        self._known = None
        if abs(slope := self._dot(guess, self.force)) > 0:  # and is a number
            self._search(guess * math.copysign(1, slope), abs(slope), _TIGHT)

    def step(self) -> None:
        eased, products = self._known or self._look()
        learnt, before = (self._lessons, self._products, self._learnt), self.force
        direction = _direction(*learnt, eased, products, self.scale)
        if not (initial := self._dot(direction, self.force)) > 0:
            self.forget()
            return
        length, slope = self._search(direction, initial, _LOOSE)
        now, later = self._known = self._look()
        if not (curvature := length * (initial - slope)) > 1e-8 * length * initial:
            return
        row = self._learnt % _MEMORY
        self._products[: len(later), :, row] = products - later
        own = self._system.sum(
            _learn(self._lessons[row], length, direction, eased, now, before, self.force)
        )
        self._products[row, :, row], self._learnt = (curvature, own[2]), self._learnt + 1
        self._known = now, np.insert(np.delete(later, slice(row, row + 1), 0), row, own[:2], 0)
        self.scale = curvature / own[2]

    def _look(self) -> tuple[Array, Array]:
        """The preconditioned force, and the products of the lessons with the force."""
        products = _dots(self._lessons[: self._learnt], self.force)
        return self._precondition(self.force), self._system.sum(products)

    def strides(self, move: Array, boldness: float = 1.0) -> float:
        """How many the furthest point takes. Those that can touch nothing may take longer ones."""
        careful, bold = (_largest(move, x) for x in (self._per_careful_stride, self._per_stride))
        return max(self._system.gather(max(careful, bold / boldness)))

    def _search(self, direction: Array, initial: float, enough: float) -> tuple[float, float]:
        """Move along a line until the force along it is nearly gone, or a stride is used up.

        It returns how far it went, and the force along the line there.
        """
        longest = 1 / self.strides(direction, self._boldness)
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
        if here == longest and slope > 0:
            self.travel += self._boldness
            self._boldness = min(4 * self._boldness, self.size)
        return here, slope

    def _dot(self, one: Array, other: Array) -> float:
        return self._system.sum(dot(one, other))


# Not BLAS, whose sums change with its number of threads.
@partial(rupta.compiled, reorder_sums=True)
def dot(one: Array, other: Array) -> float:
    first, second, total = one.reshape(-1), other.reshape(-1), 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@rupta.compiled
def _dots(lessons: Array, force: Array) -> Array:
    products = np.empty((len(lessons), 2))
    for row in range(len(lessons)):
        products[row, 0], products[row, 1] = (
            dot(lessons[row, 0], force),
            dot(lessons[row, 1], force),
        )
    return products


@rupta.compiled
def _learn(
    lesson: Array,
    length: float,
    direction: Array,
    eased: Array,
    now: Array,
    before: Array,
    force: Array,
) -> Array:
    """Write a lesson. Returns its products with the force, and the second's with what it took."""
    direction, eased, now = direction.reshape(-1), eased.reshape(-1), now.reshape(-1)
    for k in range(len(direction)):
        lesson[0, k], lesson[1, k] = length * direction[k], eased[k] - now[k]
    second = dot(lesson[1], force)
    return np.array([dot(lesson[0], force), second, dot(lesson[1], before) - second])


@rupta.compiled
def _direction(
    lessons: Array, between: Array, learnt: int, eased: Array, products: Array, scale: float
) -> Array:
    """The two loops of L-BFGS, on the factors of the lessons' vectors."""
    rows = np.arange(max(0, learnt - len(lessons)), learnt) % len(lessons)  # oldest first
    first, second = np.zeros(len(rows)), np.zeros(len(rows))
    for i in range(len(rows) - 1, -1, -1):
        left = products[rows[i], 0]
        for j in range(i + 1, len(rows)):
            left -= first[j] * between[rows[i], 0, rows[j]]
        first[i] = left / between[rows[i], 0, rows[i]]
    for i in range(len(rows)):
        left = scale * products[rows[i], 1]
        for j in range(len(rows)):
            left -= scale * first[j] * between[rows[min(i, j)], 1, rows[max(i, j)]]
            left += second[j] * between[rows[j], 0, rows[i]] if j < i else 0.0
        second[i] = first[i] - left / between[rows[i], 0, rows[i]]
    direction = scale * eased
    flat = direction.reshape(-1)
    for i in range(len(rows)):
        move, relief, of_move, of_relief = (
            lessons[rows[i], 0],
            lessons[rows[i], 1],
            second[i],
            scale * first[i],
        )
        for k in range(len(flat)):
            flat[k] += of_move * move[k] - of_relief * relief[k]
    return direction


@rupta.compiled
def _largest(vectors: Array, scale: Array) -> float:
    largest = 0.0
    for point in range(len(vectors)):
        for axis in range(vectors.shape[1]):
            largest = max(largest, abs(vectors[point, axis]) * scale[point])
    return largest
