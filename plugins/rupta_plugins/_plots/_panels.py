"""Lays views out in inches: matplotlib's own layouts let the labels of true-scale axes collide."""

import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes

from rupta_plugins._plots._style import WIDTH, Figure
from rupta_plugins._plots._views import View

# The room for labels and titles around a panel, and for the colour bar.
_LEFT, _BELOW, _ABOVE, _BAR = 0.72, 0.5, 0.28, 0.95
_LINE = 0.18  # of the heading


class _Box(NamedTuple):
    left: float
    top: float  # below the heading
    width: float
    height: float


class Panels:
    """Axes for each view. Single views fill `columns`; those of a 3-D body take a row.

    Axes that are `given` stand in for the first view, and take the colour bar.
    """

    def __init__(
        self, groups: Sequence[Sequence[View]], columns: int, title: str, given: Axes | None
    ) -> None:
        boxes = _flat(groups, columns) if len(groups[0]) == 1 else _solid(groups)
        every = [box for group in boxes for box in group]
        self._right = max(box.left + box.width for box in every)
        self._top = min(box.top for box in every)
        self._bottom = max(box.top + box.height for box in every)
        width = max(self._right + _BAR, min(0.075 * len(title), WIDTH))
        lines = textwrap.wrap(title, 80)
        self._origin = ((width - self._right - _BAR) / 2, 0.08 + _LINE * len(lines))
        self.figure = Figure(figsize=(width, self._origin[1] + self._bottom + _BELOW))
        self.axes = [[self._add(box) for box in group] for group in boxes]
        self._given, self.axes[0][0] = given, given or self.axes[0][0]
        middle = (self._origin[0] + (_LEFT + self._right) / 2) / width
        self.figure.suptitle("\n".join(lines), x=middle, y=1 - 0.07 / self.figure.get_figheight())

    def colour_bar(self) -> Axes:
        if self._given:
            return self._given.inset_axes((1.04, 0, 0.04, 1))
        height = min(max(self._bottom - self._top, 1.1), 4)
        return self._add(
            _Box(self._right + 0.2, (self._top + self._bottom - height) / 2, 0.13, height)
        )

    def _add(self, box: _Box) -> Axes:
        width, height = self.figure.get_size_inches()
        left, bottom = self._origin[0] + box.left, height - self._origin[1] - box.top - box.height
        return self.figure.add_axes(
            (left / width, bottom / height, box.width / width, box.height / height)
        )


def _flat(groups: Sequence[Sequence[View]], columns: int) -> list[list[_Box]]:
    rows, aspect = math.ceil(len(groups) / columns), max(view.aspect for (view,) in groups)
    width = min((WIDTH - _BAR) / columns - _LEFT, (4.2 if rows == 1 else 2.8) / aspect)
    across, down = width + _LEFT, width * aspect + _ABOVE + _BELOW
    return [
        [_Box(_LEFT + k % columns * across, _ABOVE + k // columns * down, width, width * aspect)]
        for k in range(len(groups))
    ]


def _solid(groups: Sequence[Sequence[View]]) -> list[list[_Box]]:
    """The oblique view on the left, and its two sections on the right."""
    boxes, top = [], _ABOVE
    for oblique, *sections in groups:
        width = min(2.0, 1.9 / max(view.aspect for view in sections))
        first, second = (width * view.aspect for view in sections)
        stack, lower = first + _BELOW + _ABOVE + second, top + first + _BELOW + _ABOVE
        height = max(stack, min(3.3 * oblique.aspect, 3.5) + 0.2)
        left = 3.75 + _LEFT
        boxes.append(
            [
                _Box(0.3, top + 0.15, 3.3, height - 0.15),
                _Box(left, top, width, first),
                _Box(left, lower, width, second),
            ]
        )
        top += height + _BELOW + _ABOVE
    return boxes
