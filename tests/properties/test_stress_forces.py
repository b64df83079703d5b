"""Stress laws on random clouds and on grids, with unequal horizons and broken bonds."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stress_reference as plain
from clouds import MODULI, assert_close, clouds, integrators, make_cloud, momentum_errors

RATIO = 0.3
ELASTIC = {"type": "neo-hookean", "poissons_ratio": RATIO}
LAWS = [
    ELASTIC,
    ELASTIC | {"type": "mises", "yield_stress": 0.003, "hardening": 0.05},
    ELASTIC | {"type": "viscoelastic", "prony": [[0.6, 1.0]]},
]


def spanning(**options):
    """Clouds in which no family is flat."""
    return clouds(**options).map(lambda one: replace(one, horizon=np.maximum(one.horizon, 2.0)))


def pairs(system):
    found = np.zeros([len(system.body.volume)] * 2, bool)
    for bonds in system.bonds():
        found[bonds.owner[bonds.intact], bonds.other[bonds.intact]] = True
    return found


@settings(max_examples=20)
@given(spanning(), st.booleans())
def test_energy_and_force_equal_plain_numpy(cloud, breaking):
    energy = 3 * cloud.displacement.var() if breaking else 1e30
    system = cloud.system(law=ELASTIC | {"youngs_modulus": 1.0}, fracture_energy=energy)
    system.evaluate()
    strain_energy = system.totals()["strain_energy"]
    families, intact = np.zeros_like(pairs(system)), pairs(system)
    families[cloud.reference().i, cloud.reference().j] = True
    assert system.summary()["broken_bonds"] == np.count_nonzero(families & ~intact)
    moduli = plain.moduli(np.ones(len(cloud.volume)), RATIO)

    def energy_at(displacement):
        body = cloud.kind, cloud.position, cloud.volume, families, intact
        return plain.energies(*body, displacement, *moduli).sum()

    assert strain_energy == pytest.approx(energy_at(cloud.displacement), rel=1e-8)
    move, force = 1e-3 * cloud.velocity, system.internal_force()
    slope = (energy_at(cloud.displacement + move) - energy_at(cloud.displacement - move)) / 2
    assert slope == pytest.approx(-(force * move).sum(), abs=1e-5 * abs(force * move).sum())


@settings(max_examples=20)
@given(spanning(), st.sampled_from([1e-2, 1e-4]))
def test_the_bonds_beyond_the_critical_stretch_break(cloud, limit):
    cloud = replace(cloud, displacement=cloud.displacement * limit / 3 / cloud.displacement.std())
    system = cloud.system(law=ELASTIC, fracture={"type": "critical-stretch", "stretch": limit})
    reference, failed = cloud.reference(), False
    for factor in (0.01, 0.3, 0.6, -0.6, 1):  # as it skips a family until that nears the limit
        system.place(factor * cloud.displacement)
        system.evaluate()
        failed |= reference._bonds(factor * cloud.displacement)[1] >= limit
        intact = pairs(system)
        standing = intact.any(axis=1)[reference.i]  # the others have given up
        assert (intact[reference.i, reference.j] == ~failed)[standing].all()


@settings(max_examples=20)
@given(spanning(), st.integers(0, 2**32))
def test_a_uniform_strain_gives_the_exact_stress_at_every_point(cloud, seed):
    dimension = cloud.position.shape[1]
    F = np.eye(dimension) + np.random.default_rng(seed).uniform(-0.2, 0.2, [dimension] * 2)
    system = replace(cloud, displacement=cloud.position @ F.T - cloud.position).system(law=ELASTIC)
    for k, modulus in enumerate(MODULI):
        moduli = plain.moduli(modulus, RATIO)
        whole = plain.completed(cloud.kind, F, *moduli)
        kirchhoff = plain.neo_hookean(whole, *moduli)[1] * np.linalg.det(whole)
        found = (system.virial() / cloud.volume[:, None, None])[cloud.material == k]
        assert_close(found, np.broadcast_to(kirchhoff[:dimension, :dimension], found.shape), 1e-8)


@settings(max_examples=20)
@given(st.data(), spanning(), st.sampled_from(LAWS), st.booleans())
def test_momenta_are_kept_on_any_time_grids_also_while_bonds_break(data, cloud, law, breaking):
    if cloud.kind != "3d":  # each law is compiled anew for each kind of model
        law = ELASTIC
    energy = 0.5 * cloud.displacement.var() if breaking else 1e30
    integrator = data.draw(integrators(cloud, slower=4))
    system = cloud.system(integrator, fracture_energy=energy, law=law)
    assert max(momentum_errors(cloud, system, 10 * cloud.stable_step())) < 1e-12
    assert (system.summary()["broken_bonds"] > 0) == breaking


@pytest.mark.parametrize("regular", [False, True])
def test_only_rigid_motions_take_no_energy(regular):
    cloud = make_cloud("3d", 3, regular, strain=0.0)
    system = replace(cloud, horizon=np.maximum(cloud.horizon, 2.0)).system(law=ELASTIC)
    columns = []
    for unit in np.eye(cloud.position.size):
        system.place(1e-8 * unit.reshape(cloud.position.shape))
        columns.append(-system.internal_force().ravel() / 1e-8)
    stiffness = np.linalg.eigvalsh(np.array(columns))
    assert np.count_nonzero(stiffness < 1e-5 * stiffness[-1]) == 6
