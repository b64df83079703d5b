"""The adaptive cases against uniform runs. `benchmarks/adaptivity.py` has the whole study."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial import KDTree

from benchmarks.adaptivity import CASES, PERTURBATIONS, adaptive_case, in_turns, uniform_case


@cache
def pair(name):
    return in_turns([adaptive_case(name, 1), uniform_case(name, 1)])


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(one, marks=pytest.mark.long) if one == "kalthoff-winkler" else one
        for one in CASES
    ],
)
def test_one_level_gives_the_energy_of_the_uniform_run_for_a_third_of_the_work(name):
    adaptive, uniform = pair(name)
    found = adaptive.against(uniform)
    assert abs(found["fracture_energy"]) <= 0.08
    assert found["evaluations"] >= 3
    assert 0 < found["split_magnitudes"] < 0.01


@pytest.mark.parametrize("name", ["plate", "hole"])
def test_one_level_gives_the_path_of_the_uniform_run(name):
    adaptive, uniform = pair(name)
    assert adaptive.against(uniform)["path"] <= 2e-3


@pytest.mark.long
@pytest.mark.xfail(raises=AssertionError, strict=True, reason="3.5 mm off; the spread is 3.0 mm")
def test_a_sensitive_path_stays_within_the_spread_of_perturbed_uniform_runs():
    name = "kalthoff-winkler"
    adaptive, uniform = pair(name)
    changes = [change for some in PERTURBATIONS.values() for change in some]
    perturbed = in_turns([uniform_case(name, 1, **change) for change in changes])
    spread = max(run.against(uniform)["path"] for run in perturbed)
    assert adaptive.against(uniform)["path"] <= spread


@pytest.mark.parametrize("name", ["plate", "kalthoff-winkler"])
def test_a_symmetric_case_refines_symmetrically(name):
    system = pair(name)[0].system
    position, damage = system.body.position[system.body.owned], system.damage()[system.body.owned]
    distance, image = KDTree(position).query(position * [1, -1])
    assert distance.max() < 1e-12
    np.testing.assert_allclose(damage[image], damage, atol=1e-12)


def test_two_levels_keep_the_plate_symmetric_and_its_momentum_and_energy_balanced():
    (run,) = in_turns([adaptive_case("plate", 2)])
    system, totals = run.system, run.system.totals()
    crack = run.crack()
    assert crack[:, 0].max() > 0.099
    assert KDTree(crack).query(crack * [1, -1])[0].max() < 1e-12
    assert np.abs(run.energies).sum() < 0.01 * run.work
    held = sum(totals[f"{name}_energy"] for name in ("kinetic", "strain", "fracture"))
    assert abs(held - totals["external_work"] - totals["refinement_energy"]) < 5e-3 * run.work
    motion = system.body.mass @ np.linalg.norm(system.velocity(), axis=1)
    assert abs(totals["linear_momentum"]).max() < 1e-12 * motion
    # A uniform grid of 400 × 160 points would take at least as many steps as the finest here.
    uniform = 400 * 160 * system.time / system.summary()["time_step"]
    assert uniform / system.summary()["potential_evaluations"] >= 8
