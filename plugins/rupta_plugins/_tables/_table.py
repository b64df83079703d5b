"""A table that has been read, column by column."""

from pathlib import Path

import attrs
import numpy as np

import rupta
from rupta import Array
from rupta_plugins._tables._cells import count_numbers, value_of
from rupta_plugins._tables._units import converts, may_hold_unit, name_and_unit, unit_in_prose


@attrs.frozen(eq=False)
class Table:
    """Rows of `width` cells. `headings` is empty without a header; `lines` has each row's line.

    `preamble` has the titles and comments above the numbers.
    """

    path: Path
    headings: tuple[str, ...]
    width: int
    lines: list[int]
    _rows: list[str]
    _delimiter: str | None
    _preamble: list[str]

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

    def holds(self, column: int, unit: str) -> bool:
        """Whether the heading of a column has a unit that converts to `unit`."""
        return converts(self.unit(column, unit), unit)

    def words(self, column: int) -> list[str]:
        """The cells of a column as text."""
        return [row.split(self._delimiter)[column].strip() for row in self._rows]

    def has_numbers(self, column: int) -> bool:
        return count_numbers(self.words(column)) > 0

    def numbers(self, column: int, unit: str = "", given: str = "") -> Array:
        """A column of finite numbers, converted to `unit` from its heading's unit or `given`."""
        zero, factor = _scale(given, unit)
        if written := self.unit(column, unit):
            where = f"{self.path}, column {self.headings[column]!r}"
            try:
                stated = _scale(written, unit)
            except rupta.InputError as error:
                raise rupta.InputError(f"{where}: {error}") from None
            if given and not np.allclose(stated, (zero, factor), rtol=1e-9, atol=0):
                raise rupta.InputError(
                    f"{where}: the case says it is in {given}; drop one of the units"
                )
            zero, factor = stated
        elif unit and not given:
            self._report_unread_unit(column, unit)
        try:
            values = np.loadtxt(
                self._rows, delimiter=self._delimiter, usecols=column, comments=None, ndmin=1
            )
        except ValueError:
            values = np.array([value_of(word) for word in self.words(column)])
        with np.errstate(over="ignore"):
            values = values * factor + zero if zero else values * factor
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            row = bad[0]
            name = repr(self.headings[column]) if self.headings else column + 1
            word = self.words(column)[row][:40]
            cause = f"expected a finite number in column {name}, not {word!r}"
            raise line_error(self.path, self.lines[row], cause)
        return values

    def _report_unread_unit(self, column: int, unit: str) -> None:
        """Warn if a column that is taken as SI may be meant otherwise."""
        remedy = "write 'name [unit]' in the header, or give the unit in the case"
        if self.headings and may_hold_unit(heading := self.headings[column], unit):
            rupta.warn(f"{self.path}: found no unit in {heading!r}, so it is read as SI; {remedy}")
        elif word := unit_in_prose(self._preamble, unit):
            rupta.warn(
                f"{self.path}: the text above the numbers mentions {word!r}, "
                f"but they are read in {unit}; {remedy}"
            )


def _scale(written: str, unit: str) -> tuple[float, float]:
    """What a zero in the written unit is, as 273.15 K for °C, and what each one of it adds."""
    one, zero = (rupta.to_number(f"{number} {written}", unit) for number in (1, 0))
    return zero, one - zero


def line_error(path: Path, line: int, cause: str) -> rupta.InputError:
    return rupta.InputError(f"{path}, line {line}: {cause}")
