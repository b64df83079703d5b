"""Conduction and its loads."""

import numpy as np
import pytest

import rupta
from bodies import ENDS, MM, STEEL, ball, box, case, centres, grid, table, without
from warming import (
    CAPACITY,
    CONDUCTIVITY,
    DIFFUSIVITY,
    EDGES,
    HEAT,
    heated,
    simplices,
    slab,
    static,
)

BAR, STRIP = grid(box([0], [20])), grid(box([0, 0], [20, 8]))
PER_VOLUME = CAPACITY * STEEL["density"]
LONG = 30 * (20 * MM) ** 2 / DIFFUSIVITY


def held(value, on=None, **keys):
    return {"type": "temperature", "value": value, "on": on, **keys}


def after(case, time=None):
    system = rupta.System(case)
    system.advance(time or case.integrator.end)
    return system.body, system.variable("temperature")


def area_of(case):
    (remark,) = (one for one in rupta.System(case).summary()["remarks"] if "surface of" in one)
    return float(remark.split()[-2])


def test_a_copper_cube_cools_between_two_cold_faces():
    copper = {"density": 8915, "law": STEEL["law"], "heat": {"conductivity": 387, "capacity": 385}}
    tables = {"materials": {"steel": copper}, "loads": {"ice": held("0 degC", "ends")}}
    cube = grid(box([0] * 3, [100] * 3), 100 / 15)
    tables |= {"integrator": static(8, 4), "output": {"every": 2}}
    result = rupta.run(heated(3, cube, initial="100 °C", **tables))
    centre = result["temperature"][[1, 2, 4], 15**3 // 2] - 273.15
    print(f"\ncopper cube: {centre.round(2)} °C")
    np.testing.assert_allclose(centre, [96.29, 80.81, 52.26], atol=2)
    assert result.unit("temperature") == "K"


def slabs(folder):
    yield "1-D", (1, BAR)
    yield "3-D", (3, grid(box([0, 0, 0], [20, 4, 4])))
    yield "2:1", (2, STRIP | {"refine": {"fine": 1}})
    yield "triangles", (2, simplices(folder / "triangles.vtu", (20, 8), 1))
    yield "tetrahedra", (3, simplices(folder / "tetrahedra.vtu", (20, 4, 4), 1))


@pytest.mark.parametrize("body", ["1-D", "3-D", "2:1", "triangles", "tetrahedra"])
def test_a_slab_under_convection_follows_its_fourier_series(tmp_path, body):
    biot, (dimension, part) = 2, dict(slabs(tmp_path))[body]
    fluid = {"type": "convection", "coefficient": biot * CONDUCTIVITY / 0.01, "ambient": 300}
    sets = EDGES | {"fine": box([0] * dimension, [6, 5, 5][:dimension])}
    tables = {"sets": sets, "loads": {"fluid": fluid | {"on": "ends"}}, "integrator": static(100)}
    system, errors = rupta.System(heated(dimension, part, initial=400, **tables)), []
    for fourier in (0.05, 0.2, 1):
        system.advance(fourier * 0.01**2 / DIFFUSIVITY)
        expected = slab(biot, fourier, system.body.position[:, 0] / 0.01 - 1)
        errors.append(abs((system.variable("temperature") - 300) / 100 - expected).max())
    print(f"\nslab, {body}: off by {max(errors):.2%} of the drop at most")
    assert max(errors) < 0.02


@pytest.mark.parametrize("increments", [1, 50])
def test_the_answer_does_not_depend_on_the_increments(increments):
    fluid = {"type": "convection", "coefficient": 5 * CONDUCTIVITY / 0.01, "ambient": 300}
    time = static(0.5 * 0.01**2 / DIFFUSIVITY, increments)
    fine = grid(box([0], [20]), 0.1)
    body, found = after(heated(1, fine, initial=400, loads={"fluid": fluid}, integrator=time))
    expected = 300 + 100 * slab(5, 0.5, body.position[:, 0] / 0.01 - 1)
    np.testing.assert_allclose(found, expected, atol=0.2)


def test_heat_is_conserved_across_horizons_materials_and_a_joint_with_a_mesh(tmp_path):
    other = {"density": 2700, "law": STEEL["law"], "heat": {"conductivity": 200, "capacity": 900}}
    parts = {
        "mesh": simplices(tmp_path / "mesh.vtu", (8, 8), 1),
        "grid": grid(box([8, 0], [20, 8]), refine={"fine": 2}, sets={"top": {"material": "other"}}),
    }
    tables = {"materials": {"steel": STEEL | {"heat": HEAT}, "other": other}}
    tables |= {"sets": {"fine": box([12, 2], [16, 6]), "top": box([0, 4], [20, 8])}}
    tables |= {"integrator": static(LONG, 100), "output": {"every": LONG / 100}}
    result = rupta.run(heated(2, parts, initial="= 300 + 1e4 * x + 1e6 * y**2", **tables))
    capacity = (
        np.array([CAPACITY, 900])[result["material"].astype(int)]
        * result["density"]
        * result["volume"]
    )
    heat = result["temperature"] @ capacity
    np.testing.assert_allclose(heat, heat[0], rtol=1e-14)
    np.testing.assert_allclose(result["temperature"][-1], heat[0] / capacity.sum(), atol=1e-3)


def test_two_materials_conduct_in_series():
    poor = STEEL | {"heat": HEAT | {"conductivity": CONDUCTIVITY / 3}}
    bar = BAR | {"sets": {"half": {"material": "poor"}}, "refine": {"half": 1}}
    tables = {"materials": {"steel": STEEL | {"heat": HEAT}, "poor": poor}}
    tables |= {"sets": ENDS | {"half": box([10], [20])}, "integrator": static(3 * LONG)}
    loads = {"hot": held(400, "left"), "cold": held(300, "right")}
    body, found = after(heated(1, bar, loads=loads, **tables))
    expected = np.interp(body.position[:, 0], [0, 0.01, 0.02], [400, 375, 300])
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_held_points_have_their_temperature_and_a_source_bends_the_line_between():
    loads = {
        "ends": held("= 300 + 1000 * x", "ends", at="points"),
        "current": {"type": "heat-source", "value": "10 MW/m^3"},
    }
    body, found = after(heated(1, BAR, loads=loads, integrator=static(LONG)))
    x = body.position[:, 0]
    expected = 300 + 1000 * x + 1e7 / CONDUCTIVITY / 2 * (x - x[0]) * (x[-1] - x)
    np.testing.assert_allclose(found, expected, atol=0.01)
    np.testing.assert_array_equal(found[[0, -1]], expected[[0, -1]])


@pytest.mark.parametrize(
    ("value", "heat"),
    [
        ([[0, 0], [31, 0], [31.1, 5e6], [31.2, 0]], 5e5),
        ("= 5e8 * (t > 31.37) * (t < 31.371)", 5e5),
        ("= 1e8 * exp(-((t - 431.4) / 1e-3)**2)", 1e5 * np.pi**0.5),
        ("= 1e6 * (t % 75 > 74.9)", 8e5),
        ("= 1e3 * (1 - cos(2 * pi * t / 15))", 6e5),
    ],
    ids=str,
)
def test_no_pulse_is_lost_within_a_long_increment(value, heat):
    loads = {"pulse": {"type": "heat-flux", "on": "left", "value": value}}
    _, found = after(heated(1, BAR, loads=loads, integrator=static(600, 10)))
    assert found.mean() - 300 == pytest.approx(heat / 0.02 / PER_VOLUME, rel=0.01)


def test_celsius_without_its_unit_is_warned_of():
    with pytest.warns(rupta.CaseWarning, match="loads.a.ambient: it is 20 K, or -253.15 °C"):
        after(heated(1, BAR, loads={"a": {"type": "convection", "coefficient": 1, "ambient": 20}}))


def test_a_flux_brings_its_power_times_the_area_of_its_face():
    pulse = {"type": "heat-flux", "on": "left", "value": [[0, 0], [1, "2 MW/m^2"], [2, 0]]}
    tables = {"loads": {"pulse": pulse}, "probes": {"all": "temperature"}}
    result = rupta.run(heated(2, STRIP, integrator=static(3, 3), **tables))
    probe = result.probe("all")
    assert probe["temperature"][-1] - 300 == pytest.approx(2e6 / 0.02 / PER_VOLUME, rel=2e-3)
    assert probe["highest"][-1] == result["temperature"][-1].max()
    assert probe["lowest"][-1] == result["temperature"][-1].min()


@pytest.mark.parametrize(
    ("dimension", "shape", "on", "area", "tolerance"),
    [
        (2, box([0, 0], [20, 8]), None, 56, 1e-9),
        (2, box([0, 0], [20, 8]), box([0, 0], [1, 8]), 8, 1e-9),
        (2, box([0, 0], [20, 8]), box([0, 7], [6, 8]), 6, 1e-9),
        (2, box([0, 0], [20, 8]), box([0, 0], [10, 8]), 28, 1e-9),
        (3, box([0, 0, 0], [9, 8, 2]), None, 212, 1e-9),
        (3, box([0, 0, 0], [9, 8, 2]), {"type": "face", "side": "+z"}, 72, 1e-9),
        (3, box([0, 0, 0], [9, 8, 2]), {"type": "face", "side": "+x"}, 16, 1e-9),
        (2, ball([0, 0], 20), None, 40 * np.pi, 0.02),
        (
            2,
            without(box([0, 0], [40, 40]), ball([20, 20], 10)),
            ball([20, 20], 13),
            20 * np.pi,
            0.03,
        ),
        (3, ball([0, 0, 0], 10), None, 400 * np.pi, 0.03),
    ],
)
def test_a_load_finds_the_area_of_the_surface_in_its_set(dimension, shape, on, area, tolerance):
    flux = {"type": "heat-flux", "value": 1, "on": on and "wet"}
    case = heated(dimension, grid(shape), sets={"wet": on} if on else {}, loads={"flux": flux})
    assert area_of(case) == pytest.approx(area * MM**2, rel=tolerance)


def test_scattered_points_conduct_but_their_surface_is_doubted():
    shaken = centres((20, 8)) + np.random.default_rng(0).uniform(-0.15, 0.15, (160, 2))
    fluid = {"type": "convection", "coefficient": 4500, "ambient": 300}
    time = static(0.5 * 0.01**2 / DIFFUSIVITY)
    tables = {"initial": 400, "integrator": time}
    with pytest.warns(rupta.CaseWarning, match="loads.fluid: the surface of scattered points"):
        body, found = after(
            heated(2, table(shaken), loads={"fluid": fluid | {"on": "ends"}}, **tables)
        )
    np.testing.assert_allclose(
        found, 300 + 100 * slab(1, 0.5, body.position[:, 0] / 0.01 - 1), atol=2
    )
    with pytest.raises(rupta.InputError, match="name the layer of points"):
        after(heated(2, table(shaken), loads={"fluid": fluid}, **tables))


HALVES = "= where(x < 0.01, 400, 300)"
CUT = {"cut": {"points": [[0.01, -0.001], [0.01, 0.009]]}}


def test_a_crack_insulates_from_when_it_is_cut():
    stages = {
        "whole": {"integrator": static(1)},
        "parted": {"integrator": static(LONG), "cracks": CUT},
    }
    system = rupta.System(heated(2, STRIP, initial=HALVES, stages=stages))
    left = system.body.position[:, 0] < 0.01
    system.advance(1)
    before = system.variable("temperature")
    assert 310 < before[~left].mean() < 340
    system.advance(1 + LONG)
    expected = np.where(left, before[left].mean(), before[~left].mean())
    np.testing.assert_allclose(system.variable("temperature"), expected, atol=1e-3)


@pytest.mark.parametrize("parted_by", ["crack", "slit", "body"])
def test_no_heat_crosses_where_no_bond_does(parted_by):
    parts, tables = STRIP, {"cracks": CUT} if parted_by == "crack" else {}
    if parted_by == "slit":
        parts = grid(without(box([0, 0], [20, 8]), box([9.9, -1], [10.1, 9])))
    if parted_by == "body":
        parts = {"a": grid(box([0, 0], [10, 8])), "b": grid(box([10, 0], [20, 8]), body="other")}
    body, found = after(heated(2, parts, initial=HALVES, **tables))
    np.testing.assert_array_equal(found, np.where(body.position[:, 0] < 0.01, 400, 300))


def test_a_stages_load_has_its_own_clock_and_one_that_acts_throughout_the_stored_time():
    def source(rate):
        return {"type": "heat-source", "value": f"= {rate * PER_VOLUME} * t"}

    stages = {
        "one": {"integrator": static(2)},
        "two": {"integrator": static(3), "loads": {"own": source(4)}},
    }
    result = rupta.run(heated(1, BAR, stages=stages, loads={"always": source(2)}))
    np.testing.assert_allclose(result["temperature"][-1], 300 + 5**2 + 2 * 3**2, rtol=1e-6)


def test_a_prescribed_temperature_needs_no_conductivity_and_may_come_from_a_file(tmp_path):
    (tmp_path / "oven.csv").write_text("time [min],temperature [°C]\n0,20\n1,220\n", "utf-8")
    tables = {"materials": {"steel": STEEL | {"heat": {}}}, "integrator": static(30)}
    tables |= {"loads": {"oven": held({"file": tmp_path / "oven.csv"})}}
    result = rupta.run(heated(1, BAR, output={"fields": ["temperature"]}, **tables))
    np.testing.assert_allclose(result["temperature"][:, 0], [293.15, 393.15])


FLUX = {"type": "heat-flux", "value": 1}
LATER = {"a": {"integrator": static(), "loads": {"oven": held(300)}}, "b": {"integrator": static()}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"materials": {"steel": STEEL}}, "materials.steel.heat: missing table"),
        ({"materials": {"steel": STEEL | {"heat": {}}}}, "steel.heat.conductivity: missing key"),
        ({"materials": {"steel": STEEL | {"heat": {}}}, "stages": LATER}, "conductivity: missing"),
        ({"initial": -20}, "heat.initial: it is -20 K .* in kelvin"),
        ({"initial": "20 C"}, "use degC"),
        ({"initial": "= 300 + t"}, "initial: it cannot depend on t"),
        ({"loads": {"a": held(0, "left")}}, "loads.a.value: it is 0 K"),
        ({"loads": {"a": held(300), "b": held(310)}}, "loads.b: loads.a already prescribes"),
        ({"loads": {"a": held(300), "b": FLUX}}, "loads.b: every point's temperature"),
        (
            {"loads": {"a": FLUX | {"on": "core"}}, "sets": {"core": box([5], [9])}},
            "a.on: no point",
        ),
        ({"loads": {"a": {"type": "convection", "coefficient": -1, "ambient": 300}}}, "negative"),
        ({"properties": {"temperature": 1}}, "properties.temperature: a table of the case has"),
    ],
)
def test_a_mistake_is_refused_before_the_run(tables, message):
    with pytest.raises(rupta.InputError, match=message):
        rupta.System(heated(1, BAR, **tables))


def test_a_heat_load_needs_the_table():
    with pytest.raises(rupta.InputError, match=r"loads.a: this load needs a table \[heat\]"):
        case(1, BAR, loads={"a": FLUX})


def test_a_sink_cannot_cool_below_absolute_zero():
    with pytest.raises(rupta.RunError, match="cooled a point to"):
        after(heated(1, BAR, loads={"sink": {"type": "heat-source", "value": -400 * PER_VOLUME}}))
