"""Random bodies for the property tests, as rupta cases and as references."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st

import rupta
from reference import Reference

DIMENSIONS = {"1d": 1, "plane-stress": 2, "plane-strain": 2, "3d": 3}
DENSITIES, MODULI, SECTION = np.array([1.0, 2.7]), np.array([1.0, 1.9]), 0.7


@dataclass
class Cloud:
    """Two materials, one part each. Even points are in the set `even`, odd ones in `odd`."""

    kind: str
    position: np.ndarray
    volume: np.ndarray
    horizon: np.ndarray
    material: np.ndarray
    even: np.ndarray
    displacement: np.ndarray
    velocity: np.ndarray

    def reference(self, fracture_energy=np.inf, formulation="dual-horizon", bond_horizon="owner"):
        properties = (DENSITIES[self.material], self.horizon, MODULI[self.material])
        options = (fracture_energy, formulation == "single-horizon", bond_horizon == "neighbour")
        section = 1.0 if self.kind == "3d" else SECTION
        return Reference(self.kind, self.position, self.volume, *properties, section, *options)

    def stable_step(self):
        return 0.4 * self.reference().critical_step().min()

    def system(self, integrator=None, fracture_energy=1e30, loads=None, every=None, **model):
        """Always with a criterion, so that all tests of one dimension share one kernel.

        `law` and `fracture` replace keys of both materials; the other keywords are the model's.
        """
        law = model.pop("law", {})
        fracture = model.pop("fracture", {"type": "critical-stretch", "energy": fracture_energy})
        section = {1: {"area": SECTION}, 2: {"thickness": SECTION}, 3: {}}[DIMENSIONS[self.kind]]
        materials, parts = {}, {}
        for k, name in enumerate("ab"):
            materials[name] = {
                "density": DENSITIES[k],
                "law": {"type": "micro-elastic", "youngs_modulus": MODULI[k]} | law,
                "fracture": fracture,
            }
            its = self.material == k
            parts[name] = {
                "type": "arrays",
                "material": name,
                "position": self.position[its],
                "volume": self.volume[its],
                "horizons": self.horizon[its],
                "sets": {"even": self.even[its], "odd": ~self.even[its]},
            }
        case = rupta.Case(
            model={"kind": self.kind, **section, **model},
            materials=materials,
            parts=parts,
            loads=loads or {},
            integrator={"type": "vv", "end": 1.0, **(integrator or {})},
            output={"every": every},
        )
        with warnings.catch_warnings(action="ignore", category=rupta.CaseWarning):
            system = rupta.System(case)
        system.place(self.displacement, self.velocity)
        return system

    def reordered(self, order):
        arrays = {name: value[order] for name, value in vars(self).items() if name != "kind"}
        return replace(self, **arrays)


def make_cloud(kind, seed, regular=False, strain=0.01):
    """A jittered lattice; a `regular` one has long rows, so that its bonds fill row slots."""
    random, dimension = np.random.default_rng(seed), DIMENSIONS[kind]
    sides = [
        random.integers(9, 24)
        if regular
        else random.integers(*[(6, 30), (3, 8), (3, 5)][dimension - 1])
    ]
    sides += [random.integers(3, 6) for _ in range(dimension - 1)]
    position = np.indices(sides[::-1]).reshape(dimension, -1).T[:, ::-1].astype(float)
    count = len(position)
    material = (np.arange(count) >= random.integers(1, count)).astype(int)
    if regular:
        volume, horizon = np.array([1.0, 0.8])[material], random.choice([2.0, 3.015], 2)[material]
        even = position[:, 0] < sides[0] / 2
    else:
        position += random.uniform(-0.3, 0.3, position.shape)
        volume, horizon = random.uniform(0.5, 1.5, count), random.uniform(1.7, 3.2, count)
        horizon[random.random(count) < 0.4] = 2.5  # equal horizons let pairs merge
        even = np.arange(count) % 2 == 0
    state = strain * random.normal(size=(2, count, dimension))
    return Cloud(kind, position, volume, horizon, material, even, *state)


def clouds(strains=(1e-3, 0.05), regular=(False, True)):
    kinds, seeds = st.sampled_from(list(DIMENSIONS)), st.integers(0, 2**32)
    return st.builds(make_cloud, kinds, seeds, st.sampled_from(regular), st.sampled_from(strains))


@st.composite
def integrators(draw, cloud, types=("vv", "se", "avv", "ase"), slower=1):
    """One of the integrators, the asynchronous ones on two unrelated time grids."""
    name, step = draw(st.sampled_from(types)), cloud.stable_step() / slower
    share = st.floats(0.3, 1)
    if name in ("vv", "se"):
        return {"type": name, "step": step * draw(share)}
    return {"type": name, "steps": {"even": step * draw(share), "odd": step * draw(share)}}


def momentum_errors(cloud, system, duration):
    """The change of linear and of angular momentum, each over its natural scale."""
    before = system.totals()
    system.advance(duration)
    after = system.totals()
    scale = (system.body.mass * np.linalg.norm(system.velocity(), axis=1)).sum()
    linear, angular = (
        abs(after[name] - before[name]).max() for name in ("linear_momentum", "angular_momentum")
    )
    return linear / scale, angular / (scale * abs(cloud.position).max())


def assert_close(actual, expected, tolerance=1e-11):
    """To a share of the largest expected value."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())
