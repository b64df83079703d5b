"""What the loads with the keys `x`, `y` and `z` share."""

from typing import Any

import attrs

import rupta
from rupta import Array


def component(unit: str) -> Any:
    return rupta.key("a number, a formula or a table; free if left out", None, unit=unit)


@attrs.frozen
class VectorLoad(rupta.Load):
    def __attrs_post_init__(self) -> None:
        if not self._given():
            raise rupta.InputError("give at least one of the components x, y and z")

    @property
    def steady(self) -> bool:
        return all(formula.steady for formula in self._given().values())

    def _given(self) -> dict[str, rupta.Formula]:
        return {axis: getattr(self, axis) for axis in "xyz" if getattr(self, axis) is not None}

    def _values(
        self, points: rupta.LoadedPoints, time: float, scale: Array | float = 1.0
    ) -> dict[str, Array | float]:
        return {axis: scale * value(time, points.position) for axis, value in self._given().items()}
