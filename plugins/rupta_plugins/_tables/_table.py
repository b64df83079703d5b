"""A table that has been read, column by column."""

from pathlib import Path

import attrs
import numpy as np

import rupta
from rupta import Array
from rupta_plugins._tables._cells import count_numbers, value_of
from rupta_plugins._tables._headers import name_and_unit


@attrs.frozen(eq=False)
class Table:
    """Rows of `width` cells. `headings` is empty without a header; `lines` has each row's line."""

    path: Path
    headings: tuple[str, ...]
    width: int
    lines: list[int]
    _rows: list[str]
    _delimiter: str | None

    def find(self, *names: str, unit: str = "") -> int | None:
        """The column with one of these lower-case names, whatever its own case and `unit`."""
        found = [k for k, text in enumerate(self.headings) if name_and_unit(text, unit)[0] in names]
        if len(found) > 1:
            twins = " and ".join(repr(self.headings[k]) for k in found)
            raise rupta.InputError(f"{self.path}: the columns {twins} mean the same; keep one")
        return found[0] if found else None

    def unit(self, column: int, unit: str) -> str:
        """The unit in the heading of a column that holds `unit`; empty if there is none."""
        return name_and_unit(self.headings[column], unit)[1] if self.headings else ""

    def words(self, column: int) -> list[str]:
        """The cells of a column as text."""
        return [row.split(self._delimiter)[column].strip() for row in self._rows]

    def has_numbers(self, column: int) -> bool:
        return count_numbers(self.words(column)) > 0

    def numbers(self, column: int, unit: str = "", given: str = "") -> Array:
        """A column of finite numbers, converted to `unit` from its heading's unit or `given`."""
        factor = rupta.to_number(f"1 {given}", unit)
        if written := self.unit(column, unit):
            where = f"{self.path}, column {self.headings[column]!r}"
            try:
                stated = rupta.to_number(f"1 {written}", unit)
            except rupta.InputError as error:
                raise rupta.InputError(f"{where}: {error}") from None
            if given and not np.isclose(stated, factor, rtol=1e-9, atol=0):
                raise rupta.InputError(
                    f"{where}: the case says it is in {given}; drop one of the units"
                )
            factor = stated
        try:
            values = np.loadtxt(
                self._rows, delimiter=self._delimiter, usecols=column, comments=None, ndmin=1
            )
        except ValueError:
            values = np.array([value_of(word) for word in self.words(column)])
        with np.errstate(over="ignore"):
            values = values * factor
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            row = bad[0]
            name = repr(self.headings[column]) if self.headings else column + 1
            word = self.words(column)[row][:40]
            cause = f"expected a finite number in column {name}, not {word!r}"
            raise line_error(self.path, self.lines[row], cause)
        return values


def line_error(path: Path, line: int, cause: str) -> rupta.InputError:
    return rupta.InputError(f"{path}, line {line}: {cause}")
