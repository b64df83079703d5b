"""Thermal expansion with every kind of law, and with the other features."""

import attrs
import numpy as np
import pytest

import rupta
from bodies import ENDS, MM, STEEL, box, grid
from rupta_plugins.laws import MicroElastic
from support import assert_identical
from warming import CAPACITY, EDGES, EXPANSION, HEAT, MODULUS, heated, static

SOLID = {"youngs_modulus": MODULUS, "poissons_ratio": 0.3}
CRACKING = {"tensile_strength": "100 MPa", "fracture_energy": 2000, "youngs_modulus": MODULUS}
LAWS = {
    "micro-elastic": STEEL["law"],
    "cohesive": {"type": "cohesive", **CRACKING},
    "linear-solid": {"type": "linear-solid", **SOLID},
    "neo-hookean": {"type": "neo-hookean", **SOLID},
    "mises": {"type": "mises", **SOLID, "yield_stress": "100 MPa"},
}
CALIBRATED, STRESS = {"correction": "calibrated"}, {"fields": ["displacement", "stress", "damage"]}
BAR, CLAMP = grid(box([0], [40])), {"type": "displacement", "on": "ends", "x": 0}
KINDS = {"1d": [12], "plane-stress": [9, 7], "plane-strain": [9, 7], "3d": [6, 5, 4]}


def oven(value):
    return {"oven": {"type": "temperature", "value": value}}


def expanding(dimension, parts, loads, model=None, **tables):
    model = CALIBRATED | (model or {})
    return heated(dimension, parts, model, expansion=EXPANSION, loads=loads, **tables)


FREE = [(law, kind) for law in ("micro-elastic", "neo-hookean") for kind in KINDS]
FREE += [("linear-solid", "plane-strain"), ("cohesive", "plane-stress"), ("mises", "plane-stress")]
#: Each compiles kernels of its own, so the others are long.
IN_EVERY_RUN = ("micro-elastic", "plane-strain")


@pytest.mark.parametrize(
    ("law", "kind"),
    [pytest.param(*pair, marks=() if pair == IN_EVERY_RUN else pytest.mark.long) for pair in FREE],
)
def test_a_free_body_expands_without_stress_and_breaks_no_bond(law, kind):
    sides, strain = KINDS[kind], EXPANSION * 200
    brittle = {"fracture": {"type": "critical-stretch", "stretch": strain / 10}}
    steel = STEEL | {"law": LAWS[law], "heat": {"expansion": EXPANSION}}
    tables = {"materials": {"steel": steel | (brittle if law != "cohesive" else {})}}
    part = grid(box([0] * len(sides), sides))
    case = expanding(len(sides), part, oven(500), {"kind": kind}, output=STRESS, **tables)
    result = rupta.run(case)
    lateral = 1 + LAWS[law].get("poissons_ratio", 0.25) * (kind == "plane-strain")
    place, moved = (x - x.mean(axis=0) for x in (result["position"], result["displacement"][-1]))
    np.testing.assert_allclose(moved, lateral * strain * place, atol=2e-3 * strain * place.max())
    assert abs(result["stress"][-1]).max() < 1e-4 * MODULUS * strain
    assert not result["damage"].any()


SHORT = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="its ends make it 2.6% stiffer"
)


@pytest.mark.parametrize(
    ("law", "sides"),
    [
        ("micro-elastic", [100]),
        ("micro-elastic", [60, 12]),
        pytest.param("neo-hookean", [100], marks=pytest.mark.long),
        ("neo-hookean", [60, 12]),
        pytest.param("micro-elastic", [40], marks=SHORT),
    ],
    ids=str,
)
def test_a_held_bar_carries_the_thermal_stress_and_is_given_its_energy(law, sides):
    part, probes = grid(box([0] * len(sides), sides)), {"end": {"on": "right"}}
    # Three layers, as a bar that is held by one gives way there.
    grips = {
        name: box([x, 0][: len(sides)], [x + 3, 12][: len(sides)])
        for name, x in (("left", 0), ("right", sides[0] - 3))
    }
    tables = {"probes": probes, "sets": EDGES | grips, "integrator": static(1, 2)}
    loads = oven("= 300 + 50 * t") | {"clamp": CLAMP}
    result = rupta.run(expanding(len(sides), part, loads, law=LAWS[law], **tables))
    force = MODULUS * EXPANSION * 50 * np.prod(sides[1:]) * MM**2
    found = -result.probe("end")["reaction"][-1, 0] / force
    print(f"\nheld bar, {law}, {sides}: {found:.4f} of E α ΔT")
    assert found == pytest.approx(1, abs=0.02)
    assert result["external_work"][-1] == pytest.approx(result["strain_energy"][-1], rel=1e-3)


@pytest.mark.long
def test_a_held_bar_yields_and_the_balance_closes():
    loads = oven("= 300 + 200 * t") | {"clamp": {"type": "displacement", "x": 0}}
    tables = {"integrator": static(1, 24), "output": {"fields": ["plastic_strain"]}}
    result = rupta.run(expanding(1, BAR, loads, law=LAWS["mises"], **tables))
    flow = 200 * EXPANSION - 100e6 / MODULUS
    np.testing.assert_allclose(result["plastic_strain"][-1], flow, rtol=0.01)
    assert result["dissipated_energy"][-1] == pytest.approx(100e6 * flow * 40 * MM**3, rel=0.01)
    assert result.summary["energy_residual"] < 0.01


@pytest.mark.parametrize(
    "law", ["micro-elastic", pytest.param("neo-hookean", marks=pytest.mark.long)]
)
def test_a_held_bar_cracks_as_it_cools_by_its_critical_stretch(law):
    fracture = {"type": "critical-stretch", "stretch": 100 * EXPANSION}
    steel = STEEL | {"law": LAWS[law], "heat": {"expansion": EXPANSION}, "fracture": fracture}
    loads = oven("= 300 - 1e8 * t") | {"clamp": {"type": "displacement", "x": 0}}
    tables = {"integrator": {"type": "vv", "end": 1.2e-6}, "output": {"every": 4e-8}}
    result = rupta.run(expanding(1, BAR, loads, materials={"steel": steel}, **tables))
    broken = result["damage"].any(axis=1)
    assert 300 - result["temperature"][broken.argmax(), 0] == pytest.approx(102, abs=2.1)
    assert result.summary["energy_residual"] < 1e-6


@pytest.mark.parametrize(
    "law", ["micro-elastic", pytest.param("linear-solid", marks=pytest.mark.long), "neo-hookean"]
)
def test_a_bimetal_strip_bends_as_timoshenko_has_it(law):
    def metal(modulus, expansion):
        keys = LAWS[law] | {"youngs_modulus": modulus}
        return STEEL | {"law": keys, "heat": {"expansion": expansion}}

    materials, ratio = {"steel": metal(200e9, 12e-6), "brass": metal(100e9, 19e-6)}, 2
    strip = grid(box([0, 0], [160, 16]), sets={"top": {"material": "brass"}})
    tables = {"materials": materials, "sets": {"top": box([0, 8], [160, 16])}}
    result = rupta.run(expanding(2, strip, oven(400), **tables))
    x, moved = result["position"][:, 0], result["displacement"][-1][:, 1]
    middle = abs(x - 0.08) < 0.05
    curvature = -2 * np.polyfit(x[middle], moved[middle], 2)[0]
    found = curvature / (24 * 7e-6 * 100 / (0.016 * (14 + ratio + 1 / ratio)))
    print(f"\nbimetal strip, {law}: {found:.4f} of Timoshenko's curvature")
    assert found == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("integrator", ["vv", "avv"])
def test_a_free_bar_that_is_heated_fast_rings_as_its_modes_do(integrator):
    length, speed, rise = 0.2, (MODULUS / STEEL["density"]) ** 0.5, 30e-6
    bar = grid(box([0], [200]), refine={"middle": 1})
    tables = {"sets": ENDS | {"middle": box([80], [120])}, "output": {"every": 5e-6}}
    tables |= {"integrator": {"type": integrator, "end": 1e-4}}
    result = rupta.run(expanding(1, bar, oven([[0, 300], [rise, 400]]), **tables))
    time, odd = result["time"][:, None], np.arange(1, 400, 2)
    rate = odd * np.pi * speed / length

    def ramp(time):
        return np.where(time > 0, time - np.sin(rate * time) / rate, 0) / rise

    growth = 100 * EXPANSION * length
    expected = growth * (ramp(time) - ramp(time - rise)) @ (8 / (np.pi * odd) ** 2)
    ends = np.argsort(result["position"][:, 0])[[0, -1]]
    found = np.diff(result["displacement"][:, ends, 0])[:, 0]
    np.testing.assert_allclose(found, expected, atol=0.02 * growth)
    assert result.summary["energy_residual"] < 0.01


def test_a_body_that_starts_away_from_its_stress_free_temperature_shrinks_in_the_first_increment():
    heat = {"initial": "20 degC", "stress_free": "120 degC"}
    result = rupta.run(expanding(1, BAR, {}, heat=heat))
    assert np.ptp(result["displacement"][-1]) == pytest.approx(100 * EXPANSION * 0.039, rel=1e-4)


@attrs.frozen
class Weakening(MicroElastic):
    @staticmethod
    def force(stretch, stiffness, temperature):
        return stiffness * stretch * (300 / temperature)

    @staticmethod
    def energy(stretch, length, stiffness, temperature):
        return 0.5 * stiffness * stretch**2 * length * (300 / temperature)


@pytest.mark.parametrize("integrator", [static(1e-5, 20), {"type": "vv", "end": 1e-5}], ids=str)
def test_a_law_can_name_the_temperature(integrator):
    stretched = {"type": "displacement", "x": "= 1e-3 * x * t / 1e-5"}
    tables = {"loads": oven("= 300 + 3e7 * t") | {"all": stretched}, "integrator": integrator}
    result = rupta.run(heated(1, BAR, CALIBRATED, law=Weakening(youngs_modulus=MODULUS), **tables))
    cold = MODULUS * 1e-6 / 2 * 40 * MM**3
    assert result["strain_energy"][-1] == pytest.approx(cold / 2, rel=1e-3)
    assert result.summary["energy_residual"] < 0.01


def metal(initial, end, conductivity=45, **tables):
    law = {"type": "johnson-cook", **SOLID, "yield_stress": "400 MPa", "hardening": 0}
    law |= {"hardening_exponent": 1, "heat_capacity": CAPACITY, "room_temperature": "20 degC"}
    steel = STEEL | {"law": law | {"melting_temperature": "1020 degC"}}
    steel |= {"heat": HEAT | {"conductivity": conductivity}}
    loads = {"all": {"type": "displacement", "x": f"= 0.2 * x * t / {end}"}} | tables.pop(
        "loads", {}
    )
    output = {"fields": ["plastic_strain", {"type": "history", "name": "flow_stress"}]}
    tables |= {"materials": {"steel": steel}, "integrator": static(end, 40), "output": output}
    return rupta.run(heated(1, grid(box([0], [8])), initial=initial, loads=loads, **tables))


def test_johnson_cook_starts_from_the_temperature_and_warms_it():
    result = metal("520 degC", 1)
    # Its strength falls in proportion to what is left to melt, so that falls exponentially.
    left = 500 * np.exp(-0.9 * 400e6 / 1000 / CAPACITY / 7850 * result["plastic_strain"][-1])
    np.testing.assert_allclose(result["temperature"][-1], 1293.15 - left, atol=0.1)
    np.testing.assert_allclose(result["flow_stress"][-1], 400e6 * left / 1000, rtol=2e-3)


def test_johnson_cook_stays_cool_where_its_heat_is_drawn_off():
    result = metal(
        "-30 degC", 1000, loads={"bath": {"type": "temperature", "on": "ends", "value": "-30 degC"}}
    )
    np.testing.assert_allclose(result["temperature"][-1], 243.15, atol=0.6)
    np.testing.assert_allclose(result["flow_stress"][-1], 400e6, rtol=1e-6)


def quenched(integrator, **tables):
    fracture = {"type": "critical-stretch", "stretch": 60 * EXPANSION}
    heat = {"conductivity": 3e6, "capacity": CAPACITY, "expansion": EXPANSION}
    steel = STEEL | {
        "heat": heat,
        "fracture": fracture,
        "scatter": {"type": "weibull", "modulus": 30},
    }
    fluid = {"type": "convection", "coefficient": 1e9, "ambient": 300}
    tables |= {"materials": {"steel": steel}, "integrator": integrator, "initial": 500}
    return expanding(2, grid(box([0, 0], [30, 14])), {"fluid": fluid}, **tables)


ADAPTIVE = {"adapt": {"type": "stretch", "levels": 1}}


@pytest.mark.parametrize(
    ("kind", "tables"),
    [("static", {}), ("vv", {}), ("avv", ADAPTIVE)],
    ids=["static", "vv", "adaptive"],
)
def test_a_quench_that_cracks_resumes_identically(tmp_path, kind, tables):
    def until(frames):
        keys = {"increments": frames} if kind == "static" else {}
        time = {"type": kind, "end": frames * 2e-6, **keys}
        return quenched(time, output={"every": 2e-6}, **tables)

    whole = rupta.run(until(8), threads=1)
    assert rupta.run(until(5), tmp_path / "cut.zarr")["damage"][-1].any()
    assert_identical(whole, rupta.run(until(8), tmp_path / "cut.zarr", resume=True))
    if kind != "static":
        assert whole.summary["energy_residual"] < 0.01


def test_a_split_keeps_the_heat():
    case = quenched({"type": "avv", "end": 1e-5}, **ADAPTIVE)
    spot = {"initial": "= 300 + 400 * (hypot(x - 0.015, y - 0.007) < 0.004)", "stress_free": 300}
    system = rupta.System(attrs.evolve(case, loads={}, heat=spot))
    before = system.body.mass @ system.variable("temperature"), system.body.count
    system.advance(1e-5)
    assert system.body.count > before[1]
    assert system.body.mass @ system.variable("temperature") == pytest.approx(before[0], rel=1e-14)
