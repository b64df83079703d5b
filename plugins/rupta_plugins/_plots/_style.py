"""The look of all figures, their units, and how they are saved. Nothing here needs a display."""

import io
import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.figure
import matplotlib.style
import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

import rupta
from rupta_plugins._exports import files

WIDTH = 6.5  # inches: the text of a page
STILLS = (".png", ".pdf", ".svg")
#: The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9")

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "text.parse_math": False,  # titles are the user's own words
    "pdf.fonttype": 42,  # journals refuse type 3
}
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_SYNONYMS = {"kg m/s": "N s", "kg m^2/s": "N m s"}
_PREFIXED = ("m", "s", "m/s", "N", "J", "Pa", "W", "N s", "N m s", "J/m^2", "J/m^3", "Pa m^0.5")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "^")


class Figure(matplotlib.figure.Figure):
    """It keeps its look when it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        options = {"dpi": 300, "bbox_inches": "tight", **options}
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


class Unit(NamedTuple):
    """An engineering unit, and its size in the stored one."""

    name: str
    size: float

    @classmethod
    def fitting(cls, unit: str, values: Iterable[ArrayLike]) -> "Unit":
        """The multiple of `unit` in which the largest of the values is a handy number."""
        sizes = (np.abs(np.asarray(some, float)) for some in values)
        largest = max((size[np.isfinite(size)].max(initial=0) for size in sizes), default=0)
        power = 3 * math.floor(math.log10(largest / 2) / 3) if largest else 0
        if unit == "s" and largest:  # 1 s, rather than 1000 ms
            power = min(0, 3 * math.floor(math.log10(largest * (1 + 1e-9)) / 3))
        unit = "" if unit == "1" else _SYNONYMS.get(unit, unit)
        if unit in ("", "m/s", "K") and 0.01 <= largest < 1e5:
            power = 0
        name = unit.replace(" m^0.5", " √m")
        name = name.translate(_RAISED) if "^" in name else name
        if not power or (unit in _PREFIXED and power in _PREFIXES and (unit != "s" or power < 0)):
            return cls(_PREFIXES[power] + name, 10.0**power)
        return cls(f"10{str(power).translate(_RAISED)} {name}".strip(), 10.0**power)

    def label(self, quantity: str) -> str:
        return quantity.replace("_", " ") + (f" ({self.name})" if self.name else "")

    def text(self, value: float) -> str:
        return f"{round(value / self.size, 9) + 0:.5g} {self.name}".replace("-", "−").strip()


def distinct_spacings(spacing: rupta.Array) -> tuple[Unit, rupta.Array, rupta.Indices]:
    """A unit for spacings, those in it that differ in three digits, and each point's among them."""
    unit = Unit.fitting("m", [20 * spacing.max()])  # 0.5 mm rather than 500 µm
    levels, level = np.unique((spacing / unit.size).astype(np.float16), return_inverse=True)
    return unit, levels.astype(float), level


def rounded(place: rupta.Array, spacing: rupta.Array) -> rupta.Array:
    """To the power of ten below the usual spacing, so that a title has no needless digits."""
    return np.round(place, -math.floor(math.log10(0.99 * np.median(spacing)))) + 0.0


def styled() -> AbstractContextManager[None]:
    return matplotlib.style.context(["default", _STYLE])


def colours(count: int) -> list[Any]:
    """So many colours, no two alike."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


def dashes(number: int) -> Any:
    """Solid, dashed, dotted, and then a dash with more and more dots."""
    return ("-", "--", ":")[number] if number < 3 else (0, (5, 1.5, *(1, 1.5) * (number - 2)))


def check_output(path: Path, suffixes: tuple[str, ...]) -> None:
    if path.suffix.lower() not in suffixes:
        raise rupta.InputError(f"{path}: the suffix chooses the format; use {', '.join(suffixes)}")
    files.check_place(path)


def save(figure: Figure, path: Path) -> None:
    with files.whole(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower())


def save_animation(figures: Iterable[Figure], path: Path) -> None:
    def picture(figure: Figure) -> Image.Image:
        buffer = io.BytesIO()
        figure.savefig(
            buffer, format="png", dpi=130, bbox_inches=None, pil_kwargs={"compress_level": 0}
        )
        figure.clear()
        return Image.open(buffer).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)

    first, *rest = map(picture, figures)
    durations = [120] * len(rest) + [1200]  # ms; it rests on the last frame
    with files.whole(path) as scratch:
        first.save(scratch, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
