from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

import rupta
from rupta import Array
from rupta_plugins._gauge import gauge, require_two


@attrs.frozen
class Gauge(rupta.Probe):
    """How far the centres of two sets move apart, along the line that joins them at rest."""

    _gives_way = True
    units: ClassVar[Mapping[str, str]] = {"opening": "m", "strain": "1", "relative": "m"}

    between: tuple[str, ...] = rupta.key("the two sets", refers="set")

    def __attrs_post_init__(self) -> None:
        require_two(self.between)

    def sample(self, system: rupta.System, previous: Mapping[str, Array]) -> dict[str, ArrayLike]:
        weight, line = gauge(system, self.between, "between")
        relative = system.sum(np.einsum("i,ij->j", weight, system.displacement()))
        opening = relative @ line / (length := np.linalg.norm(line))
        return {"opening": opening, "strain": opening / length, "relative": relative}
