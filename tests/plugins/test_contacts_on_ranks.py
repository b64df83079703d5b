"""Contact under mpiexec, against one process."""

import numpy as np
import pytest

import rupta
from clouds import assert_close
from support import mpiexec, summary_of

COARSE = {"parts.disc.spacing": 1.5e-3, "integrator.end": 60e-6, "output.every": 2e-6}
COARSE |= {"materials.glass.fracture.energy": 2000}  # so that it is pressed for some frames first
FIELDS = ("displacement", "velocity", "kinetic_energy", "strain_energy")

#: Two blocks that start far apart, on different ranks, and meet at an angle.
GLANCING = """
model = { kind = "plane-stress", thickness = "1 mm", correction = "none" }
contact = { type = "short-range", friction = 0.3 }
integrator = { type = "avv", end = "50 us" }
loads.throw = { type = "initial-velocity", on = "block", x = 60, y = "= -200 + 2000 * x" }

[materials.rubber]
density = 2500
law = { type = "neo-hookean", youngs_modulus = "20 GPa", poissons_ratio = 0.3 }

[parts.floor]
type = "grid"
shape = { type = "box", min = [0, -0.005], max = [0.03, 0] }
spacing = "1 mm"
material = "rubber"

[parts.block]
type = "grid"
shape = { type = "box", min = [0.0083, 0.007], max = [0.0183, 0.011] }
spacing = "0.5 mm"
material = "rubber"
body = "block"
"""

#: A joint across the ranks' borders is pressed, and then sheared until it slides.
JOINT = """
model = { kind = "plane-stress", thickness = "1 mm", correction = "none" }
materials.rock = { density = 2500, law = { type = "micro-elastic", youngs_modulus = "70 GPa" } }
cracks.joint.points = [[-0.001, 0], [0.041, 0]]
contact = { type = "short-range", friction = 0.5 }
integrator = { type = "static", end = 1, increments = 3, tolerance = 1e-8 }
sets = { top = { type = "face", side = "+y" }, foot = { type = "face", side = "-y" } }
loads.foot = { type = "displacement", on = "foot", x = 0, y = 0 }
loads.top = { type = "displacement", on = "top", x = "= 2e-5 * t", y = -2e-6 }

[parts.rock]
type = "grid"
shape = { type = "box", min = [0, -0.004], max = [0.04, 0.004] }
spacing = "1 mm"
material = "rock"
"""


def run_on(ranks, folder, case, changes):
    settings = (f"--set={key}={value}" for key, value in changes.items())
    summary_of(case, "-o", folder / "run.zarr", *settings, launcher=mpiexec(ranks))
    return rupta.open(folder / "run.zarr")


def assert_momenta_kept(result):
    for name in ("linear_momentum", "angular_momentum"):
        assert_close(result[name], np.broadcast_to(result[name][0], result[name].shape), 1e-12)


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.long)])
def test_the_ball_and_the_disc_match_one_rank_and_keep_momentum(tmp_path, ranks):
    alone = rupta.run(rupta.load_case("ball-on-disc", COARSE))
    result = run_on(ranks, tmp_path, "ball-on-disc", COARSE)
    whole = alone["fracture_energy"] == 0
    assert alone["strain_energy"][whole][-1] > 0
    for name in FIELDS:
        assert_close(result[name][whole], alone[name][whole], 1e-10)
    assert_momenta_kept(result)
    assert alone.summary["broken_bonds"] > 1000
    assert result.summary["broken_bonds"] == pytest.approx(alone.summary["broken_bonds"], rel=0.01)


@pytest.mark.parametrize(
    ("text", "tolerance"),
    [pytest.param(GLANCING, 1e-10, marks=pytest.mark.long), (JOINT, 1e-5)],
    ids=["fast", "slow"],
)
def test_friction_on_three_ranks_matches_one(tmp_path, text, tolerance):
    (case := tmp_path / "case.toml").write_text(text)
    alone, result = rupta.run(rupta.load_case(case)), run_on(3, tmp_path, case, {})
    assert alone["dissipated_energy"][-1] > 0
    for name in (*FIELDS, "dissipated_energy"):
        assert_close(result[name], alone[name], tolerance)


def test_a_run_that_rubs_resumes_on_another_number_of_ranks(tmp_path):
    (case := tmp_path / "case.toml").write_text(GLANCING)
    first = run_on(2, tmp_path, case, {"integrator.end": 42e-6, "output.every": 2e-6})
    rubbed, whole = first["dissipated_energy"][-1], rupta.load_case(case, {"output.every": 2e-6})
    resumed, alone = rupta.run(whole, tmp_path / "run.zarr", resume=True), rupta.run(whole)
    assert 0 < rubbed < alone["dissipated_energy"][-1]
    for name in (*FIELDS, "dissipated_energy"):
        assert_close(resumed[name], alone[name], 1e-10)
