from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

import rupta
from rupta import Array


@attrs.frozen
class Gauge(rupta.Probe):
    """How far the centres of two sets move apart, along the line that joins them at rest."""

    _gives_way = True
    units: ClassVar[Mapping[str, str]] = {"opening": "m", "strain": "1", "relative": "m"}

    between: tuple[str, ...] = rupta.key("the two sets", refers="set")

    def __attrs_post_init__(self) -> None:
        if len(self.between) != 2 or len(set(self.between)) != 2:
            raise rupta.InputError("name two different sets", "between")

    def sample(self, system: rupta.System, previous: Mapping[str, Array]) -> dict[str, ArrayLike]:
        one, other = (_centre(system, name) for name in self.between)
        line, relative = other - one
        length, finest = np.linalg.norm(line), min(system.gather(system.body.spacing.min()))
        if length < 1e-3 * finest:
            raise rupta.InputError("the two sets have the same centre", "between")
        opening = relative @ line / length
        return {"opening": opening, "strain": opening / length, "relative": relative}


def _centre(system: rupta.System, name: str) -> Array:
    """Its place at rest, and its displacement."""
    body = system.body
    points = np.flatnonzero(body.owned & body.sets[name])
    if not (volume := system.sum(body.volume[points].sum())):
        raise rupta.InputError(f"the set '{name}' has no points", "between")
    moments = body.volume[points] @ np.array([body.position[points], system.displacement(points)])
    return np.asarray(system.sum(moments) / volume)
