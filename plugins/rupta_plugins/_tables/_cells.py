"""The cells of one row, and which of them are numbers."""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

DELIMITERS = (";", "\t", ",", "|", None)  # None stands for runs of blanks
NUMBER = re.compile(r"[-+−]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][-+−]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
_PLAIN = str.maketrans({",": ".", "−": "-", "d": "e", "D": "e"})


def cells_of(row: str, delimiter: str | None) -> list[str]:
    cells = row.split(delimiter)
    if '"' in row:
        with suppress(csv.Error):  # the quotes stay, and are refused if a number is wanted there
            row = row if delimiter else " ".join(cells)
            cells = next(
                csv.reader([row], delimiter=delimiter or " ", skipinitialspace=True, strict=True)
            )
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def count_numbers(cells: Iterable[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell) or _NOT_FINITE.fullmatch(cell)) for cell in cells)


def value_of(word: str) -> float:
    return float(word.translate(_PLAIN)) if NUMBER.fullmatch(word) else np.nan
