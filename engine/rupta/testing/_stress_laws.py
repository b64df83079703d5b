"""The trials of a stress law at one point."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rupta._arrays import Array
from rupta._contracts.stress_law import StressLaw
from rupta.tensors import I, dev, inner, norm
from rupta.testing._clouds import Cloud
from rupta.testing._material_point import MaterialPoint, Moment, path, points_of
from rupta.testing._trials import (
    ANY_STEP,
    INSTANT,
    LARGEST_PRESTRAIN,
    LEAVE_HISTORY,
    SPIRAL_STEPS,
    TIME_STEPS,
    Fault,
    all_of,
    require,
    require_balance,
    rotation,
)

#: Of the modulus: the rounding of a stress or an energy.
_NOISE = 1e-14
#: How many times too large or too small `moduli` may be, without and with properties.
_MODULI, _VARIED_MODULI = 1.5, 10.0


class _Step(NamedTuple):
    point: MaterialPoint
    before: Moment
    after: Moment

    @property
    def where(self) -> str:
        words = f"at a strain of about {norm(self.after.F - I):.1g}"
        if self.point.reads("time_step"):
            words += f" in time steps of {self.after.time_step:g} s"
        if self.point.reads("time"):
            words += f" at t = {self.after.time:.3g} s"
        return words


def at_a_point(law: StressLaw, cloud: Cloud) -> None:
    points = points_of(law, cloud)
    for point in points:
        _starts(point)
    steps = [
        _Step(point, *pair)
        for point, swells in zip(points, (False, True), strict=True)
        for time_step in _time_steps(point)
        for pair in pairwise(path(point, time_step, swells))
    ]
    finite = [step for step in steps if step.after.is_finite()]
    # The strides share no factor with the steps of a circle, so they meet all of its directions.
    all_of(
        partial(_each, _rest, points),
        partial(_each, _moduli, points),
        partial(_each, _finite, steps),
        partial(_each, _objectivity, finite[::-11]),
        partial(_each, _power, finite[::3]),
        partial(_each, _continuity, finite),
        partial(_each, _healing, finite),
        partial(_each, _repetition, finite[::7]),
        partial(_each, _secant_shear, finite[::3]),
    )


def _each(trial: Callable[[Any], None], subjects: Iterable[Any]) -> None:
    for subject in subjects:
        trial(subject)


def _time_steps(point: MaterialPoint) -> Iterator[float]:
    """A law that names the time is followed only while that leaves it near its reference shape."""
    if not (point.reads("time") or point.reads("time_step")):
        yield 0.0
        return
    for time_step in TIME_STEPS:
        if point.reads("time") and time_step > TIME_STEPS[0]:
            later = point.step(point.start, I, SPIRAL_STEPS * time_step)
            if not norm(later.stress) <= LARGEST_PRESTRAIN * point.modulus:
                return
        yield time_step


def _not_numbers(point: MaterialPoint, moment: Moment) -> str:
    """The first formula to fail, since the others inherit its NaN."""
    of_update = (f"the `{name}` from `update`" for name in point.starts)
    names = (*of_update, "`stress`", "`energy`", "`dissipated`")
    values: tuple[Any, ...] = (*moment.history, moment.stress, moment.energy, moment.dissipated)
    return next(
        (name for name, x in zip(names, values, strict=True) if not np.isfinite(x).all()), ""
    )


def _starts(point: MaterialPoint) -> None:
    if culprit := _not_numbers(point, point.step(point.start, I, 0.0)):
        raise Fault(
            f"at rest {culprit} is not a number; a run starts with F = I and time_step = 0, so "
            "divide neither by the time step nor by the norm of a stress while it is zero"
        )


def _finite(step: _Step) -> None:
    if culprit := _not_numbers(step.point, step.after):
        advice = ANY_STEP * step.point.reads("time_step")
        raise Fault(f"{step.where} {culprit} stops being a number{advice}")


def _rest(point: MaterialPoint) -> None:
    rest, strain = point.step(point.start, I, 0.0), LARGEST_PRESTRAIN * point.varied
    stress = norm(rest.stress)
    require(
        stress <= (3 * strain + 100 * _NOISE) * point.modulus,
        f"a body at rest has a stress of {stress:.3g} Pa; `stress` must vanish at F = I",
    )
    for name, energy in (("energy", rest.energy), ("dissipated", rest.dissipated)):
        require(
            abs(energy) <= (5 * strain**2 + 100 * _NOISE) * point.modulus,
            f"a body at rest holds {energy:.3g} J/m^3; `{name}` must vanish at F = I",
        )


def _moduli(point: MaterialPoint) -> None:
    """Of an anisotropic solid, or one that is softer on one side, any of its slopes will do."""
    rest, small = point.step(point.start, I, 0.0), 1e-8

    def change(strain: Array) -> Array:
        return (point.step(rest, I + small * strain, 0.0).stress - rest.stress) / small

    def slopes(strain: Array) -> list[float]:
        return [inner(change(x), x) for x in (strain, -strain)]

    pairs = [np.outer(I[i], I[j]) for i, j in zip(*np.triu_indices(3), strict=True)]
    basis = np.array([(x + x.T) / norm(x + x.T) for x in pairs])
    tangent = np.array([inner(change(x) - change(-x), basis).ravel() / 2 for x in basis])
    require(np.isfinite(tangent), "at the smallest strain the stress stops being a number")
    tangent, swelling = (tangent + tangent.T) / 2, inner(I, basis).ravel()
    across = np.linalg.svd(swelling[None])[2][1:]
    shears = np.tensordot(np.linalg.eigh(across @ tangent @ across.T)[1].T @ across, basis, 1)
    compliance = swelling @ np.linalg.pinv(tangent) @ swelling  # under a pure pressure
    found = {
        "bulk": [*slopes(I / 3), 1 / compliance],
        "shear": [slope / 2 for x in shears for slope in slopes(dev(x))],
    }
    margin = _VARIED_MODULI if point.varied else _MODULI
    for name, stated in (("bulk", point.bulk), ("shear", point.shear)):
        low, high = min(found[name]), max(found[name])
        true = " to ".join(dict.fromkeys(f"{x:.3g}" for x in (low, high)))
        require(
            low / margin <= stated <= high * margin,
            f"`moduli` gives a {name} modulus of {stated:.3g} Pa, but a small and sudden strain "
            f"meets one of {true} Pa; the bonds' own stiffness and the criteria rest on `moduli`",
        )


def _objectivity(step: _Step) -> None:
    """The turn takes a time step, as a viscous stress must not resist it either."""
    point, now, turn = step.point, step.after, rotation(3)
    still, turned = (point.onward(now, F, now.time_step) for F in (now.F, turn @ now.F))
    stress, size = still.stress, max(norm(still.stress), norm(now.stress))
    if not still.is_finite():
        raise Fault(f"{step.where} {_not_numbers(point, still)} is not a number once F stays")

    def turns_into(expected: Array, tolerance: float = 1e-5) -> bool:
        return bool(
            norm(turned.stress - expected) <= tolerance * size + 100 * _NOISE * point.modulus
        )

    if not turns_into(turn @ stress):
        mistakes = {
            "it turns as Cauchy's stress σ does, so return det(F) σ @ inv(F).T": turn
            @ stress
            @ turn.T,
            "it does not turn, like the second Piola-Kirchhoff stress S, so return F @ S": stress,
            "it turns as the transpose of that does": stress @ turn.T,
        }
        for mistake, expected in mistakes.items():
            if turns_into(expected):
                raise Fault(f"`stress` is not the first Piola-Kirchhoff stress: {mistake}")
        raise Fault(
            f"the stress is not objective: {step.where} a rigid rotation changes it by "
            f"{norm(turned.stress - turn @ stress):.3g} Pa. The small strain (F + F.T)/2 − I and "
            "the rate of F take a rotation for a strain; build on F.T @ F or F @ F.T"
        )
    change = abs(turned.energy - still.energy) + abs(turned.dissipated - still.dissipated)
    require(
        change <= 1e-5 * (abs(now.energy) + abs(now.dissipated)) + 100 * _NOISE * point.modulus,
        f"the energy is not objective: {step.where} a rigid rotation changes `energy` and "
        f"`dissipated` by {change:.3g} J/m^3",
    )
    moments = now.stress @ now.F.T
    require(
        norm(moments - moments.T) <= 1e-7 * size + 100 * _NOISE * point.modulus,
        f"angular momentum is not conserved: {step.where} `stress` @ F.T is not symmetric, as it "
        "is for a first Piola-Kirchhoff stress, so a free body sets itself spinning",
    )


def _work(before: Moment, after: Moment) -> float:
    return float(inner(before.stress + after.stress, after.F - before.F) / 2)


def _gain(before: Moment, after: Moment) -> float:
    return after.energy - before.energy + after.dissipated - before.dissipated


def _doubt(point: MaterialPoint, before: Moment, after: Moment) -> float:
    """How far a step's balance may be out by rounding, and because the step is finite."""
    move = norm(after.F - before.F)
    rounding = _NOISE * (point.modulus + abs(after.energy) + abs(after.dissipated))
    return float((norm(after.stress - before.stress) + point.modulus * move) * move + rounding)


def _power(step: _Step) -> None:
    """Go on for an instant at the same rate, where any sound way to integrate is exact."""
    point, before, now = step
    move = INSTANT * (now.F - before.F)
    then = point.onward(now, now.F + move, INSTANT * now.time_step)
    _finite(_Step(point, now, then))
    scale, doubt = norm(now.stress) * norm(move), _doubt(point, now, then)
    work, gain = _work(now, then), _gain(now, then)
    held = point.at(then.F, now.time, 0.0, now.history)
    # With the history held, a viscous stress or one that is kept in the history is no slope either.
    if abs(_work(now, held) - _gain(now, held)) > 1e-4 * scale + doubt:
        require(
            abs(work - gain) <= (2e-3 if now.history else 1e-4) * scale + doubt
            or abs(work - gain) <= 0.02 * abs(then.dissipated - now.dissipated),
            f"the stress is not the slope of the energy: {step.where} a small move takes "
            f"{work:.4g} J/m^3 of work, but `energy` and `dissipated` change by {gain:.4g} J/m^3 "
            f"({np.divide(gain, work):.4g} times that)",
        )
    stored, declared = then.energy - now.energy, then.dissipated - now.dissipated
    require_balance(work - stored, declared, 2e-3 * scale + doubt, step.where, "J/m^3")


def _continuity(step: _Step) -> None:
    """Halve a step whose balance is far out. What does not shrink with it is a jump."""
    point, before, after = step
    if point.reads("time"):
        after = point.onward(before, after.F, after.time_step)
    first = abs(_work(before, after) - _gain(before, after))
    scale = max(norm(before.stress), norm(after.stress)) * norm(after.F - before.F)
    if first <= scale / 4 + 100 * _NOISE * point.modulus:
        return
    for _ in range(12):
        middle = point.onward(before, (before.F + after.F) / 2, after.time_step / 2)
        halves = (before, middle), (middle, point.onward(middle, after.F, middle.time_step))
        before, after = max(halves, key=lambda half: abs(_work(*half) - _gain(*half)))
        miss = _gain(before, after) - _work(before, after)
        if not abs(miss) > first / 4:
            return
    require(
        abs(miss) <= _doubt(point, before, after),
        f"energy is not conserved: {step.where} the sum of `energy` and `dissipated` jumps by "
        f"{miss:.4g} J/m^3; what a point loses at once belongs in `dissipated` too",
    )


def _healing(step: _Step) -> None:
    point, before, after = step
    require(
        after.dissipated
        >= before.dissipated - 1e-9 * abs(before.dissipated) - _NOISE * point.modulus,
        f"the dissipation is negative: {step.where} `dissipated` falls from "
        f"{before.dissipated:.4g} to {after.dissipated:.4g} J/m^3",
    )


def _repetition(step: _Step) -> None:
    point, before, now = step
    again = point.step(now, now.F, 0.0)
    values = zip(point.starts, before.history, now.history, again.history, strict=True)
    for name, earlier, first, second in values:
        # A variable has any unit, so it is measured against itself and its last step.
        size, change = abs(first).max() + abs(first - earlier).max(), abs(second - first).max()
        result = f"changes it by {change:.3g}" if math.isfinite(change) else "makes it NaN"
        require(
            change <= 1e-6 * size + _NOISE,
            f"`{name}` does not stay: {step.where} a second evaluation {result}; "
            + LEAVE_HISTORY.format("F"),
        )


def _secant_shear(step: _Step) -> None:
    for moment, where in ((step.point.start, "at rest"), (step.after, step.where)):
        shear = step.point.secant_shear(moment)
        require(
            0 < shear < math.inf,
            f"{where} `secant_shear` is {shear:.3g} Pa; it holds a point's family in shape, so it "
            "must be positive and finite",
        )
