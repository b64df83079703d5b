"""Under MPI, the points of other ranks that are now near this rank's.

Ghosts will not do, as they are chosen at rest, and bodies fly. All ranks make the same calls.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins._ranks import own_rank, places_of, rank_count
from rupta_plugins.contacts._boxes import around, box_numbers

#: A list of all points' rows is quicker than a search. It may be so many times a table's length.
_LISTED = 16


class Visitors:
    """A table of some points and their visitors, in the order of their `number`s.

    `own` are the rows of this rank's points. By rank, `sent` says which of them visit it, and
    `received` are the rows of its points here. With one rank the table is just the points.
    """

    def __init__(
        self,
        system: rupta.System,
        number: Indices,
        place: Array,
        distance: float,
        companions: Indices | None = None,
    ) -> None:
        """Each point brings along its `companions`: a row of numbers, where −1 is none."""
        self._system, self.number = system, number
        self.own: Indices | slice = slice(None)
        self.sent: Sequence[Indices] = ()
        self.received: Sequence[Indices] = ()
        if rank_count(system) == 1:
            return
        chosen = _near_other_ranks(system, place, distance)
        if companions is not None:
            came = system.exchange([(number[some], companions[some]) for some in chosen])
            here, needed = zip(*came, (number, companions), strict=True)
            missing = np.setdiff1d(np.concatenate(needed), np.concatenate([*here, [-1]]))
            for some, wanted in zip(chosen, system.gather(missing), strict=True):
                some |= np.isin(number, wanted)
        self.sent = tuple(map(np.flatnonzero, chosen))
        theirs = system.exchange([number[some] for some in self.sent])
        self.number = np.sort(np.concatenate([number, *theirs]))
        self.own, *self.received = (np.searchsorted(self.number, one) for one in (number, *theirs))
        self._home = np.full((2, len(self.number)), -1)  # its rank, and its place among those sent
        for rank, rows in enumerate(self.received):
            self._home[0, rows], self._home[1, rows] = rank, np.arange(len(rows))

    def joined(self, *columns: Any) -> list[Any]:
        """From columns for this rank's points, those for the table."""
        if not self.sent:
            return [*columns]
        theirs = self._system.exchange([[one[some] for one in columns] for some in self.sent])
        whole = [np.empty((len(self.number), *one.shape[1:]), one.dtype) for one in columns]
        for rows, pieces in zip((self.own, *self.received), (columns, *theirs), strict=True):
            for column, piece in zip(whole, pieces, strict=True):
                put_rows(column, rows, piece)
        return whole

    def rows(self, numbers: Indices) -> Indices:
        """In the table, or −1."""
        if len(self.number) == (count := self._system.body.count):  # it has them all
            return numbers
        if count > _LISTED * len(self.number):
            return places_of(numbers, self.number)
        return self._row_of_each.take(numbers)

    @cached_property
    def _row_of_each(self) -> Indices:
        rows = np.full(self._system.body.count + 1, -1)  # the last is for the number −1
        rows[self.number] = np.arange(len(self.number))
        return rows

    def numbers(self, rows: Indices) -> Indices:
        """The reverse of `rows`."""
        return np.where(rows < 0, -1, self.number[rows]) if len(self.number) else rows

    def sent_home(self, rows: Indices, force: Array) -> Sequence[tuple[Indices, Array]]:
        """Given forces on visitors, those that other ranks have put on this one's points."""
        rank, place = self._home.take(rows, axis=1)
        chosen = (np.flatnonzero(rank == k) for k in range(len(self.sent)))
        theirs = self._system.exchange([(place[some], force.take(some, axis=0)) for some in chosen])
        return [(some[at], push) for some, (at, push) in zip(self.sent, theirs, strict=True)]


def put_rows(column: Any, rows: Indices | slice, piece: Any) -> None:
    """As `column[rows] = piece`, at which numpy is slow if the rows are short."""
    if column.ndim > 1 and column.shape[1]:
        whole_row = np.dtype((np.void, column.strides[0]))
        column, piece = (x.view(whole_row)[:, 0] for x in (column, np.ascontiguousarray(piece)))
    column[rows] = piece


def _near_other_ranks(system: rupta.System, place: Array, distance: float) -> list[Mask]:
    """For each rank, the points here that are within a distance of its own, and a few more."""
    boxes, first, box = np.unique(box_numbers(place, distance), True, True)
    bounds = system.gather((place.min(axis=0, initial=np.inf), place.max(axis=0, initial=-np.inf)))
    sample, here = place[first], own_rank(system)
    close = [
        ((sample > low - 2 * distance) & (sample < high + 2 * distance)).all(axis=1) & (k != here)
        for k, (low, high) in enumerate(bounds)
    ]
    chosen = []
    for some, theirs in zip(close, system.exchange([boxes[some] for some in close]), strict=True):
        near = np.zeros(len(boxes), bool)
        for _, found in around(boxes[some], theirs, place.shape[1]) if len(theirs) else ():
            near[some] |= found
        chosen.append(near[box])
    return chosen
