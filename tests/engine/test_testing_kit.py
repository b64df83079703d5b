"""Each check of `rupta.testing` passes a sound plugin, and names the fault of a wrong one."""

import math
import sys
from typing import ClassVar

import attrs
import numpy as np
import pytest
from hypothesis import find, given, settings

import rupta
from rupta import testing
from rupta_plugins.integrators import Static, VelocityVerlet
from rupta_plugins.laws import MicroElastic

KIND = "plane-stress"


def fails(check, plugin, fault, body=KIND):
    with pytest.raises(AssertionError, match=fault):
        check(plugin, body)


@attrs.frozen
class Plastic(MicroElastic):
    """Sound as it stands. Its faults are numbers, so that they share one compiled kernel."""

    history: ClassVar = ("plastic", "flow")

    youngs_modulus: float = 200e9
    prestress: float = 0.0
    energy_factor: float = 1.0
    energy_jump: float = 0.0
    forgetting: float = 0.0
    relaxation: float = 1.0
    hardness: float = 1.0
    skew: float = 0.0
    singularity: float = 0.0

    def constants(self, bonds):
        slope = (
            self.hardness * self.stiffness(bonds) * (1 + self.skew * np.sign(bonds.vector[:, 0]))
        )
        return attrs.asdict(self, filter=lambda _, value: value is not None) | {"slope": slope}

    @staticmethod
    def update(stretch, plastic, flow, relaxation):
        elastic = stretch - plastic
        slip = relaxation * math.copysign(max(abs(elastic) - 0.002, 0), elastic)
        return plastic + slip, flow + abs(slip)

    @staticmethod
    def force(stretch, plastic, slope, prestress, singularity):
        return slope * (stretch - plastic + prestress) + 0 * math.sqrt(1 + singularity * stretch)

    @staticmethod
    def energy(stretch, length, plastic, slope, energy_factor, energy_jump):
        offset = energy_jump if stretch > 0.001 else 0
        return energy_factor * slope * length * ((stretch - plastic) ** 2 + offset) / 2

    @staticmethod
    def dissipated(length, plastic, flow, slope, forgetting):
        return 0.002 * slope * length * (abs(plastic) if forgetting else flow)


def test_a_sound_law_with_history_passes():
    testing.check_law(Plastic(), KIND)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"skew": 0.1}, "`slope` differs between a bond and its reverse"),
        ({"prestress": 1e-6}, "a body at rest has forces of up to"),
        ({"energy_factor": 1.01}, r"not minus the gradient of the energy.*\(1.01 times that\)"),
        ({"energy_jump": 1e-6}, "energy is not conserved: as the stretch goes from 0.00099"),
        ({"forgetting": 1}, "the material heals"),
        ({"relaxation": 0.5}, "a rigid motion changes the forces"),
        ({"hardness": 6}, "stiffer than `stiffness_bound` says"),
        ({"hardness": 0.25}, "`stiffness` is not the slope of `force`"),
        ({"singularity": 10}, "the force or the energy stops being a number"),
    ],
)
def test_wrong_laws(fault, message):
    fails(testing.check_law, Plastic(**fault), message)


@attrs.frozen
class Hasty(MicroElastic):
    def wave_speed(self, density):
        return self.youngs_modulus / density


def test_a_wave_speed_without_its_root_fails():
    fails(testing.check_law, Hasty(youngs_modulus=200e9), r"`wave_speed` is 7.41e\+07 m/s")


def test_the_single_horizon_scheme_fails_the_momentum_check():
    cloud = testing.Cloud.random(KIND)
    model = attrs.evolve(cloud.model, formulation="single-horizon")
    law = MicroElastic(youngs_modulus=1e9)
    fails(testing.check_law, law, "momentum is not conserved", attrs.evolve(cloud, model=model))


@attrs.frozen
class Planar(Plastic):
    def constants(self, bonds):
        if bonds.model.kind != KIND:
            raise rupta.InputError("it is for plates")
        return super().constants(bonds)


def test_a_kind_that_a_law_refuses_is_passed_over_unless_it_is_named():
    with pytest.raises(AssertionError, match=f"fails in a {KIND} model"):
        testing.check_law(Planar(energy_factor=2))
    with pytest.raises(rupta.InputError, match="it is for plates"):
        testing.check_law(Planar(), "3d")


def test_a_plugin_that_refuses_every_kind_does_not_pass():
    with pytest.raises(AssertionError, match="refuses every kind"):
        testing.check_load(Scripted(pushes=lambda points, time: {"w": 1.0}))


def test_a_class_in_place_of_an_instance_is_refused():
    with pytest.raises(TypeError, match=r"an instance of rupta\.Law"):
        testing.check_law(Plastic)


@attrs.frozen
class Window(rupta.Criterion):
    low: float = 0.001
    high: float = math.inf
    skew: float = 0.0

    def constants(self, bonds, law):
        return {"low": self.low * (1 + self.skew * np.sign(bonds.vector[:, 0])), "high": self.high}

    @staticmethod
    def breaks(stretch, low, high):
        return low <= stretch <= high


def test_a_sound_criterion_passes():
    testing.check_criterion(Window(), KIND)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"skew": 0.1}, "`low` differs between a bond and its reverse"),
        ({"low": 0}, "bonds break in a body at rest"),
        ({"low": 2}, "no bond breaks"),
        ({"high": 0.002}, "a bond can outrun its failure"),
    ],
)
def test_wrong_criteria(fault, message):
    fails(testing.check_criterion, Window(**fault), message)


def scheme(advance, order=1):
    members = {"order": order, "advance": lambda self, system, step: advance(system, step)}
    return type("Scheme", (rupta.Integrator,), members)(end=1)


def verlet(system, step, share=0.5):
    system.kick(share * step)
    system.drift(step)
    system.kick(share * step)


def euler(system, step):
    system.kick(step)
    system.drift(step)


def without_loads(system, step):
    for group in system.groups:
        system.kick(step, group)
    system.drift(step)


def explicit_euler(system, step):
    change = step * system.internal_force() / system.body.mass[:, None]
    system.drift(step)
    system.place(velocity=system.velocity() + change)


def dragging(system, step):
    verlet(system, step)
    system.place(velocity=system.velocity() * (1 - 1e-9))


def spinning_down(system, step):
    verlet(system, step)
    mean = np.average(system.velocity(), axis=0, weights=system.body.mass)
    system.place(velocity=system.velocity() - 1e-8 * (system.velocity() - mean))


@attrs.frozen
class Idle(Static):
    def advance(self, system, duration):
        rupta.Equilibrium(system, duration).finish()


@pytest.mark.parametrize(
    ("integrator", "message"),
    [
        (scheme(euler, order=2), "converges at order 1.0, not at the stated 2"),
        (scheme(verlet, order=3), "converges at order 2.0, not at the stated 3"),
        (scheme(lambda *given: verlet(*given, 0.49)), "does not converge to the true motion"),
        (scheme(without_loads), "does not converge to the true motion"),
        (scheme(explicit_euler), "it is unstable at safety = 0.5"),
        (scheme(dragging), "linear momentum is not conserved"),
        (scheme(spinning_down), "angular momentum is not conserved"),
        (Idle(end=1, increments=2), "does not reach equilibrium"),
    ],
)
def test_wrong_integrators(integrator, message):
    fails(testing.check_integrator, integrator, message)


def test_the_order_is_measured_on_any_cloud():
    @settings(max_examples=5)
    @given(testing.clouds("1d", KIND, spacing=0.3))
    def passes(cloud):
        testing.check_integrator(VelocityVerlet(end=1), cloud)

    passes()


@attrs.frozen
class Scripted(rupta.Load):
    pushes: object = lambda points, time: None
    moves: object = lambda start, end: None
    starts: object = lambda points: None
    claims_steady: bool = False

    @property
    def steady(self):
        return self.claims_steady

    def force(self, points, time):
        return self.pushes(points, time)

    def velocity(self, points, start, end):
        return self.moves(start, end)

    def initial_velocity(self, points):
        return self.starts(points)


def drag(rate):
    return lambda points, time: -rate * points.mass[:, None] * points.velocity


def scaling_in_place(points, time):
    points.volume *= 1.0001
    return {"x": points.volume}


NOISE = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (Scripted(pushes=lambda _, time: {"x": time}, claims_steady=True), "changes with time"),
        (Scripted(pushes=drag(1e3), claims_steady=True), "changes with the motion of its points"),
        (Scripted(pushes=lambda points, _: -1e6 * points.displacement), r"with 1e\+06 N/m"),
        (Scripted(pushes=drag(2.5e8)), "its work is not accounted"),
        (Scripted(pushes=lambda *_: {"x": NOISE.normal()}), "a load may remember nothing"),
        (Scripted(starts=lambda _: {"x": NOISE.normal()}), "`initial_velocity` differs"),
        (Scripted(starts=lambda points: {"x": len(points.mass)}), "number of MPI ranks"),
        (Scripted(pushes=lambda points, _: 1e15 * (points.position > 1)), "it does nothing"),
        (Scripted(pushes=scaling_in_place), "alters the `volume` of its points"),
        (Scripted(pushes=lambda points, _: {"x": points.volume.sum()}), "number of MPI ranks"),
        (Scripted(pushes=lambda points, _: {"x": points.spacing.max() * 0}), "with 0 points"),
        (Scripted(moves=lambda start, end: {"x": float(end > start)}), "at an instant is not"),
        (Scripted(pushes=lambda _, time: {"x": np.sqrt(1 - time)}), "`force` is not a number"),
    ],
)
def test_wrong_loads(load, message):
    fails(testing.check_load, load, message)


@attrs.frozen
class Search(rupta.NeighbourSearch):
    """Brute force, with `pick(distances, radii, point)` choosing the family."""

    pick: object

    def index(self, position, radius):
        def families(points):
            distances = np.linalg.norm(position[points, None] - position, axis=2)
            distances[np.arange(len(points)), points] = np.nan
            found = [
                np.ravel(self.pick(*row, radius)) for row in zip(distances, points, strict=True)
            ]
            return np.cumsum([0, *map(len, found)]), np.concatenate(found)

        return families


@pytest.mark.parametrize(
    ("pick", "message"),
    [
        (lambda far, k, radius: np.nonzero(far < radius[k]), "right on the horizon.*lacks"),
        (lambda far, k, radius: np.nonzero(far <= radius), "random cloud.*times its horizon"),
        (lambda far, k, radius: np.nonzero(~(far > radius[k])), "holds that point itself"),
        (lambda far, k, radius: np.nonzero(far <= radius[k]) * 2, "twice"),
        (
            lambda far, k, radius: np.nonzero(far <= min(radius[k], 2 * np.median(radius))),
            "with horizons of very unequal size.*lacks point",
        ),
    ],
)
def test_wrong_searches(pick, message):
    fails(testing.check_neighbour_search, Search(pick), message)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_clouds_are_unequal_in_every_dimension_and_reach_the_engine_unchanged(dimension):
    names = ("volume", "density", "horizon")
    cloud = find(
        testing.clouds(),
        lambda cloud: (
            cloud.position.shape[1] == dimension
            and all(np.ptp(getattr(cloud, name)) for name in names)
        ),
    )
    body = rupta.System(cloud.case()).body
    for name in ("position", *names):
        np.testing.assert_array_equal(getattr(body, name), getattr(cloud, name))


def test_only_the_strategy_needs_hypothesis(monkeypatch):
    monkeypatch.setitem(sys.modules, "hypothesis", None)
    testing.check_neighbour_search(Search(lambda far, k, radius: np.nonzero(far <= radius[k])))
    with pytest.raises(ImportError, match="pip install hypothesis"):
        testing.clouds()
