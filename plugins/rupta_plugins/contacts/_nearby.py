"""Follows which points can touch this rank's, as bodies move and bonds break.

The list of near pairs holds every pair that can touch, and those that do are put in order before
they are summed. So no bit of the forces depends on when the list was made.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins._near import in_chunks
from rupta_plugins._ranks import rank_count
from rupta_plugins.contacts import _faces, _fill, _pairs
from rupta_plugins.contacts._at_rest import cells_at_rest
from rupta_plugins.contacts._cells import Cells
from rupta_plugins.contacts._intrusion import Intrusion
from rupta_plugins.contacts._surface import AROUND
from rupta_plugins.contacts._visitors import Visitors, put_rows

#: In finest spacings: pairs this far from touching are listed, so that a list lasts many steps.
_SKIN = 0.9
_FLAGS = ("exposed", "sound")


class Nearby:
    """`cells` is the table of `visitors`, and `near` the listed pairs of its rows.

    `now` and `last` are displacements, which are up to date in the rows that can matter.
    Under MPI all ranks make the same calls.
    """

    near: Indices
    _sent: Sequence[tuple[Indices, Indices]]  # by rank: rows of the table, and of the body
    _watched: Indices
    _is_watched: Mask

    def __init__(self, system: rupta.System, firmness: float, flat_faces: bool) -> None:
        self._system, self._search = system, system.case.model.neighbours
        body, self.alive = system.body, np.flatnonzero(system.body.owned)
        spacing, self._number = body.spacing[self.alive], body.number[self.alive]
        self._ranks = rank_count(system)
        self._skin = _SKIN * min(system.gather(float(spacing.min(initial=np.inf))))
        self._coarsest = max(system.gather(float(spacing.max(initial=0))))
        self._breaks = system.follow_breaks()
        broken, _ = self._new_breaks()
        self._broken = [broken[:2]]
        place = body.position[self.alive]
        self.visitors = Visitors(system, self._number, place, 1.01 * AROUND * self._coarsest)
        self.cells = cells_at_rest(system, self.visitors, firmness, broken if flat_faces else None)
        self.intrusion = Intrusion(system, self.cells, self._skin)
        self._mark(broken)
        self._list()

    def follow(self, values: Mapping[str, Array]) -> tuple[Indices, Indices] | None:
        """Bring all up to date.

        If any rank has lost bonds, it returns those here and the newly exposed points, by number.
        """
        broken, anywhere = self._new_breaks()
        exposed = self._mark(broken) if anywhere else broken[0]
        if len(exposed):
            self._watch(exposed)
        spread, exposed = self._share(values, exposed)
        news = (broken[:2], self.visitors.numbers(exposed)) if anywhere else None
        if anywhere:
            self._broken.append(broken[:2])
        # A run that has blown up is for the engine to report.
        if self._skin < spread < np.inf:
            self._list()
            self._share(values, exposed[:0])
        elif anywhere:  # extend the list as if these bonds had been broken when it was made
            pairs = self._in_table(broken[:2])
            self.near = np.hstack([self.near, self._near_pairs(pairs, exposed)])
            self.intrusion.add_broken(pairs)
        return news

    def _new_breaks(self) -> tuple[Indices, bool]:
        """Two numbers, and 1 if they were adjacent, for each bond with an end on this rank."""
        body, ends = self._system.body, self._breaks()
        rows = np.zeros((3, ends.shape[1]), np.int64)
        if ends.size:
            length = np.linalg.norm(body.position[ends[0]] - body.position[ends[1]], axis=1)
            rows[:2] = body.number[ends]
            rows[2] = length < _faces.ADJACENT * body.spacing[ends].mean(axis=0)
        if self._ranks == 1:
            return rows, bool(ends.size)
        ranks = body.rank[ends]
        sent = [(rows[:, (ranks == k).any(axis=0)], ends.size) for k in range(self._ranks)]
        theirs, sizes = zip(*self._system.exchange(sent), strict=True)
        return np.hstack(theirs), any(sizes)

    def _mark(self, broken: Indices) -> Indices:
        """Set the flags of this rank's ends, and return the rows that were not exposed before."""
        cells, ends = self.cells, self.visitors.rows(broken[:2])
        here = (ends >= 0) & (cells.row[ends] >= 0) if len(cells.row) else ends >= 0
        points, adjacent = ends[here], np.tile(broken[2], (2, 1))[here]
        exposed = np.unique(points[~cells.exposed[points]])
        cells.exposed[exposed] = True
        cells.sound[points[adjacent > 0]] = False
        return exposed

    def _watch(self, rows: Indices) -> None:
        """Follow these of this rank's points from now on, too."""
        rows = rows[~self._is_watched[rows]]
        self._is_watched[rows] = True
        self._watched = np.append(self._watched, rows)
        self._watched_in_body = self.cells.row[self._watched]

    def _share(self, values: Mapping[str, Array], exposed: Indices) -> tuple[float, Indices]:
        """Returns how far any two points can have closed in since the list was made.

        With it come the newly `exposed` rows, and those of visitors.
        """
        system, cells, watched = self._system, self.cells, self._watched
        columns = {"crushed": cells.crushed, "last_displacement": self.last}
        columns = {name: columns[name] for name in columns if name in values}
        moved = system.displacement(self._watched_in_body)
        low, high = _pairs.put_moves(self.now, watched, moved, self._then)
        for name, column in columns.items():
            column[watched] = values[name].take(self._watched_in_body, axis=0)
        if self._ranks > 1:
            flags = [getattr(cells, name) for name in _FLAGS]
            sent: list[Any] = []
            for rows, in_body in self._sent:
                kept = (values[name].take(in_body, axis=0) for name in columns)
                sent.append(
                    (low, high, system.displacement(in_body), *kept, *(x[rows] for x in flags))
                )
            for rows, theirs in zip(self.visitors.received, system.exchange(sent), strict=True):
                low, high = np.minimum(low, theirs[0]), np.maximum(high, theirs[1])
                exposed = np.append(exposed, rows[theirs[-len(flags)] & ~cells.exposed[rows]])
                for column, piece in zip(
                    (self.now, *columns.values(), *flags), theirs[2:], strict=True
                ):
                    put_rows(column, rows, piece)
        return float(np.linalg.norm(np.maximum(high - low, 0))), exposed

    def _list(self) -> None:
        then = np.nan_to_num(self._system.displacement(self.alive), posinf=0, neginf=0)
        if self._ranks > 1:
            self._invite(then)
        cells, (self._then,) = self.cells, self.visitors.joined(then)
        self.now, self.last = self._then.copy(), self._then.copy()
        self._place = cells.position + self._then
        reach = _pairs.FLAT_REACH if cells.flat.any() else 1.0
        self._index = self._search.index(self._place, reach * cells.spacing + 1.01 * self._skin)
        self._broken = [np.hstack(self._broken)]
        broken = self._in_table(self._broken[0])
        self.near = self._near_pairs(broken, np.flatnonzero(cells.exposed))
        matters = cells.exposed | self.intrusion.list_pairs(cells, self._then, broken)
        matters[cells.beside[cells.flat]] = True
        self._is_watched, self._watched = np.zeros(len(matters), bool), np.zeros(0, np.int64)
        self._watch(np.flatnonzero(matters & (cells.row >= 0)))

    def _invite(self, then: Array) -> None:
        """Make the table anew, with the visitors that are near now."""
        old = self.visitors
        own = Cells._make(column[old.own] for column in self.cells)
        own = own._replace(beside=old.numbers(own.beside))
        distance = _fill.REACH * self._coarsest + 1.01 * self._skin
        place = own.position + then
        self.visitors = new = Visitors(self._system, self._number, place, distance, own.beside)
        cells = Cells(*new.joined(*own))
        cells.row[np.concatenate(new.received)] = -1
        # One that came only as a companion is too far off to be touched, and may lack its own.
        self.cells = cells._replace(beside=new.rows(cells.beside))
        rows = np.flatnonzero(cells.row >= 0)
        self._sent = [(rows[some], self.alive[some]) for some in new.sent]

    def _in_table(self, numbers: Indices) -> Indices:
        pairs = self.visitors.rows(numbers)
        return pairs.compress((pairs >= 0).all(axis=0), axis=1)

    def _near_pairs(self, broken: Indices, exposed: Indices) -> Indices:
        found = (_pairs.strangers(*one, self.cells) for one in in_chunks(self._index, exposed))
        return _pairs.within(
            np.hstack([broken, *found]), self._place, 1.01 * self._skin, self.cells
        )
