"""Reads a result store, finished or still being written."""

import html
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rupta._arrays import Array
from rupta._errors import InputError, unknown
from rupta._tools import tool

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
    _temporary = False  # whether the store goes when this object does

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

    def fragments(self, frame: int = -1) -> dict[str, Array]:
        """Each fragment's `mass`, `volume`, `points` and `position` at rest, by its number.

        It needs the field `fragment`. With them come the mean `displacement` and `velocity`, if
        those are stored.
        """
        found: dict[str, Array] = tool("fragments")(self, frame)
        return found

    def plot(
        self,
        show: str | None = None,
        *,
        time: float | str | Sequence[float | str] | None = None,
        stage: str | None = None,
        along: str | None = None,
        through: str | Sequence[str] | Mapping[str, float | str] | None = None,
        displaced: float | None = None,
        against: str | None = None,
        beside: "Sequence[Result]" = (),
        ax: "Axes | None" = None,
    ) -> "Figure":
        """One picture of `rupta plot`, whose flags these are. `beside` are further results.

        Given `ax`, it draws the picture's main panel there.
        """
        flags = time, stage, along, through, displaced, against
        figure: Figure = tool("plot_result")([self, *beside], show, *flags, ax)
        return figure

    def to_xarray(self, probe: str | None = None) -> "xarray.Dataset":
        """The finished frames, which are read as they are needed, or else a probe's samples."""
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray needs xarray; run `pip install xarray`") from None

        if probe is None:
            count, group = self._frames, None
        else:
            count, group = len(self.probe(probe)["time"]), f"probes/{probe}"
        data: xarray.Dataset = xarray.open_zarr(
            self.path, group=group, chunks=None, decode_timedelta=False
        ).isel(time=slice(count))
        axes = (name for name in ("axis", "second_axis") if name in data.dims)
        data = data.assign_coords({name: [*"xyz"][: data.sizes[name]] for name in axes})
        return data.load() if self._temporary else data

    def _description(self) -> tuple[str, dict[str, str]]:
        title, rows = tool("describe")(self)
        return title, rows | {"store": "temporary" if self._temporary else str(self.path)}

    def __repr__(self) -> str:
        title, rows = self._description()
        width = max(map(len, rows))
        return "\n".join([title, *(f"  {label:<{width}}  {text}" for label, text in rows.items())])

    def _repr_html_(self) -> str:
        title, rows = self._description()
        cell = '<{0} style="text-align: left">{1}</{0}>'
        lines = (
            f"<tr>{cell.format('th', label)}{cell.format('td', html.escape(text))}</tr>"
            for label, text in rows.items()
        )
        return f"<b>{html.escape(title)}</b><table>{''.join(lines)}</table>"


def _finished(times: Array) -> int:
    # `time` is written last, so a frame with a time is whole.
    return int(np.argmax(np.append(np.isnan(times), True)))


def open(path: str | Path) -> Result:
    """Open a result store."""
    return Result(path)
