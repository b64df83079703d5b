"""Matches the parameters of the formulas for bonds with the quantities that the loops pass."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rupta._contracts.material import Criterion, Law, history_of
from rupta._contracts.stress_law import StressLaw, start_values
from rupta._errors import InputError
from rupta._kernel.formulas import MASK, Binding

_RESERVED = ("stretch", "length", "total", "energy")
#: The variable of a stress law that scatter divides, for a criterion that names it.
STRAIN = "plastic_strain"
#: The property that is taken off each bond's stretch. No formula can have this name.
FREE_STRETCH = "free stretch"


def zero() -> float:
    return 0.0


def ways_to_name(property_: str) -> tuple[str, str, str]:
    """The mean over a bond's two ends, the smaller value and the larger one."""
    return property_, f"min_{property_}", f"max_{property_}"


class Bound:
    """The formulas of a law and a criterion, if the loop passes these `properties` and variables.

    `of_law` and `of_criterion` are the names that they read, and do not define themselves.
    """

    def __init__(
        self,
        law: Law,
        criterion: Criterion | None,
        constants: tuple[list[str], list[str]],
        properties: Sequence[str],
        watched: Sequence[str],
    ) -> None:
        self._law, self._stressed = law, isinstance(law, StressLaw)
        if isinstance(law.history, str):
            raise InputError(
                f"`history` must be a tuple of names, such as ({law.history!r},)", "law"
            )
        self.law_history = () if self._stressed else tuple(law.history)
        self.criterion_history = history_of(criterion)
        history, (of_law, judged) = [*self.law_history, *self.criterion_history], constants
        for names in ([*history, *of_law], [*history, *judged]):
            for name in names:
                if name in _RESERVED or names.count(name) > 1:
                    raise InputError(f"the name '{name}' is taken; rename the constant", "law")

        # In the order of the loop. None hides a quantity, and of two equal names the first counts.
        ends = [
            name for names in zip(*map(ways_to_name, properties), strict=True) for name in names
        ]
        given = [None if name in watched else name for name in ("time", *ends)]
        hidden = [None] * len(self.criterion_history), [None] * len(judged)
        alone = ["stretch", "length", *self.law_history, *hidden[0], *of_law, *hidden[1]]
        with_total = ["total" if law.share else None, *alone]
        visible = [None if name in judged else name for name in of_law]
        judging = ["energy", "stretch", "length", *history, *visible, *judged]
        self.formulas: dict[str, Binding] = {}
        self.of_law: set[str] = set()
        self.of_criterion: set[str] = set()

        def bind(role: str, function: Any, own: list[Any], results: int = 1) -> None:
            # The other formulas must give the same forces on a resume, where no step is known.
            step = "time_step" if role.endswith("update") else None
            by_criterion = role.startswith("criterion")
            names = [*own, step, *given, *(watched if by_criterion else ())]
            self.formulas[role] = binding = Binding.of(function, names, results)
            read: set[Any] = {names[pick] for pick in binding.picks if pick >= len(own)}
            (self.of_criterion if by_criterion else self.of_law).update(read)

        bonds = None if self._stressed else law
        for role in ("force", "energy"):
            bind(role, _needed(law, role) if bonds else zero, with_total)
        bind("released", (law.released or law.energy) if bonds else zero, with_total)
        for role in ("share", "dissipated"):
            bind(role, getattr(bonds, role, None) or zero, alone)
        bind("law_breaks", getattr(bonds, "breaks", None) or zero, alone, MASK)
        bind("criterion_breaks", _needed(criterion, "breaks") if criterion else zero, judging, MASK)
        if self.law_history:
            bind("update", _needed(law, "update"), alone, len(self.law_history))
        if self.criterion_history:
            moving = _needed(criterion, "update")
            bind("criterion_update", moving, judging, len(self.criterion_history))
        if self._stressed and "energy" in self._judged_by():
            raise InputError(
                "it reads the energy of a bond, and a stress law has one only for each point; "
                'take type = "critical-stretch" or "ductile"',
                "fracture",
            )

    def _judged_by(self) -> set[str]:
        judging = (one for role, one in self.formulas.items() if role.startswith("criterion"))
        return {name for one in judging for name in one.parameters}

    def scatters(self) -> frozenset[str]:
        """What the loop applies scatter to. Formulas that name `scatter` see to it themselves."""
        law, found = self._law, set()
        fails = law.breaks or (law.dissipated and law.dissipated_as == "fracture_energy")
        if fails and not self._stressed and "scatter" not in self.of_law:
            if law.share or self.of_law - {"time_step"}:
                raise InputError(
                    "this law fails by itself, and reads more than a bond's own stretch, so its "
                    "formulas have to name `scatter` and apply it",
                    "scatter",
                )
            found.add("LAW")
        if "scatter" not in self.of_criterion:
            found |= {"CRITERION"} if {"stretch", "energy"} & self._judged_by() else set()
            found |= {"STRAIN"} if STRAIN in self.of_criterion else set()
        return frozenset(found)


def point_variables(law: Law) -> list[str]:
    """Those of a stress law that a criterion can name."""
    starts = start_values(law) if isinstance(law, StressLaw) else {}
    numbers = [name for name, start in starts.items() if not np.ndim(start)]
    return sorted(numbers, key=lambda name: name != STRAIN)


def _needed(owner: object, name: str) -> Any:
    if (function := getattr(owner, name, None)) is None:
        raise InputError(f"{type(owner).__name__} lacks the formula `{name}`")
    return function
