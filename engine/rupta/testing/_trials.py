"""What the checks share: the choice of bodies, the report, and ways to deform a cloud."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rupta._arrays import Array
from rupta._contracts.model import DIMENSIONS
from rupta._errors import InputError
from rupta._kernel.binding import ways_to_name
from rupta._system import System, simulation_of
from rupta.testing._clouds import Cloud, with_properties

#: In s. No check knows a law's own times, so it tries those from an impact to years of creep.
TIME_STEPS = (1e-9, 1e-6, 1e-3, 1.0, 1e3, 1e6)
#: As a fraction of a step.
INSTANT = 1e-4
#: The strain that time or a property may give a body at rest, as heat does.
LARGEST_PRESTRAIN = 0.1
SPIRAL_STEPS = 96

ANY_STEP = "; `update` must hold for steps of any length, as `static` takes long ones"
LEAVE_HISTORY = "`update` must leave the history alone when it gets the same {} with time_step = 0"


class Fault(Exception):
    """What a trial has found, in physical terms: one argument for each finding."""


def require(condition: Any, fault: str) -> None:
    """Write conditions so that a NaN makes them false."""
    if not np.all(condition):
        raise Fault(fault)


def require_balance(lost: float, declared: float, doubt: float, where: str, unit: str) -> None:
    """`lost` is the work of an instant, less what is stored of it."""
    if abs(lost - declared) <= 0.02 * abs(declared) + doubt:
        return
    figures = f"{where} the work that is not stored is {lost:.4g} {unit} in an instant"
    figures += f", but `dissipated` changes by {declared:.4g} {unit}"
    if lost > declared:
        raise Fault(f"energy is lost without being declared: {figures}")
    raise Fault(f"energy comes from nowhere: {figures}")


def all_of(*trials: Callable[[], object]) -> None:
    """Run them all, and raise their faults together."""
    faults: list[str] = []
    for trial in trials:
        try:
            trial()
        except Fault as fault:
            faults += fault.args
    if faults:
        raise Fault(*dict.fromkeys(faults))


def conduct(
    plugin: Any,
    base: type,
    bodies: Sequence[str | Cloud],
    trials: Iterable[Callable[[Any, Cloud], None]],
    accepts: Callable[[Cloud], object] = id,
    properties: Mapping[str, Any] | None = None,
) -> None:
    """Run the trials on each body, and report all faults on the first body that has any.

    If no bodies are named, a kind for which `accepts` raises an `InputError` is passed over.
    """
    __tracebackhide__ = True
    if not isinstance(plugin, base):
        raise TypeError(f"this check takes an instance of rupta.{base.__name__}, not {plugin!r}")
    chosen = [Cloud.random(body) if isinstance(body, str) else body for body in bodies]
    for bare in chosen or _accepted(lambda one: accepts(with_properties(one, properties))):
        cloud = with_properties(bare, properties)
        try:
            with np.errstate(all="ignore"), _any_duration():
                all_of(*(partial(trial, plugin, cloud) for trial in trials))
        except Fault as fault:
            heading = f"{type(plugin).__name__} fails in a {cloud.model.kind} model:"
            raise AssertionError("\n- ".join([heading, *fault.args])) from None
        except InputError as error:
            if "unknown parameter" in str(error):
                error.add_note("If it is a property, give the check `properties={NAME: value}`.")
            raise


@contextmanager
def _any_duration() -> Iterator[None]:
    """A trial steps for as long as it needs, whatever `end` is."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "integrator.end: the run")
        yield


def _accepted(accepts: Callable[[Cloud], object]) -> list[Cloud]:
    accepted, refusals = [], []
    for kind in DIMENSIONS:
        try:
            with _any_duration():
                accepts(cloud := Cloud.random(kind))
            accepted.append(cloud)
        except InputError as refusal:
            refusals.append(f"\n- {kind}: {refusal}")
    if not accepted:
        raise AssertionError("it refuses every kind of body; pass a `Cloud`:" + "".join(refusals))
    return accepted


def rough(cloud: Cloud, seed: int = 0) -> Array:
    """A random displacement that gives the shortest bonds stretches of about one."""
    random = np.random.default_rng(seed)
    return random.uniform(-1, 1, cloud.position.shape) * float(cloud.horizon.mean()) / 6


def spiral() -> NDArray[np.complex128]:
    """Six circles, which widen from below a brittle material's strength to a strain of 0.25."""
    angles = np.linspace(0, 12 * np.pi, SPIRAL_STEPS, endpoint=False) + 0.1
    return np.asarray(np.geomspace(1e-5, 0.25, SPIRAL_STEPS) * np.exp(1j * angles))


def rotation(dimension: int) -> Array:
    turn: Array = np.linalg.qr(np.random.default_rng(1).normal(size=(dimension, dimension)))[0]
    turn[0] *= np.linalg.det(turn)
    return turn


def moved_rigidly(cloud: Cloud, displacement: Array) -> tuple[Array, Array]:
    """The displacement after a large turn and a shift, and the matrix that turns row vectors."""
    turn = rotation(cloud.model.dimension)
    return (cloud.position + displacement) @ turn + cloud.horizon.max() - cloud.position, turn


def deform(system: System, displacement: Array) -> None:
    """Take the body to a state for good: its history moves on, and its bonds may break."""
    system.place(displacement)
    system.evaluate()


def springs(system: System) -> Array:
    """The sum of the stiffnesses on each point, in N/m."""
    return 2 * system.body.mass / system.critical_step() ** 2


def lost_energy(totals: Mapping[str, Any]) -> float:
    return float(totals["fracture_energy"] + totals.get("dissipated_energy", 0.0))


def mechanical_energy(system: System) -> float:
    totals = system.totals()
    return float(totals["kinetic_energy"] + totals["strain_energy"] + lost_energy(totals))


def reads(system: System, name: str) -> bool:
    """Whether the law names the engine's `time`, or its `time_step`."""
    return simulation_of(system).network.rulebook.reads(name)


def varied(system: System) -> bool:
    """Whether the law reads properties that were given, which may stiffen or prestrain it."""
    rulebook, given = simulation_of(system).network.rulebook, system.body.properties
    names = {way for name in given for way in ways_to_name(name)}
    of_points = given and any(rule.response.own for rule in rulebook.stress_rules.values())
    return bool(of_points) or any(kernel.of_law & names for kernel in rulebook.kernels)


def broken(system: System) -> int:
    """How many bonds have broken, in the present state included."""
    system.evaluate()
    system.totals()
    return simulation_of(system).state.ledger.broken
