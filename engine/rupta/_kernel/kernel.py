"""Puts a law's and a criterion's formulas into a loop."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
from numba.core import types

from rupta._contracts.material import Criterion, Law, dissipation_term
from rupta._contracts.model import Model
from rupta._contracts.stress_law import StressLaw
from rupta._errors import InputError
from rupta._kernel import (
    breaking,
    family,
    geometry,
    judging,
    loop,
    stress_blocks,
    stress_breaks,
    stress_forces,
    stress_loop,
    stress_sums,
    tile,
)
from rupta._kernel.binding import FREE_STRETCH, STRAIN, Bound, point_variables, ways_to_name, zero
from rupta._kernel.compiling import specialise
from rupta._kernel.formulas import Binding
from rupta._kernel.layout import FIRST_CONSTANT
from rupta._kernel.structs import pointer_to
from rupta._kernel.views import Sources, Task, TileView

_FOR_STRESSES = [stress_blocks, stress_sums, stress_breaks, stress_forces, stress_loop]


@attrs.frozen
class Kernel:
    """All that is compiled in. Materials that differ only in their numbers share one kernel.

    That of a stress law holds the criterion alone, and is for the points of one `material`.
    """

    dimension: int
    reacts: bool
    history: tuple[str, ...]  # the law's, then the criterion's
    law_history: int
    constants: int
    unread: tuple[int, ...]  # the constants that no formula names, by their columns
    state_based: bool
    dissipated_as: str
    formulas: tuple[tuple[str, Binding], ...]
    of_law: frozenset[str]  # as in `Bound`
    of_criterion: frozenset[str]
    properties: tuple[str, ...]  # those of the points that it reads, `scatter` first
    watched: tuple[str, ...]  # the variables of a stress law that the criterion names
    scatters: frozenset[str]
    material: int | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        law: Law,
        criterion: Criterion | None,
        constants: tuple[list[str], list[str]],
        properties: Sequence[str],
        scattered: bool,
    ) -> "Kernel":
        """The law's `constants` and the criterion's are named in the order of their columns."""
        reacts, state_based = model.formulation == "dual-horizon", law.share is not None
        if (state_based or isinstance(law, StressLaw)) and not reacts:
            raise InputError('a state-based law needs model.formulation = "dual-horizon"', "law")
        # First all is offered, and then only what the formulas have taken.
        offered, variables = [*dict.fromkeys(["scatter", *properties])], point_variables(law)
        bound = Bound(law, criterion, constants, offered, variables)
        scatters = bound.scatters() if scattered else frozenset()
        read = bound.of_law | bound.of_criterion
        watched = [name for name in variables if name in read]
        read = read - {*watched} | ({"scatter"} if scatters else set())
        used = [name for name in offered if (read | {FREE_STRETCH}) & {*ways_to_name(name)}]
        bound = Bound(law, criterion, constants, used, watched)
        columns = [*constants[0], *constants[1]]
        named = {name for one in bound.formulas.values() for name in one.parameters}
        return cls(
            dimension=model.dimension,
            reacts=reacts,
            history=(*bound.law_history, *bound.criterion_history),
            law_history=len(bound.law_history),
            constants=len(columns),
            unread=tuple(k for k, name in enumerate(columns, FIRST_CONSTANT) if name not in named),
            state_based=state_based,
            dissipated_as=dissipation_term(law),
            formulas=tuple(bound.formulas.items()),
            of_law=frozenset(bound.of_law),
            of_criterion=frozenset(bound.of_criterion),
            properties=tuple(used),
            watched=tuple(watched),
            scatters=scatters,
        )

    @property
    def inputs(self) -> int:
        """How many numbers the loop reads of each point."""
        return self.dimension + self.state_based + len(self.properties)

    @property
    def can_break(self) -> bool:
        formulas = dict(self.formulas)
        return any(formulas[f"{by}_breaks"].function is not zero for by in ("law", "criterion"))

    def call(self, formula: str, *quantities: float) -> Any:
        """Run a formula for one bond in plain Python, on the quantities that the loop passes."""
        binding = dict(self.formulas)[formula]
        return binding.function(*(quantities[k] for k in binding.picks))

    # The addresses of its copies of `tile.sweep_tile`.

    @cached_property
    def forces(self) -> int:
        return self._specialised(self.dimension)

    @cached_property
    def totals(self) -> int:
        """The first pass of a state-based law."""
        return self._specialised(1, SUMMING=True)

    @cached_property
    def virials(self) -> int:
        return self._specialised(family.distinct(self.dimension, 2), VIRIAL=True)

    def _specialised(self, outputs: int, **switches: bool) -> int:
        dimension, stressed = self.dimension, self.material is not None
        settings = {
            "DIMENSION": dimension,
            "HISTORY": len(self.history),
            "LAW_HISTORY": self.law_history,
            "CRITERION_HISTORY": len(self.history) - self.law_history,
            "CONSTANTS": self.constants,
            "COLUMNS": FIRST_CONSTANT + self.constants,
            "INPUTS": self.inputs,
            "OUTPUTS": outputs,
            "PROPERTIES": len(self.properties),
            "WATCHED": len(self.watched),
            "WATCHES_STRAIN": STRAIN in self.watched,
            "EXPANDS": FREE_STRETCH in self.properties,
            "REACTS": self.reacts,
            "SCREENS": stressed
            and not (self.history or self.watched or "time" in self.of_criterion),
            "CAN_BREAK": self.can_break,
            "STATE_BASED": self.state_based,
            "DISSIPATES_APART": self.dissipated_as != "fracture_energy" and not stressed,
            **{f"SCATTERS_{what}": True for what in sorted(self.scatters)},
            **(family.sizes(dimension) if stressed else loop.desk_size(len(self.properties))),
            **switches,
        }
        formulas = {name: binding.vectorised() for name, binding in self.formulas}
        for name in ("update", "criterion_update"):  # if never called, they must still have a type
            formulas.setdefault(name, Binding.of(zero, []).vectorised())
        bindings = [(name, bound.function, bound.picks) for name, bound in self.formulas]
        modules = [tile, geometry, judging, *(_FOR_STRESSES if stressed else [breaking, loop])]
        arguments = (*map(pointer_to, (TileView, Sources, Task)), types.int64)
        identity = [*settings.items(), *bindings]
        return specialise(modules, "sweep_tile", arguments, settings | formulas, identity)
