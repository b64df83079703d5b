"""The body as the engine holds it. Through it, a question is put to the points of all ranks."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np

from rupta import _memory
from rupta._arrays import Array, Indices, Mask
from rupta._contracts.body import Body
from rupta._contracts.geometry import Solid
from rupta._parallel.team import Team, Value
from rupta._parallel.threads import start_threads


class Filling(NamedTuple):
    """A solid, a box around it, and the bonding groups that its points may be in."""

    solid: Solid
    low: Array
    high: Array
    groups: frozenset[int]


@attrs.frozen(eq=False)
class Domain(Body):
    """All ranks call `gather` and the sums and extremes together, and get the same answer."""

    team: Team
    filling: Indices  #: which of `fillings` each point is in
    fillings: list[Filling]  #: none where bonds may bridge gaps

    @property
    def alive(self) -> Mask:
        """The points that bonds can reach: those that are owned, and the ghosts."""
        return np.asarray(self.owned | (self.rank != self.team.rank))

    @property
    def given(self) -> slice:
        """The rows of the points of the input. Any later ones follow them."""
        return slice(self.root.max(initial=-1) + 1)

    @property
    def as_given(self) -> "Domain":
        """With the points of the input owned, and none that came later."""
        given = (self.rank == self.team.rank) & (self.root == np.arange(len(self.root)))
        return attrs.evolve(self, owned=given)

    def gather(self, value: Value) -> list[Value]:
        return self.team.gather(value)

    def exchange(self, values: list[Value]) -> list[Value]:
        return self.team.exchange(values)

    def sum(self, value: Value) -> Value:
        return self.team.sum(value)

    def smallest(self, values: Any) -> Any:
        """Of a number, or of each entry of an array."""
        return np.min(self.gather(values), axis=0)

    def bounds(self, values: Array) -> tuple[Any, Any]:
        """The lowest and the highest of a number, or of each component of a vector."""
        here = [values.min(axis=0, initial=np.inf), -values.max(axis=0, initial=-np.inf)]
        low, minus_high = self.smallest(here)
        return low, -minus_high

    def union(self, items: Iterable[Value]) -> list[Value]:
        """Each item once, in the order in which they first appear."""
        return [*dict.fromkeys(item for some in self.gather([*items]) for item in some)]

    def repeat_warnings(self) -> None:
        self.team.repeat_warnings()

    def start_threads(self, wanted: int | None) -> int:
        return start_threads(wanted or self.team.threads())

    def available_bytes(self) -> float:
        return _memory.available_bytes(len(self.team.neighbours_on_host()))

    def where(self, point: int | np.integer) -> str:
        """A point as a message names it."""
        place = ", ".join(f"{x:.6g}" for x in self.position[point])
        return f"point {self.number[point]} at ({place})"
