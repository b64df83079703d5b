"""Flat faces, and Coulomb's friction in contact and on rigid obstacles."""

import numpy as np
import pytest

import rupta
from blocks import DENSITY, MM, MODULUS, THICKNESS, block, case, throw
from support import assert_identical

#: So strong that a block slides over several points in a few thousand steps.
GRAVITY = 2e6
SOLID = {"kind": "3d", "correction": "none"}
SURFACES = ["obstacle", "contact"]


def on_a_floor(surface, friction, dimension=2, spacing=1, **loads):
    """The tables for a block of 12 × 4 mm that just touches a held floor, off its lattice."""
    wide = [(0, 4)] * (dimension - 2)
    parts = {"block": block(*zip((0.3, 12.3), (0, 4), *wide, strict=True), "block", spacing)}
    tables = {"contact": None, "probes": {"block": {"on": "block"}}}
    if surface == "obstacle":
        normal = [0, 1, 0][:dimension]
        loads["floor"] = {"type": "rigid-plane", "point": [0] * dimension, "normal": normal}
        loads["floor"] |= {"friction": friction}
    else:
        wider = [(-2.4, 6.6)] * (dimension - 2)
        parts["floor"] = block(*zip((-3, 22), (-3, 0), *wider, strict=True), "floor")
        loads["floor"] = {"type": "velocity", "on": "floor", **dict.fromkeys("xyz"[:dimension], 0)}
        tables["contact"] = {"type": "short-range", "friction": friction}
    return tables | {"parts": parts, "loads": loads} | ({"model": SOLID} if wide else {})


def weight(slope=0.0, ramp=""):
    """On a floor that falls by this tangent, with gravity turned in its place."""
    x, y = DENSITY * GRAVITY * np.array([slope, -1]) / np.hypot(slope, 1)
    return {"type": "body-force", "on": "block", "x": f"= {x}{ramp}", "y": f"= {y}{ramp}"}


def speeds(result):
    return result["velocity"][:, result["part"] == 0, 0].mean(axis=1)


def staged(tables, **stages):
    return case(**tables, integrator=None, stages=stages)


def thrown(surface, friction, speed, end, integrator="vv", **more):
    """It settles under its weight first, so that it does not hop."""
    settle = {"integrator": {"type": "static", "end": 1e-3, "increments": 1}}
    slide = {"integrator": {"type": integrator, "end": end}}
    slide["loads"] = {"throw": throw("block", x=speed)}
    return staged(
        on_a_floor(surface, friction, weight=weight(), **more), settle=settle, slide=slide
    )


@pytest.mark.parametrize(
    ("surface", "more"),
    [
        ("obstacle", {}),
        ("obstacle", {"dimension": 3, "integrator": "avv"}),
        ("contact", {}),
        ("contact", {"spacing": 0.5, "integrator": "avv"}),
        ("contact", {"spacing": 4 / 3}),
        ("contact", {"dimension": 3}),
    ],
    ids=str,
)
def test_a_sliding_block_stops_where_coulomb_has_it(surface, more):
    friction, speed = 0.3, 70.0
    result = rupta.run(thrown(surface, friction, speed, 1.3 * speed / friction / GRAVITY, **more))
    way = result.probe("block")["displacement"][:, 0]
    assert way[-1] == pytest.approx(speed**2 / (2 * friction * GRAVITY), rel=0.05)
    mass = DENSITY * result["volume"][result["part"] == 0].sum()
    work = friction * mass * GRAVITY * way[-1]
    assert result["dissipated_energy"][-1] == pytest.approx(work, rel=0.05)
    assert result.summary["energy_residual"] < 0.01


@pytest.mark.parametrize("more", [{}, {"spacing": 0.5}, {"dimension": 3}], ids=str)
def test_flat_faces_slide_without_catching(more):
    """A block that climbed over each point would need 33 m/s for that."""
    result = rupta.run(thrown("contact", 0, 20.0, 1.2e-4, **more))
    np.testing.assert_allclose(speeds(result)[2:], 20, rtol=0.002)
    assert np.ptp(result.probe("block")["displacement"][1:, 1]) < 1e-3 * MM


@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize("friction", [0.1, 0.4])
def test_a_block_holds_below_the_angle_of_friction_and_slides_above_it(surface, friction):
    ramp, end = 1e-4, 2e-4

    def tilted(slope):
        tables = on_a_floor(surface, friction, weight=weight(slope, f" * min(1, t / {ramp})"))
        return rupta.run(case(**tables, integrator={"type": "vv", "end": end}))

    assert abs(tilted(friction - 0.03).probe("block")["displacement"][:, 0]).max() < 1e-3 * MM
    rigid = GRAVITY * 0.03 / np.hypot(friction + 0.03, 1) * (end - ramp / 2)
    # Under much friction an undamped block squeals, and then slips more easily than a rigid one.
    most = 1.05 if friction < 0.2 else np.inf
    assert 0.95 < speeds(tilted(friction + 0.03))[-1] / rigid < most


@pytest.mark.parametrize("surface", SURFACES)
def test_in_statics_it_holds_below_the_angle_and_has_no_equilibrium_above(surface):
    def tilted(slope):
        integrator = {"type": "static", "end": 1, "increments": 2, "iterations": 300}
        return case(**on_a_floor(surface, 0.4, weight=weight(slope, " * t")), integrator=integrator)

    assert abs(rupta.run(tilted(0.37)).probe("block")["displacement"]).max() < 1e-3 * MM
    with pytest.raises(rupta.RunError, match="no equilibrium"):
        rupta.run(tilted(0.43))


@pytest.mark.parametrize("surface", SURFACES)
def test_a_block_that_is_dragged_slowly_to_and_fro_resists_with_its_weight(surface):
    friction, way = 0.25, 1.5 * MM
    tables = on_a_floor(surface, friction, weight=weight())
    tables["sets"] = {"grip": {"type": "box", "min": [0, 0], "max": [1.3 * MM, 2 * MM]}}
    tables["probes"] = {"grip": {"on": "grip", "load": "drag"}}
    drag = {"type": "displacement", "on": "grip", "x": f"= {way} * (1 - abs(t - 1))"}
    settle = {"integrator": {"type": "static", "end": 1, "increments": 1}}
    move = {"integrator": {"type": "static", "end": 2, "increments": 60}, "loads": {"drag": drag}}
    result = rupta.run(staged(tables, settle=settle, move=move))
    resistance = friction * DENSITY * GRAVITY * 12 * MM * 4 * MM * THICKNESS
    expected = resistance * np.repeat([1, -1], 30)
    np.testing.assert_allclose(result.probe("grip")["reaction"][-60:, 0], expected, rtol=0.01)
    assert result["dissipated_energy"][-1] == pytest.approx(2 * way * resistance, rel=0.05)
    # The grip's work is a trapezoid sum, which misses half an increment at the start and one
    # at the turn, where the force jumps.
    assert result.summary["energy_residual"] < 1.5 / 60


@pytest.mark.parametrize("friction", [0, 0.5])
def test_the_faces_of_a_closed_crack_slide_with_their_friction(friction):
    sets = {side: {"type": "face", "side": way} for side, way in (("top", "+y"), ("foot", "-y"))}
    loads = {
        "foot": {"type": "displacement", "on": "foot", "x": 0, "y": 0},
        "top": {"type": "displacement", "on": "top", "x": "= 5e-4 * t", "y": -2e-6},
    }
    result = rupta.run(
        case(
            {"rock": block([0, -4], [40, 4])},
            cracks={"joint": {"points": [[-MM, 0], [41 * MM, 0]]}},
            sets=sets,
            loads=loads,
            contact={"type": "short-range", "friction": friction},
            probes={"top": {"on": "top"}},
            integrator={"type": "static", "end": 1, "increments": 10},
        )
    )
    shear, normal = result.probe("top")["reaction"][1:].T
    np.testing.assert_allclose(-shear / normal, friction, atol=0.01)
    np.testing.assert_allclose(normal, normal[0], rtol=0.1)


def glancing(dimension, end=8e-6, **tables):
    """Two free blocks meet at an angle, one of them spinning."""
    wide, wider = [(0.3, 5.3)] * (dimension - 2), [(-2, 8)] * (dimension - 2)
    parts = {
        "block": block(*zip((0.3, 8.3), (0.01, 4.01), *wide, strict=True), "block"),
        "floor": block(*zip((-3, 14), (-4, 0), *wider, strict=True), "floor"),
    }
    tables |= {"model": SOLID} if wide else {}
    return case(
        parts,
        loads={"throw": throw("block", x=30, y="= -10 - 2000 * x")},
        contact={"type": "short-range", "friction": 0.4},
        integrator={"type": "vv", "end": end, "safety": 0.25},
        output={"every": 1e-6},
        **tables,
    )


@pytest.mark.parametrize("dimension", [2, 3])
def test_friction_on_a_flat_face_keeps_both_momenta_and_the_balance(dimension):
    result = rupta.run(glancing(dimension))
    for name in ("linear_momentum", "angular_momentum"):
        scale = abs(result[name]).max()
        np.testing.assert_allclose(result[name][-1], result[name][0], atol=1e-12 * scale)
    assert result["dissipated_energy"][-1] > 0.1 * result["kinetic_energy"][0]
    assert (np.diff(result["dissipated_energy"]) >= 0).all()
    assert result.summary["energy_residual"] < 0.01


def test_a_run_that_is_resumed_while_it_rubs_is_identical(tmp_path):
    rupta.run(glancing(2, 2e-6), tmp_path / "run.zarr")
    resumed = rupta.run(glancing(2), tmp_path / "run.zarr", resume=True)
    assert 0 < resumed["dissipated_energy"][2] < 0.9 * resumed["dissipated_energy"][-1]
    assert_identical(rupta.run(glancing(2)), resumed)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("rough", [0.1, 0.3], ids=["flat", "turning round"])
def test_the_force_of_flat_faces_is_the_gradient_of_their_energy(dimension, rough):
    tables = on_a_floor("contact", 0, dimension)
    system, rng = rupta.System(case(**tables)), np.random.default_rng(0)
    potential = system.case.contact.potential(system)
    start, change = rough * rng.uniform(-MM, MM, (2, *system.body.position.shape))
    start[system.body.sets["block"], 1] -= 0.1 * MM

    def energy(share):
        system.place(start + share * change)
        return potential.energy()

    slope = (energy(1e-5) - energy(-1e-5)) / 2e-5
    assert energy(0) > 1e-3 * MODULUS * system.body.volume[0]
    rows, force = potential.forces()
    assert np.vdot(force, change[rows]) == pytest.approx(-slope, rel=1e-6)


def test_friction_between_two_irregular_bodies_is_warned_of():
    position = np.random.default_rng(0).uniform(0, 8 * MM, (40, 2))
    cloud = {"type": "arrays", "volume": 1.6 * MM**2 * THICKNESS, "material": "glass"}
    parts = {str(k): cloud | {"position": position + 9 * MM * k, "body": str(k)} for k in (0, 1)}
    with pytest.warns(rupta.CaseWarning, match=r"contact\.friction: two bodies have no flat"):
        rupta.System(case(parts, contact={"type": "short-range", "friction": 0.3}))
