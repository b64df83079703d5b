"""Short-range contact and rigid obstacles."""

import re
import warnings

import attrs
import numpy as np
import pytest

import rupta
from blocks import DENSITY, MM, MODULUS, SPEED, THICKNESS, block, case, throw
from rupta_plugins.loads import RigidPlane
from support import assert_identical


def balance(result):
    held = result["kinetic_energy"] + result["strain_energy"] + result["fracture_energy"]
    return held - result["external_work"]


def irregular():
    rng = np.random.default_rng(1)
    position = np.indices((14, 10)).reshape(2, -1).T + 0.5 + rng.uniform(-0.4, 0.4, (140, 2))
    volume = rng.uniform(0.6, 1.4, 140) * MM**2 * THICKNESS
    return {"type": "arrays", "position": position * MM, "volume": volume, "material": "glass"}


BAND = {"band": {"type": "box", "min": [4 * MM, 3 * MM], "max": [10 * MM, 7 * MM]}}
BODIES = {
    "grid": block([0, 0], [14, 10]),
    "refined": block([0, 0], [14, 10], refine={"band": 2}),
    "irregular": irregular(),
}


@pytest.mark.parametrize("name", BODIES)
def test_no_force_at_rest_even_on_cracks_and_on_bodies_that_touch(name):
    parts = {"one": BODIES[name], "two": block([-4, 0], [0, 10], "other", 0.5)}
    cracks = {"cut": {"points": [[0, 1.1 * MM], [14 * MM, 8.3 * MM]]}}
    system = rupta.System(case(parts, sets=BAND, cracks=cracks))
    system.place(displacement=[0.3, -0.7])
    assert not system.internal_force().any()
    assert system.totals()["strain_energy"] == 0


@pytest.mark.parametrize("name", BODIES)
def test_an_intact_body_is_no_stiffer(name):
    forces = []
    for contact in ("short-range", None):
        system = rupta.System(case({"one": BODIES[name]}, sets=BAND, contact=contact))
        system.place(displacement=-0.2 * system.body.position)
        forces.append(system.internal_force())
    np.testing.assert_array_equal(*forces)


def squeezed(**contact):
    """A fine block pushed into a coarse one, each moved as a whole."""
    parts = {"coarse": block([0, 0], [6, 6], "a"), "fine": block([6, 1], [9, 4], "b", 0.5)}
    system = rupta.System(case(parts, contact={"type": "short-range", **contact}))
    return system, system.body.sets["fine"][:, None] * [-0.3 * MM, 0.1 * MM]


def test_round_points_have_springs_between_all_overlapping_cells():
    system, displacement = squeezed(flat_faces=False)
    system.place(displacement)
    place, fine = system.body.position + displacement, system.body.sets["fine"]
    vector = place[fine][:, None] - place[~fine]
    distance = np.linalg.norm(vector, axis=2)
    overlap = np.maximum(0.75 * MM - distance, 0)
    spring = 0.5 * (0.5 * MM * THICKNESS) * MODULUS / MM
    pushes = (spring * overlap / distance)[..., None] * vector
    assert np.count_nonzero(overlap) > 5
    np.testing.assert_allclose(system.internal_force()[fine], pushes.sum(1), atol=1e-6)
    np.testing.assert_allclose(system.internal_force()[~fine], -pushes.sum(0), atol=1e-6)
    assert system.totals()["strain_energy"] == pytest.approx(spring * (overlap**2).sum() / 2)


def test_a_flat_face_presses_with_the_stiffness_of_its_cells():
    system, displacement = squeezed()
    system.place(displacement / 300)
    push = system.internal_force()[system.body.sets["fine"]].sum(axis=0)
    # The weights of a face's points add up to between 1 and 9/8.
    assert 1 <= push[0] / (0.5 * MODULUS / MM * 1e-3 * MM * 3 * MM * THICKNESS) <= 9 / 8
    assert abs(push[1]) < 1e-3 * push[0]


def test_contact_shortens_the_critical_step():
    parts = {"one": BODIES["grid"]}
    bare, armed = (rupta.System(case(parts, contact=one)) for one in (None, "short-range"))
    added = 2 * armed.body.mass * (armed.critical_step() ** -2 - bare.critical_step() ** -2)
    np.testing.assert_allclose(added, MODULUS * THICKNESS)


def shattering(end, **tables):
    """A fast block breaks a plate, and the pieces run into each other."""
    parts = {
        "plate": block([0, -12], [6, 12], refine={"spot": 1}),
        "shot": block([-6, -1.7], [-1, 2.3], "shot"),
    }
    tables = {
        "sets": {"spot": {"type": "box", "min": [0, -3 * MM], "max": [3 * MM, 3 * MM]}},
        "loads": {"throw": throw("shot", x=400)},
        "integrator": {"type": "avv", "end": end},
        "output": {"every": 2e-6},
    } | tables
    return case(parts, stretch=0.01, **tables)


def test_a_list_kept_through_fracture_gives_the_same_bits_as_a_fresh_one():
    system = rupta.System(shattering(2e-5))
    kept, pairs = system.case.contact.potential(system), 0
    for time in np.linspace(0, 2e-5, 121)[1:]:
        system.advance(time)
        fresh = system.case.contact.potential(system).forces()
        for one, other in zip(kept.forces(), fresh, strict=True):
            np.testing.assert_array_equal(one, other)
        pairs += len(fresh[0]) // 2
    assert pairs > 1000
    assert system.summary()["broken_bonds"] > 1000


@pytest.mark.filterwarnings("ignore:.*fixed `stretch`")
@pytest.mark.parametrize("adapt", [None, {"type": "stretch"}], ids=["fixed", "adaptive"])
def test_a_resumed_run_is_identical(tmp_path, adapt):
    whole = rupta.run(shattering(1.2e-5, adapt=adapt))
    rupta.run(shattering(6e-6, adapt=adapt), tmp_path / "run.zarr")
    resumed = rupta.run(shattering(1.2e-5, adapt=adapt), tmp_path / "run.zarr", resume=True)
    assert_identical(whole, resumed)
    momentum = whole["linear_momentum"]
    np.testing.assert_allclose(momentum[-1], momentum[0], atol=1e-12 * momentum[0, 0])
    # The plate has been struck, by the points that refinement made as well.
    plate, last = whole["position"][:, 0] > 0, whole.frame(-1)
    taken = DENSITY * np.nansum(whole["volume"][plate] * last["velocity"][plate, 0])
    assert taken > 0.3 * momentum[0, 0]
    assert np.isnan(last["damage"]).any() == bool(adapt)


def test_contact_has_its_own_time_grid():
    parts = {"one": block([-10, 0], [0, 4], "a"), "two": block([0.02, 0], [10.02, 4], "b")}
    tables = {"loads": {"throw": throw("one", x=20)}, "output": {"every": 1e-6}}
    integrator = {"type": "avv", "end": 1e-5, "step": 1e-7}
    contact = {"type": "short-range", "step": 2.5e-8}
    own = case(parts, integrator=integrator, contact=contact, **tables)
    assert [group.step for group in rupta.System(own).groups] == [1e-7, 2.5e-8]
    result = rupta.run(own)
    np.testing.assert_allclose(balance(result), balance(result)[0], rtol=0.02)
    assert result["velocity"][-1, result["position"][:, 0] > 0, 0].mean() > 16
    with pytest.raises(rupta.InputError, match=r"contact\.step: .* asynchronous"):
        rupta.System(case(parts, contact=contact))


WALL = {"type": "rigid-plane", "point": [-0.02 * MM, 0], "normal": [2, 0]}


def against(obstacle, **loads):
    probes = {"wall": {"load": "wall"}}
    parts = {"bar": block([0, -2], [30, 2])}
    return case(parts, contact=None, loads={"wall": obstacle, **loads}, probes=probes)


def test_a_bar_rebounds_from_a_rigid_plane_with_the_force_of_rod_theory():
    result = rupta.run(against(WALL, throw=throw("bar", x=-10)))
    momentum, wall = result["linear_momentum"][:, 0], result.probe("wall")
    assert momentum[-1] == pytest.approx(-momentum[0], rel=0.05)
    assert wall["impulse"][-1, 0] == pytest.approx(momentum[-1] - momentum[0], rel=1e-12)
    plateau = np.median(wall["reaction"][wall["reaction"][:, 0] > 0, 0])
    assert plateau == pytest.approx(DENSITY * SPEED * 10 * 4 * MM * THICKNESS, rel=0.2)
    np.testing.assert_allclose(balance(result), balance(result)[0], rtol=0.01)


def test_a_moving_sphere_throws_a_bar_off_at_twice_its_speed():
    punch = {"type": "rigid-sphere", "centre": ["= -0.5 + 10 * t", 0], "radius": 0.5}
    result = rupta.run(against(punch))
    assert result["velocity"][-1, :, 0].mean() == pytest.approx(20, rel=0.05)
    assert abs(balance(result)).max() < 0.01 * result["external_work"].max()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"normal": [-1, 0]}, r"loads\.wall: the point at .* starts inside"),
        ({"normal": [0, 0]}, r"loads\.wall\.normal: give a direction"),
        ({"normal": [1, 0, 0]}, r"loads\.wall\.normal: .*2-D"),
        ({"normal": [-1, 0], "touch": True}, r"loads\.wall\.normal: all of the body lies behind"),
        ({"point": [0]}, r"loads\.wall\.point: a 2-D model needs 2 coordinates"),
        ({"point": ["= -x", 0]}, r"loads\.wall.*uses x"),
    ],
)
def test_a_wrong_obstacle_is_refused(changes, message):
    with pytest.raises(rupta.InputError, match=message):
        rupta.System(against(WALL | changes))


def ball(x, y=0.0, radius=5.0, **more):
    """Sizes in mm."""
    return {"type": "rigid-sphere", "centre": [x * MM, y * MM], "radius": radius * MM, **more}


@pytest.mark.parametrize(
    ("obstacle", "depth"),
    [(WALL | {"point": [0.11 * MM, 0]}, "0.00011 m"), (ball(-4.75, 0.5), "0.00025 m")],
)
def test_a_start_inside_an_obstacle_is_refused_with_its_depth(obstacle, depth):
    with pytest.raises(rupta.InputError, match=rf"loads\.wall: .*inside .* {re.escape(depth)}"):
        rupta.System(against(obstacle))


def test_a_start_less_than_a_tenth_of_a_cell_inside_is_only_warned_of():
    with pytest.warns(rupta.CaseWarning, match=r"9e-05 m, or 0\.09 of its cell"):
        rupta.System(against(WALL | {"point": [0.09 * MM, 0]}))


@attrs.frozen
class Ledge(RigidPlane):
    def force(self, points, time):
        return super().force(points, time) * (points.position[:, 1:] < -5 * MM)


def test_a_subclass_with_its_own_force_is_not_refused():
    with pytest.warns(rupta.CaseWarning, match="starts inside"):
        rupta.System(against(Ledge(point=[0.3 * MM, 0], normal=[1, 0])))


def test_the_start_is_judged_with_its_initial_displacement():
    with pytest.raises(rupta.InputError, match=r"by 0\.00028 m"):
        rupta.System(against(WALL, shift={"type": "initial-displacement", "x": -0.3 * MM}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [-3, 0.4], ids=["apart", "inside"])
@pytest.mark.parametrize("kind", ["plane", "sphere"])
def test_touch_shifts_an_obstacle_to_where_geometry_has_it(kind, start):
    if kind == "plane":
        key, keys, touch, exact = "point", WALL, True, 0.0
    else:  # between two points, each a ball of half a cell
        key, keys, touch, exact = "centre", ball(0), [3, 0], 0.5 - (5.5**2 - 0.5**2) ** 0.5

    def pushed(x, **more):
        return rupta.run(against(keys | {key: [f"= {x * MM} + 10 * t", 0], **more}))["velocity"]

    expected = pushed(exact)
    assert expected[-1, :, 0].mean() > 10
    np.testing.assert_allclose(pushed(exact + start, touch=touch), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("touch", "message"), [([-1, 0], "meets no point"), ([0, 0], "give a direction"), ([1], "2-D")]
)
def test_a_wrong_direction_to_touch_is_refused(touch, message):
    with pytest.raises(rupta.InputError, match=rf"loads\.wall\.touch: .*{message}"):
        rupta.System(against(ball(-9, touch=touch)))


@pytest.mark.filterwarnings("ignore:.*fixed `stretch`", "ignore:adapt")
def test_an_obstacle_that_touched_stays_on_its_way_through_splits_and_a_resume(tmp_path):
    def punched(x, end, **more):
        punch = ball(0, **more) | {"centre": [f"= {x * MM} + 60 * t", 0]}
        tables = {"loads": {"punch": punch}, "adapt": "stretch", "output": {"every": 1e-6}}
        integrator = {"type": "vv", "end": end}
        return case({"bar": block([0, -4], [8, 4])}, 0.01, integrator=integrator, **tables)

    whole = rupta.run(punched(-9, 4e-6, touch=[1, 0]))
    assert np.isnan(whole["damage"][2]).any()
    rupta.run(punched(-9, 2e-6, touch=[1, 0]), tmp_path / "run.zarr")
    resumed = rupta.run(punched(-9, 4e-6, touch=[1, 0]), tmp_path / "run.zarr", resume=True)
    assert_identical(whole, resumed)
    placed = rupta.run(punched(0.5 - 30**0.5, 4e-6))
    np.testing.assert_allclose(whole["external_work"], placed["external_work"], rtol=1e-6)


def test_a_point_that_enters_an_obstacle_only_between_two_frames_is_warned_of():
    # A lone row rebounds as a mass on a spring, to a depth of speed / angular frequency.
    def thrown(depth):
        loads = {"wall": WALL | {"firmness": 0.1}}
        loads["throw"] = throw("row", x=-depth * SPEED * 0.1**0.5)
        timing = {"integrator": {"type": "vv", "end": 3e-6}, "output": {"every": 3e-6}}
        parts = {"row": block([0, 0], [1, 8]), "far": block([30, 0], [34, 4], "far")}
        return case(parts, contact=None, loads=loads, **timing)

    with warnings.catch_warnings(action="error"):
        rupta.run(thrown(0.45))
    with pytest.warns(rupta.CaseWarning, match="passed through the surface of a rigid obstacle"):
        assert rupta.run(thrown(0.55))["displacement"][-1, :8, 0].min() > 0


def test_a_static_run_warns_of_an_equilibrium_inside_an_obstacle_but_not_of_a_trial():
    def squeezed(firmness):
        loads = {"wall": WALL | {"point": ["= 0.001 * t", 0], "firmness": firmness}}
        loads["stop"] = WALL | {"point": [30 * MM, 0], "normal": [-1, 0]}
        integrator = {"type": "static", "end": 1, "increments": 1}
        return case({"bar": block([0, -2], [30, 2])}, loads=loads, integrator=integrator)

    with warnings.catch_warnings(action="error"):
        rupta.run(squeezed(1))
    with pytest.warns(rupta.CaseWarning, match="passed through"):
        rupta.run(squeezed(0.01))


@pytest.mark.parametrize(("y", "warned"), [(0, True), (8 * MM, False)])
def test_a_ball_that_jumps_through_a_body_in_one_increment_is_warned_of(y, warned):
    loads = {"ball": ball(0) | {"centre": ["= 0.05 * t - 0.01", y]}}
    loads["hold"] = {"type": "displacement", "x": 0, "y": 0}
    integrator = {"type": "static", "end": 1, "increments": 1}
    bar = case({"bar": block([0, -2], [30, 2])}, contact=None, loads=loads, integrator=integrator)
    with warnings.catch_warnings(record=True, action="always") as caught:
        rupta.run(bar)
    assert any("has jumped past points" in str(one.message) for one in caught) == warned


def test_a_ball_that_fits_between_the_points_is_warned_of():
    with pytest.warns(rupta.CaseWarning, match=r"radius below 0\.0005 m can pass between"):
        rupta.System(against(ball(-1, radius=0.4)))
