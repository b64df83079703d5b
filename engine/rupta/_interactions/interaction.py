"""The one protocol of all that puts forces on points."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping

from rupta._arrays import Array
from rupta._contracts.interaction import Links
from rupta._kernel.modes import COMMIT
from rupta._state.state import State


class Interaction(ABC):
    """It keeps the forces of its last evaluation, and knows when the points have moved since.

    An evaluation changes nothing else unless its mode is `COMMIT`, which accepts the state in the
    same pass: history moves on, and bonds break.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._version = -1

    @property
    def stale(self) -> bool:
        return self._version != self._state.version

    def refresh(self, mode: int = COMMIT) -> None:
        if self.stale:
            self._evaluate(mode)
            self._version = self._state.version

    def refresh_for_kick(self, weight: float) -> None:
        self.refresh()

    @abstractmethod
    def _evaluate(self, mode: int) -> None: ...

    @abstractmethod
    def push(self, weight: float) -> None:
        """Add `weight` × force / mass to the velocities."""

    @abstractmethod
    def add_force(self, force: Array) -> None: ...

    @abstractmethod
    def springs(self) -> Array:
        """For each point, the sum of the stiffnesses that it puts on it. They bound the step."""

    def links(self) -> Iterable[Links]:
        """About how it resists a small move from the state last evaluated. It speeds up statics."""
        return ()

    def energies(self) -> Mapping[str, float]:
        """What it holds at the owned points, beyond what it has booked in the ledger."""
        return {}

    def book(self) -> None:  # noqa: B027
        """Bring the ledger up to date."""

    def remember(self) -> Callable[[bool], None]:
        """A function that undoes all commits from now to its call. It is told if a bond broke."""
        return lambda bonds_broke: None
