"""Point tables, among them Peridigm's and PeriLab's, and their node-set files."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import rupta
from rupta_plugins._meshes._cloud import Cloud, blocks, flattened, positive
from rupta_plugins._meshes._snapping import snapped
from rupta_plugins._tables import read_table

#: What a column may be called, and the power of length that it holds.
_COLUMNS = {
    "x": (("x",), 1),
    "y": (("y",), 1),
    "z": (("z",), 1),
    "volume": (("volume", "vol"), 3),
    "horizon": (("horizon",), 1),
    "block": (("block", "block_id", "blockid"), 0),
}
_UNITS = {0: "", 1: "m", 3: "m^3"}
_PERIDIGM = ("x", "y", "z", "block", "volume")
_ROW_NUMBERS = ("", "id", "index", "global_id", "node", "point")


def read_points(
    path: Path, model: rupta.Model, unit: str, as_written: bool, wanted: Mapping[str, str]
) -> Cloud:
    """`wanted` has the unit in which to read each further column."""
    table = read_table(path)
    if table.headings:
        found = {
            name: table.find(*spellings, unit=_UNITS[power])
            for name, (spellings, power) in _COLUMNS.items()
        }
        columns = {name: column for name, column in found.items() if column is not None}
    elif table.width == len(_PERIDIGM):
        columns = {name: column for column, name in enumerate(_PERIDIGM)}
    else:
        raise rupta.InputError(
            f"{path} has {table.width} columns and no header; add a first line that names them, "
            f"such as 'x y z volume' (without one they must be '{' '.join(_PERIDIGM)}')"
        )
    further = {}
    for name, its_unit in wanted.items():
        if (column := table.find(name.lower(), unit=its_unit)) is None:
            known = ", ".join(map(repr, table.headings)) or "no header"
            raise rupta.InputError(
                f"{path} has no such column (it has {known})", f"properties.{name}"
            )
        further[name] = column
    _check_headings(path, table.headings, further | columns, model)
    lengths = {name: column for name, column in columns.items() if name != "block"}
    bare = [name for name, k in lengths.items() if not table.unit(k, _UNITS[_COLUMNS[name][1]])]
    if not unit and 0 < len(bare) < len(lengths):
        raise rupta.InputError(
            f"{path}: some headings have a unit, but {bare[0]!r} has none; add it, or set `unit`"
        )

    def read(name: str) -> rupta.Array:
        power = _COLUMNS[name][1]
        given = f"{unit}^3" if unit and power == 3 else unit
        return table.numbers(columns[name], _UNITS[power], given)

    def where(row: int) -> str:
        return f"{path}, line {table.lines[row]}"

    position = np.column_stack([read(axis) for axis in "xyz" if axis in columns])
    sets = {}
    if "block" in columns:
        words = table.words(columns["block"])
        if table.headings and all(word[:1].isalpha() for word in words):
            sets = {name: np.equal(words, name) for name in dict.fromkeys(words)}
        else:
            labels = table.numbers(columns["block"])
            if len(faulty := np.flatnonzero(labels % 1)):
                row = faulty[0]
                order = "" if table.headings else f" (no header means '{' '.join(_PERIDIGM)}')"
                cause = f"a block is a whole number or a name, not {words[row]!r}{order}"
                raise rupta.InputError(f"{where(row)}: {cause}")
            sets = blocks(labels)
    volume = positive(read("volume"), "volume", where)
    horizon = positive(read("horizon"), "horizon", where) if "horizon" in columns else None
    position = flattened(path, position, model)
    properties = {name: table.numbers(column, wanted[name]) for name, column in further.items()}
    position = position if as_written else snapped(position)
    return Cloud(position, volume, horizon, sets, properties=properties)


def _check_headings(
    path: Path, headings: tuple[str, ...], columns: dict[str, int], model: rupta.Model
) -> None:
    needed = [*"xyz"[: model.dimension], "volume"]
    if missing := [name for name in needed if name not in columns]:
        raise rupta.InputError(
            f"{path} has no column {missing[0]!r}; a {model.kind} model needs "
            f"{', '.join(needed)}, and the header has {', '.join(map(repr, headings))}"
        )
    others = [heading for k, heading in enumerate(headings) if k not in columns.values()]
    if unused := [repr(heading) for heading in others if heading.lower() not in _ROW_NUMBERS]:
        rupta.warn(f"{path}: ignoring {', '.join(unused)} (known: {', '.join(_COLUMNS)})")


def read_node_set(path: Path, count: int) -> rupta.Mask:
    """The points that a file lists by their rows, counted from 1, any number of them a line."""
    chosen = np.zeros(count, bool)
    for line, row in enumerate(rupta.read_text(path).split("\n"), 1):
        row = re.sub(r"(?i)[#/*].*|^\s*(?:header:.*|global_id)", "", row)
        for word in re.findall(r'[^\s,;"]+', row):
            if not re.fullmatch(r"[0-9]{1,18}(?:\.0*)?", word):
                raise rupta.InputError(f"{path}, line {line}: {word[:40]!r} is not a node number")
            number = int(word.partition(".")[0])
            if not 1 <= number <= count:
                raise rupta.InputError(
                    f"{path}, line {line}: node {number} is beyond the mesh, whose rows count from "
                    f"1 to {count}; was this set made for another mesh?"
                )
            chosen[number - 1] = True
    if not chosen.any():
        raise rupta.InputError(f"{path} lists no nodes")
    return chosen
