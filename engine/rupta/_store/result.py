"""Reads a result store, finished or still being written."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rupta._arrays import Array
from rupta._errors import InputError, unknown

FORMAT_VERSION = 1


def read_attributes(path: Path) -> dict[str, Any] | None:
    """The attributes of a result, or None if `path` is anything else."""
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        return (
            attributes
            if "format_version" in attributes and attributes["versions"]["rupta"]
            else None
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None


class Result(Mapping[str, Array]):
    """The arrays of a stored run by name, as numpy arrays, with the finished frames only.

    `result["damage"]` loads every frame; `result.frame(k)` loads one. `case` is the resolved
    case as plain data, and `summary` what `rupta run --json` prints (empty until a run ends).
    """

    path: Path
    case: dict[str, Any]
    summary: dict[str, Any]
    versions: dict[str, str]

    def __init__(self, path: str | Path) -> None:
        import zarr

        self.path = Path(path)
        attributes = read_attributes(self.path)
        if attributes is None:
            cause = "is not a rupta result" if self.path.exists() else "does not exist"
            raise InputError(f"{self.path} {cause}")
        if attributes["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{self.path} has format version {attributes['format_version']}, and this rupta "
                f"reads up to {FORMAT_VERSION}; upgrade rupta to open it"
            )
        self.case = attributes["case"]
        self.summary = attributes["summary"]
        self.versions = attributes["versions"]
        self._group: Any = zarr.open_group(self.path, mode="r")
        self._arrays: dict[str, Any] = dict(self._group.arrays())
        self._frames = _finished(self._arrays["time"][:])

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self._array(name)[: self._frames if self._changes(name) else None])

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._arrays))

    def __len__(self) -> int:
        return len(self._arrays)

    def dimensions(self, name: str) -> tuple[str, ...]:
        """The names of an array's dimensions, such as ("time", "point", "axis")."""
        return tuple(self._array(name).metadata.dimension_names)

    def unit(self, name: str) -> str:
        """Of an array, or of a probe's quantity as "probes/NAME/QUANTITY"."""
        return str(self._group[name].attrs["units"])

    def frame(self, index: int, *names: str) -> dict[str, Array]:
        """One frame of the named arrays, or of all that change; -1 is the last finished one.

        A named array that does not change, such as `position`, comes whole.
        """
        if not -self._frames <= index < self._frames:
            raise IndexError(f"{self.path} has {self._frames} finished frames, and no {index}")
        index %= self._frames
        return {
            name: np.asarray(self._array(name)[index if self._changes(name) else ...])
            for name in names or filter(self._changes, self)
        }

    def _array(self, name: str) -> Any:
        if name not in self._arrays:
            raise KeyError(unknown("array", name, self._arrays))
        return self._arrays[name]

    def _changes(self, name: str) -> bool:
        return self.dimensions(name)[0] == "time"

    def probe(self, name: str) -> dict[str, Array]:
        """The samples of a probe, with their `time`."""
        if name not in self.case["probes"]:
            raise InputError(f"{self.path}: {unknown('probe', name, self.case['probes'])}")
        arrays = dict(self._group["probes"][name].arrays())
        count = _finished(arrays["time"][:])
        return {quantity: np.asarray(array[:count]) for quantity, array in arrays.items()}


def _finished(times: Array) -> int:
    # `time` is written last, so a frame with a time is whole.
    return int(np.argmax(np.append(np.isnan(times), True)))


def open(path: str | Path) -> Result:
    """Open a result store."""
    return Result(path)
