"""Cases that run in stages."""

import csv

import numpy as np
import pytest

import rupta
from blocks import DENSITY, MM, MODULUS, SPEED, THICKNESS, block, case, throw
from clouds import assert_close
from support import assert_identical, command, mpiexec, summary_of

PLANE = {"kind": "plane-stress", "thickness": THICKNESS, "correction": "calibrated"}
STATIC = {"type": "static", "end": 1, "increments": 2}
STRAIN = 1e-4
PULL = {"type": "displacement", "on": "right", "x": f"= {STRAIN * 199 * MM} * t"}
HOLD = {"type": "velocity", "on": "right", "x": 0}
COARSE = {"parts.strip.spacing": 1e-3, "sets.top.min": [0, 0.009], "sets.bottom.max": [0.1, -0.009]}
COARSE |= {"parts.strip.shape": {"type": "box", "min": [0, -0.012], "max": [0.04, 0.012]}}
COARSE |= {"sets.top.max": [0.1, 0.012], "sets.bottom.min": [0, -0.012]}
COARSE |= {"stages.crack.integrator.end": 12e-6}


def bar(tables=None, **stages):
    """Of 200 × 4 mm, held at its left end."""
    sets = {"left": {"type": "face", "side": "-x"}, "right": {"type": "face", "side": "+x"}}
    usual = {"model": PLANE, "sets": sets, "contact": None, "integrator": None, "stages": stages}
    usual["loads"] = {"wall": {"type": "displacement", "on": "left", "x": 0}}
    usual["probes"] = {name: {"on": name} for name in sets}
    return case({"bar": block([0, 0], [200, 4])}, **usual | (tables or {}))


def stage(integrator, **loads):
    return {"integrator": integrator, "loads": loads}


def dynamic(end, kind="vv"):
    return {"type": kind, "end": end}


def strip(changes=None):
    return rupta.load_case("preloaded-strip", COARSE | (changes or {}))


@pytest.mark.parametrize("kind", ["vv", "avv"])
def test_a_stretched_bar_that_is_let_go_moves_at_strain_times_wave_speed(kind):
    end = 0.15 / SPEED
    result = rupta.run(bar(pull=stage(STATIC, grip=PULL), free=stage(dynamic(end, kind))))
    x, velocity = result["position"][:, 0], result["velocity"][-1, :, 0]
    assert velocity[x > 0.08].mean() == pytest.approx(-STRAIN * SPEED, rel=0.03)
    assert abs(velocity[x < 0.03]).max() < 0.03 * STRAIN * SPEED
    assert result.summary["energy_residual"] < 0.01
    assert result["stage"].tolist() == [0] * 3 + [1] * 20
    assert result["stage_time"][-1] == pytest.approx(end, rel=1e-12)
    assert result["time"][-1] == pytest.approx(1 + end, rel=1e-15)


def test_forces_carry_over_so_a_bar_that_is_held_stays_at_rest():
    result = rupta.run(bar(pull=stage(STATIC, grip=PULL), wait=stage(dynamic(2e-5), hold=HOLD)))
    assert result["kinetic_energy"].max() < 1e-6 * result["strain_energy"][-1]
    reaction = result.probe("right")["reaction"][2:, 0]
    np.testing.assert_allclose(reaction, reaction[0], rtol=1e-3)
    assert reaction[0] == pytest.approx(MODULUS * STRAIN * 4 * MM * THICKNESS, rel=0.05)


def test_own_loads_count_from_the_stage_and_top_level_ones_from_the_start():
    wall = {"wall": {"type": "displacement", "on": "left", "x": "= -1e-6 * t**2"}}
    grip = PULL | {"x": "= 3e-6 * t"}
    stages = {"one": stage(STATIC, grip=grip), "two": stage(STATIC, grip=grip)}
    result = rupta.run(bar({"loads": wall}, **stages))
    time = np.arange(5) / 2
    np.testing.assert_allclose(result.probe("left")["displacement"][:, 0], -1e-6 * time**2)
    np.testing.assert_allclose(result.probe("right")["displacement"][:, 0], 3e-6 * time)


def test_a_plastic_bar_keeps_its_history_through_unloading_and_reloading():
    law = {"type": "mises", "youngs_modulus": MODULUS, "poissons_ratio": 0.3}
    law |= {"yield_stress": MODULUS * STRAIN / 2, "hardening": MODULUS / 10}
    materials = {"materials": {"glass": {"density": DENSITY, "law": law}}}
    steps = STATIC | {"increments": 10}
    again = stage(steps, grip=PULL | {"x": f"= {0.5 * STRAIN * 199 * MM} * t"})
    result = rupta.run(
        bar(materials, pull=stage(steps, grip=PULL), free=stage(STATIC), again=again)
    )
    stress = STRAIN / 2 * (1 + 1 / 11)  # over the modulus
    left = result.probe("right")["displacement"][12, 0] / (199 * MM)
    assert left == pytest.approx(STRAIN - stress, rel=0.03)
    dissipated = result["dissipated_energy"]
    assert dissipated[-1] == pytest.approx(dissipated[10], rel=0.01)  # it reloads elastically
    assert result.summary["energy_residual"] < 0.01


def test_a_static_stage_after_a_dynamic_one_brings_the_body_to_rest():
    result = rupta.run(bar(hit=stage(dynamic(2e-5), hit=throw("right", x=5)), rest=stage(STATIC)))
    given = result["kinetic_energy"][0]
    assert result["strain_energy"][-1] < 1e-6 * given
    assert not result["velocity"][-1].any()
    assert result.summary["energy_residual"] < 0.1  # one row of points was struck
    assert result["dissipated_energy"][-1] == pytest.approx(given, rel=0.1)


@pytest.mark.parametrize("then", [STATIC, dynamic(1e-5)], ids=["static", "dynamic"])
def test_the_energy_of_a_cut_is_fracture(then):
    cut = stage(then, hold=HOLD) | {"cracks": {"saw": {"points": [[0.1, -MM], [0.1, 5 * MM]]}}}
    result = rupta.run(bar(pull=stage(STATIC, grip=PULL), cut=cut))
    stored, fracture = result["strain_energy"][2], result["fracture_energy"][-1]
    # Let go slowly, all goes with the cut. Else only what the cut bonds held, some 2 mm of bar.
    assert fracture / stored == (
        pytest.approx(1, abs=0.01) if then is STATIC else pytest.approx(0.01, abs=0.005)
    )
    assert result.summary["energy_residual"] < 0.01


@pytest.mark.parametrize(("share", "runs"), [(0.7, False), (1.5, True)])
def test_the_crack_of_a_preloaded_strip_runs_if_the_strip_holds_its_energy(share, runs):
    """Between rigid grips, a long crack releases all that a unit length of the strip holds."""
    lift = (share * 2 * 135 * 0.02 * (1 - 1 / 9) / 72e9) ** 0.5
    changes = {"stages.pull.loads.grip.y": f"= {lift} * t", "output.fields": ["damage"]}
    result = rupta.run(rupta.load_case("preloaded-strip", changes))
    tip = result["position"][result["damage"][-1] > 0.3, 0].max()
    assert tip > 0.095 if runs else tip < 0.02
    assert result.summary["energy_residual"] < 0.01


@pytest.mark.parametrize("when", [0.3, 0.99, 1 + 5e-6], ids=["first", "between", "second"])
def test_a_run_resumes_identically_from_anywhere(tmp_path, when):
    def interrupt(system):
        if system.time > when:
            raise KeyboardInterrupt

    staged = strip({"output.checkpoint_every": 0})
    with pytest.raises(KeyboardInterrupt):
        rupta.run(staged, tmp_path / "run.zarr", progress=interrupt)
    assert_identical(rupta.run(staged), rupta.run(staged, tmp_path / "run.zarr", resume=True))


def test_a_finished_run_takes_added_stages_but_no_changed_ones(tmp_path):
    pull, free = stage(STATIC, grip=PULL), stage(dynamic(1e-5))
    rupta.run(bar(pull=pull), tmp_path / "run.zarr")
    whole = bar(pull=pull, free=free, rest=stage(STATIC))
    assert_identical(rupta.run(whole), rupta.run(whole, tmp_path / "run.zarr", resume=True))
    other = bar(pull=stage(STATIC, grip=PULL | {"x": 1e-6}), free=free, rest=stage(STATIC))
    with pytest.raises(rupta.InputError, match=r"stages\.pull\.loads\.grip\.x"):
        rupta.run(other, tmp_path / "run.zarr", resume=True)


def test_a_system_advances_through_the_stages():
    result, system = rupta.run(strip()), rupta.System(strip())
    system.advance(1)
    assert (system.stage, system.stage_time) == ("pull", 1)
    system.advance(1 + 12e-6)
    assert system.stage == "crack"
    assert system.totals()["fracture_energy"] == pytest.approx(result["fracture_energy"][-1], 0.02)


def test_refinement_follows_the_crack_of_a_later_stage():
    result = rupta.run(strip({"adapt": {"type": "stretch"}}))
    assert result["spacing"].min() == 0.5 * MM
    assert result["position"][result["damage"][-1] > 0.3, 0].max() > 0.025
    assert result.summary["energy_residual"] < 0.01


def test_a_punch_of_a_later_stage_touches_the_body_where_that_is_by_then():
    punch = {"type": "rigid-plane", "point": ["= 0.3 - 1e-5 * t", 0], "normal": [-1, 0]}
    press = stage(STATIC, punch=punch | {"touch": True})
    move = {"wall": {"type": "displacement", "on": "left", "x": "= 2e-3 * min(t, 1)", "y": 0}}
    result = rupta.run(bar({"loads": move}, move=stage(STATIC), press=press))
    assert result.probe("right")["displacement"][-1, 0] == pytest.approx(2e-3 - 1e-5, abs=3e-7)


def test_three_ranks_agree_with_one(tmp_path):
    changes = {"parts.strip.spacing": 1e-3, "stages.crack.integrator.end": 10e-6}
    changes["stages.pull.integrator.tolerance"] = 1e-10
    flags = (f"--set={key}={value}" for key, value in changes.items())
    summary_of("preloaded-strip", "-o", tmp_path / "run.zarr", *flags, launcher=mpiexec(3))
    alone = rupta.run(rupta.load_case("preloaded-strip", changes))
    for name in ("displacement", "damage", "fracture_energy", "external_work", "stage_time"):
        assert_close(rupta.open(tmp_path / "run.zarr")[name], alone[name], 1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"integrator": dynamic(1)}, r"integrator: a case with `stages` has an integrator in each"),
        ({"stages.crack.loads.hold.on": "tpo"}, r"stages\.crack\.loads\.hold\.on: .*'tpo'"),
        ({"stages.crack.loads.base": HOLD | {"on": "top"}}, r"stages\.crack\.loads\.base: "),
        ({"stages.crack.loads.hold.y": "= z"}, r"stages\.crack\.loads\.hold.* uses z"),
        ({"stages.crack.cracks.notch.points": [[1, 1], [2, 2]]}, r"stages\.crack\.cracks\.notch: "),
        ({"stages.crack.integrator.step": 1e-6}, r"stages\.crack\.integrator: a step of"),
        ({"stages.pull.integrator.end": 1e12}, r"stages\.crack\.integrator: .*shorten the stages"),
        ({"stages.crack.contact": "short-range"}, r"stages\.crack\.contact: unknown key"),
    ],
)
def test_a_mistake_in_a_later_stage_is_found_before_the_run_and_named(changes, message):
    with pytest.raises(rupta.InputError, match=message):
        rupta.System(strip(changes))


def test_the_commands_know_the_stages(tmp_path):
    def said(*words):
        return command(*words, cwd=tmp_path).stdout

    quick = ("preloaded-strip", "--set=stages.crack.integrator.end=10us")
    assert "pull (1 s), crack (1e-05 s)" in said("check", *quick, "--draw", "set-up.png")
    assert "pull (1 s), crack (1e-05 s)" in said("run", *quick, "-o", "a.zarr")
    said("export", "a.zarr", "a.csv")
    for name in ("a.csv", "a-grip.csv"):
        *_, last = csv.DictReader((tmp_path / name).read_text().splitlines())
        assert (last["stage [1]"], float(last["stage_time [s]"])) == ("1", pytest.approx(1e-5))
