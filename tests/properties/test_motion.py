from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clouds import DIMENSIONS, assert_close, clouds, integrators, make_cloud, momentum_errors


@given(st.data(), clouds(), st.booleans())
def test_momenta_are_kept_on_any_time_grids_also_while_bonds_break(data, cloud, breaking):
    # A critical stretch below the initial stretches, so that some bonds are sure to break.
    energy = 0.3 * cloud.displacement.var() if breaking else 1e30
    system = cloud.system(data.draw(integrators(cloud)), fracture_energy=energy)
    assert max(momentum_errors(cloud, system, 20 * cloud.stable_step())) < 1e-13
    assert (system.summary()["broken_bonds"] > 0) == breaking


@given(clouds(regular=[False]))
def test_single_horizon_loses_momentum_where_horizons_differ(cloud):
    system = cloud.system(formulation="single-horizon")
    assert momentum_errors(cloud, system, 20 * cloud.stable_step())[0] > 1e-6


@given(clouds(), st.sampled_from([("avv", "vv"), ("ase", "se")]))
def test_on_one_grid_the_asynchronous_schemes_are_the_synchronous_ones(cloud, pair):
    step = cloud.stable_step()
    one = cloud.system({"type": pair[0], "steps": {"even": step, "odd": step}})
    other = cloud.system({"type": pair[1], "step": step})
    for system in (one, other):
        system.advance(20.5 * step)
    assert_close(one.displacement(), other.displacement(), 1e-13)
    assert_close(one.velocity(), other.velocity(), 1e-13)


@given(
    clouds(),
    st.sampled_from(["avv", "ase"]),
    st.sampled_from([(1, 2), (2, 3), (5, 7), (97, 101), (4, 1)]),
    st.booleans(),
)
def test_a_run_equals_plain_numpy(cloud, name, ratio, breaking):
    tick = Fraction(cloud.stable_step()) / max(ratio)
    even, odd, end = tick * ratio[0], tick * ratio[1], tick * max(ratio) * Fraction(43, 4)
    energy = 2 * cloud.displacement.var() if breaking else 1e30
    steps = {"even": float(even), "odd": float(odd)}
    loads = {"shake": {"type": "gravity", "x": "= 0.001 * sin(t + x)"}}
    system = cloud.system({"type": name, "steps": steps}, energy, loads, every=float(end))
    system.advance(float(end))

    reference = cloud.reference(energy)

    def load(time):
        along = np.eye(1, cloud.position.shape[1])
        return (reference.mass * 0.001 * np.sin(time + cloud.position[:, 0]))[:, None] * along

    grids = [(cloud.even, even), (~cloud.even, odd)]
    order = 2 if name == "avv" else 1
    displacement, velocity = reference.integrate(
        cloud.displacement, cloud.velocity, grids, end, order, load
    )
    assert_close(system.displacement(), displacement, 1e-10)
    assert_close(system.velocity(), velocity, 1e-10)
    assert_close(system.damage(), reference.damage())
    assert system.totals()["fracture_energy"] == pytest.approx(reference.released, rel=1e-9, abs=0)
    nodes = [(owners.sum(), -(-end // step) + 1) for owners, step in grids]
    assert system.summary()["potential_evaluations"] == sum(size * count for size, count in nodes)


@given(clouds(), st.sampled_from([None, (1, 2), (2, 3), (3, 5)]))
def test_verlet_retraces_its_path_when_reversed(cloud, ratio):
    tick = cloud.stable_step() / 5
    integrator = {"type": "vv", "step": tick}
    if ratio:
        integrator = {"type": "avv", "steps": {"even": ratio[0] * tick, "odd": ratio[1] * tick}}
    system = cloud.system(integrator)
    system.advance(60 * tick)
    assert abs(system.displacement() - cloud.displacement).max() > 0.1 * cloud.displacement.std()
    system.place(velocity=-system.velocity())
    system.advance(120 * tick)
    assert_close(system.displacement(), cloud.displacement, 1e-10)
    assert_close(system.velocity(), -cloud.velocity, 1e-10)


@given(st.data(), clouds())
def test_damage_stays_within_bounds_and_never_heals(data, cloud):
    system = cloud.system(data.draw(integrators(cloud)), 0.3 * cloud.displacement.var())
    damage = system.damage()
    for k in range(1, 8):
        system.advance(3 * k * cloud.stable_step())
        damage, before = system.damage(), damage
        assert (damage >= before).all()
        assert 0 <= damage.min() <= damage.max() <= 1
    assert damage.max() > 0


@pytest.mark.parametrize("kind", ["1d", "plane-stress", "3d"])
@pytest.mark.parametrize(
    ("name", "ratio", "order"),
    [
        ("vv", None, 2),
        ("se", None, 1),
        *(
            (name, ratio, order)
            for name, order in (("avv", 2), ("ase", 1))
            for ratio in ((1, 2), (2, 3))
        ),
    ],
)
def test_order_of_convergence(kind, name, ratio, order):
    from scipy.integrate import solve_ivp

    cloud = make_cloud(kind, seed=1)
    reference, end = cloud.reference(), 6 * cloud.stable_step()

    def rates(time, state):
        displacement, velocity = state.reshape(2, -1, DIMENSIONS[kind])
        return np.ravel([velocity, reference.force(displacement) / reference.mass[:, None]])

    start = np.ravel([cloud.displacement, cloud.velocity])
    exact = solve_ivp(rates, (0, end), start, "DOP853", rtol=1e-12, atol=1e-15).y[:, -1]
    errors = []
    for ticks in (192, 384):
        tick = end / ticks
        steps = (
            {"steps": {"even": ratio[0] * tick, "odd": ratio[1] * tick}}
            if ratio
            else {"step": tick}
        )
        system = cloud.system({"type": name, **steps})
        system.advance(end)
        errors.append(np.linalg.norm(np.ravel([system.displacement(), system.velocity()]) - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize(
    "name", ["vv", "avv", *(pytest.param(name, marks=pytest.mark.long) for name in ("se", "ase"))]
)
def test_energy_does_not_drift_over_100_000_steps(name):
    cloud = make_cloud("plane-stress", seed=2)
    step = cloud.stable_step() / 4
    steps = {"steps": {"even": step, "odd": 2 * step}} if name[0] == "a" else {"step": step}
    system, energies = cloud.system({"type": name, **steps}), []
    for k in range(1001):
        system.advance(100 * k * step)
        totals = system.totals()
        energies.append(totals["kinetic_energy"] + totals["strain_energy"])
    assert system.summary()["steps"] == 100_000
    assert np.mean(energies[-200:]) == pytest.approx(np.mean(energies[:200]), rel=2e-3)
