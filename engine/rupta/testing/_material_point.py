"""One point of a stress law, whose formulas run as plain Python, and the paths that it takes."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rupta._arrays import Array
from rupta._bonds.stress_rules import StressRule
from rupta._contracts.stress_law import StressLaw
from rupta._domain.assembly import assemble
from rupta._kernel.stress_formulas import Layout
from rupta.tensors import I, dev, norm
from rupta.testing._clouds import Cloud
from rupta.testing._trials import spiral

#: Two strains with unlike axes, and none along those of the model.
_ONE = np.array([[0.7, 0.2, -0.3], [0.2, -0.1, 0.25], [-0.3, 0.25, 0.2]])
_OTHER = np.array([[0.1, -0.5, 0.15], [-0.5, 0.45, 0.3], [0.15, 0.3, -0.25]])


class Moment(NamedTuple):
    """The state of a point, and the `time_step` that brought it there."""

    F: Array
    time: float
    time_step: float
    history: tuple[Array, ...]
    stress: Array
    energy: float
    dissipated: float

    def is_finite(self) -> bool:
        parts: tuple[Any, ...] = (self.stress, self.energy, self.dissipated, *self.history)
        return all(np.isfinite(part).all() for part in parts)


class MaterialPoint:
    """`varied` says whether the law reads properties, which may stiffen or prestrain it."""

    def __init__(self, rule: StressRule, own: Array, varied: bool) -> None:
        response = rule.response
        self.starts, self.varied = rule.starts, varied
        self.bulk, self.shear = rule.law.moduli()
        self.modulus = self.bulk + 2 * self.shear
        self.reads = response.reads
        self._formulas = dict(response.formulas)
        self._constants = [*_parts(rule.shared, response.shared), *_parts(own, response.own)]
        update = self._formulas.get("update")
        self._driven = self.reads("time") and update is not None and "time" in update.parameters
        self.start = self.at(I, 0.0, 0.0, tuple(rule.starts.values()))

    def step(self, before: Moment, F: Array, time_step: float, time: float | None = None) -> Moment:
        """Go on to F. The clock runs, unless a `time` is given."""
        time, history = before.time + time_step if time is None else time, before.history
        if history:
            moved = self._call("update", F, history, time_step, time)
            if moved is None:
                moved = tuple(one * math.nan for one in history)
            several = moved if isinstance(moved, tuple) else (moved,)
            history = tuple(np.asarray(one, float) for one in several)
        return self.at(F, time, time_step, history)

    def onward(self, before: Moment, F: Array, time_step: float) -> Moment:
        """A step in which the clock stands, since what `time` gives a law is work from outside.

        If `update` names the time, its part cannot be told from relaxation, so neither takes place.
        """
        return self.step(before, F, 0.0 if self._driven else time_step, before.time)

    def at(self, F: Array, time: float, time_step: float, history: tuple[Array, ...]) -> Moment:
        stress, energy, dissipated = (
            self._value(name, F, history, time) for name in ("stress", "energy", "dissipated")
        )
        stress = np.broadcast_to(stress, (3, 3))
        return Moment(F, time, time_step, history, stress, float(energy), float(dissipated))

    def secant_shear(self, moment: Moment) -> float:
        return float(self._value("secant_shear", moment.F, moment.history, moment.time))

    def _value(self, formula: str, F: Array, history: tuple[Array, ...], time: float) -> Any:
        value = self._call(formula, F, history, 0.0, time)
        return math.nan if value is None else value

    def _call(self, formula: str, F: Array, history: tuple[Array, ...], *clock: float) -> Any:
        """None where Python raises an error, for which compiled code gives NaN."""
        binding, quantities = self._formulas[formula], (F, *history, *self._constants, *clock)
        try:
            # Copies, since compiled code holds a tensor by value and `+=` changes no one else's.
            return binding.function(*(np.array(quantities[k], float)[()] for k in binding.picks))
        except (ArithmeticError, ValueError, IndexError):
            return None


def points_of(law: StressLaw, cloud: Cloud) -> list[MaterialPoint]:
    """The first and the last of the cloud. A law that does not compile is refused here."""
    case = cloud.case(law)
    body, points = assemble(case), []
    for point in (0, len(cloud.position) - 1):
        rule = StressRule(case, [*case.materials][body.material[point]], law, body)
        rule.address()
        own = rule.own_constants(body, np.array([point]))[0]
        points.append(MaterialPoint(rule, own, bool(body.properties and rule.response.own)))
    return points


def _parts(numbers: Array, layout: Layout) -> list[Array]:
    ends = np.cumsum([math.prod(shape) for _, shape in layout], dtype=int)
    pieces = np.split(numbers, ends)
    return [piece.reshape(shape) for piece, (_, shape) in zip(pieces, layout, strict=False)]


def path(point: MaterialPoint, time_step: float, swells: bool) -> Iterator[Moment]:
    """From rest in ever wider circles of strain, up to the first state that is not a number.

    Unless it `swells` it keeps its volume, so that no pressure drowns what happens in shear.
    """
    one, other = (x / norm(x) for x in ((_ONE, _OTHER) if swells else (dev(_ONE), dev(_OTHER))))
    yield (moment := point.step(point.start, I, 0.0))
    for turned in spiral():
        if not moment.is_finite():
            return
        strains, axes = np.linalg.eigh(turned.real * one + turned.imag * other)
        yield (moment := point.step(moment, axes * np.exp(strains) @ axes.T, time_step))
