"""The variables of processes as the laws feel them, which is as of the last hand-over."""

from collections.abc import Mapping

import attrs

from rupta._arrays import Array
from rupta._bonds.rulebook import Rulebook
from rupta._contracts.process import FREE_STRAIN
from rupta._kernel.binding import FREE_STRETCH
from rupta._state.state import State


class Felt:
    """`values` has those that any law or criterion reads. `version` changes when they do."""

    def __init__(self, rulebook: Rulebook, state: State) -> None:
        self._state, self._lateral = state, rulebook.lateral
        variables = [attrs.evolve(one, in_frames=False) for one in rulebook.felt]
        self.values = state.variables.declare("felt", variables)
        self.version = 0
        self._copy_to_ghosts()

    def _copy_to_ghosts(self) -> None:
        for values in self.values.values():
            self._state.halo.copy_out(values)

    def set(self, values: Mapping[str, Array]) -> None:
        """All forces are stale afterwards."""
        for name, new in values.items():
            self.values[name][:] = new
        self._copy_to_ghosts()
        self.version += 1
        self._state.jump()

    def copy(self) -> dict[str, Array]:
        return {name: values.copy() for name, values in self.values.items()}

    def of_bonds(self, name: str) -> Array | None:
        """What a kernel reads under this name, unless that is a fixed property."""
        if name == FREE_STRETCH:
            return self.values[FREE_STRAIN] * self._lateral[self._state.body.material]
        return None if name == FREE_STRAIN else self.values.get(name)
