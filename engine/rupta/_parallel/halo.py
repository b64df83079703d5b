"""Ghost points: copies of other ranks' points. Values go out to them, and sums come back."""

import numpy as np

from rupta._arrays import Array, Indices
from rupta._body import Body
from rupta._parallel.team import Team


class Halo:
    """The traffic for some of a rank's ghosts. All ranks build it together.

    `ghosts` are the ghosts among the given points; `lent` are the points here of which other
    ranks have ghosts, once for each such rank. Both are in order of the other rank.
    """

    def __init__(self, team: Team, body: Body, points: Indices) -> None:
        self._team = team
        ghosts = points[body.rank[points] != team.rank]
        wanted = [ghosts[body.rank[ghosts] == rank] for rank in range(team.size)]
        asked = team.exchange([body.number[some] for some in wanted])
        self.ghosts = np.concatenate(wanted)
        self.lent = np.searchsorted(body.number, np.concatenate(asked))
        self.active = bool(len(self.ghosts) or len(self.lent))
        self._ghost_spans, self._lent_spans = _spans(wanted), _spans(asked)

    def share(self, values: Array) -> Array:
        """Given a row for each lent point, return the row for each ghost."""
        return self._swap(values, self._lent_spans, len(self.ghosts), self._ghost_spans)

    def collect(self, values: Array) -> Array:
        """Given a row for each ghost, return the row for each lent point."""
        return self._swap(values, self._ghost_spans, len(self.lent), self._lent_spans)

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
