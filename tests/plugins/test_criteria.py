from functools import cache

import numpy as np
import pytest

import rupta
from rupta_plugins.criteria import CriticalEnergy

SECTIONS = {"1d": {"area": 0.7}, "3d": {}}
MICRO_ELASTIC = {"type": "micro-elastic", "youngs_modulus": 1}
G = 1e-5


def box(low, high):
    return {"type": "box", "min": low, "max": high}


def system_of(kind, law, criterion, shape, model=None, horizon=None, **tables):
    part = {"type": "grid", "shape": shape, "spacing": 1, "material": "solid", "horizon": horizon}
    case = rupta.Case(
        model={"kind": kind, **SECTIONS.get(kind, {"thickness": 0.7}), **(model or {})},
        materials={"solid": {"density": 1, "law": law, "fracture": criterion}},
        parts={"body": part},
        integrator={"type": "vv", "end": 1000, "safety": 0.2},
        **tables,
    )
    return rupta.System(case)


def lengths_of_broken_bonds(system):
    x = system.body.position[:, 0]
    return {length for b in system.bonds() for length in abs(x[b.other] - x[b.owner])[~b.intact]}


def test_critical_energy_breaks_long_bonds_first_and_none_in_compression():
    system = system_of("1d", MICRO_ELASTIC, {"type": "critical-energy", "energy": G}, box([0], [9]))
    system.place(-0.5 * system.body.position)
    assert lengths_of_broken_bonds(system) == set()
    for length in (3, 2, 1):
        limit = np.sqrt(2 * G / length)  # ½ c s² L = G / (δ² A), with c = E / (δ² A)
        for factor, broken in ((0.999, False), (1.001, True)):
            system.place(factor * limit * system.body.position)
            assert (length in lengths_of_broken_bonds(system)) == broken


def test_critical_energy_sees_the_energy_that_a_softened_bond_still_holds():
    law = {"type": "softening", "youngs_modulus": 1, "tensile_strength": 1e-3, "fracture_energy": 1}
    system = system_of("1d", law, {"type": "critical-energy", "energy": G}, box([0], [2]))
    limit = 2 * G / 1e-3  # the force stays at its peak, so the energy is ½ c × 1e-3 × s
    for factor, broken in ((0.99, set()), (1.01, {1})):
        system.place(factor * limit * system.body.position)
        assert lengths_of_broken_bonds(system) == broken


@pytest.mark.parametrize(("dimension", "kind"), [(1, "1d"), (2, "plane-stress"), (3, "3d")])
def test_the_bonds_through_a_plane_hold_the_fracture_energy(dimension, kind):
    model = rupta.Model(kind=kind, **SECTIONS.get(kind, {"thickness": 0.7}))

    def on_grid(horizon):
        steps = np.indices([2 * int(horizon) + 1] * dimension).reshape(dimension, -1).T
        vector = (steps - int(horizon)).astype(float)
        length = np.linalg.norm(vector, axis=1)
        bonds = rupta.Bonds(model, vector, length, np.full(len(length), horizon), length < 0)
        limit = CriticalEnergy(energy=G).constants(bonds, None)["critical_energy"]
        # A bond that spans k layers crosses a plane from k points of each column.
        return np.sum(limit * abs(vector[:, 0]), where=length <= horizon) * model.section / G

    assert on_grid({1: 1000.5, 2: 200.5, 3: 30.5}[dimension]) == pytest.approx(1, abs=0.003)
    crossing, integral = {1: (6, 1 / 2), 2: (18, 2 / 3), 3: (70, np.pi / 4)}[dimension]
    assert on_grid(3.015) == pytest.approx(crossing / (integral * 3.015 ** (dimension + 1)))


def running_crack(kind, law, criterion):
    """The energy per area, over G, of a crack in a strip whose clamped sides slowly part."""

    def beyond(y):
        return {"type": "union", "of": [box([0, y], [50, 10]), box([0, -10], [50, -y])]}

    system = system_of(
        kind,
        law,
        {"type": criterion, "energy": G},
        box([0, -10], [50, 10]),
        model={"correction": "calibrated", "no_fail": ["flanks"]},
        sets={"rim": beyond(7), "flanks": beyond(4)},
        cracks={"notch": {"points": [[0, 0], [14, 0]]}},
        loads={
            "opening": {"type": "velocity", "on": "rim", "x": 0, "y": "= 3e-6 * y"},
            "drag": {"type": "damping", "rate": 0.03},
        },
        output={"every": 4},
    )
    tips, energies = [], []
    for time in range(200, 1000, 4):
        system.advance(time)
        tip = system.body.position[system.damage() > 0.3, 0].max()
        if tip > 42:
            return np.polyfit(tips, energies, 1)[0] / (0.7 * G)
        if tip > 18:
            tips.append(tip)
            energies.append(system.totals()["fracture_energy"])
    raise AssertionError("the crack did not run")


def solid(poissons_ratio):
    return {"type": "linear-solid", "youngs_modulus": 1, "poissons_ratio": poissons_ratio}


@cache
def crack_in_springs(criterion):
    return running_crack("plane-strain", MICRO_ELASTIC, criterion)


@pytest.mark.parametrize(
    "criterion", ["critical-stretch", pytest.param("critical-energy", marks=pytest.mark.long)]
)
def test_a_running_crack_takes_somewhat_more_than_the_fracture_energy(criterion):
    # It also breaks some bonds beside its plane, and each a little late.
    assert 1 < crack_in_springs(criterion) < 1.4
    same_springs = running_crack("plane-strain", solid(0.25), criterion)
    assert same_springs == pytest.approx(crack_in_springs(criterion), rel=0.02)


@pytest.mark.parametrize("ratio", [0.1, 0.3, 0.45])
@pytest.mark.parametrize("kind", ["plane-stress", "plane-strain"])
def test_the_linear_solid_is_about_as_tough_as_springs(kind, ratio):
    energy = running_crack(kind, solid(ratio), "critical-stretch")
    assert energy == pytest.approx(crack_in_springs("critical-stretch"), rel=0.15)


def test_critical_energy_says_what_it_misses_of_a_state_based_law():
    criterion = {"type": "critical-energy", "energy": G}
    for law, expected in ((solid(0.3), True), (MICRO_ELASTIC, False)):
        system = system_of("plane-strain", law, criterion, box([0, 0], [4, 4]))
        assert ("state-based" in "".join(system.summary()["remarks"])) == expected
