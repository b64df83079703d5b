"""Loading by the opening between two sets, which follows a curve where it snaps back.

The search holds the opening by a pair of forces on the sets. The load is then raised or lowered,
by moving its own clock, until that pair is no longer needed.
"""

import math

import attrs
import numpy as np

import rupta
from rupta import Array
from rupta_plugins._gauge import gauge, require_two
from rupta_plugins.integrators._descent import dot
from rupta_plugins.integrators._increment import ROUGH, Increment, NoEquilibrium

_MOST_TURNS = 40
#: A load that has no effect after so many trials, each four times as long, never will.
_PROBES = 8


@attrs.frozen
class Control:
    """Makes a load follow a gauge."""

    load: str = rupta.key("the load that is raised and lowered", refers="load")
    between: tuple[str, ...] = rupta.key("the two sets at the ends of the gauge", refers="set")
    opening: rupta.Formula = rupta.key("how far they move apart: a formula in t", unit="m")

    def __attrs_post_init__(self) -> None:
        require_two(self.between)

    def gauge(self, system: rupta.System) -> Array:
        """Its product with the displacements is the opening, along the line between the sets."""
        weight, line = gauge(system, self.between, "integrator.control.between")
        return np.asarray(np.outer(weight, line / np.linalg.norm(line)))

    def opening_at(self, time: float) -> float:
        """It starts from nothing, so a constant one arrives whole in the first increment."""
        with rupta.located("integrator.control.opening"):
            return float(self.opening(time, np.empty((1, 0)))) if time else 0.0


def _mistake(cause: str, key: str) -> rupta.InputError:
    return rupta.InputError(cause, f"integrator.control.{key}")


class ControlledIncrement(Increment):
    """`_pair` is the force that would open the gauge further, were it let go."""

    def __init__(
        self,
        system: rupta.System,
        duration: float,
        tolerance: float,
        iterations: int,
        control: Control,
    ) -> None:
        self._control, self._duration, self._gauge = control, duration, control.gauge(system)
        times = system.stage_time, system.stage_time + duration
        before, after = map(control.opening_at, times)
        self._target = system.sum(dot(self._gauge, system.displacement())) + after - before
        super().__init__(system, duration, tolerance, iterations)
        if control.load not in system.case.loads:
            raise _mistake(f"'{control.load}' does not act in this stage", "load")
        self._free_gauge = self._gauge * self.balance.free
        self._square = self._dot(self._free_gauge, self._free_gauge)
        if not self._square:
            raise _mistake("loads hold both sets, so nothing is left to control", "between")
        self._pair, self._slope = 0.0, 0.0
        self._opener: Array | None = None

    def _dot(self, one: Array, other: Array) -> float:
        return self._system.sum(dot(one, other))

    # The search keeps the opening as it is.

    def _imbalance(self, elastic: bool = False) -> Array:
        force = self.balance.imbalance(elastic)
        self._pair = self._dot(self._free_gauge, force) / self._square
        return force - self._pair * self._free_gauge

    def _precondition(self, force: Array) -> Array:
        return self._admissible(self.balance.precondition(force))

    def _admissible(self, move: Array) -> Array:
        return move - self._dot(self._free_gauge, move) * self._unit_opening()

    def _unit_opening(self) -> Array:
        if self._opener is None:
            move = self.balance.precondition(self._free_gauge)
            self._opener = move / self._dot(self._free_gauge, move)
        return self._opener

    def _renew(self) -> None:
        super()._renew()
        self._opener = None

    def _open(self) -> None:
        opening = self._dot(self._gauge, self._system.displacement())
        self.balance.displace((self._target - opening) * self._unit_opening())

    def _left_to_search(self) -> float:
        """The pair counts as a load, since it may be the only one."""
        unbalanced = self._size(self._descent.force * self.balance.free)
        pair = abs(self._pair) * self._size(self._free_gauge)
        return min(super()._left_to_search(), unbalanced / pair if pair else math.inf)

    def _size(self, force: Array) -> float:
        return self._system.sum(float(abs(force).sum()))

    def _residual(self) -> float:
        return self.balance.residual(self._descent.force + self._pair * self._free_gauge)

    # The load follows.

    def _predict(self) -> None:
        """Open the gauge at the old load, and try what a little more of that would do."""
        balance, name, closely = self.balance, self._control.load, min(self._tolerance, 1e-4)
        self._descent.start(self._elastic)
        self._move(balance.prescribed + balance.shift(name, -self._duration), 0 * self._guess)
        self._open()
        self._descent.start(self._elastic)
        self._search(closely)
        for probe in self._duration * 4.0 ** np.arange(_PROBES):
            before, pair = self._system.displacement(), self._pair
            self._move(balance.shift(name, probe), self._guess)
            self._open()
            self._descent.start(self._elastic)
            self._search(closely)
            change = (self._pair - pair) * self._free_gauge
            held = self._descent.force * ~balance.free
            felt = abs(self._pair - pair) > 5 * closely * abs(pair)
            if felt and balance.residual(held + change) > 5 * closely:
                self._slope = (self._pair - pair) / probe
                self._response = (self._system.displacement() - before) / probe
                self._settle(ROUGH / 10, elastic=True)
                return
        cause = f"'{name}' does not move the gauge. It must grow with t, and press on the body"
        raise _mistake(cause, "load")

    def _settle(self, tolerance: float, elastic: bool = False) -> None:
        """The secant method, on the load's clock."""
        balance, pair, shift = self.balance, 0.0, 0.0
        for _ in range(_MOST_TURNS):
            self._search(
                max(tolerance / 2, (self._residual() - balance.residual(self._descent.force)) / 100)
            )
            if self._residual() <= tolerance:
                return
            if shift and (ratio := (self._pair - pair) / shift / self._slope) > 0:
                self._slope *= min(max(ratio, 0.25), 4.0)
            pair, shift = self._pair, -self._pair / self._slope
            prescribed = balance.shift(self._control.load, shift)
            balance.displace(np.where(balance.free, shift * self._response, prescribed))
            self._open()
            self._descent.start(self._elastic if elastic else self._imbalance)
        raise NoEquilibrium(_MOST_TURNS, self._residual())
