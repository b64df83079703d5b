"""Tables of numbers in delimited text, as programs and spreadsheets save them."""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import product, zip_longest
from pathlib import Path

import attrs
import numpy as np

from rupta._arrays import Array
from rupta._case.text import read_text
from rupta._case.units import to_number
from rupta._errors import InputError, warn

_DELIMITERS = (";", "\t", ",", "|", None)  # None stands for runs of blanks
_NUMBER = re.compile(r"[-+−]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][-+−]?[0-9]+)?")
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
_COMMENT = re.compile(r'[\s"]*[#/*%!]')
# A spreadsheet's error value and Fortran's overflow stars only look like comments.
_FAILED_CELL = re.compile(r'[\s"]*(?:#N/A|#[A-Z/0]+[!?]|\*{4,})[\s",;|]+[-+.0-9]')
_BRACKETS = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))")
_HEADING = re.compile(r'(?:"[^"]*"|[^\s,;"]+)(?:\s*\[[^\]]*\]|\s+\([^)]*\))?')
_UNITS_BEGIN = re.compile(r"\s*[\[(]?[cmµμun]?(?:m|s|sec)\b")
_PLAIN = str.maketrans({",": ".", "−": "-", "d": "e", "D": "e"})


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
        found = [
            k for k, text in enumerate(self.headings) if _name_and_unit(text, unit)[0] in names
        ]
        if len(found) > 1:
            twins = " and ".join(repr(self.headings[k]) for k in found)
            raise InputError(f"{self.path}: the columns {twins} mean the same; keep one")
        return found[0] if found else None

    def unit(self, column: int, unit: str) -> str:
        """The unit in the heading of a column that holds `unit`; empty if there is none."""
        return _name_and_unit(self.headings[column], unit)[1] if self.headings else ""

    def words(self, column: int) -> list[str]:
        """The cells of a column as text."""
        return [row.split(self._delimiter)[column].strip() for row in self._rows]

    def numbers(self, column: int, unit: str = "", given: str = "") -> Array:
        """A column of finite numbers, converted to `unit` from its heading's unit or `given`."""
        factor = to_number(f"1 {given}", unit)
        if written := self.unit(column, unit):
            where = f"{self.path}, column {self.headings[column]!r}"
            try:
                stated = to_number(f"1 {written}", unit)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
            if given and not np.isclose(stated, factor, rtol=1e-9, atol=0):
                raise InputError(f"{where}: the case says it is in {given}; drop one of the units")
            factor = stated
        try:
            values = np.loadtxt(
                self._rows, delimiter=self._delimiter, usecols=column, comments=None, ndmin=1
            )
        except ValueError:
            values = np.array([_value(word) for word in self.words(column)])
        with np.errstate(over="ignore"):
            values = values * factor
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            name = repr(self.headings[column]) if self.headings else column + 1
            word = self.words(column)[row][:40]
            cause = f"expected a finite number in column {name}, not {word!r}"
            raise _error(self.path, self.lines[row], cause)
        return values


def read_table(path: Path) -> Table:
    """Read delimited text: an optional title, header and row of units, then rows of equal width."""
    text = read_text(path)
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as CSV in UTF-8")
    lines, rows, comments = _content(text)
    sample = rows[:: len(rows) // 50 + 1]
    delimiter = max(_DELIMITERS, key=lambda delimiter: _fitness(sample, delimiter))
    if not any(_count_numbers(_cells(row, delimiter)) for row in rows[-9:]):
        raise InputError(f"{path} has no rows of numbers at its end; expected a table in text")
    start, width = _first_row(rows, delimiter)
    if start:
        headings = _header(rows[:start], delimiter)
    else:
        headings = _commented_header([row for line, row in comments if line < lines[0]], width)
    if start and len(headings) < width:
        cause = f"the header names {len(headings)} columns, but the rows have {width}"
        raise _error(path, lines[start - 1], f"{cause}; if this line is a title, start it with #")
    width, lines, rows = len(headings) or width, lines[start:], rows[start:]
    marks = '"' if delimiter == "," else '",'
    if any(mark in row for mark in marks for row in rows):
        rows, delimiter = _unquoted(path, lines, rows, delimiter), "\t"
    for line, row in zip(lines, rows, strict=True):
        cells = row.split(delimiter)
        if len(cells) < width or (len(cells) > width and "".join(cells[width:]).strip()):
            cause = f"expected {width} values, not {len(cells)}; is the row damaged or cut off?"
            raise _error(path, line, cause)
    if text.count("\n") < lines[-1] and _cut_short([row.split(delimiter)[-1] for row in rows[-4:]]):
        raise _error(path, lines[-1], "the last number looks cut off; if it is whole, end the line")
    return Table(path, headings, width, lines, rows, delimiter)


def read_series(
    path: Path, unit: str = "", time_given: str = "", value_given: str = ""
) -> tuple[Array, Array]:
    """Times in seconds and values in `unit`, from columns in their headings' or the given units."""
    table = read_table(path)
    columns = [k for k in range(table.width) if table.width == 2 or _count_numbers(table.words(k))]
    if len(columns) != 2:
        raise InputError(f"{path} has {len(columns)} columns of numbers; expected time and value")
    time, value = columns[::-1] if table.find("t", "time", unit="s") == columns[1] else columns
    for column, wanted, given in ((time, "s", time_given), (value, unit, value_given)):
        unread = table.headings and not given and not table.unit(column, wanted)
        if unread and re.search(r"\w[ _/]+(?![xyzXYZ]$)\w", heading := table.headings[column]):
            warn(f"{path}: found no unit in {heading!r}, so it is read as SI; write 'name [unit]'")
    times = table.numbers(time, "s", time_given)
    for row in np.flatnonzero(times[1:] <= times[:-1])[:1]:
        raise _error(path, table.lines[row + 1], "times must rise from row to row")
    return times, table.numbers(value, unit, value_given)


def _error(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def _content(text: str) -> tuple[list[int], list[str], list[tuple[int, str]]]:
    """The line numbers and texts of the rows that hold something, and the comments."""
    lines, rows, comments = [], [], []
    for line, row in enumerate(text.split("\n"), 1):
        if _COMMENT.match(row) and not _FAILED_CELL.match(row):
            comments.append((line, row))
        elif row.strip(' \t,;|"\xa0\x1a'):
            lines.append(line)
            rows.append(re.sub(r'\s+#(?:\s[^"]*)?$', "", row) if "#" in row else row)
    return lines, rows, comments


def _cells(row: str, delimiter: str | None) -> list[str]:
    cells = row.split(delimiter)
    if '"' in row:
        with suppress(csv.Error):  # the quotes stay, and are refused if a number is wanted there
            row = row if delimiter else " ".join(cells)
            cells = next(
                csv.reader([row], delimiter=delimiter or " ", skipinitialspace=True, strict=True)
            )
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _count_numbers(cells: Iterable[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell) or _NOT_FINITE.fullmatch(cell)) for cell in cells)


def _fitness(rows: list[str], delimiter: str | None) -> tuple[int, int, int]:
    """The right delimiter gives most numbers, then least other text, then the most even rows."""
    split = [_cells(row, delimiter) for row in rows]
    filled = [cell for cells in split for cell in cells if cell]
    widths = {len(cells) for cells in split if _count_numbers(cells)}
    return _count_numbers(filled), -len(filled), -len(widths)


def _value(word: str) -> float:
    return float(word.translate(_PLAIN)) if _NUMBER.fullmatch(word) else np.nan


def _first_row(rows: list[str], delimiter: str | None) -> tuple[int, int]:
    """Where the rows like the last ones begin, below any title and header, and their width."""
    last = [_cells(row, delimiter) for row in rows[-9:]]
    ranked = sorted(filter(_count_numbers, last), key=_count_numbers, reverse=True)
    typical = ranked[(len(ranked) - 1) // 2]

    def is_typical(row: str) -> bool:
        cells = _cells(row, delimiter)
        alike = len(cells) == len(typical) or _count_numbers(cells[:1]) > 0
        return alike and _count_numbers(cells) >= _count_numbers(typical)

    start = next(k for k, row in enumerate(rows) if is_typical(row))
    # Whatever has a number and follows the header is a row, so that a damaged one is not lost.
    while start and _count_numbers(_cells(rows[start - 1], delimiter)):
        start -= 1
    return start, len(_trimmed(typical))


def _header(rows: list[str], delimiter: str | None) -> tuple[str, ...]:
    """The headings in the last of the rows above the numbers, or in the last two."""
    names, last = _headings(rows[-2:][0], delimiter), _headings(rows[-1], delimiter)
    two_rows = _has_unit(last) or (len(names) == len(last) and _has_axis(names))
    if len(rows) == 1 or len(names) < len(last) or _has_axis(last) or not two_rows:
        return tuple(last)
    units = [re.sub(r"^[\[(](.*)[\])]$", r"\1", unit).strip("-") for unit in last]
    return tuple(f"{name} [{unit}]" if unit else name for name, unit in zip_longest(names, units))


def _has_axis(headings: list[str]) -> bool:
    pattern = r"(?i)(?:x|t|time)(?:[\W_]|$)|\w+\s*[\[(][mµμun]?s[\])]"
    return any(re.match(pattern, heading) for heading in headings)


def _headings(row: str, delimiter: str | None) -> list[str]:
    row = re.sub(r"(?i)^\s*header:", "", row)  # PeriLab's mark
    if delimiter and delimiter in row:
        return _trimmed(_cells(row, delimiter))
    if re.fullmatch(r"(?:\s*[\[(][^\s\[\]]*[\])])+\s*", row):  # units alone
        return row.split()
    return [heading.replace('"', "") for heading in _HEADING.findall(row)]


def _has_unit(cells: list[str]) -> bool:
    return any(_converts(cell.strip("[]()"), unit) for cell in cells for unit in ("m", "s"))


def _commented_header(comments: list[str], width: int) -> tuple[str, ...]:
    """numpy and gnuplot put the header in a comment. Prose is told from it by x or the time."""
    rows = [re.sub(r"^[\s#/*%!]+(?:\w+:)?", "", comment) for comment in comments]
    for k, delimiter in product(reversed(range(len(rows))), _DELIMITERS):
        headings = _headings(rows[k], delimiter)
        if len(headings) == width and _has_axis(headings):
            below = [row for row in rows[k + 1 : k + 2] if _UNITS_BEGIN.match(row)]
            return _header([rows[k], *below], delimiter)
    return ()


def _name_and_unit(heading: str, unit: str) -> tuple[str, str]:
    """Takes "x [mm]" and "x (mm)" apart, and "x_mm", "x/mm" and "x in mm" if that is a `unit`."""
    name, written = heading, ""
    if match := _BRACKETS.fullmatch(heading):
        name, written = match[1], (match[2] or match[3] or "").strip().removeprefix("in ")
    elif unit:
        for gap in re.finditer(r"[ _]in[ _]|[ _/,]+", heading):
            rest = re.sub(r"_per_|_", "/", heading[gap.end() :])
            if _converts(rest, unit):
                name, written = heading[: gap.start()], rest
                break
    return re.sub(r"[\s_-]+", "_", name.lower()), "" if written in ("-", "1") else written


def _converts(written: str, unit: str) -> bool:
    with suppress(InputError):
        return bool(written and to_number(f"1 {written}", unit))
    return False


def _unquoted(path: Path, lines: list[int], rows: list[str], delimiter: str | None) -> list[str]:
    """The rows with tabs between bare cells, once it is sure that commas are decimal commas."""
    comma = point = None
    proven, plain = False, []
    for line, row in zip(lines, rows, strict=True):
        cells = _cells(row, delimiter)
        for k, cell in enumerate(cells):
            if "," in cell and _NUMBER.fullmatch(cell):
                comma, proven = comma or (line, cell), proven or not _GROUPED.fullmatch(cell)
                cells[k] = cell.replace(",", ".")
            elif "." in cell and not point and _NUMBER.fullmatch(cell):
                point = (line, cell)
        plain.append("\t".join(cell.replace("\t", " ") for cell in cells))
    if comma and (point or not proven):
        doubt = f"line {point[0]} has {point[1]!r}" if point else "it may separate thousands"
        cause = f"{comma[1]!r} has a comma, but {doubt}"
        raise _error(path, comma[0], f"{cause}; write decimals with a point and no separators")
    return plain


def _cut_short(ends: list[str]) -> bool:
    """Whether the last of four numbers is only the start of what the three before it look like."""
    *above, last = (re.sub(r"[0-9]", "0", end.strip()) for end in ends)
    alike = len(above) == 3 and len(set(above)) == 1 and "." in last
    return alike and last != above[0] and above[0].startswith(last) and "e" in above[0].lower()
