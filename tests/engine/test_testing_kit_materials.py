"""`rupta.testing` on stress laws, and on formulas that name time or properties.

Each plugin is sound as it stands. Its faults are numbers, so that they share one compiled kernel.
"""

import math
from typing import ClassVar

import attrs
import numpy as np
import pytest

import rupta
from rupta import testing
from rupta.tensors import I, det, inner
from rupta_plugins.laws import MicroElastic

KIND = "plane-stress"


def numbers(plugin):
    return attrs.asdict(plugin, filter=lambda _, value: value is not None)


def fails(check, plugin, fault, **options):
    with pytest.raises(AssertionError, match=fault):
        check(plugin, KIND, **options)


def green(F, linear):
    return (F + F.T) / 2 - I if linear else (F.T @ F - I) / 2


@attrs.frozen
class Solid(rupta.StressLaw):
    """St Venant and Kirchhoff's with no contraction, in which Green's strain has the slope 2 μ."""

    mu: float = 1e9
    stated_shear: float = 1.0
    stated_bulk: float = 1.0
    linear: float = 0.0
    measure: float = 0.0
    prestress: float = 0.0
    offset: float = 0.0
    energy_factor: float = 1.0
    energy_jump: float = 0.0
    singularity: float = 0.0
    softening: float = 0.0
    swelling_rate: float = 0.0
    energy_swells: float = 1.0

    def moduli(self):
        return self.stated_bulk * 2 / 3 * self.mu, self.stated_shear * self.mu

    def constants(self, model):
        return numbers(self)

    @staticmethod
    def stress(F, time, scatter, mu, linear, measure, prestress, singularity, swelling_rate):
        second = 2 * mu * scatter * (green(F, linear) + (prestress - swelling_rate * time) * I)
        second = second + 0 * math.sqrt(1 + singularity * (F[0, 0] - 1))
        if linear or measure == 2:
            return second
        return F @ second @ F.T / det(F) if measure == 1 else F @ second

    @staticmethod
    def energy(
        F, time, scatter, mu, linear, offset, energy_factor, energy_jump,
        swelling_rate, energy_swells,
    ):  # fmt: skip
        strain = green(F, linear) - energy_swells * swelling_rate * time * I
        square = inner(strain, strain)
        return mu * scatter * (energy_factor * square + offset + energy_jump * (square > 1e-6))

    @staticmethod
    def secant_shear(F, mu, softening):
        return mu * (1 - softening * inner(F - I, F - I))


@attrs.frozen
class Zener(rupta.StressLaw):
    """Two such springs side by side, one of them with a dashpot, by Euler's implicit steps."""

    history: ClassVar = {"viscous": np.zeros((3, 3)), "work": 0.0}

    relaxation: float = 1e-3
    declared: float = 1.0
    explicit: float = 0.0
    least_step: float = 0.0
    unguarded: float = 0.0

    def moduli(self):
        return 2e9 / 3, 1e9

    def constants(self, model):
        return numbers(self)

    @staticmethod
    def update(F, time_step, viscous, work, shear, relaxation, explicit, least_step, unguarded):
        ratio = max(time_step, least_step) / relaxation
        flow = (green(F, False) - viscous) * (ratio if explicit else ratio / (1 + ratio))
        viscous += flow
        if unguarded:
            return viscous, work + shear * inner(flow, flow) / ratio
        return viscous, work + shear * inner(green(F, False) - viscous, flow)

    @staticmethod
    def stress(F, viscous, shear):
        return F @ (2 * green(F, False) - viscous) * shear

    @staticmethod
    def energy(F, viscous, shear):
        strain = green(F, False)
        return shear / 2 * (inner(strain, strain) + inner(strain - viscous, strain - viscous))

    @staticmethod
    def dissipated(work, declared):
        return declared * work


@pytest.mark.parametrize("law", [Solid(swelling_rate=10), Zener()], ids=["swelling", "viscous"])
def test_a_sound_stress_law_passes(law):
    testing.check_law(law, KIND)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (Solid(linear=1), "the stress is not objective"),
        (Solid(measure=1), "not the first Piola-Kirchhoff stress: it turns as Cauchy's"),
        (Solid(measure=2), "like the second Piola-Kirchhoff stress"),
        # 2 μ × 1e-6 × |I|, and μ × 1e-6.
        (Solid(prestress=1e-6), r"at rest has a stress of 3.46e\+03 Pa"),
        (Solid(offset=1e-6), r"at rest holds 1e\+03 J/m\^3; `energy`"),
        (Solid(energy_factor=1.01), r"not the slope of the energy.*\(1.01 times that\)"),
        (Solid(swelling_rate=10, energy_swells=0), "not the slope of the energy.* at t = "),
        (Solid(energy_jump=1e-6), "`energy` and `dissipated` jumps by"),
        (Solid(stated_shear=2), r"shear modulus of 2e\+09 Pa.* one of 1e\+09 Pa"),
        (Solid(stated_bulk=0.5), r"bulk modulus of 3.33e\+08 Pa.* one of 6.67e\+08 Pa"),
        (Solid(singularity=100), "`stress` stops being a number"),
        (Solid(softening=100), "`secant_shear` is -"),
        (Zener(declared=0, relaxation=3e-8), "energy is lost without being declared"),
        (Zener(declared=0.9, relaxation=3e4), "energy is lost without being declared"),
        (Zener(declared=2), "energy comes from nowhere"),
        (Zener(declared=-1), "the dissipation is negative"),
        (Zener(explicit=1), "must hold for steps of any length"),
        (Zener(least_step=1e-6), "`viscous` does not stay"),
        (Zener(unguarded=1), "at rest the `work` from `update` is not a number"),
    ],
)
def test_wrong_stress_laws(law, message):
    fails(testing.check_law, law, message)


def test_properties_may_scale_a_stress_law_but_not_leave_its_moduli_behind():
    testing.check_law(Solid(), KIND, properties={"scatter": "= 2 + 100 * x"})
    fails(testing.check_law, Solid(), "`moduli` gives", properties={"scatter": 100})


@attrs.frozen
class Uncompilable(Solid):
    @staticmethod
    def secant_shear(F, mu):
        return mu * np.linalg.svd(F)[1][0]


def test_a_stress_law_that_only_python_can_run_is_refused():
    with pytest.raises(rupta.InputError, match="`secant_shear` cannot be compiled"):
        testing.check_law(Uncompilable(), KIND)


@attrs.frozen
class Viscous(MicroElastic):
    """Half of each bond relaxes, a `dashpot` lies beside it, and `warmth` lengthens it."""

    history: ClassVar = ("viscous", "work", "last", "rate")
    dissipated_as: ClassVar = "dissipated_energy"

    youngs_modulus: float = 200e9
    relaxation: float = 1e-3
    dashpot: float = 0.0  # in s
    declared: float = 1.0
    least_step: float = 0.0

    def constants(self, bonds):
        return numbers(self)

    @staticmethod
    def update(
        stretch, time_step, warmth, viscous, work, last, rate, relaxation, dashpot, least_step
    ):
        step = max(time_step, least_step)
        flow = (stretch - warmth - viscous) * step / (relaxation + step)
        rate = (stretch - last) / step if step else rate
        work += (stretch - warmth - viscous - flow) * flow / 2 + dashpot * rate**2 * step
        return viscous + flow, work, stretch, rate

    @staticmethod
    def force(stretch, stiffness, warmth, viscous, rate, dashpot):
        return stiffness * (stretch - warmth - viscous / 2 + dashpot * rate)

    @staticmethod
    def energy(stretch, length, stiffness, warmth, viscous):
        strain = stretch - warmth
        return stiffness * length * (strain**2 + (strain - viscous) ** 2) / 4

    @staticmethod
    def dissipated(length, stiffness, work, declared):
        return declared * stiffness * length * work


WARM = {"warmth": "= 0.01 * x"}


def test_a_sound_viscous_bond_law_passes():
    testing.check_law(Viscous(dashpot=1e-9), KIND, properties=WARM)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"declared": 0, "relaxation": 3e4}, "energy is lost without being declared"),
        ({"least_step": 1e-6}, "`viscous` does not stay"),
        ({"declared": -1, "dashpot": 1e-5}, "(?s)the material heals.*unstable.*any viscosity"),
    ],
)
def test_wrong_viscous_bond_laws(fault, message):
    fails(testing.check_law, Viscous(**fault), message, properties=WARM)


def test_a_missing_property_is_asked_for():
    with pytest.raises(rupta.InputError, match=r"(?s)'warmth'.*`properties=\{NAME: value\}`"):
        testing.check_law(Viscous(), KIND)


@attrs.frozen
class Lingering(rupta.Criterion):
    """After Tuler and Butcher: a bond breaks once it has been overstretched for long enough."""

    history: ClassVar = ("harm",)

    limit: float = 1e-6
    least_step: float = 0.0

    def constants(self, bonds, law):
        return numbers(self)

    @staticmethod
    def update(stretch, time_step, harm, min_onset, least_step):
        return harm + max(stretch - min_onset, 0) ** 2 * max(time_step, least_step)

    @staticmethod
    def breaks(harm, limit):
        return harm >= limit


def test_a_criterion_that_takes_time_passes():
    testing.check_criterion(Lingering(), KIND, properties={"onset": 0.001})


@pytest.mark.parametrize(
    ("criterion", "onset", "message"),
    [
        (Lingering(least_step=1e-6), 0.001, "`harm` does not stay"),
        (Lingering(), 2, "no bond breaks"),
    ],
)
def test_wrong_criteria_with_a_history(criterion, onset, message):
    fails(testing.check_criterion, criterion, message, properties={"onset": onset})
