"""Stress laws in impact and fracture. `pytest -s -m "long or not long"` prints the figures."""

from functools import cache

import numpy as np
import pytest

import rupta
from validation import metals, paper

pytestmark = pytest.mark.long


@cache
def taylor(spacing=None):
    result = rupta.run(metals.taylor_a(spacing) if spacing else "taylor-impact")
    length, foot = metals.length_and_foot(result)
    residual = result.summary["energy_residual"]
    print(f"\nbar {spacing or 'B'}: {length:.2f} mm, foot {foot:.2f} mm, residual {residual:.2%}")
    assert residual < 0.01
    return length, foot


def test_taylors_bar_a_has_the_length_of_finite_elements_and_its_foot_grows_towards_theirs():
    (_, coarse), (length, foot) = taylor(0.8), taylor(0.5333)
    assert length == pytest.approx(21.4, rel=0.03)
    assert max(coarse, 6.5) < foot < 7.14


def test_taylors_bar_b_has_the_length_of_the_experiment():
    assert taylor()[0] == pytest.approx(19.65, rel=0.05)


@pytest.mark.xfail(reason="on a smooth wall it is 10% too wide", strict=True, raises=AssertionError)
def test_taylors_bar_b_has_the_foot_of_the_experiment():
    assert 2 * taylor()[1] == pytest.approx(9.53, rel=0.08)


def test_a_bar_necks_after_its_peak_and_tears_in_two():
    system, residual, force = metals.watched("necking")
    pieces, body = metals.pieces(system), system.body
    radius = np.hypot(*(body.position + system.displacement())[:, :2].T)
    neck, shank = (radius[abs(abs(body.position[:, 2]) - z) < 1.1e-3].max() for z in (0, 0.016))
    print(
        f"\npeak {force.max():.0f} N, pieces {pieces[:4]}, neck {neck / shank:.2f}, {residual:.2%}"
    )
    assert force.max() == pytest.approx(79e3, rel=0.07)
    assert neck < 0.85 * shank
    assert pieces[1] > 0.45 * pieces.sum()
    assert residual < 0.01


def test_a_ball_perforates_a_plate_and_leaves_no_dust():
    system, residual, _ = metals.watched("perforation")
    pieces, ball = metals.pieces(system), system.body.sets["ball"]
    speed, dust = -system.velocity(ball)[:, 2].mean(), pieces[pieces < 10].sum()
    print(f"\nball at {speed:.0f} m/s, pieces {pieces[:4]}, {dust} loose, {residual:.2%}")
    assert (system.body.position + system.displacement())[ball, 2].max() < -0.0024
    assert 0 < speed < 450
    assert dust < 0.01 * pieces.sum()
    assert residual < 0.01


def neo_hookean(name, ratio, **changes):
    ((material, given),) = rupta.load_case(name).materials.items()
    law = {"youngs_modulus": given.law.youngs_modulus, "poissons_ratio": ratio}
    changes[f"materials.{material}.law"] = {"type": "neo-hookean", **law}
    return rupta.run(rupta.load_case(name, changes))


def test_the_plate_branches_and_takes_the_energy_of_the_bond_based_one():
    result = neo_hookean("plate-uniform-fine", 1 / 3)
    energy, tip = paper.fracture_energy(result), paper.tip(result, 50)
    print(f"\nbranches at {paper.branching(result)} µs, tip at {tip}, {energy:.2f} J/m")
    assert tip[0] > 95
    assert tip[1] > 5
    assert energy == pytest.approx(15.5, rel=0.15)


def test_the_crack_of_kalthoff_and_winkler_leaves_at_their_angle():
    result = neo_hookean("kalthoff-winkler", 0.25, **{"parts.plate.refine": {}})
    print(f"\n{paper.angle(result):.1f}°, residual {result.summary['energy_residual']:.2%}")
    assert 62 <= paper.angle(result) <= 72
