import itertools

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial import KDTree

import rupta
from rupta_plugins.corrections import Calibrated

SECTIONS = {"1d": {"area": 0.7}, "plane-stress": {"thickness": 0.7}, "3d": {}}
KINDS = dict(enumerate(SECTIONS, 1))
#: Both Lamé constants of a bond-based solid with E = 1. In 1-D, λ + 2μ is E.
LAME = {1: 1 / 3, 2: 3 / 8, 3: 2 / 5}


def box(low, high, spacing=1.0):
    return {"type": "grid", "shape": {"type": "box", "min": low, "max": high}, "spacing": spacing}


def system_of(dimension, *parts, fracture=None, model=None, **tables):
    """E = 1 and ρ = 1, so that a long wave in a rod has the speed 1."""
    kind = KINDS[dimension]
    law = {"type": "micro-elastic", "youngs_modulus": 1}
    case = rupta.Case(
        model={"kind": kind, **SECTIONS[kind], "correction": "calibrated", **(model or {})},
        materials={"solid": {"density": 1, "law": law, "fracture": fracture}},
        parts={f"part-{k}": part | {"material": "solid"} for k, part in enumerate(parts)},
        integrator={"type": "vv", "end": 1000},
        **tables,
    )
    return rupta.System(case)


def calibrate(position, horizon=3.015):
    """The weights of a cloud's bonds, straight from the plugin, by owner and then by other."""
    families = KDTree(position).query_ball_point(position, horizon, return_sorted=True)
    owner, other = np.array([(i, j) for i, js in enumerate(families) for j in js if i != j]).T
    vector, ones = position[other] - position[owner], np.ones(len(owner))
    kind = KINDS[position.shape[1]]
    geometry = (vector, np.linalg.norm(vector, axis=1), horizon * ones, ones < 0, horizon * ones)
    bonds = rupta.FamilyBonds(rupta.Model(kind=kind, **SECTIONS[kind]), *geometry, ones, ones)
    rows = Calibrated().fit(bonds, np.searchsorted(owner, np.arange(len(position) + 1)))
    assert len(rows) == len(position) and np.isfinite(rows).all()
    return Calibrated().weights(bonds, rows[owner])


def lattice(*sides):
    return np.indices(sides).reshape(len(sides), -1).T.astype(float)


def energy_density(system, strain):
    """Of each point's own bonds, from their tensions."""
    position = system.body.position
    system.place(position @ strain)
    energy = np.zeros(len(position))
    for bonds in system.bonds():
        vector = position[bonds.other] - position[bonds.owner]
        elongation = np.vecdot(vector @ strain, vector) / np.linalg.norm(vector, axis=1)
        np.add.at(energy, bonds.owner, bonds.tension * elongation / 2)
    return energy / system.body.volume


def worst_energy_error(system):
    """For each point, the largest relative error over some uniform strains."""
    dimension, errors = system.body.position.shape[1], []
    for gradient in 1e-7 * np.random.default_rng(1).normal(size=(5, dimension, dimension)):
        strain = gradient + gradient.T
        exact = LAME[dimension] * (np.trace(strain) ** 2 / 2 + np.sum(strain**2))
        errors.append(abs(energy_density(system, strain) / exact - 1))
    return np.max(errors, axis=0)


def assert_calibrated(system, sides):
    """On a corner, or an edge in 3-D, all bonds lean one way, and no positive weights can fit."""
    error = worst_energy_error(system)
    assert error[sides == 0].max() < 0.01
    assert error[sides == 1].max() < 0.03


def sides_touched(system, size, depth):
    position = system.body.position
    return np.sum((position < depth) | (position > np.array(size) - depth), axis=1)


@pytest.mark.parametrize("bond_horizon", ["owner", "neighbour"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_each_point_has_the_continuums_energy_at_surfaces_and_interfaces(dimension, bond_horizon):
    rest = [7] * (dimension - 1)
    coarse = box([0] * dimension, [6, *rest])
    fine = box([6] + [0] * (dimension - 1), [10, *rest], 0.5)
    system = system_of(dimension, coarse, fine, model={"bond_horizon": bond_horizon})
    assert_calibrated(system, sides_touched(system, [10, *rest], system.body.spacing[:, None]))


@pytest.mark.parametrize("sides", [(14, 14), (9, 9, 9)])
def test_an_irregular_cloud_has_the_continuums_energy(sides):
    random, position = np.random.default_rng(2), lattice(*sides) + 0.5
    cloud = {
        "type": "arrays",
        "position": position + random.uniform(-0.3, 0.3, position.shape),
        "volume": random.uniform(0.5, 1.5, len(position)),
        "horizons": random.uniform(2.8, 3.4, len(position)),
    }
    system = system_of(len(sides), cloud)
    assert_calibrated(system, sides_touched(system, sides, 1))


AWKWARD = {
    "collinear": np.outer(np.arange(9), [0.6, 0.8]),
    "collinear in 3-D": lattice(9, 1, 1),
    "one point thick": lattice(7, 7, 1),
    "nearly flat": lattice(7, 7, 1) + 1e-3 * np.random.default_rng(3).normal(size=(49, 3)),
    "a pair and two empty families": np.array([[-50.0, 0], [0, 0], [1, 1], [50, 0]]),
    "sparse": np.random.default_rng(4).uniform(0, 22, (600, 3)),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_weights_stay_positive_and_bounded_on_degenerate_families(name):
    weights = calibrate(AWKWARD[name])
    # A lone bond has to stand for a whole family, which takes a weight of some hundreds.
    assert weights.min() > 1e-3 and weights.max() < 1e3


@pytest.mark.parametrize("name", [*AWKWARD, "block"])
def test_weights_follow_mirrors_and_rotations(name):
    position = AWKWARD.get(name, lattice(5, 4, 7))
    dimension = position.shape[1]
    mirror = np.diag([-1.0] + [1] * (dimension - 1))
    rotation, _ = np.linalg.qr(np.random.default_rng(5).normal(size=(dimension, dimension)))
    weights = calibrate(position)
    np.testing.assert_allclose(calibrate(position @ mirror), weights, rtol=1e-13)
    np.testing.assert_allclose(calibrate(position @ rotation), weights, rtol=1e-8)


def test_a_symmetric_body_gets_symmetric_forces():
    system = system_of(3, box([-5, -3, -2], [5, 3, 2]))
    system.place(1e-3 * system.body.position)
    force = system.internal_force().reshape(4, 6, 10, 3)
    for axis in range(3):
        mirrored = np.flip(force, 2 - axis) * np.where(np.arange(3) == axis, -1, 1)
        np.testing.assert_allclose(mirrored, force, rtol=0, atol=1e-12 * abs(force).max())


def test_a_precrack_changes_no_weight():
    def tensions(**tables):
        system = system_of(2, box([0, 0], [12, 12]), **tables)
        system.place(1e-3 * system.body.position)
        columns = ((b.owner, b.other, b.tension, b.intact) for b in system.bonds())
        rows = itertools.chain.from_iterable(zip(*some, strict=True) for some in columns)
        return {(owner, other): tension for owner, other, tension, intact in rows if intact}

    whole, cracked = tensions(), tensions(cracks={"notch": {"points": [[0, 6], [6, 6]]}})
    assert len(cracked) < len(whole)
    assert cracked == {bond: whole[bond] for bond in cracked}


def test_the_bulk_keeps_its_compact_layout():
    system = system_of(2, box([0, 0], [200, 60]))
    plain = system_of(2, box([0, 0], [200, 60]), model={"correction": None})
    assert system.summary()["memory_bytes"] < 1.5 * plain.summary()["memory_bytes"]


def test_a_strip_in_tension_stretches_by_stress_over_modulus():
    system = system_of(2, box([0, 0], [40, 10]))
    x = system.body.position[:, 0]
    pull = (x > 39).astype(float) - (x < 1)
    force = np.column_stack([0.7 * pull, 0 * pull])

    def stiffness_times(displacement):
        scale = 1e-7 / (abs(displacement).max() or 1)
        system.place(scale * displacement.reshape(-1, 2))
        return -system.internal_force().ravel() / scale

    displacement, _ = cg(LinearOperator((800, 800), stiffness_times), force.ravel(), rtol=1e-4)
    # The loaded points lie half a cell inside each end.
    assert displacement[::2] @ pull / 10 == pytest.approx(39, rel=0.015)


def peak_position(system):
    x, layer = np.unique(system.body.position[:, 0].round(9), return_inverse=True)
    mean = np.bincount(layer, system.displacement()[:, 0]) / np.bincount(layer)
    top = mean > 0.8 * mean.max()
    curvature, slope, _ = np.polyfit(x[top], mean[top], 2)
    return -slope / (2 * curvature)


def test_the_bar_has_the_rod_speed_and_little_echo():
    system = rupta.System(rupta.load_case("bar", {"model.correction": "calibrated"}))
    system.advance(10e-6)
    start = peak_position(system)
    system.advance(15e-6)
    height = system.displacement()[:, 0].max()
    system.advance(20e-6)
    speed = (peak_position(system) - start) / 10e-6
    system.advance(45e-6)
    echo = abs(system.displacement()[system.body.position[:, 0] < 0.09, 0]).max() / height
    assert speed == pytest.approx(np.sqrt(210e9 / 7800), rel=0.01)
    assert echo < 0.002


def pulse(width):
    """The tables that send a Gaussian of height 1e-5 in from the left."""
    shape = f"= 1e-5 * exp(-(t / {width} - 3.5)**2)"
    loads = {"pulse": {"type": "displacement", "on": "end", "x": shape}}
    return {"loads": loads, "sets": {"end": {"type": "face", "side": "-x"}}}


def test_the_wave_speed_in_one_dimension():
    system = system_of(1, box([0], [400]), **pulse(30))
    system.advance(200)
    start = peak_position(system)
    system.advance(400)
    assert peak_position(system) - start == pytest.approx(200, rel=0.003)


def test_the_echo_of_an_interface_in_a_strip():
    def echo(correction):
        halves = box([-420, 0], [0, 10]), box([0, 0], [300, 10], 0.5)
        system = system_of(2, *halves, model={"correction": correction}, **pulse(60))
        system.advance(870)
        return abs(system.displacement()[system.body.position[:, 0] < -60, 0]).max() / 1e-5

    plain, calibrated = echo(None), echo("calibrated")
    assert plain > 0.008 and calibrated < 0.0017


def crack_energy(system, across):
    """Per area, of the bonds through x = 0 in a body of that cross-section, each at its limit."""
    position = system.body.position
    system.place(1e-7 * position)
    horizon, dimension, energy = 3.015, position.shape[1], 0.0
    limit = {1: 3, 2: 4 * np.pi / 9, 3: 5 / 6}[dimension] / horizon  # s_c² for G = 1
    for bonds in system.bonds():
        near, far = position[bonds.owner], position[bonds.other]
        counted = (near[:, 0] * far[:, 0] < 0) & across(near[:, 1:])
        length = np.linalg.norm(far - near, axis=1)
        energy += np.sum(bonds.tension / 1e-7 * limit * length / 2, where=counted)
    return energy / system.body.model.section


@pytest.mark.parametrize(
    ("dimension", "plain", "calibrated"), [(1, 1.53, 1.53 / 1.32), (2, 1.01, 1), (3, 1.12, 1)]
)
def test_the_fracture_energy_in_the_bulk(dimension, plain, calibrated):
    """The grid's error goes with its excess stiffness; in 1-D only that share of it does."""
    block = box([-7] + [-3.5] * (dimension - 1), [7] + [3.5] * (dimension - 1))
    for correction, expected in ((None, plain), ("calibrated", calibrated)):
        system = system_of(dimension, block, model={"correction": correction})
        energy = crack_energy(system, lambda lateral: (lateral == 0).all(axis=1))
        assert energy == pytest.approx(expected, rel=0.02)


def test_partial_volume_weakens_the_bonds_to_cut_cells():
    def tensions(correction):
        system = system_of(1, box([0], [4]), model={"correction": correction})
        system.place(1e-3 * system.body.position)
        pairs = (zip(b.other - b.owner, b.tension, strict=True) for b in system.bonds())
        return dict(itertools.chain.from_iterable(pairs))

    plain, partial = tensions(None), tensions("partial-volume")
    assert [partial[k] / plain[k] for k in (1, 2, 3)] == pytest.approx([1, 1, 0.515])
