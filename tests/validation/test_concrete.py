"""The `cohesive` law against its own keys and finite elements. `pytest -s` prints the figures."""

from functools import cache

import numpy as np
import pytest

import rupta
from bodies import MM, box, case, grid
from validation.concrete import FINITE_ELEMENTS, bend

MODULUS, STRENGTH, ENERGY = 37e9, 3.9e6, 143.2
#: The sides of the cross-section, in mm.
SECTIONS = {"1d": (), "plane-stress": (40,), "plane-strain": (40,), "3d": (20, 20)}
LONG = pytest.mark.long


def miss(reason):
    return pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError)


@cache
def pulled_apart(kind, shape, length, spacing):
    """The peak stress over the strength, and the work over G, of a bar with unbreakable grips."""
    section, grip, count = SECTIONS[kind], 3 * spacing, 70

    def between(start, end):
        return box((start, *np.multiply(section, 0)), (end, *section))

    law = {"type": "cohesive", "shape": shape, "youngs_modulus": MODULUS}
    law |= {"tensile_strength": STRENGTH, "fracture_energy": ENERGY}
    # Small increments up to twice the elastic limit. Oblique bonds open less than the crack does,
    # so the bar parts only at about twice the curve's last opening.
    elastic, final = STRENGTH / MODULUS * length * MM, {"linear": 2, "hordijk": 5.2}[shape]
    ended = final * ENERGY / STRENGTH
    travel = [[0, 0], [30, 2 * elastic], [60, 1.6 * ended], [count, 2.5 * ended]]
    bar = case(
        len(section) + 1,
        grid(between(0, length), spacing, material="concrete"),
        {"kind": kind, "correction": "calibrated", "no_fail": ["left", "right"]},
        materials={"concrete": {"density": 2400, "law": law}},
        sets={"left": between(0, grip), "right": between(length - grip, length)},
        loads={
            "hold": {"type": "displacement", "on": "left", "x": 0},
            "pull": {"type": "displacement", "on": "right", "x": travel},
        },
        integrator={"type": "static", "end": count, "increments": count},
    )
    system, impulses, area = rupta.System(bar), [0.0], np.prod(section) * MM**2
    for increment in range(1, count + 1):
        system.advance(increment)
        impulses.append(system.impulse("pull")[:, 0].sum())
    stress = np.diff(impulses) / area / STRENGTH
    if abs(stress[-1]) > 0.02:
        raise RuntimeError("the bar did not part")
    work = system.totals()["external_work"] / area / ENERGY
    print(f"\n{kind}, {shape}, {length} mm at {spacing}: peak {stress.max():.3f}, work {work:.3f}")
    return stress.max(), work


BARS = [
    *((kind, "linear", 100, 2.5) for kind in SECTIONS),
    *(pytest.param(kind, "hordijk", 100, 2.5, marks=LONG) for kind in SECTIONS),
    *(pytest.param("plane-stress", one, 100, 1.25, marks=LONG) for one in ("linear", "hordijk")),
]
LONG_BAR = ("plane-stress", "linear", 200, 2.5)


@pytest.mark.parametrize(("kind", "shape", "length", "spacing"), [*BARS, LONG_BAR])
def test_a_bar_has_the_stated_strength(kind, shape, length, spacing):
    assert pulled_apart(kind, shape, length, spacing)[0] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("kind", "shape", "length", "spacing"),
    [*BARS, pytest.param(*LONG_BAR, marks=miss("it yields along its length before it cracks"))],
)
def test_a_bar_takes_the_stated_energy(kind, shape, length, spacing):
    assert pulled_apart(kind, shape, length, spacing)[1] == pytest.approx(1, abs=0.2)


def peak(history):
    highest = 0.0
    for _, force in history:
        if highest > 100 and force < 0.98 * highest:
            return highest
        highest = max(highest, force)
    raise RuntimeError("the beam never passed its peak")


#: On both grids some bonds pass exactly through the tip of a notch of 25 mm. The shipped case
#: spares them, and a notch of the full length cuts them; either is as near to the specimen.
NOTCHES = {"spared": None, "cut": 25 * MM}


def beams():
    for spacing in ("2.5 mm", "1.25 mm"):
        for tip in NOTCHES:
            for shape in FINITE_ELEMENTS:
                marks = [] if (spacing, tip) == ("2.5 mm", "spared") else [LONG]
                if (spacing, tip) == ("2.5 mm", "cut"):
                    marks.append(miss("the cut bonds deepen the notch by a seventh of a spacing"))
                yield pytest.param(shape, spacing, tip, marks=marks)


@pytest.mark.parametrize(("shape", "spacing", "tip"), list(beams()))
def test_the_beam_peaks_as_finite_elements_do(shape, spacing, tip):
    found, (expected, _) = peak(bend(shape, spacing, NOTCHES[tip])), FINITE_ELEMENTS[shape]
    print(f"\n{shape} at {spacing}, tip {tip}: {found:.0f} N, {found / expected - 1:+.1%}")
    assert found == pytest.approx(expected, rel=0.04)
