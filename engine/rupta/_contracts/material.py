"""Laws and fracture criteria. The author writes the formulas; the engine owns the loop.

A formula is a static method on plain numbers, compiled into the vector kernel. The names of its
parameters say what it gets: `stretch`, `length`, `stiffness`, one of the class's `constants`, the
`time`, or a property of the points.
Forces and energies are per directed bond and per V(i) V(j).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import attrs

from rupta._arrays import Array
from rupta._contracts.model import Bonds, Correction, Model
from rupta._errors import InputError
from rupta._keys.keys import Plugin


@attrs.frozen
class Law(Plugin, ABC):
    """A constitutive law. It needs the formulas `force` and `energy`.

    Optional formulas:

    - `update` returns the new values of the variables named in `history`, which start at zero.
      It runs first, and can name `time_step`; the other formulas get the new values.
    - `dissipated` is the energy that an intact bond has lost so far. It counts as the term
      `dissipated_as` of the balance: "fracture_energy" or "dissipated_energy".
    - `breaks` ends a bond without a criterion.
    - `share` makes the law state-based: `total`, the sum of weight × V(j) × `share` over the
      owner's intact bonds, can then be named by `force`, `energy` and `released`.
    - `released` is the energy that is freed when the bond breaks, if that is not `energy`.
      The engine books the mean of its values at the `total` before and after the break.
    """

    hook: ClassVar[str] = "laws"
    history: ClassVar[tuple[str, ...]] = ()
    dissipated_as: ClassVar[str] = "fracture_energy"
    force: ClassVar[Callable[..., float]]
    energy: ClassVar[Callable[..., float]]
    update: ClassVar[Callable[..., Any] | None] = None
    dissipated: ClassVar[Callable[..., float] | None] = None
    breaks: ClassVar[Callable[..., bool] | None] = None
    share: ClassVar[Callable[..., float] | None] = None
    released: ClassVar[Callable[..., float] | None] = None

    @abstractmethod
    def stiffness(self, bonds: Bonds) -> Array | float:
        """The micro-modulus c: the slope of force over stretch, as tension sets in."""

    @abstractmethod
    def wave_speed(self, density: float) -> float:
        """How fast waves travel. A rough figure will do: it sets time grids and contact springs."""

    def constants(self, bonds: Bonds) -> Mapping[str, Array | float]:
        """Further numbers for the formulas, by name: one for all bonds, or one for each."""
        return {}

    def stiffness_bound(self, bonds: Bonds) -> Array | float:
        """The stiffness that limits the time step, for a law that can get stiffer than at rest."""
        return self.stiffness(bonds)

    def correction(self, model: Model) -> Correction | None:
        """The weights for the bonds of this law's points."""
        return model.correction

    def remarks(self, bonds: Bonds) -> list[str]:
        """What `rupta check` should say, given one typical bond."""
        return []


@attrs.frozen
class Criterion(Plugin, ABC):
    """A fracture criterion. It needs the formula `breaks`, which is true when a bond fails.

    `breaks` can also name `energy`, the law's energy of the bond, and the law's history. A
    criterion may have a `history` and an `update` of its own, as a law does.
    """

    hook: ClassVar[str] = "criteria"
    breaks: ClassVar[Callable[..., bool]]

    def constants(self, bonds: Bonds, law: Law) -> Mapping[str, Array | float]:
        """Numbers for the formula, by name: one for all bonds, or one for each."""
        return {}

    def remarks(self, bonds: Bonds, law: Law) -> list[str]:
        """What `rupta check` should say, given one typical bond."""
        return []


def history_of(criterion: object) -> tuple[str, ...]:
    """The base class defines neither name, as a criterion may have keys that are called so."""
    kind = type(criterion)
    names, update = getattr(kind, "history", None), getattr(kind, "update", None)
    if not (isinstance(names, tuple | list | str) and callable(update)):
        return ()
    if isinstance(names, str):
        raise InputError(f"`history` must be a tuple of names, such as ({names!r},)", "fracture")
    return tuple(names)


def dissipation_term(law: Law) -> str:
    if law.dissipated_as not in (terms := ("fracture_energy", "dissipated_energy")):
        raise InputError("`dissipated_as` must be '{}' or '{}'".format(*terms), "law")
    return law.dissipated_as
