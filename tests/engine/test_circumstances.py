"""Formulas of bonds that name the time, its step or properties; and scatter."""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

import rupta
from bodies import MM, STATIC, STEEL, box, case, centres, grid, table
from rupta_plugins.laws import MicroElastic

MODULUS = 200e9
WEIBULL = {"type": "weibull", "modulus": 5, "seed": 3}


@attrs.frozen
class Maxwell(MicroElastic):
    """A spring and a dashpot in series, with a relaxation time of 1 µs."""

    history = ("flow", "work")
    dissipated_as = "dissipated_energy"

    @staticmethod
    def update(stretch, length, stiffness, flow, work, time_step):
        left = (stretch - flow) * math.exp(-time_step / 1e-6)
        return stretch - left, work + stiffness * length * ((stretch - flow) ** 2 - left**2) / 2

    @staticmethod
    def force(stretch, stiffness, flow):
        return stiffness * (stretch - flow)

    @staticmethod
    def energy(stretch, length, stiffness, flow):
        return stiffness * length * (stretch - flow) ** 2 / 2

    @staticmethod
    def dissipated(work):
        return work


@attrs.frozen
class Swelling(MicroElastic):
    @staticmethod
    def force(stretch, stiffness, swelling, time):
        return stiffness * (stretch - swelling * time)

    @staticmethod
    def energy(stretch, length, stiffness, swelling, time):
        return stiffness * length * (stretch - swelling * time) ** 2 / 2


@attrs.frozen
class Patient(rupta.Criterion):
    """A bond breaks once it has been in tension for the shorter `patience` of its ends."""

    history = ("waited",)

    @staticmethod
    def update(stretch, waited, time_step):
        return waited + time_step * (stretch > 0)

    @staticmethod
    def breaks(waited, min_patience):
        return waited >= min_patience


def bar(material, count=40, **tables):
    return case(1, grid(box([0], [count])), materials={"steel": STEEL | material}, **tables)


def bonds_of(system):
    chunks = list(system.bonds())
    names = ("owner", "other", "intact", "tension")
    return [np.concatenate([getattr(one, name) for one in chunks]) for name in names]


HELD = {"all": {"type": "displacement", "x": "= 1e-3 * x"}}


@pytest.mark.parametrize("integrator", ["vv", "avv"])
def test_a_bond_relaxes_in_real_time_on_any_time_grid(integrator):
    steps = {"steps": {"half": 2e-8, "rest": 5e-8}} if integrator == "avv" else {}
    result = rupta.run(
        bar(
            {"law": Maxwell(youngs_modulus=MODULUS)},
            sets={"half": box([0], [20]), "rest": box([20], [40])},
            loads=HELD,
            integrator={"type": integrator, "end": 2e-6, **steps},
            output={"every": 5e-7, "fields": [{"type": "history", "name": "flow"}]},
        )
    )
    left, stored = np.exp(-result["time"] / 1e-6), result["strain_energy"]
    np.testing.assert_allclose(stored, stored[0] * left**2, rtol=1e-9)
    np.testing.assert_allclose(result["dissipated_energy"], stored[0] - stored, rtol=1e-9)
    np.testing.assert_allclose(result["flow"].T, [1e-3 * (1 - left)] * 40, rtol=1e-9)
    assert not result["fracture_energy"].any()


def test_a_free_bar_swells_by_its_property_and_a_held_one_is_given_the_work():
    tables = {"properties": {"swelling": "= 1e-3 * x / 0.04"}, "integrator": STATIC}
    material = {"law": Swelling(youngs_modulus=MODULUS)}
    system = rupta.System(bar(material, **tables))
    system.advance(1)
    x, moved = system.body.position[:, 0], system.displacement()[:, 0]
    np.testing.assert_allclose(moved - moved[0], 1e-3 * (x**2 - x[0] ** 2) / 0.08, atol=1e-8)
    result = rupta.run(bar(material, loads={"all": {"type": "displacement", "x": 0}}, **tables))
    assert result["external_work"][-1] == pytest.approx(result["strain_energy"][-1], rel=1e-9)
    assert result["external_work"][-1] > 0
    np.testing.assert_allclose(result["swelling"], 1e-3 * x / 0.04)


def test_a_criterion_keeps_its_own_history_also_over_a_resume(tmp_path):
    def waiting(end):
        tables = {"properties": {"patience": "= 1e-4 * x"}, "output": {"every": 1e-7}}
        integrator = {"type": "vv", "end": end, "step": 1e-8}
        return bar({"fracture": Patient()}, loads=HELD, integrator=integrator, **tables)

    rupta.run(waiting(1e-6), tmp_path / "bar.zarr")
    damage = rupta.run(waiting(2e-6), tmp_path / "bar.zarr", resume=True)["damage"][-1]
    # The first 20 points have run out of patience.
    np.testing.assert_allclose(damage, [1] * 20 + [3 / 6, 2 / 6, 1 / 6] + [0] * 17)


def test_a_constant_of_the_law_hides_the_engines_quantity_of_that_name():
    @attrs.frozen
    class Older(Swelling):
        def constants(self, bonds):
            return {"time": 2.0, "swelling": 1e-4}

    system = rupta.System(bar({"law": Older(youngs_modulus=MODULUS)}, properties={"swelling": 5}))
    system.place(2e-4 * system.body.position)
    assert abs(bonds_of(system)[3]).max() < 1e-9


def test_an_update_that_divides_by_a_step_of_zero_is_refused():
    @attrs.frozen
    class Hasty(Patient):
        @staticmethod
        def update(stretch, waited, time_step):
            return waited + stretch / time_step

    with pytest.raises(rupta.InputError, match=r"materials.steel: .* time_step is 0"):
        rupta.System(bar({"fracture": Hasty()}, properties={"patience": 1}))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (WEIBULL, stats.weibull_min(5, scale=1 / math.gamma(1.2))),
        ({"type": "normal", "mean": 3, "deviation": 0.5}, stats.norm(3, 0.5)),
        ({"type": "uniform", "low": -1, "high": 2}, stats.uniform(-1, 3)),
    ],
)
def test_a_random_property_has_its_distribution_and_follows_its_seed(given, expected):
    properties = {"one": given, "same": given, "other": given | {"seed": 9}}
    found = rupta.System(bar({}, 20_000, properties=properties)).body.properties
    assert stats.kstest(found["one"], expected.cdf).pvalue > 0.001
    np.testing.assert_array_equal(found["one"], found["same"])
    for other in (found["other"], np.roll(found["one"], 1)):
        assert abs(np.corrcoef(found["one"], other)[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("heading", "unit", "factor"),
    [("strength", "MPa", 1e6), ("Strength [kPa]", "MPa", 1e3), ("strength", "g/cm^3", 1e3)],
)
def test_a_property_comes_from_a_files_column_in_si_units(tmp_path, heading, unit, factor):
    rows = "".join(f"{(k + 0.5) * MM},1e-9,{k}\n" for k in range(8))
    (tmp_path / "bar.csv").write_text(f"x,volume,{heading}\n" + rows)
    part = {"type": "file", "path": tmp_path / "bar.csv", "material": "steel"}
    system = rupta.System(case(1, part | {"properties": {"strength": unit}}))
    np.testing.assert_allclose(system.body.properties["strength"], factor * np.arange(8))


def test_a_property_that_only_one_part_brings_must_be_given_for_the_others():
    parts = {"a": table(centres([8]), properties={"age": np.ones(8)}), "b": table(8 + centres([8]))}
    with pytest.raises(rupta.InputError, match=r"properties.age: .*parts.b has none"):
        rupta.System(case(1, parts))
    ages = rupta.System(case(1, parts, properties={"age": 2})).body.properties["age"]
    assert ages.tolist() == [1] * 8 + [2] * 8


@pytest.mark.parametrize(
    "keys",
    [{}, pytest.param({"type": "neo-hookean", "poissons_ratio": 0.3}, marks=pytest.mark.long)],
)
def test_scatter_multiplies_the_critical_stretch_by_the_mean_of_a_bonds_ends(keys):
    material = {
        "law": STEEL["law"] | keys,
        "fracture": {"type": "critical-stretch", "stretch": 1e-3},
        "scatter": WEIBULL,
    }
    system = rupta.System(bar(material, 400))
    for stretch in (4e-4, 7e-4, 9e-4, 1e-3):
        system.place(stretch * system.body.position)
        system.evaluate()
        owner, other, intact, _ = bonds_of(system)
        scatter = system.body.properties["scatter"]
        np.testing.assert_array_equal(
            intact, stretch < 1e-3 * (scatter[owner] + scatter[other]) / 2
        )
    assert 0.4 < intact.mean() < 0.6


def test_scatter_multiplies_the_stretch_and_the_force_at_which_a_cohesive_bond_peaks():
    law = {
        "type": "cohesive",
        "youngs_modulus": 3e10,
        "tensile_strength": 3e6,
        "fracture_energy": 9,
    }
    peaks = []
    for scatter in (None, 1.5):
        system, forces = rupta.System(bar({"law": law, "scatter": scatter})), []
        for stretch in (stretches := np.linspace(0, 3e-4, 301)):
            system.place(stretch * system.body.position)
            forces.append(bonds_of(system)[3].max())
        peaks.append([stretches[np.argmax(forces)], max(forces)])
    np.testing.assert_allclose(np.divide(peaks[1], peaks[0]), 1.5, rtol=0.01)


def test_scatter_that_nothing_reads_is_warned_of():
    with pytest.warns(rupta.CaseWarning, match="materials.steel.scatter: it changes nothing"):
        rupta.System(bar({"scatter": WEIBULL}))


def test_a_scatter_below_zero_is_refused():
    with pytest.raises(rupta.InputError, match=r"materials.steel.scatter: .* above 0"):
        rupta.System(bar({"scatter": {"type": "normal", "deviation": 2}}))
