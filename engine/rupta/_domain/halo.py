"""Ghost points: copies of other ranks' points. Values go out to them, and sums come back."""

from collections.abc import Callable

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._domain.domain import Domain


class Halo:
    """The traffic for the ghosts among some points, or for all. All ranks build it together.

    `ghosts` are those ghosts; `originals` are the points here of which other ranks have ghosts,
    once for each such rank. Both are in order of the other rank.
    """

    def __init__(self, body: Domain, among: Mask | bool = True) -> None:
        self._team = team = body.team
        ghosts = np.flatnonzero(among & (body.rank != team.rank))
        wanted = [ghosts[body.rank[ghosts] == rank] for rank in range(team.size)]
        asked = team.exchange([body.number[some] for some in wanted])
        self.ghosts = np.concatenate(wanted)
        self.originals = np.searchsorted(body.number, np.concatenate(asked))
        self.active = bool(len(self.ghosts) or len(self.originals))
        self._ghost_spans, self._original_spans = _spans(wanted), _spans(asked)

    def relay(self, get: Callable[[Indices], Array], put: Callable[[Indices, Array], None]) -> None:
        """Get a value for each original, and put it on its ghosts."""
        spans = self._original_spans, len(self.ghosts), self._ghost_spans
        put(self.ghosts, self._swap(get(self.originals), *spans))

    def from_ghosts(self, values: Array) -> Array:
        """Given a row for each ghost, return the row for each original."""
        return self._swap(values, self._ghost_spans, len(self.originals), self._original_spans)

    def copy_out(self, values: Array) -> None:
        """In an array with a row for each point, bring the ghosts' rows up to date."""
        if self.active:
            self.relay(values.__getitem__, values.__setitem__)

    def add_back(self, values: Array) -> None:
        """In such an array, add the ghosts' rows to those of their originals."""
        np.add.at(values, self.originals, self.from_ghosts(values[self.ghosts]))

    def _swap(
        self, values: Array, sent: dict[int, slice], count: int, received: dict[int, slice]
    ) -> Array:
        answer = np.empty((count, *values.shape[1:]))
        outgoing = {rank: values[span] for rank, span in sent.items()}
        self._team.swap(outgoing, {rank: answer[span] for rank, span in received.items()})
        return answer


def _spans(lists: list[Indices]) -> dict[int, slice]:
    ends = np.cumsum([len(points) for points in lists])
    return {
        k: slice(ends[k] - len(points), ends[k]) for k, points in enumerate(lists) if len(points)
    }
