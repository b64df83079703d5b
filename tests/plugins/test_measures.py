"""The fields and probes that turn a run into a number."""

from functools import cache

import numpy as np
import pytest

import rupta
from bodies import ENDS, MM, STATIC, STEEL, box, case, grid
from support import mpiexec, summary_of
from warming import simplices

MODULUS, CALIBRATED = 200e9, {"correction": "calibrated"}
SOLID = {"youngs_modulus": MODULUS, "poissons_ratio": 0.3}
LAWS = {
    "micro-elastic": STEEL["law"],
    "linear-solid": {"type": "linear-solid", **SOLID},
    "neo-hookean": {"type": "neo-hookean", **SOLID},
}
FIELDS = {"fields": ["von_mises", "principal_stress", "energy_density"]}


def made_of(law):
    return {"steel": STEEL | {"law": LAWS[law] if isinstance(law, str) else law}}


def strained(kind, law, x, y, **tables):
    loads = {"all": {"type": "displacement", "x": x, "y": y}}
    tables = {"loads": loads, "integrator": STATIC, "output": FIELDS} | tables
    square = grid(box([0, 0], [13, 13]))
    result = rupta.run(
        case(2, square, CALIBRATED | {"kind": kind}, materials=made_of(law), **tables)
    )
    return {name: result[name][-1, 84] for name in FIELDS["fields"]}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("kind", ["plane-stress", "plane-strain"])
def test_the_measures_of_a_uniform_strain_are_hookes(law, kind):
    ratio = LAWS[law].get("poissons_ratio", 1 / 3 if kind == "plane-stress" else 1 / 4)
    strain = 1e-5 * np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 0]])
    strain[2, 2] = -ratio / (1 - ratio) * 3e-5 * (kind == "plane-stress")
    stress = MODULUS / (1 + ratio) * (strain + ratio / (1 - 2 * ratio) * strain.trace() * np.eye(3))
    principal = np.linalg.eigvalsh(stress)
    expected = {
        "von_mises": np.linalg.norm(principal - np.roll(principal, 1)) / 2**0.5,
        "principal_stress": principal[-1],
        "energy_density": (stress * strain).sum() / 2,
    }
    found = strained(kind, law, "= 1e-5 * (2 * x + y)", "= 1e-5 * y")
    assert found == pytest.approx(expected, rel=2e-3)


def test_a_metal_that_flows_in_plane_strain_shows_its_yield_stress():
    law = {"type": "mises", **SOLID, "yield_stress": 2e8}
    steps = {"integrator": STATIC | {"increments": 20}}
    found = strained("plane-strain", law, "= 0.004 * x * t", 0, **steps)
    assert found["von_mises"] == pytest.approx(2e8, rel=1e-3)


@pytest.mark.parametrize("law", LAWS)
def test_the_energy_density_sums_to_the_strain_energy(tmp_path, law):
    parts = {
        "mesh": simplices(tmp_path / "mesh.vtu", (8, 8), 1),
        "grid": grid(box([8, 0], [24, 8]), refine={"fine": 1}),
    }
    fracture = {"fracture": {"type": "critical-stretch", "stretch": 1e-3}}
    tables = {"sets": {"fine": box([12, 0], [18, 8])}, "output": {"fields": ["energy_density"]}}
    tables |= {"materials": {"steel": made_of(law)["steel"] | fracture}}
    throw = {"type": "initial-velocity", "x": "= 1000 * x", "y": "= 1e4 * x * y"}
    time = {"type": "avv", "end": 3e-6}
    result = rupta.run(
        case(2, parts, CALIBRATED, loads={"throw": throw}, integrator=time, **tables)
    )
    assert result.summary["broken_bonds"]
    np.testing.assert_allclose(
        result["energy_density"] @ result["volume"], result["strain_energy"], 1e-12
    )


def cut(*corners):
    return {"points": np.multiply(corners, MM)}


def test_fragments_are_numbered_from_the_heaviest():
    cracks = {"a": cut([4, -1], [4, 9]), "b": cut([14, -1], [14, 9]), "c": cut([9, -1], [9, 5])}
    throw = {"throw": {"type": "initial-velocity", "x": "= 2 * (x > 0.014) - (x < 0.004)"}}
    output = {"fields": ["fragment", "velocity"]}
    result = rupta.run(
        case(2, grid(box([0, 0], [20, 8])), cracks=cracks, loads=throw, output=output)
    )
    expected = np.array([2, 0, 1])[np.digitize(result["position"][:, 0], [0.004, 0.014])]
    np.testing.assert_array_equal(result["fragment"][-1], expected)
    pieces = result.fragments()
    np.testing.assert_allclose(pieces["mass"], 7850 * 8 * np.array([10, 6, 4]) * MM**3)
    np.testing.assert_allclose(pieces["velocity"], [[0, 0], [2, 0], [-1, 0]], atol=1e-9)
    np.testing.assert_allclose(pieces["position"][:, 0], [0.009, 0.017, 0.002])


def test_a_gauge_reads_the_strain_along_its_line_and_no_rigid_shift():
    moved = {"type": "displacement", "x": "= 1e-3 * x + 1e-4", "y": "= 2e-3 * x"}
    probes = {"gauge": {"type": "gauge", "between": ["right", "left"]}}
    tables = {"sets": ENDS, "loads": {"all": moved}, "probes": probes, "integrator": STATIC}
    gauge = rupta.run(case(2, grid(box([0, 0], [11, 4])), **tables)).probe("gauge")
    assert (gauge["opening"][-1], gauge["strain"][-1]) == pytest.approx((1e-5, 1e-3))
    np.testing.assert_allclose(gauge["relative"][-1], [-1e-5, -2e-5])


def tips_of(sample):
    """By place: the lengths of the tips, all in mm."""
    numbers = range(1, int(sample["tips"]) + 1)
    return sorted((*(sample[f"tip_{k}"] / MM), sample[f"length_{k}"] / MM) for k in numbers)


def test_the_tips_of_an_edge_crack_a_slanted_one_and_a_fork():
    cracks = {
        "edge": cut([-1, 10], [15, 10]),
        "slanted": cut([30, 5], [54, 15]),
        "stem": cut([-1, 40], [20, 40], [40, 55]),
        "fork": cut([20, 40], [32, 31]),
    }
    system = rupta.System(case(2, grid(box([0, 0], [60, 60])), cracks=cracks))
    probe = rupta.Registry().classes["probes"]["crack"]
    sample = probe().sample(system, {})
    expected = [(15, 10, 15), (30, 5, 13), (32, 31, 35), (40, 55, 45), (54, 15, 13)]
    np.testing.assert_allclose(tips_of(sample), expected, atol=1)
    assert sample["area"] == pytest.approx((15 + 26 + 45 + 15) * MM**2, rel=0.04)
    assert sample["grown_area"] == 0
    np.testing.assert_allclose(tips_of(probe(crack="edge").sample(system, {})), expected[:1])


@pytest.mark.parametrize(
    ("start", "end", "origin", "lengths"),
    [(-1, 15, 0, [15]), (10, 30, 20, [10, 10]), (10, 31, 20.5, [10.5, 10.5])],
)
def test_a_crack_is_measured_from_its_very_mouth_or_middle(start, end, origin, lengths):
    cracks = {"it": cut([start, 10], [end, 10])}
    tables = {"cracks": cracks, "probes": {"it": "crack"}, "integrator": STATIC}
    crack = rupta.run(case(2, grid(box([0, 0], [40, 20])), **tables)).probe("it")
    assert crack["tips"].tolist() == [len(lengths)] * 2
    for number, length in enumerate(lengths, 1):
        np.testing.assert_allclose(crack[f"origin_{number}"] / MM, [[origin, 10]] * 2, atol=1e-9)
        np.testing.assert_allclose(crack[f"length_{number}"] / MM, length)


@pytest.mark.parametrize("normal", [(0, 0, 1), (1, 0, 1), (1, 2, 3)], ids=str)
def test_the_area_of_a_penny_crack(normal):
    turn, plane = np.linspace(0, 2 * np.pi, 60, endpoint=False), np.linalg.svd([normal])[2][1:]
    rim = 8 * np.column_stack([np.cos(turn), np.sin(turn)]) @ plane + 12.03
    tables = {"cracks": {"penny": cut(*rim)}, "probes": {"crack": "crack"}, "integrator": STATIC}
    area = rupta.run(case(3, grid(box([0] * 3, [24] * 3)), **tables)).probe("crack")["area"]
    assert area[-1] == pytest.approx(np.pi * 64 * MM**2, rel=0.05)


def pulled(sides, crack, law="micro-elastic", model=None, spacing=1.0, **probes):
    faces = {name: {"type": "face", "side": side} for name, side in (("top", "+y"), ("foot", "-y"))}
    loads = {
        name: {"type": "traction", "on": name, "y": y} for name, y in (("top", 1e6), ("foot", -1e6))
    }
    probes = {name: {"type": "j-integral", "crack": "it", **keys} for name, keys in probes.items()}
    tables = {"sets": faces, "loads": loads, "cracks": {"it": cut(*crack)}, "probes": probes}
    tables |= {"materials": made_of(law), "integrator": STATIC, "output": {"fields": []}}
    plate = grid(box(*sides), spacing)
    result = rupta.run(case(2, plate, CALIBRATED | (model or {}), **tables))
    return {name: {k: x[-1] for k, x in result.probe(name).items()} for name in probes}


CONTOURS = {"auto": {}, "small": {"radius": 0.015}, "middle": {"radius": 0.025}}


def report(name, found, expected):
    errors = {k: [one[k] / expected[k] - 1 for one in found.values()] for k in expected}
    print(f"\n{name}:", *(f"{k} " + "/".join(f"{x:+.1%}" for x in errors[k]) for k in errors))
    assert np.abs([*errors.values()]).max() < 0.05
    assert np.ptp([*errors.values()], axis=1).max() < 0.03


@cache
def edge_crack(law):
    kind = "plane-strain" if law == "linear-solid" else "plane-stress"
    return pulled([(0, -150), (100, 150)], [(40, 0), (-1, 0)], law, {"kind": kind}, **CONTOURS)


SOFT = pytest.mark.xfail(strict=True, raises=AssertionError, reason="its faces are soft: 5.3% high")


@pytest.mark.parametrize(
    ("law", "name"),
    [
        *((law, "K_I") for law in LAWS),
        *((law, "J") for law in ("micro-elastic", "linear-solid")),
        pytest.param("neo-hookean", "J", marks=SOFT),
    ],
)
def test_an_edge_crack_agrees_with_the_handbook(law, name):
    # Tada, Paris and Irwin's polynomial, for a depth of 0.4 of the width.
    shape = np.polyval([30.382, -21.71, 10.55, -0.231, 1.122], 0.4)
    intensity = 1e6 * (np.pi * 0.04) ** 0.5 * shape
    modulus = MODULUS / (1 - 0.3**2 * (law == "linear-solid"))
    assert abs(edge_crack(law)["auto"]["K_II"]) < 1e-3 * intensity
    expected = intensity if name == "K_I" else intensity**2 / modulus
    report(f"edge crack, {law}", edge_crack(law), {name: expected})


def test_a_slanted_crack_has_the_intensities_of_the_handbook():
    ends = np.outer([-1, 1], [20 / 2**0.5] * 2) + np.array([0, 0.3])  # and through no point
    contours = CONTOURS | {"other end": {"tip": "first"}}
    found = pulled([(-100, -200), (100, 200)], ends, **contours)
    # Murakami's handbook, for 45° and a fifth of the width in a plate twice as high.
    opening, sliding = 1e6 * (np.pi * 0.02) ** 0.5 * np.array([0.5181, 0.5072])
    expected = {"K_I": opening, "K_II": sliding, "J": (opening**2 + sliding**2) / MODULUS}
    report("slanted crack", found, expected)


@pytest.mark.parametrize(
    ("crack", "keys", "message"),
    [
        (
            [(-1, 0), (20, 0)],
            {"radius": 0.03},
            r"probes.it.radius: it must be from 0.00905 m, to 0.01",
        ),
        ([(-1, 0), (6, 0)], {}, "too near the tip at .*refine the points there"),
        ([(-9, 0), (20, 0)], {"tip": "first"}, "probes.it.tip: this end .* outside"),
        ([(-1, 0), (20, 0)], {"crack": "other"}, "probes.it.crack: unknown crack 'other'"),
    ],
)
def test_a_contour_that_does_not_fit_is_refused(crack, keys, message):
    with pytest.raises(rupta.InputError, match=message):
        pulled([(0, -30), (50, 30)], crack, it=keys)


def test_an_anisotropic_plate_has_no_intensities():
    law = {"type": "orthotropic", "youngs_moduli": [135e9, 9e9, 9e9], "fibre": [1, 0]}
    law |= {"shear_moduli": [4.5e9, 4.5e9, 3.2e9], "poissons_ratios": [0.27, 0.27, 0.4]}
    with pytest.warns(rupta.CaseWarning, match="K_I and K_II are then NaN"):
        found = pulled([(0, -30), (50, 30)], [(-1, 0), (20, 0)], law, it={})["it"]
    assert np.isnan(found["K_I"])
    assert found["J"] > 0


def test_a_crack_that_is_cut_at_a_known_rate_has_that_speed():
    # Points that a load drags away one after the other break their bonds in turn.
    drag = {"type": "displacement", "y": "= 2e-5 * sign(y) * max(0, min(1, (500 * t - x) / 0.002))"}
    brittle = {"steel": STEEL | {"fracture": {"type": "critical-stretch", "stretch": 0.012}}}
    tables = {"materials": brittle, "loads": {"drag": drag | {"x": 0}}, "probes": {"it": "crack"}}
    tables |= {"integrator": {"type": "vv", "end": 8e-5}, "cracks": {"notch": cut([-1, 0], [8, 0])}}
    crack = rupta.run(case(2, grid(box([0, -8], [50, 8])), **tables)).probe("it")
    late = crack["time"] > 4e-5
    assert crack["tips"][-1] == 1
    assert crack["speed_1"][late].mean() == pytest.approx(500, rel=0.03)
    np.testing.assert_allclose(crack["length_1"][late], 500 * crack["time"][late], atol=2 * MM)
    np.testing.assert_allclose(crack["tip_1"][:, 0], crack["length_1"], atol=1e-9)


MEASURED = {
    "probes.crack": {"type": "crack", "every": "0.5 us"},
    "output.fields": ["fragment", "energy_density"],
}


@pytest.mark.long
def test_both_branches_are_followed_also_over_a_resume_and_on_ranks(tmp_path):
    whole = rupta.run(rupta.load_case("plate", MEASURED))
    crack = whole.probe("crack")
    assert crack["tips"][-1] == 2
    np.testing.assert_allclose(crack["tip_1"][-1], crack["tip_2"][-1] * [1, -1], atol=MM)
    assert crack["tip_1"][-1, 0] == pytest.approx(0.1, abs=MM)
    np.testing.assert_allclose(whole.fragments()["mass"][:3].sum(), 2440 * 4e-6, rtol=0.01)

    rupta.run(rupta.load_case("plate", MEASURED | {"integrator.end": 2e-5}), tmp_path / "cut.zarr")
    flags = [
        '--set=probes.crack={type="crack",every="0.5 us"}',
        '--set=output.fields=["fragment","energy_density"]',
    ]
    summary_of("plate", *flags, "-o", tmp_path / "cut.zarr", "--resume", launcher=mpiexec(2))
    resumed = rupta.open(tmp_path / "cut.zarr")
    np.testing.assert_array_equal(resumed["fragment"], whole["fragment"])
    for name, values in resumed.probe("crack").items():
        np.testing.assert_allclose(values, crack[name], rtol=1e-9, atol=1e-12, err_msg=name)
