"""The check of a fracture criterion."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from rupta._arrays import Array
from rupta._contracts.material import Criterion, Law, history_of
from rupta._contracts.stress_law import StressLaw
from rupta._domain.assembly import assemble
from rupta._system import System, simulation_of
from rupta.testing import _bonds, _rates
from rupta.testing._clouds import Cloud
from rupta.testing._trials import broken, conduct, reads, require

#: Stretches 5% apart, up to a doubling of the length and down to a half.
_SWELLING, _SHRINKING = np.geomspace(1e-6, 1, 281), -np.geomspace(5e-7, 0.5, 281)
#: Up to a true strain of 2, as metals go far beyond a doubling before they tear.
_DRAWING = np.expm1(2 * _SWELLING)


def check_criterion(
    criterion: Criterion,
    *bodies: str | Cloud,
    law: Law | None = None,
    properties: Mapping[str, Any] | None = None,
) -> None:
    """Check a criterion, on a micro-elastic law with 200 GPa or on `law`.

    A bond and its reverse agree; rigid motion breaks nothing; some stretch does; a bond that
    breaks at one stretch breaks at a larger one too; nothing heals; the energy is accounted; its
    history stays while nothing happens. `properties` is the table of a case.
    """
    __tracebackhide__ = True

    def law_on(cloud: Cloud) -> Law:
        return next(iter(cloud.case(law).materials.values())).law

    def accepts(cloud: Cloud) -> None:
        if properties:
            assemble(cloud.case())
        if isinstance(its := law_on(cloud), StressLaw):
            its.constants(cloud.model)
        criterion.constants(_bonds.sample_bonds(cloud), its)

    def antisymmetry(criterion: Criterion, cloud: Cloud) -> None:
        _bonds.antisymmetry(partial(criterion.constants, law=law_on(cloud)), cloud)

    def rest(criterion: Criterion, cloud: Cloud) -> None:
        _bonds.rest(System(cloud.case(law, criterion)), cloud)

    def cycles(criterion: Criterion, cloud: Cloud) -> None:
        _bonds.cycles(System(cloud.case(law, criterion)), cloud)
        if isinstance(law_on(cloud), StressLaw):  # a metal flows only in shear
            _bonds.cycles(System(cloud.case(law, criterion)), cloud, _drawn(cloud, 1e-6) * 1e6)

    def repetition(criterion: Criterion, cloud: Cloud) -> None:
        if history_of(criterion):
            new_system = partial(System, cloud.case(law, criterion))
            _rates.repetition(new_system, cloud, _timed(new_system()))

    def breaking(criterion: Criterion, cloud: Cloud) -> None:
        new_system = partial(System, cloud.case(law, criterion))
        _breaking(new_system, cloud, criterion, isinstance(law_on(cloud), StressLaw))

    trials = antisymmetry, rest, cycles, repetition, breaking
    conduct(criterion, Criterion, bodies, trials, accepts, properties)


def _timed(system: System) -> bool:
    """Whether the law or the criterion names the time or its step."""
    kernels = simulation_of(system).network.rulebook.kernels
    return any(
        reads(system, name) or any(name in kernel.of_criterion for kernel in kernels)
        for name in ("time", "time_step")
    )


def _swollen(cloud: Cloud, stretch: float) -> Array:
    return stretch * cloud.position


def _drawn(cloud: Cloud, stretch: float) -> Array:
    """Along x, and thinner to keep the volume: a shear. Only a rod finds its own section."""
    across = cloud.model.dimension - 1
    powers = np.array([1, *[-1 / max(across, 1)] * across])
    return np.asarray(cloud.position * ((1 + stretch) ** powers - 1))


def _breaking(
    new_system: Callable[[], System], cloud: Cloud, criterion: Criterion, stressed: bool
) -> None:
    ways = [(_swollen, _SWELLING), (_swollen, _SHRINKING), *[(_drawn, _DRAWING)] * stressed]

    def counts(shape: Callable[..., Array], stretches: Array, time_step: float) -> list[int]:
        system, found = new_system(), []
        for stretch in stretches:
            if time_step:
                system.drift(time_step)
            system.place(shape(cloud, stretch))
            found.append(broken(system))
        return found

    total = 0
    for shape, stretches in ways:
        slowly = counts(shape, stretches, 0.0)
        total += slowly[-1]
        # A history may need the steps on the way.
        for k in range(0, len(stretches), 40) if not history_of(criterion) else ():
            # Which of a stress law's bonds break depends on the way, but not whether any do.
            if least := min(slowly[max(k - 15, 0)], 1) if stressed else slowly[k]:
                (suddenly,) = counts(shape, stretches[k : k + 1], 0.0)
                require(
                    suddenly >= least,
                    f"a bond can outrun its failure: {slowly[k]} bonds break on the way to a "
                    f"stretch of {stretches[k]:.3g}, but only {suddenly} if one step takes them "
                    "there; `breaks` must stay true beyond its limit",
                )
    if not total and _timed(new_system()):
        steps = _rates.time_steps(new_system, cloud)
        total = any(counts(shape, x[::4], step)[-1] for step in steps for shape, x in ways)
    require(total, "no bond breaks between half and twice its length" + ", nor in shear" * stressed)
