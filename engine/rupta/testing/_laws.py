"""The check of a constitutive law."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from rupta._arrays import Array
from rupta._contracts.material import Law
from rupta._contracts.model import Bonds
from rupta._contracts.properties import MaterialPoints
from rupta._contracts.stress_law import StressLaw
from rupta._domain.assembly import assemble
from rupta._kernel.modes import TRIAL
from rupta._system import System, simulation_of
from rupta.testing import _bonds, _rates, _stress_laws
from rupta.testing._clouds import Cloud
from rupta.testing._trials import (
    all_of,
    broken,
    conduct,
    deform,
    mechanical_energy,
    moved_rigidly,
    reads,
    require,
    rough,
    springs,
    varied,
)

#: From below a brittle material's strength to a rubber's stretch, swinging to and fro.
_AMPLITUDES = (1e-4, 3e-4, -1e-3, -3e-3, 1e-2, 3e-2, -0.1)


def check_law(law: Law, *bodies: str | Cloud, properties: Mapping[str, Any] | None = None) -> None:
    """Check a law of bonds or a `StressLaw`, with or without history, for strains up to 0.25.

    A bond and its reverse agree; `stiffness` or `moduli`, and `wave_speed`, are true; rigid motion
    changes nothing; the forces conserve momentum; their work is stored or declared as dissipated,
    in fast and in slow motion; nothing heals; the critical step is stable.
    `properties` is the table of a case, for a law that names some.
    """
    __tracebackhide__ = True

    def accepts(cloud: Cloud) -> None:
        law.correction(cloud.model)
        given = assemble(cloud.case()).properties if properties else {}
        if isinstance(law, StressLaw):
            law.constants(cloud.model)
            number = np.arange(len(cloud.position))
            law.point_constants(MaterialPoints(cloud.model, cloud.position, number, given))
        else:
            _constants(law, _bonds.sample_bonds(cloud))

    of_bonds = (
        _antisymmetry,
        _rest,
        _slope,
        _wave_speed,
        _momentum,
        _gradient,
        _cycles,
        _in_time,
        _rigid_motion,
        _stability,
    )
    trials = (_stress_law,) if isinstance(law, StressLaw) else of_bonds
    conduct(law, Law, bodies, trials, accepts, properties)


def _stress_law(law: Any, cloud: Cloud) -> None:
    """A fault at one point would come back in a body, and be harder to read there."""
    _stress_laws.at_a_point(law, cloud)
    all_of(*(partial(trial, law, cloud) for trial in (_wave_speed, _momentum, _stability)))


def _constants(law: Law, bonds: Bonds) -> dict[str, Any]:
    return {"stiffness": law.stiffness(bonds), **law.constants(bonds)}


def _antisymmetry(law: Law, cloud: Cloud) -> None:
    _bonds.antisymmetry(partial(_constants, law), cloud)


def _rest(law: Law, cloud: Cloud) -> None:
    _bonds.rest(System(cloud.case(law)), cloud)


def _slope(law: Law, cloud: Cloud) -> None:
    """Criteria turn a fracture energy into a stretch by `stiffness`, so it must be exact."""
    if law.share or law.correction(cloud.model):  # then a bond's force depends on its family
        return
    system, stretch = System(cloud.case(law)), 1e-9
    if varied(system):  # `stiffness` knows nothing of properties
        return
    system.place(stretch * cloud.position)
    for bonds in system.bonds():
        stated = law.stiffness(_bonds.between(cloud, bonds.owner, bonds.other))
        slope = bonds.tension / (stretch * cloud.volume[bonds.owner] * cloud.volume[bonds.other])
        require(
            abs(slope - stated) <= 0.01 * np.abs(stated),
            "`stiffness` is not the slope of `force` as tension sets in, so a criterion "
            "that is given a fracture energy would break the bonds at another",
        )


def _wave_speed(law: Law, cloud: Cloud) -> None:
    system = System(cloud.case(law))
    # A wave crosses about a third of a horizon in one critical step.
    implied = np.median(cloud.horizon / system.critical_step() / 3)
    stated = np.median(system.body.wave_speed)
    require(
        implied / 30 <= stated <= 30 * implied,
        f"its `wave_speed` is {stated:.3g} m/s, but its stiffness makes waves travel at about "
        f"{implied:.1g} m/s; time grids and contact would be wrong",
    )


def _cycles(law: Law, cloud: Cloud) -> None:
    _bonds.cycles(System(cloud.case(law)), cloud)


def _in_time(law: Law, cloud: Cloud) -> None:
    new_system = partial(System, cloud.case(law))
    if reads(system := new_system(), "time") or reads(system, "time_step"):
        all_of(
            partial(_rates.swings, new_system, cloud),
            partial(_rates.repetition, new_system, cloud, timed=True),
        )


def _strained(law: Law, cloud: Cloud) -> Iterator[tuple[System, float, str]]:
    """One body, deformed at random ever further, so that it gathers history on the way."""
    system = System(cloud.case(law))
    for amplitude in _AMPLITUDES:
        deform(system, amplitude * rough(cloud))
        where = f"at stretches of about {abs(amplitude):g}"
        require(np.isfinite(system.internal_force()), f"{where} the force is not a number")
        yield system, amplitude, where


def _momentum(law: Law, cloud: Cloud) -> None:
    for system, _, where in _strained(law, cloud):
        force, place = system.internal_force(), cloud.position + system.displacement()
        moments, scale = place.T @ force, 1e-10 * abs(force).sum()
        net, torque = abs(force.sum(axis=0)).max(), abs(moments - moments.T).max()
        require(
            net <= scale and torque <= scale * abs(place).max(),
            f"momentum is not conserved: {where} the internal forces add up to {net:.3g} N and a "
            f"torque of {torque:.3g} N m, so a free body sets itself in motion",
        )


def _gradient(law: Law, cloud: Cloud) -> None:
    for system, amplitude, where in _strained(law, cloud):
        # A kink spoils a long step and rounding a short one, but a fault shows in all of them.
        misses = [
            _work_and_gain(system, fraction * amplitude * (rough(cloud) + rough(cloud, 1)))
            for fraction in (1e-2, 1e-4, 1e-6)
        ]
        if judged := [miss for miss in misses if miss]:
            work, gain, scale = min(judged, key=lambda miss: abs(miss[0] - miss[1]) / miss[2])
            require(
                abs(work - gain) <= 1e-4 * scale,
                f"the force is not minus the gradient of the energy: {where} a small move takes "
                f"{work:.4g} J of work, but the stored and the dissipated energy change by "
                f"{gain:.4g} J ({np.divide(gain, work):.4g} times that)",
            )


def _work_and_gain(system: System, move: Array) -> tuple[float, float, float] | None:
    """For a move: its work, the change of energy, and their scale. None if a bond broke."""
    force, energy, count = system.internal_force(), mechanical_energy(system), broken(system)
    deform(system, system.displacement() + move)
    works = -(force + system.internal_force()) * move / 2
    gain = mechanical_energy(system) - energy
    scale = abs(works).sum() + 1e-10 * abs(energy) + 1e-300
    return (works.sum(), gain, scale) if broken(system) == count else None


def _rigid_motion(law: Law, cloud: Cloud) -> None:
    for system, _, where in _strained(law, cloud):
        force = system.internal_force()
        displacement, turn = moved_rigidly(cloud, system.displacement())
        deform(system, displacement)
        change = abs(system.internal_force() - force @ turn).max()
        noise = 1e-12 * springs(system).max() * abs(displacement).max()
        require(
            change <= 1e-7 * abs(force).max() + noise,
            f"{where} a rigid motion changes the forces by {change / abs(force).max():.2%}; "
            "`update` must leave the history alone when it gets the same stretch again",
        )


def _stability(law: Law, cloud: Cloud) -> None:
    bound = (
        "`moduli` and the slope of `stress` say"
        if isinstance(law, StressLaw)
        else "`stiffness_bound` says"
    )
    for system, amplitude, where in _strained(law, cloud):
        viscosity = ""
        if reads(system, "time_step"):  # a dashpot is a spring that is stiffer in a shorter step
            system.drift(system.critical_step().min())
            viscosity = ", which leaves out any viscosity"
        stable, taken = 2 / _top_frequency(system, cloud, amplitude), system.critical_step().min()
        require(
            taken <= 1.01 * stable,
            f"{where} the body is stiffer than {bound}: a step above {stable:.3g} s "
            f"is unstable, but the critical step is taken to be {taken:.3g} s{viscosity}",
        )


def _top_frequency(system: System, cloud: Cloud, amplitude: float) -> float:
    """From the tangent stiffness, by differences that leave history and bonds as they are."""
    start, mass = system.displacement(), system.body.mass[:, None]
    force = simulation_of(system).internal_force(TRIAL)
    step = 1e-5 * abs(amplitude) * cloud.horizon.mean()
    columns = []
    for unit in np.eye(start.size):
        system.place(start + step * unit.reshape(start.shape))
        change = force - simulation_of(system).internal_force(TRIAL)
        columns.append((change / np.sqrt(mass)).ravel() / step)
    system.place(start)
    tangent = np.array(columns) / np.sqrt(np.broadcast_to(mass, start.shape)).reshape(-1, 1)
    require(np.isfinite(tangent), "the force stops being a number")
    return float(np.sqrt(max(np.linalg.eigvalsh((tangent + tangent.T) / 2)[-1], 1e-300)))
