"""Contact and the static solver against theory. `pytest -s` prints the figures."""

import math
from functools import cache

import numpy as np
import pytest

import rupta

MODULUS, DENSITY, THICKNESS, MM = 70e9, 2500.0, 1e-3, 1e-3


def box(low, high):
    """Sizes in mm."""
    return {"type": "box", "min": np.multiply(low, MM), "max": np.multiply(high, MM)}


def part(shape, spacing=1.0, **more):
    return {"type": "grid", "shape": shape, "spacing": spacing * MM, "material": "glass", **more}


def case(parts, energy=None, horizon_ratio=3.015, **tables):
    law = {"type": "micro-elastic", "youngs_modulus": MODULUS}
    fracture = {"type": "critical-stretch", "energy": energy} if energy else None
    model = {"kind": "plane-stress", "thickness": THICKNESS, "correction": "calibrated"}
    return rupta.Case(
        model=model | {"horizon_ratio": horizon_ratio},
        materials={"glass": {"density": DENSITY, "law": law, "fracture": fracture}},
        parts=parts,
        **tables,
    )


def faces(**sides):
    return {name: {"type": "face", "side": side} for name, side in sides.items()}


def static(increments=1):
    return {"type": "static", "end": 1, "increments": increments}


def colliding(parts, speeds, end, integrator="vv"):
    loads = {name: {"type": "initial-velocity", "on": name, "x": x} for name, x in speeds.items()}
    timing = {"integrator": {"type": integrator, "end": end}, "output": {"every": end / 40}}
    return rupta.run(case(parts, loads=loads, contact="short-range", **timing))


def errors_of_conservation(result):
    energy, momentum = result["kinetic_energy"] + result["strain_energy"], result["linear_momentum"]
    scale = DENSITY * result["volume"] @ abs(result["velocity"][0, :, 0])
    return abs(energy / energy[0] - 1).max(), abs(momentum - momentum[0]).max() / scale


@pytest.mark.parametrize(("spacing", "integrator"), [(1, "vv"), (0.5, "avv")])
def test_equal_bars_exchange_velocities(spacing, integrator):
    parts = {
        "striker": part(box([-100, 0], [0, 6]), body="striker"),
        "target": part(box([0.05, 0], [100.05, 6]), spacing),
    }
    result = colliding(parts, {"striker": 10}, 8e-5, integrator)
    energy, momentum = errors_of_conservation(result)
    target, velocity = result["position"][:, 0] > 0, result.frame(-1)["velocity"][:, 0]
    after = velocity[~target].mean(), velocity[target].mean()
    print(f"\nbars, {spacing} mm: energy {energy:.2%}, momentum {momentum:.0e}, speeds {after}")
    assert energy < 0.02
    assert momentum < 1e-13
    assert after == pytest.approx((0, 10), abs=0.5)


def test_three_bodies_do_not_pass_through_each_other():
    parts = {
        "left": part(box([-21, -5.3], [-6, 4.7]), body="left"),
        "middle": part(box([-5, -5], [5, 5]), 0.5),
        "right": part(box([7, -4.5], [22, 5.5]), body="right"),
    }
    result = colliding(parts, {"left": 150, "right": -150}, 4e-5, "avv")
    start = result["position"][:, 0]
    x = start + result["displacement"][..., 0]
    left, middle, right = x[:, start < -6e-3], x[:, abs(start) < 5e-3], x[:, start > 7e-3]
    closest = min((middle.min(1) - left.max(1)).min(), (right.min(1) - middle.max(1)).min())
    energy, momentum = errors_of_conservation(result)
    print(f"\nthree bodies: closest {closest / MM:.2f} mm, energy {energy:.2%}, {momentum:.0e}")
    assert 0 < closest < 0.75 * MM  # their cells overlap, but no centre passes another
    assert left[-1].mean() < left[-2].mean()
    assert right[-1].mean() > right[-2].mean()
    assert energy < 0.02
    assert momentum < 1e-13


def test_a_crack_carries_load_when_shut_and_none_when_open():
    def force(travel, cracks):
        loads = {
            "hold": {"type": "displacement", "on": "left", "x": 0, "y": 0},
            "push": {"type": "displacement", "on": "right", "x": travel, "y": 0},
        }
        tables = {"sets": faces(left="-x", right="+x"), "probes": {"left": {"on": "left"}}}
        tables |= {"cracks": cracks, "contact": "short-range", "integrator": static()}
        result = rupta.run(case({"strip": part(box([0, 0], [60, 12]))}, loads=loads, **tables))
        return result.probe("left")["reaction"][-1, 0]

    cut = {"cut": {"points": [[0.03, 0], [0.03, 0.012]]}}
    intact, shut, opened = force(-1e-5, {}), force(-1e-5, cut), force(1e-5, cut)
    print(f"\ncrack: shut {shut / intact:.3f}, open {opened / intact:.0e} of the intact force")
    assert 0.9 < shut / intact < 1
    assert abs(opened / intact) < 1e-6


def test_a_strip_in_tension_follows_hookes_law():
    stress = 10e6
    loads = {
        "hold": {"type": "displacement", "on": "left", "x": 0},
        "pull": {"type": "traction", "on": "right", "x": stress},
    }
    probes = {"left": {"on": "left"}, "right": {"on": "right"}}
    tables = {"sets": faces(left="-x", right="+x"), "probes": probes, "integrator": static()}
    result = rupta.run(case({"strip": part(box([0, 0], [100, 20]))}, loads=loads, **tables))
    length = 99 * MM  # between the centres of the end cells
    extension = result.probe("right")["displacement"][-1, 0] / (stress * length / MODULUS)
    reaction = -result.probe("left")["reaction"][-1, 0] / (stress * 20 * MM * THICKNESS)
    print(f"\nstrip: extension {extension:.4f} of σL/E, reaction off by {reaction - 1:.0e}")
    assert extension == pytest.approx(1, abs=0.03)
    assert reaction == pytest.approx(1, abs=2e-4)


def error_beside_a_hole(levels):
    """The r.m.s. error of σ_yy along the ligament, out to three radii; and its peak's ratio."""
    radius, half, stress, spacing = 5 * MM, 60, 1e6, 2 / 2**levels
    sets = faces(top="+y", bottom="-y") | {
        "square": box([-half, -half], [half, half]),
        "hole": {"type": "sphere", "centre": [0, 0], "radius": radius},
        "core": box([-24, -24], [24, 24]),
        "inner": {"type": "difference", "of": ["core", "hole"]},
        "outer": {"type": "difference", "of": ["square", "core"]},
        "collar": box([-30, -30], [30, 30]),
    }
    loads = {
        "up": {"type": "traction", "on": "top", "y": stress},
        "down": {"type": "traction", "on": "bottom", "y": -stress},
    }
    tables = {"sets": sets, "loads": loads, "integrator": static(), "output": {"fields": "stress"}}
    outer = part("outer", 2, refine={"collar": max(0, levels - 1)})
    result = rupta.run(case({"near": part("inner", spacing), "far": outer}, **tables))
    x, y = result["position"].T
    line = (abs(y) < 0.6 * spacing * MM) & (abs(x) < 3 * radius)
    square, angle = radius**2 / (x**2 + y**2)[line], np.arctan2(x, y)[line]
    two, four = np.cos(2 * angle), np.cos(4 * angle)
    kirsch = stress * (1 - square * (1.5 * two + four) + 1.5 * square**2 * four)
    ratio = result.frame(-1)["stress"][line, 1, 1] / kirsch
    return math.sqrt(np.mean((ratio - 1) ** 2)), ratio[np.argmax(kirsch)]


def test_the_stress_beside_a_hole_approaches_kirschs():
    errors, peaks = np.transpose([error_beside_a_hole(levels) for levels in range(3)])
    print(f"\nhole: r.m.s. errors {errors.round(4)}, nearest point over Kirsch {peaks.round(3)}")
    assert (np.diff(errors) < 0).all()
    assert errors[-1] < 0.05


def notched_plate(spacing, horizon_ratio):
    """The force after each increment over that of fracture mechanics, and the bonds broken so far.

    The crack is central, and K comes from Feddersen's secant formula.
    """
    energy, crack, width, height = 100.0, 12 * MM, 60, 120
    shape = 1 / math.cos(math.pi * crack / (width * MM))
    stress = math.sqrt(MODULUS * energy / (math.pi * crack * shape))
    travel = stress * height * MM / MODULUS / 2
    ramp = [[0, 0], [0.025, 0.9 * travel], [1, 1.68 * travel]]  # then 2% of it at a time
    loads = {
        "up": {"type": "displacement", "on": "top", "y": ramp},
        "down": {"type": "displacement", "on": "bottom", "y": np.multiply(ramp, [1, -1])},
    }
    plate = case(
        {"plate": part(box([-width / 2, -height / 2], [width / 2, height / 2]), spacing)},
        energy,
        horizon_ratio,
        sets=faces(top="+y", bottom="-y"),
        cracks={"crack": {"points": [[-crack, 0], [crack, 0]]}},
        loads=loads,
        integrator=static(40) | {"tolerance": 1e-3},
    )
    system, impulse = rupta.System(plate), 0.0
    for increment in range(1, 41):
        system.advance(increment / 40)
        before, impulse = impulse, system.impulse("up")[:, 1].sum()
        force = (impulse - before) * 40
        yield force / (stress * width * MM * THICKNESS), system.summary()["broken_bonds"]


@cache
def onset_and_peak(spacing=1, horizon_ratio=3.015):
    """The last force before a bond breaks, and the highest. Both tests take the default horizon."""
    onset = peak = 0.0
    for force, broken in notched_plate(spacing, horizon_ratio):
        if force < 0.8 * peak:
            print(f"\nnotched plate: onset {onset:.3f} and peak {peak:.3f} of fracture mechanics")
            return onset, peak
        onset, peak = onset if broken else max(onset, force), max(peak, force)
    raise RuntimeError("the plate never broke")


def test_a_crack_starts_at_the_load_of_fracture_mechanics():
    assert onset_and_peak()[0] == pytest.approx(1, abs=0.1)


@pytest.mark.xfail(raises=AssertionError, strict=True, reason="the grid traps the tip: 13% high")
@pytest.mark.parametrize("spacing", [(), pytest.param((0.5,), marks=pytest.mark.long)], ids=str)
def test_the_peak_load_of_a_notched_plate_is_that_of_fracture_mechanics(spacing):
    assert onset_and_peak(*spacing)[1] == pytest.approx(1, abs=0.1)


def test_the_notched_beam_softens_and_keeps_its_energy_balance():
    coarse = {"integrator.increments": 12, "integrator.tolerance": 1e-3}
    result = rupta.run(rupta.load_case("notched-beam", coarse))
    force = -result.probe("punch")["reaction"][:, 1]
    # Beam theory on the ligament: the first crack at the tensile strength, and all of it yielding.
    elastic = 3e6 * 0.05 * 0.07**2 / 6 / 0.1
    assert elastic < force.max() < 3 * elastic
    assert force[-1] < 0.2 * force.max()
    assert 0.5 < result["fracture_energy"][-1] / (100 * 0.05 * 0.07) < 1
    assert result.summary["energy_residual"] < 0.02


def test_the_ball_cracks_the_disc_and_slows_down():
    coarse = {"parts.disc.spacing": "1.5 mm", "integrator.end": "80 us", "output.every": "20 us"}
    result = rupta.run(rupta.load_case("ball-on-disc", coarse))
    ball, last = result["position"][:, 2] > 0, result.frame(-1)
    assert result["velocity"][0, ball, 2].mean() * 0.9 < last["velocity"][ball, 2].mean() < 0
    assert last["damage"][~ball].max() > 0.4
    momentum = result["linear_momentum"]
    assert abs(momentum - momentum[0]).max() < 1e-12 * abs(momentum[0, 2])
    assert result.summary["energy_residual"] < 0.02
