"""A second field beside the motion: its tables in a case, its loads, and how it goes on in time."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
from numpy.typing import ArrayLike

from rupta._contracts.body import Body, System
from rupta._contracts.interaction import Values, Variable
from rupta._contracts.load import Load

#: A variable of this name is the strain, equal in all directions, at which a point has no stress.
FREE_STRAIN = "free_strain"


class Process(ABC):
    """Takes a table's variables through time. Under MPI all ranks make the same calls."""

    @abstractmethod
    def advance(self, values: Values, start: float, end: float) -> None:
        """Change the owned points' values in place, between two times of the stage.

        It is called every few steps, and before each static increment. The times may be far apart
        or equal. What it does must follow from the values and the system alone.
        """

    def remarks(self) -> list[str]:
        """What `rupta check` should say."""
        return []


@attrs.frozen
class CaseTable:
    """A table that a plugin adds to the case. Its fields are the keys.

    The formulas of laws and criteria can name its variables that are plain numbers, as they do
    properties. One named `free_strain` is taken off the strain that they see.
    """

    hook: ClassVar[str] = "case_tables"

    # The case is a `rupta.Case`, which is built from these contracts.
    def variables(self, case: Any) -> Sequence[Variable]:
        return ()

    def start(self, body: Body) -> Mapping[str, ArrayLike]:
        """The first values of the variables that do not begin at their `start`."""
        return {}

    def process(self, system: System) -> Process | None:
        """Called once the bonds exist, and again for each stage and whenever the points change."""
        return None


@attrs.frozen
class MaterialTable:
    """A table that a plugin adds to each material. A material that has it shows it by name."""

    hook: ClassVar[str] = "material_tables"


@attrs.frozen
class ProcessLoad(Load):
    """A load that a process finds in `system.case.loads`. The case must have its `table`."""

    table: ClassVar[str]
