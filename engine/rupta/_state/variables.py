"""The values of the declared variables. Checkpoints and new points follow from the declarations."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rupta._arrays import Array, Indices
from rupta._contracts.body import Body
from rupta._contracts.interaction import Variable
from rupta._errors import InputError

#: Arrays by name. `point` tells whose each row is; without it, row k is the body's row k.
Columns = dict[str, Any]


class Variables:
    """The motion, each load and each plugin declare one named table of columns.

    Values come from `saved`, or else are start values, which is an error once a run has `started`.
    """

    def __init__(self, body: Body, saved: Mapping[str, Columns], started: bool) -> None:
        self._body, self._saved, self._started = body, dict(saved), started
        self._tables: dict[str, tuple[Indices | None, dict[Variable, Array]]] = {}

    def declare(
        self,
        table: str,
        variables: Sequence[Variable],
        points: Indices | None = None,
        fresh: bool = False,
    ) -> dict[str, Array]:
        """The arrays, to be changed in place, with a row for each of `points` or of the body.

        A table that may be `fresh` gets its start values at any time, unless it was saved.
        """
        saved = self._saved.pop(table, {})
        count = len(self._body.owned if points is None else points)
        rows = self._rows_in(points)[saved["point"]] if "point" in saved else None
        arrays: dict[Variable, Array] = {}
        for one in variables:
            shape = [self._body.model.dimension if size == "axis" else size for size in one.shape]
            values = saved.get(one.name)
            required = self._started and (saved or not fresh)
            if required and (values is None or list(values.shape[1:]) != shape):
                raise InputError(f"the checkpoint has no variable '{one.name}' of this shape")
            whole = values is not None and rows is None
            arrays[one] = saved[one.name] if whole else np.full((count, *shape), one.start, float)
            if values is not None and rows is not None:
                arrays[one][rows[rows >= 0]] = values[rows >= 0]
        if arrays:
            self._tables[table] = points, arrays
        return {one.name: values for one, values in arrays.items()}

    def _rows_in(self, points: Indices | None) -> Indices:
        """For each row of the body, its place among `points`, or −1."""
        if points is None:
            return np.arange(len(self._body.owned))
        rows = np.full(len(self._body.owned), -1)
        rows[points] = np.arange(len(points))
        return rows

    def in_frames(self) -> Iterator[tuple[Variable, Array]]:
        for _, arrays in self._tables.values():
            yield from ((one, values) for one, values in arrays.items() if one.in_frames)

    def owned(self) -> dict[str, Columns]:
        """The rows of the owned points."""
        tables, owned = {}, self._body.owned
        for table, (points, arrays) in self._tables.items():
            rows = np.flatnonzero(owned) if points is None else points
            kept = rows if points is None and not owned.all() else slice(None)
            tables[table] = {"point": rows} | {one.name: x[kept] for one, x in arrays.items()}
        return tables

    def inherited(self, ancestor: Indices, fraction: Array) -> dict[str, Columns]:
        """For a new body, each of whose points is a `fraction` of an `ancestor` in this one."""
        tables: dict[str, Columns] = {}
        for table, (points, arrays) in self._tables.items():
            rows = self._rows_in(points)[ancestor]
            heirs = np.flatnonzero(rows >= 0)
            tables[table] = {} if points is None else {"point": heirs}
            for one, values in arrays.items():
                tables[table][one.name] = column = values.take(rows[heirs], axis=0)
                if one.extensive:
                    column.T[...] *= fraction[heirs]
        return tables
