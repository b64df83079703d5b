"""The built-in stress laws against closed forms and plain integrations."""

from typing import ClassVar

import attrs
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rupta
from bodies import ENDS, MM, STATIC, box, case, grid
from rupta.tensors import I, trace
from rupta_plugins.laws import NeoHookean

#: It never acts. With it, these tests share their kernels with those of the properties.
UNBREAKABLE = {"type": "critical-stretch", "stretch": 0.99}
STEEL = {"youngs_modulus": 200e9, "poissons_ratio": 0.3}
LAMINA = {
    "type": "orthotropic",
    "youngs_moduli": ["135 GPa", "9 GPa", "9 GPa"],
    "shear_moduli": ["4.5 GPa", "4.5 GPa", "3.2 GPa"],
    "poissons_ratios": [0.27, 0.27, 0.4],
}
COPPER = rupta.load_case("taylor-impact").materials["copper"].law


def body(law, sides=(4, 4, 4), density=7850, **tables):
    material = {"density": density, "law": law, "fracture": UNBREAKABLE}
    shape = box(np.multiply(sides, 0), sides)
    return case(len(sides), grid(shape), materials={"steel": material}, **tables)


def strain(system, gradient, duration=0.0):
    """Take the whole body to a deformation gradient. It returns Kirchhoff's stress at a point."""
    if duration:
        system.place(velocity=0)
        system.drift(duration)
    system.place(system.body.position @ (np.array(gradient) - np.eye(len(gradient))).T)
    system.evaluate()
    return system.virial()[0] / system.body.volume[0]


@pytest.mark.parametrize(
    ("keys", "stretch", "along", "across"),
    [
        ({"type": "neo-hookean"}, 0.001, 199.9e6, 0),
        ({"type": "mises", "yield_stress": "150 MPa"}, 0.008, 631.2e6, 481.2e6),
    ],
)
def test_peridigms_bars(keys, stretch, along, across):
    held = {"type": "displacement", "x": f"= {stretch} * x * t", "y": 0, "z": 0}
    tables = {"loads": {"all": held}, "integrator": STATIC | {"increments": 16}}
    law = keys | {"youngs_modulus": 200e9, "poissons_ratio": 0}
    stress = rupta.run(body(law, output={"fields": ["stress"]}, **tables))["stress"][-1]
    expected = np.broadcast_to(np.diag([along, across, across]), stress.shape)
    np.testing.assert_allclose(stress, expected, rtol=0.02, atol=1e-3 * along)


@pytest.mark.parametrize(("degrees", "modulus"), [(15, 48.6e9), (30, 19.2e9), (45, 11.9e9)])
def test_a_laminas_modulus_off_its_axes(degrees, modulus):
    fibre = [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
    pulls = {
        end: {"type": "traction", "on": end, "x": x}
        for end, x in zip(ENDS, (-1e5, 1e5), strict=True)
    }
    strip = body(LAMINA | {"fibre": fibre}, (60, 8), sets=ENDS, loads=pulls, integrator=STATIC)
    system = rupta.System(strip)
    system.advance(1)
    middle = abs(system.body.position[:, 0] - 30 * MM) < 8 * MM
    ones = np.ones((middle.sum(), 1))
    fit = np.linalg.lstsq(
        np.hstack([system.body.position[middle], ones]), system.displacement()[middle]
    )[0]
    assert 1e5 / fit[0, 0] == pytest.approx(modulus, rel=0.02)


def test_fibres_may_turn_with_position():
    system = rupta.System(body(LAMINA | {"fibre": ["= -y", "= x"]}, (8, 8)))
    strain(system, np.eye(2) * (1 + 1e-7))
    stress, outward = system.virial() / MM**3, system.body.position
    around = outward @ [[0, 1], [-1, 0]] / np.linalg.norm(outward, axis=1, keepdims=True)
    hoop = (135e9 + 0.27 * 9e9) / (1 - 0.27**2 * 9 / 135) * 1e-7
    np.testing.assert_allclose(np.einsum("pi,pij,pj->p", around, stress, around), hoop, rtol=1e-4)


@pytest.mark.parametrize("increments", [3, 30])
def test_a_held_shear_relaxes_along_the_prony_series_in_a_static_run(increments):
    law = {"type": "viscoelastic", **STEEL, "prony": [[0.5, "1 s"], [0.3, "10 s"]]}
    held = {"all": {"type": "displacement", "x": "= 1e-3 * y", "y": 0, "z": 0}}
    tables = {"integrator": {"type": "static", "end": 15, "increments": increments}}
    result = rupta.run(body(law, loads=held, output={"fields": ["stress"]}, **tables))
    time, shear = result["time"][1:], 200e9 / 2.6
    left = [0.5 * np.exp(-time), 0.3 * np.exp(-time / 10)]
    np.testing.assert_allclose(
        result["stress"][1:, 0, 0, 1], shear * 1e-3 * (0.2 + sum(left)), 2e-3
    )
    lost = shear * 1e-6 / 2 * (0.8 - left[0] ** 2 / 0.5 - left[1] ** 2 / 0.3) * 64 * MM**3
    np.testing.assert_allclose(result["dissipated_energy"][1:], lost, 5e-3)
    np.testing.assert_allclose(result["external_work"][1:], shear * 1e-6 / 2 * 64 * MM**3, 5e-3)
    assert not result["fracture_energy"].any()


@pytest.mark.parametrize(
    ("hardening", "curve"),
    [
        ("1 GPa", ([0, 1], [4e8, 14e8])),
        ([[0.05, "600 MPa"], [0.2, "700 MPa"]], ([0, 0.05, 0.2], [4e8, 6e8, 7e8])),
    ],
)
def test_a_rod_follows_its_hardening_curve_to_large_strains_and_unloads(hardening, curve):
    law = {"type": "mises", **STEEL, "yield_stress": "400 MPa", "hardening": hardening}
    system = rupta.System(body(law, (8,)))
    for logarithmic in np.linspace(0.005, 0.5, 100):
        stress = strain(system, [[np.exp(logarithmic)]])[0, 0]
        plastic = logarithmic - stress / 200e9
        assert stress == pytest.approx(np.interp(plastic, *curve), rel=0.005)
    assert system.history("plastic_strain") == pytest.approx(plastic, rel=0.005)
    work = np.interp(np.linspace(0, plastic, 1001), *curve).mean() * plastic * 8 * MM**3
    assert system.totals()["dissipated_energy"] == pytest.approx(work, rel=0.005)
    assert strain(system, [[np.exp(plastic)]])[0, 0] == pytest.approx(0, abs=0.01 * stress)


@pytest.mark.parametrize("rate", [0.1, 1e4])
def test_johnson_cook_hardens_with_the_rate_and_softens_with_its_own_heat(rate):
    def flow(plastic, heating):
        cold = (90e6 + 292e6 * plastic**0.31) * (1 + 0.025 * np.log(max(1, rate)))
        return cold * (1 - (heating / (1356 - 293)) ** 1.09)

    system = rupta.System(body(COPPER, density=8960))
    for squeezed in np.linspace(0.002, 1, 500):
        stress = strain(system, np.diag(np.exp([-squeezed, *[squeezed / 2] * 2])), 0.002 / rate)
    found = stress[1, 1] - stress[0, 0]
    plastic = 1 - found / (3 * 124e9 / 2.68)
    warming = solve_ivp(lambda p, t: 0.9 * flow(p, t) / (8960 * 383), (0, plastic), [0], rtol=1e-8)
    assert system.history("heating") == pytest.approx(warming.y[0, -1], rel=0.005)
    assert found == pytest.approx(flow(plastic, warming.y[0, -1]), rel=0.005)


def test_the_step_shrinks_as_a_body_is_crushed_and_stays_stable():
    system = rupta.System(body({"type": "neo-hookean", **STEEL}))
    at_rest = system.critical_step().min()
    strain(system, np.diag([0.3, 1, 1]))
    step, start, force = (
        system.critical_step().min(),
        system.displacement(),
        system.internal_force(),
    )
    columns = []
    for unit in np.eye(start.size):
        system.place(start + 1e-10 * unit.reshape(start.shape))
        columns.append((force - system.internal_force()).ravel() / 1e-10)
    stable = 2 / np.sqrt(np.linalg.eigvalsh(columns)[-1] / system.body.mass[0])
    assert stable / 3 < step < stable < at_rest


def test_a_bar_that_yields_in_a_wave_keeps_its_balance_of_energy():
    law = {"type": "mises", **STEEL, "yield_stress": "300 MPa", "hardening": "2 GPa"}
    loads = {"throw": {"type": "initial-velocity", "x": "= -100 * tanh((x - 0.01) / 0.003)"}}
    result = rupta.run(body(law, (20, 4, 4), loads=loads, integrator={"type": "vv", "end": 2e-5}))
    assert result["dissipated_energy"][-1] > 0.9 * result["kinetic_energy"][0]
    assert (np.diff(result["dissipated_energy"]) >= 0).all()
    assert result.summary["energy_residual"] < 0.01


@pytest.mark.parametrize(
    ("law", "complaint"),
    [
        ({"type": "neo-hookean", **STEEL, "poissons_ratio": 0.5}, "poissons_ratio: must be below"),
        ({"hardening": [[6e8, 0.1]]}, "hardening: .* in that order"),
        ({"hardening": [["600 MPa", 0.1]]}, r"hardening\[0\]\[0\]: "),
        ({"hardening": [[0.1, 6e8, 0]]}, r"hardening\[0\]: a row has 2 numbers, not 3"),
        ({"type": "viscoelastic", **STEEL, "prony": [["1 ms", 0.5]]}, r"prony\[0\]\[0\]: "),
        ({"hardening": [[0.1, 600]]}, "hardening: .* check its unit"),
        ({"hardening": [[0.2, 6e8], [0.1, 7e8]]}, "hardening: .* must rise"),
        (
            {"type": "viscoelastic", **STEEL, "prony": [[0.7, 1], [0.6, 2]]},
            "prony: .* add up to 1.3",
        ),
        (LAMINA | {"poissons_ratios": [4.05, 0.27, 0.4]}, "poissons_ratios: .* give off energy"),
        (LAMINA | {"fibre": [0, 0, 0]}, "fibre: it has no direction"),
        (LAMINA | {"fibre": [1, 0, 0], "transverse": [2, 0, 0]}, "transverse: .* along the fibre"),
    ],
)
def test_a_faulty_law_is_refused_by_its_key(law, complaint):
    if "type" not in law:
        law = {"type": "mises", **STEEL, "yield_stress": 4e8} | law
    with pytest.raises(rupta.InputError, match=f"materials.steel.law.{complaint}"):
        rupta.System(body(law))


def test_a_sheet_of_one_layer_is_refused_and_one_of_two_is_not():
    law = {"type": "neo-hookean", **STEEL}
    rupta.System(body(law, (8, 8, 2)))
    with (
        pytest.raises(rupta.InputError, match=r"parts.body: 64 of its points.* two layers"),
        pytest.warns(rupta.CaseWarning, match="flat"),
    ):
        rupta.System(body(law, (8, 8, 1)))


@pytest.mark.parametrize(
    ("fracture", "complaint"),
    [
        ({"type": "critical-energy", "energy": 1}, "only for each point"),
        ({"type": "ductile", "strain": 1}, "needs a law with a `plastic_strain`"),
    ],
)
def test_a_criterion_that_the_law_cannot_serve_is_refused(fracture, complaint):
    material = {"density": 1, "law": {"type": "neo-hookean", **STEEL}, "fracture": fracture}
    with pytest.raises(rupta.InputError, match=f"steel.fracture: .*{complaint}"):
        rupta.System(case(3, grid(box((0, 0, 0), (4, 4, 4))), materials={"steel": material}))


@pytest.mark.filterwarnings("error")
def test_a_stress_law_and_a_bond_law_share_a_bar_as_springs_in_series():
    soft = {"type": "neo-hookean", "youngs_modulus": 50e9, "poissons_ratio": 0}
    laws = {"steel": {"type": "micro-elastic", "youngs_modulus": 200e9}, "soft": soft}
    pulls = {
        end: {"type": "force", "on": end, "x": x} for end, x in zip(ENDS, (-1, 1), strict=True)
    }
    system = rupta.System(
        case(
            1,
            grid(box([0], [200]), sets={"right_half": {"material": "soft"}}),
            {"correction": "calibrated"},
            materials={k: {"density": 1e3, "law": laws[k], "fracture": UNBREAKABLE} for k in laws},
            sets=ENDS | {"right_half": box([100], [200])},
            loads=pulls,
            integrator=STATIC,
        )
    )
    system.advance(1)
    first, last = system.displacement([20, 179])[:, 0]
    assert last - first == pytest.approx(79.5 * MM * (1 / 200e9 + 1 / 50e9) / MM**2, rel=0.01)


@attrs.frozen
class Cavitating(NeoHookean):
    """It has no stiffness in shear, and bears a mean tension of `cap` at most."""

    history: ClassVar = {"void": 0.0}
    cap: float = 1e6

    def constants(self, model):
        return {"cap": self.cap}

    @staticmethod
    def update(F, void, bulk, cap):
        return max(void, trace(F - I) - cap / bulk)

    @staticmethod
    def stress(F, void, bulk):
        return bulk * (trace(F - I) - void) * I

    @staticmethod
    def energy(F, void, bulk):
        return bulk / 2 * (trace(F - I) - void) ** 2


def test_plane_stress_is_found_beyond_a_plateau():
    system = rupta.System(body(Cavitating(**STEEL), (4, 4)))
    assert abs(strain(system, np.eye(2) * 1.02)).max() < 1e3  # the sheet thins instead


@attrs.frozen
class Stuck(Cavitating):
    """Its stress across is the same at any thickness."""

    @staticmethod
    def stress(F, void, bulk):
        return bulk * (F[0, 0] - 1) * I


def test_a_run_stops_where_there_is_no_plane_stress_even_if_every_point_is_held():
    held = {"type": "displacement", "x": "= 0.01 * x * t", "y": 0}
    tables = {"loads": {"all": held}, "integrator": STATIC}
    with pytest.raises(rupta.RunError, match=r"nan|not a number"):
        rupta.run(body(Stuck(**STEEL), (4, 4), **tables))


def test_a_static_increment_that_is_too_long_for_the_balance_of_energy_is_warned_of():
    held = {"type": "displacement", "x": "= 0.02 * x * t", "y": "= -0.02 * y * t", "z": 0}
    law = {"type": "mises", "yield_stress": "150 MPa", **STEEL}
    with pytest.warns(rupta.CaseWarning, match="balance is off by 4.%.*raise `increments`"):
        rupta.run(body(law, loads={"all": held}, integrator=STATIC | {"increments": 1}))
