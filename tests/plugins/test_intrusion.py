"""A soft body stays out of a stiff one, and a point that enters another body is warned of."""

import re
import shutil
import warnings
from functools import cache

import attrs
import numpy as np
import pytest
from scipy.spatial import KDTree

import rupta
from support import ROOT, assert_identical

MM, RUBBER = 1e-3, 5e6
MODELS = {
    1: {"kind": "1d", "area": MM**2},
    2: {"kind": "plane-stress", "thickness": MM},
    3: {"kind": "3d"},
}
pytestmark = pytest.mark.filterwarnings("error")


def impact(dimension=2, contrast=1000, spacings=(1, 1), thickness=4, speed=30, **tables):
    """A rubber block before a plate, whose face is at x = 0. Sound in rubber runs at 67 m/s."""

    def part(name, low, high, spacing):
        low, high = np.multiply([low[:dimension], high[:dimension]], MM)
        shape = {"type": "box", "min": low, "max": high}
        keys = {"material": name, "body": name}
        return {"type": "grid", "shape": shape, "spacing": spacing * MM, **keys}

    def material(density, modulus):
        return {"density": density, "law": {"type": "micro-elastic", "youngs_modulus": modulus}}

    defaults = {
        "model": MODELS[dimension] | {"correction": "none"},
        "materials": {"soft": material(1100, RUBBER), "stiff": material(7850, contrast * RUBBER)},
        "parts": {
            "soft": part("soft", [-5, -1.7, -1.6], [-1, 2.3, 2.4], spacings[0]),
            "stiff": part("stiff", [0, -6, -5], [thickness, 6, 5], spacings[1]),
        },
        "loads": {"throw": {"type": "initial-velocity", "on": "soft", "x": speed}},
        "contact": "short-range",
        "integrator": {"type": "avv", "end": 3e-4},
        "output": {"every": 5e-6},
    }
    return rupta.Case(**defaults | tables)


def depths(result):
    """For each frame, how far the foremost soft point is behind the plate's first points."""
    start = result["position"]
    soft = start[:, 0] < 0
    face = start[:, 0] == start[~soft, 0].min()
    for place in start + result["displacement"]:
        across = place * (np.arange(start.shape[1]) > 0)
        yield (place[soft, 0] - place[face][KDTree(across[face]).query(across[soft])[1], 0]).max()


IMPACTS = {
    "steel": {"contrast": 4e4},
    "vv": {"contrast": 100, "integrator": {"type": "vv", "end": 3e-4}},
    "1d": {"dimension": 1},
    "3d": {"dimension": 3},
    "3d-fine-block": {"dimension": 3, "spacings": (0.5, 1)},
    "fine-block": {"spacings": (0.25, 1)},
    "fine-plate": {"spacings": (1, 0.25)},
    "fine-sheet": {"spacings": (1, 0.25), "thickness": 0.5},
    "one-layer": {"thickness": 1},
}
FOLDS = pytest.mark.xfail(
    raises=AssertionError, strict=True, reason="3%: the rod's points cross, and their bond flips"
)


@cache
def struck(name):
    return rupta.run(impact(**IMPACTS[name]))


@pytest.mark.parametrize("name", IMPACTS)
def test_a_soft_block_rebounds_and_no_point_enters_a_stiff_cell(name):
    result = struck(name)
    soft, velocity = result["position"][:, 0] < 0, result["velocity"][-1, :, 0]
    assert max(depths(result)) < -result["spacing"][~soft][0] / 2
    assert velocity[soft].mean() < velocity[~soft].mean()
    momentum = result["linear_momentum"]
    assert abs(momentum - momentum[0]).max() < 1e-12 * momentum[0, 0]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=FOLDS if name == "1d" else ()) for name in IMPACTS]
)
def test_the_impact_keeps_its_energy(name):
    energy = struck(name)["kinetic_energy"] + struck(name)["strain_energy"]
    np.testing.assert_allclose(energy, energy[0], rtol=0.02)


@pytest.mark.parametrize("contrast", [2, 10])
def test_at_a_low_contrast_no_point_passes_the_first_layer(contrast):
    assert max(depths(rupta.run(impact(contrast=contrast)))) < 0


@pytest.mark.parametrize("body", ["soft", "stiff"], ids=["two-bodies", "across-a-slot"])
def test_a_soft_block_that_is_pressed_slowly_stays_outside(body):
    loads = {
        "press": {"type": "displacement", "on": "back", "x": "= 0.0028 * t", "y": 0},
        "hold": {"type": "displacement", "on": "base", "x": 0, "y": 0},
    }
    sets = {"back": {"type": "face", "side": "-x"}, "base": {"type": "face", "side": "+x"}}
    integrator = {"type": "static", "end": 1, "increments": 6}
    case = impact(spacings=(0.5, 1), loads=loads, sets=sets, integrator=integrator, output={})
    parts = case.parts | {"soft": attrs.evolve(case.parts["soft"], body=body)}
    assert max(depths(rupta.run(attrs.evolve(case, parts=parts)))) < -MM / 2


ROUND = {"type": "short-range", "flat_faces": False}


def test_a_light_touch_is_that_of_the_springs_alone():
    system = rupta.System(attrs.evolve(impact(), contact=ROUND))
    soft = system.body.sets["soft"]
    place = system.body.position + (displacement := soft[:, None] * [1.2 * MM, 0])
    system.place(displacement)
    overlap = np.maximum(MM - np.linalg.norm(place[soft][:, None] - place[~soft], axis=2), 0)
    assert overlap.any()
    spring = 0.5 * RUBBER * MM
    assert system.totals()["strain_energy"] == pytest.approx(spring * (overlap**2).sum() / 2)


@pytest.mark.parametrize("dimension", MODELS)
def test_the_wall_has_a_potential_and_exerts_no_net_force_or_torque(dimension):
    # The plate has two materials, so that the wall's spring varies along it.
    case = impact(dimension, contrast=20, spacings=(0.5, 1))
    law = {"type": "micro-elastic", "youngs_modulus": 300 * RUBBER}
    corner = {
        "type": "box",
        "min": [MM * (dimension == 1), 0, 0][:dimension],
        "max": [1] * dimension,
    }
    plate = attrs.evolve(case.parts["stiff"], sets={"corner": {"material": "stiffer"}})
    case = attrs.evolve(
        case,
        materials=case.materials | {"stiffer": {"density": 7850, "law": law}},
        sets={"corner": corner},
        parts=case.parts | {"stiff": plate},
    )
    system, rng = rupta.System(case), np.random.default_rng(0)
    contact = case.contact.potential(system)
    state, direction = rng.uniform(-0.02, 0.02, (2, *system.body.position.shape)) * MM
    state[system.body.sets["soft"], 0] += 1.35 * MM
    energies = []
    for step in (-1e-4, 1e-4, 0):
        system.place(state + step * direction)
        energies.append(contact.energy())
    points, force = contact.forces()
    work = (force * direction[points]).sum()
    assert (energies[0] - energies[1]) / 2e-4 == pytest.approx(work, rel=1e-6)
    assert abs(force.sum(axis=0)).max() < 1e-12 * abs(force).sum()
    moment = (system.body.position + state)[points].T @ force
    assert abs(moment - moment.T).max() < 1e-12 * abs(force).sum() * MM


def test_a_soft_inclusion_at_rest_feels_nothing():
    case = impact(spacings=(0.25, 1), speed=0)
    pore = {"type": "box", "min": [MM, 0], "max": [2 * MM, MM]}
    plate = {"type": "difference", "of": [case.parts["stiff"].shape, pore]}
    parts = {
        "soft": attrs.evolve(case.parts["soft"], shape=pore),
        "stiff": attrs.evolve(case.parts["stiff"], shape=plate),
    }
    assert not rupta.System(attrs.evolve(case, parts=parts)).internal_force().any()


def test_a_crushed_block_that_was_bonded_to_the_plate_resumes_identically(tmp_path):
    def crushed(end):
        case = impact(contrast=100, integrator={"type": "avv", "end": end})
        fracture = {"type": "critical-stretch", "stretch": 0.1}
        materials = {k: attrs.evolve(one, fracture=fracture) for k, one in case.materials.items()}
        shape = {"type": "box", "min": [-6 * MM, -2 * MM], "max": [0, 2 * MM]}
        parts = case.parts | {"soft": attrs.evolve(case.parts["soft"], shape=shape, body="stiff")}
        return attrs.evolve(case, materials=materials, parts=parts)

    whole = rupta.run(crushed(2e-4))
    assert whole.summary["broken_bonds"] > 100
    rupta.run(crushed(1e-4), tmp_path / "run.zarr")
    assert_identical(whole, rupta.run(crushed(2e-4), tmp_path / "run.zarr", resume=True))


@pytest.mark.parametrize("thickness", [1, 4])
@pytest.mark.parametrize("dimension", MODELS)
def test_like_bodies_that_pass_through_each_other_are_warned_of(dimension, thickness):
    thickness = max(thickness, 2 * (dimension == 1))  # a lone point has no bonds
    case = impact(dimension, contrast=1, thickness=thickness, speed=90, output={"every": 3e-4})
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert max(depths(rupta.run(case))) > 0
    assert any("has passed through the surface" in str(one.message) for one in caught)


@pytest.mark.parametrize("dimension", MODELS)
def test_like_bodies_that_press_hard_and_part_are_not(dimension):
    assert -0.8 * MM < max(depths(rupta.run(impact(dimension, contrast=1, speed=15)))) < 0


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("sunk", "a correction applies: contact keeps soft points out"),
        ("inside", r"a new run would be refused: loads.wall: .* by 0.0003 m"),
        ("inside-unstarted", r"a new run would be refused: loads.wall: .* by 0.0003 m"),
        ("alike", None),
    ],
)
def test_a_run_of_the_first_release_resumes_and_is_told(tmp_path, name, notice):
    shutil.unpack_archive(ROOT / "tests" / "stored" / "before-contact.zip", tmp_path)
    case = rupta.load_case(tmp_path / f"{name}.toml", {"integrator.end": 2e-4})
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = rupta.run(case, tmp_path / f"{name}.zarr", resume=True)
    assert result["time"][-1] == 2e-4
    said = [str(one.message) for one in caught if str(one.message).startswith("--resume")]
    if notice:
        assert any(re.search(notice, text) for text in said)
    else:
        assert ["goes on with contact.flat_faces = false" in text for text in said] == [True]
        with warnings.catch_warnings(action="ignore"):
            unbroken = rupta.run(attrs.evolve(case, contact=ROUND))
        np.testing.assert_allclose(result["velocity"], unbroken["velocity"], atol=1e-8)


def test_a_run_that_began_with_round_points_keeps_them_through_every_resume(tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "stored" / "before-contact.zip", tmp_path)
    for end in (2e-4, 3e-4):
        case = rupta.load_case(tmp_path / "alike.toml", {"integrator.end": end})
        with warnings.catch_warnings(action="ignore"):
            result = rupta.run(case, tmp_path / "alike.zarr", resume=True)
        assert result.case["contact"]["flat_faces"] is False


def test_a_run_of_the_first_release_may_take_up_touch_and_is_told(tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "stored" / "before-contact.zip", tmp_path)
    changes = {"integrator.end": 2e-4, "loads.wall.touch": True, "loads.wall.point": [0.004, 0]}
    changes["model.correction"] = "none"
    case = rupta.load_case(tmp_path / "inside.toml", changes)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert rupta.run(case, tmp_path / "inside.zarr", resume=True)["time"][-1] == 2e-4
    assert any("loads.wall is where the case and its `touch`" in str(one.message) for one in caught)
