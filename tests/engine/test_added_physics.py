"""A plugin declares variables and an interaction, and the engine does all the rest."""

import csv
import tomllib
from pathlib import Path

import attrs
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.special import erfc

import rupta
from clouds import assert_close
from rupta._contracts.interaction import InteractingTable, PointInteraction, Variable
from rupta_plugins._commands.export import export
from rupta_plugins._commands.plugins import plugins
from support import STRIP, assert_identical, command, mpiexec, strip, strip_file

GROUND, SEEPAGE = (Path(__file__).with_name(name) for name in ("ground.py", "seepage.py"))
ON_GROUND = STRIP + '\n[ground]\nstiffness = 2e15\nreach = "0.5 um"\n'
ADAPTIVE = {"parts.strip.refine": {}, "adapt": {"type": "stretch", "levels": 1}}
BAR = """
model = { kind = "1d", area = 1e-6, correction = "calibrated" }
sets.end = { type = "face", side = "-x" }
integrator = { type = "vv", end = 2e-5 }
seepage.source = "end"

[materials.brick]
density = 2000
law = { type = "micro-elastic", youngs_modulus = 2e10 }
pores.rate = "1 / us"

[parts.bar]
type = "grid"
shape = { type = "box", min = [0], max = [0.03] }
spacing = 0.001
material = "brick"
"""
pytestmark = pytest.mark.filterwarnings("ignore:adapt:rupta.CaseWarning")


def on_ground(folder, changes=None):
    return rupta.load_case(strip_file(folder, ON_GROUND), changes, [GROUND])


def bar(folder, changes=None):
    return rupta.load_case(strip_file(folder, BAR), changes, [SEEPAGE])


def test_the_plugin_has_under_sixty_lines():
    assert len(GROUND.read_text().splitlines()) < 60


@pytest.mark.parametrize("integrator", ["vv", "avv"])
def test_a_thrown_strip_slides_as_far_as_its_energy_lasts(tmp_path, integrator):
    speed, density, stiffness, reach = 2.0, 2440, 2e15, 5e-7
    throw = {"loads": {"throw": {"type": "initial-velocity", "x": speed}}}
    result = rupta.run(on_ground(tmp_path, throw | {"integrator.type": integrator}))
    slip = (density * speed**2 / 2 - stiffness * reach**2 / 2) / (stiffness * reach)
    np.testing.assert_allclose(result["slip"][-1, :, 0], slip, rtol=0.02)
    lost = stiffness * reach * slip * result["volume"].sum()
    assert result["friction_energy"][-1] == pytest.approx(lost, rel=0.02)
    assert result.summary["energy_residual"] < 0.01


def test_it_shows_in_the_output_and_in_the_energy_balance(tmp_path):
    result = rupta.run(on_ground(tmp_path), tmp_path / "out.zarr")
    assert (result.dimensions("slip"), result.unit("slip")) == (("time", "point", "axis"), "m")
    np.testing.assert_allclose(result["wear"].sum(axis=1), result["friction_energy"])
    # A balance without this term would be off by all of it.
    bound = 0.1 * result["friction_energy"][-1]
    assert result.summary["energy_residual"] * result["external_work"].max() < bound
    CliRunner().invoke(export, [str(result.path), str(tmp_path / "out.csv")])
    with (tmp_path / "out.csv").open() as stream:
        *_, last = csv.DictReader(stream)
    assert float(last["friction_energy [J]"]) == result["friction_energy"][-1]
    assert abs(float(last["energy_residual [J]"])) < bound


@pytest.mark.parametrize("changes", [{}, ADAPTIVE], ids=["fixed", "adaptive"])
def test_it_survives_a_checkpoint(tmp_path, changes):
    first = rupta.run(on_ground(tmp_path, changes | {"integrator.end": 5.3e-6}), tmp_path / "a")
    assert np.nanmax(first["wear"][-1]) > 0
    case = on_ground(tmp_path, changes)
    assert_identical(rupta.run(case, first.path, resume=True), rupta.run(case))


@attrs.frozen
class HalveOnce(rupta.Adaptation):
    """Halves every point of a bar after a while."""

    def split(self, system):
        body = system.body
        if system.time < 2e-6 or body.count > 30:
            return None
        parent, side = np.repeat(np.arange(30), 2), np.tile([[-0.25e-3], [0.25e-3]], (30, 1))
        sizes = (getattr(body, name)[parent] / 2 for name in ("volume", "spacing", "horizon"))
        motion = system.displacement(parent), system.velocity(parent)
        return rupta.Split(parent, body.position[parent] + side, *sizes, *motion)


def test_children_get_their_parents_slip_and_half_its_wear(tmp_path):
    data = tomllib.loads(BAR)
    del data["seepage"], data["materials"]["brick"]["pores"]
    data["loads"] = {"throw": {"type": "initial-velocity", "x": 2}}
    ground = on_ground(tmp_path).ground
    whole, split = (
        rupta.run(rupta.Case(**data, ground=ground, adapt=adapt)) for adapt in (None, HalveOnce())
    )
    for name, fraction in (("slip", 1), ("wear", 0.5)):
        expected = fraction * np.repeat(whole[name][-1], 2, axis=0)
        np.testing.assert_allclose(split[name][-1, 30:], expected, rtol=0.02)
    assert abs(split["refinement_energy"][-1]) < 1e-6 * split["friction_energy"][-1]


def test_looking_at_a_state_keeps_none_of_its_slip(tmp_path):
    system = rupta.System(on_ground(tmp_path, {"loads": {}}))
    system.place(np.full_like(system.body.position, 1e-5))
    assert system.totals()["friction_energy"] > 0
    system.place(0 * system.body.position)
    assert system.totals()["friction_energy"] == 0


def test_a_static_solver_drags_the_strip_against_its_friction(tmp_path):
    drag = {"type": "displacement", "on": "strip", "x": "= 1e-5 * t", "y": 0}
    static = {"type": "static", "end": 1, "increments": 4}
    changes = {"loads": {"drag": drag}, "integrator": static, "output": {}, "probes.grip": {}}
    result = rupta.run(on_ground(tmp_path, changes))
    friction = 2e15 * 5e-7 * result["volume"].sum()
    assert result.probe("grip")["reaction"][-1, 0] == pytest.approx(friction)


def test_a_material_takes_a_plugins_key_and_time_passes_in_update(tmp_path):
    result = rupta.run(bar(tmp_path))
    cells = np.arange(30)
    np.testing.assert_allclose(result["wetness"][-1], erfc(cells / (2 * 20**0.5)), atol=0.005)


@pytest.mark.parametrize(
    ("text", "plugin", "arrays"),
    [(ON_GROUND, GROUND, ["slip", "wear", "friction_energy"]), (BAR, SEEPAGE, ["wetness"])],
    ids=["ground", "seepage"],
)
def test_it_survives_two_ranks_and_a_resume_on_one(tmp_path, text, plugin, arrays):
    file = strip_file(tmp_path, text)
    case = rupta.load_case(file, {"output.every": 1e-6}, [plugin])
    shorter = ("--set=output.every=1e-6", f"--set=integrator.end={0.75 * case.integrator.end}")
    command("run", file, "--plugin", plugin, *shorter, cwd=tmp_path, launcher=mpiexec(2))
    resumed, alone = rupta.run(case, tmp_path / "strip.zarr", resume=True), rupta.run(case)
    for name in arrays:
        assert_close(resumed[name], alone[name], 1e-9)


DRIFT = """
import attrs, numpy as np, rupta

@attrs.frozen
class Drift(rupta.CaseTable):
    def variables(self, case):
        return [rupta.Variable("dye")]

    def start(self, body):
        return {"dye": np.where(body.owned, body.position[:, 0], 0)}

    def process(self, system):
        return Drifting(system.body)

@attrs.frozen
class Drifting(rupta.Process):
    body: rupta.Body

    def advance(self, values, start, end):
        order = np.argsort(self.body.position[:, 0])
        taken = np.empty(len(order))
        taken[order] = np.append(values["dye"][order][1:], -1)
        values["dye"][self.body.owned] = taken[self.body.owned]

@rupta.hookimpl
def rupta_case_tables():
    return {"drift": Drift}
"""


def test_a_process_finds_its_neighbours_values_on_the_ghosts(tmp_path):
    (tmp_path / "drift.py").write_text(DRIFT)
    static = "--set=integrator={type='static', end=1, increments=4}", "--set=output={}"
    plugins = "--plugin", "drift.py", "--plugin", SEEPAGE, "--set=drift={}"
    command("run", strip_file(tmp_path, BAR), *plugins, *static, cwd=tmp_path, launcher=mpiexec(2))
    result = rupta.open(tmp_path / "strip.zarr")
    dye = result["dye"][-1]
    calls = np.sum(dye == -1)
    assert 4 <= calls < 15
    np.testing.assert_array_equal(dye[:-calls], result["position"][calls:, 0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seepage.source": "ent"}, "seepage.source: unknown set 'ent'; did you mean 'end'"),
        ({"seepag.source": "end"}, "unknown key 'seepag'; did you mean 'seepage'"),
        ({"materials.brick.pores.rate": "1 m"}, "materials.brick.pores.rate: .*dimension"),
    ],
)
def test_added_tables_are_read_as_strictly_as_any(tmp_path, changes, message):
    with pytest.raises(rupta.InputError, match=message):
        bar(tmp_path, changes)


def test_added_tables_are_stored_listed_and_must_not_change_on_a_resume(tmp_path):
    result = rupta.run(bar(tmp_path), tmp_path / "out.zarr")
    assert result.case["materials"]["brick"]["pores"] == {"rate": pytest.approx(1e6)}
    assert "the flow to a" in CliRunner().invoke(plugins, ["pores", f"--plugin={SEEPAGE}"]).output
    with pytest.raises(rupta.InputError, match=r"materials\.brick\.pores\.rate: was"):
        rupta.run(bar(tmp_path, {"materials.brick.pores.rate": 5}), result.path, resume=True)


@attrs.frozen
class Relay(InteractingTable, PointInteraction):
    """Counts its updates, and remembers the count before."""

    variables = (Variable("count"), Variable("before"))
    energy: float = 0.0

    def interaction(self, system):
        return self

    def update(self, values, duration):
        return {"count": values["count"] + 1, "before": values["count"]}

    def forces(self, values):
        return [], []

    def energies(self, values):
        return {"relay_energy": self.energy * values["count"]}


def test_an_update_may_hand_back_the_values_that_it_was_given():
    result = rupta.run(attrs.evolve(strip(), relay=Relay()))
    np.testing.assert_array_equal(result["before"], result["count"] - 1)


def test_a_negative_energy_is_refused_before_the_watch_takes_it_for_a_blow_up():
    with pytest.raises(rupta.InputError, match="relay: 'relay_energy' is negative"):
        rupta.run(attrs.evolve(strip(), relay=Relay(energy=-1.0)))
