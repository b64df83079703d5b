"""What an equilibrium costs, how cracks advance, halved increments, and control by an opening."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import rupta
from blocks import MM, MODULUS, THICKNESS, block, case
from support import assert_identical

PLANE = {"kind": "plane-stress", "thickness": THICKNESS, "correction": "calibrated"}
ENDS = {"left": {"type": "face", "side": "-x"}, "right": {"type": "face", "side": "+x"}}
SOLID = {"youngs_modulus": MODULUS, "poissons_ratio": 0.3}


def static(increments=1, **more):
    return {"type": "static", "end": 1, "increments": increments, **more}


def slab(start, end):
    return {"type": "box", "min": [start * MM, -1], "max": [end * MM, 1]}


def cantilever(sides, force, law=None, integrator=None):
    axes = len(sides)
    tables = {"model": PLANE if axes == 2 else {"kind": "3d", "correction": "calibrated"}}
    if law:
        tables["materials"] = {"glass": {"density": 2500, "law": law}}
    return case(
        {"beam": block([0] * axes, sides)},
        sets=ENDS | {"wall": {"type": "box", "min": [0] * axes, "max": [3 * MM, 1, 1][:axes]}},
        loads={
            "hold": {"type": "displacement", "on": "wall", **dict.fromkeys("xyz"[:axes], 0)},
            "bend": {"type": "force", "on": "right", "y": force},
        },
        probes={"tip": {"on": "right"}},
        contact=None,
        integrator=integrator or static(),
        **tables,
    )


@pytest.mark.parametrize(
    ("sides", "law"),
    [
        ((200, 6), None),
        ((2000, 6), None),
        ((256, 32), None),
        ((80, 10, 10), None),
        ((200, 16), {"type": "linear-solid", **SOLID}),
        ((200, 16), {"type": "neo-hookean", **SOLID}),
    ],
    ids=str,
)
def test_an_elastic_increment_takes_few_evaluations_however_slender_the_beam(sides, law):
    length, depth, width = (*np.multiply(sides, MM) - [3.5 * MM, 0, 0][: len(sides)], THICKNESS)[:3]
    stiffness = 3 * MODULUS * (width * depth**3 / 12) / length**3
    result = rupta.run(cantilever(sides, stiffness * 1e-3 * length, law))
    explicit = rupta.run(cantilever(sides, 0, law, {"type": "vv", "step": 1e-9, "end": 1e-7}))
    per_evaluation = explicit.summary["potential_evaluations"] / 101
    assert result.summary["potential_evaluations"] / per_evaluation <= 60


def test_the_deflection_of_a_slender_beam_goes_with_the_cube_of_its_length():
    tips = [rupta.run(cantilever((x, 6), 1e-5)).probe("tip")["displacement"] for x in (200, 2000)]
    assert tips[1][-1, 1] / tips[0][-1, 1] == pytest.approx((1997 / 197) ** 3, rel=0.02)


@pytest.mark.parametrize("side", [12, 13], ids=["whole pieces", "a piece of one point"])
def test_a_loose_block_that_is_squeezed_does_not_turn_over(side):
    stress = 1e-3 * MODULUS
    # The least tilt of two dead loads that point at each other would make it swing round.
    push = {"left": {"x": stress, "y": 1e-6 * stress}, "right": {"x": -stress, "y": -1e-6 * stress}}
    loads = {name: {"type": "traction", "on": name, **axes} for name, axes in push.items()}
    tables = {"model": PLANE, "sets": ENDS, "contact": None, "integrator": static(2)}
    result = rupta.run(case({"block": block([0, 0], [side, side])}, loads=loads, **tables))
    assert abs(result["displacement"][-1]).max() == pytest.approx(1e-3 * side * MM / 2, rel=0.2)
    assert result["external_work"][-1] == pytest.approx(result["strain_energy"][-1], rel=0.01)


def test_threads_change_no_bit_of_an_equilibrium():
    beam = cantilever((256, 32), 10)
    assert_identical(rupta.run(beam, threads=1), rupta.run(beam, threads=2))


def test_a_beam_bends_as_the_elastica_has_it():
    """With P L² / E I = 1, the tip moves 0.3017 L across and 0.0564 L back (Mattiasson, 1981)."""
    length, small = 396.5 * MM, rupta.run(cantilever((400, 8), 1e-3))
    force = 1e-3 * length / 3 / small.probe("tip")["displacement"][-1, 1]
    tip = rupta.run(cantilever((400, 8), force)).probe("tip")["displacement"][-1]
    np.testing.assert_allclose(tip / length, [-0.0564, 0.3017], rtol=0.01)


@pytest.mark.parametrize(("length", "depth"), [(24, 8), (40, 12), (60, 10)])
def test_a_strip_that_is_pulled_apart_has_one_crack(length, depth):
    grips = {"left": slab(0, 3), "right": slab(length - 3, length)}
    loads = {
        "hold": {"type": "displacement", "on": "left", "x": 0, "y": 0},
        "pull": {"type": "displacement", "on": "right", "x": "= 1e-4 * t", "y": 0},
    }
    tables = {"sets": grips, "loads": loads, "probes": {"left": {"on": "left"}}, "contact": None}
    tables |= {"model": PLANE | {"no_fail": [*grips]}, "integrator": static(10)}
    result = rupta.run(case({"strip": block([0, 0], [length, depth])}, 1e-3, **tables))
    force = abs(result.probe("left")["reaction"][:, 0])
    assert force[-1] < 0.05 * force.max()  # a few bonds that lie along the crack may bridge it
    damaged = result["position"][result["damage"][-1] > 0.1]
    pairs = KDTree(damaged).query_pairs(1.5 * MM, output_type="ndarray").T
    assert connected_components(coo_array((pairs[0] + 1, pairs), (len(damaged),) * 2))[0] == 1
    # 36 directed bonds cross a straight cut for each spacing of its length.
    assert result.summary["broken_bonds"] < 2 * 36 * depth


def test_an_increment_that_fails_is_halved(monkeypatch):
    ramp, few, abandoned = "= 5 * t", 25, []
    abandon = rupta.Equilibrium.abandon
    monkeypatch.setattr(rupta.Equilibrium, "abandon", lambda one: abandoned.append(abandon(one)))
    whole = rupta.run(cantilever((200, 6), ramp, integrator=static(8, tolerance=1e-5)))
    halved = rupta.run(cantilever((200, 6), ramp, integrator=static(1, iterations=few)))
    assert abandoned
    assert halved["time"].tolist() == [0, 1]
    np.testing.assert_allclose(
        halved.probe("tip")["displacement"][-1], whole.probe("tip")["displacement"][-1], rtol=1e-3
    )


STRENGTH, ENERGY, LENGTH, DEPTH = 10e6, 30.0, 200, 8


def snapping(pull, **control):
    """A long strip with a weak middle. It holds far more strain energy than its crack can take."""
    law = {"type": "cohesive", "youngs_modulus": MODULUS, "fracture_energy": ENERGY}
    materials = {
        "glass": {"density": 2500, "law": {"type": "micro-elastic", "youngs_modulus": MODULUS}},
        "weak": {"density": 2500, "law": law | {"tensile_strength": STRENGTH}},
    }
    sets = ENDS | {"before": slab(95, 96), "after": slab(104, 105), "middle": slab(97, 103)}
    control = {"load": "pull", "between": ["before", "after"], "opening": "= 4e-6 * t"} | control
    return case(
        {"strip": block([0, 0], [LENGTH, DEPTH], sets={"middle": {"material": "weak"}})},
        model=PLANE,
        materials=materials,
        sets=sets,
        loads={"hold": {"type": "displacement", "on": "left", "x": 0, "y": 0}, "pull": pull},
        probes={name: {"on": name} for name in ("left", "right", "before", "after")},
        contact=None,
        integrator=static(40, control=control),
    )


PULLS = [
    {"type": "displacement", "on": "right", "x": "= 1e-5 * t", "y": 0},
    {"type": "force", "on": "right", "x": "= 100 * t"},
]


@pytest.mark.parametrize("pull", PULLS, ids=["grip", "force"])
def test_control_by_an_opening_follows_a_curve_that_snaps_back(pull):
    result = rupta.run(snapping(pull))
    before, after, grip = (
        result.probe(name)["displacement"][:, 0] for name in ("before", "after", "right")
    )
    force = -result.probe("left")["reaction"][:, 0]
    np.testing.assert_allclose(after - before, 4e-6 * result.probe("left")["time"], atol=1e-12)
    assert force[-1] < 0.3 * force.max()
    assert grip[-1] < 0.7 * grip.max()
    # Outside the gauge the strip is elastic all the way, up and down.
    outside = force * (LENGTH - 10) * MM / (MODULUS * DEPTH * MM * THICKNESS)
    np.testing.assert_allclose(grip - (after - before), outside, atol=0.05 * outside.max())
    assert result.summary["energy_residual"] < 0.01


def test_a_controlled_run_resumes_identically(tmp_path):
    def interrupt(system):
        if system.time > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rupta.run(snapping(PULLS[0]), tmp_path / "run.zarr", progress=interrupt)
    resumed = rupta.run(snapping(PULLS[0]), tmp_path / "run.zarr", resume=True)
    assert_identical(rupta.run(snapping(PULLS[0])), resumed)


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"load": "pul"}, r"integrator\.control\.load: .*'pul'.*pull"),
        ({"load": "hold"}, r"integrator\.control\.load: 'hold' does not move the gauge"),
        ({"between": ["before"]}, r"integrator\.control\.between: name two different sets"),
        ({"between": ["left", "right"]}, r"integrator\.control\.between: loads hold both sets"),
        ({"opening": "= 1e-6 * x"}, r"integrator\.control\.opening: .* uses x"),
    ],
)
def test_a_control_that_cannot_work_is_refused(control, message):
    with pytest.raises(rupta.InputError, match=message):
        rupta.run(snapping(PULLS[0], **control))
