import re
from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np

import rupta
from rupta_plugins._tables import Table, read_table


@attrs.frozen
class FileCurve(rupta.Curve):
    """A table over time in a text file: linear between its rows, and constant outside them."""

    file: Path = rupta.key("a text file with two columns of numbers, time and value")
    time_unit: str = rupta.key("unit of the times; else their heading's, or s", "")
    unit: str = rupta.key("unit of the values; else their heading's, or SI", "")
    #: For `--resume`: the headings whose unit the first release dropped.
    _once_dropped: set[str] = attrs.field(factory=set, init=False, eq=False, repr=False)
    #: Those of its rows, once they are read.
    _times: list[float] = attrs.field(factory=list, init=False, eq=False, repr=False)

    def function(self, unit: str) -> Callable[[float], float]:
        with rupta.located("file"):
            times, values = self._read(unit)
        self._times[:] = times.tolist()
        return lambda time: float(np.interp(time, times, values))

    def _read(self, unit: str) -> tuple[rupta.Array, rupta.Array]:
        table = read_table(self.file)
        columns = [k for k in range(table.width) if table.width == 2 or table.has_numbers(k)]
        if len(columns) != 2:
            cause = f"has {len(columns)} columns of numbers; expected time and value"
            raise rupta.InputError(f"{self.file} {cause}")
        if len(table.lines) < 2:
            raise rupta.InputError(f"{self.file} has one row; a table over time needs two or more")
        swapped = unit != "s" and table.holds(columns[0], unit) and table.holds(columns[1], "s")
        if swapped or table.find("t", "time", unit="s") == columns[1]:
            columns.reverse()
        times = table.numbers(columns[0], "s", self.time_unit)
        if len(falls := np.flatnonzero(times[1:] <= times[:-1])):
            line = table.lines[falls[0] + 1]
            raise rupta.InputError(f"{self.file}, line {line}: times must rise from row to row")
        values = table.numbers(columns[1], unit, self.unit)
        for column, wanted, given in (
            (columns[0], "s", self.time_unit),
            (columns[1], unit, self.unit),
        ):
            if not given and _was_dropped(table, column, wanted):
                self._once_dropped.add(table.headings[column])
        return times, values


def _was_dropped(table: Table, column: int, unit: str) -> bool:
    """The first release knew units in brackets at the end, and after a blank, _, / or a comma."""
    written = table.unit(column, unit)
    if rupta.to_number(f"1 {written}", unit) == 1:
        return False
    pattern = rf"[\])]$|[ _/,]{re.escape(written).replace('/', '(?:/|_per_|_)')}$"
    return not re.search(pattern, table.headings[column])
