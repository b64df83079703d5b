from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np

import rupta
from rupta import Array


@attrs.frozen
class SetProbe(rupta.Probe):
    """The mean displacement of a set, and the force with which prescribed motion holds it.

    The force is the impulse since the previous sample over the time since, so it misses no peak's
    momentum at any rate of sampling.
    """

    units: ClassVar[Mapping[str, str]] = {"displacement": "m", "reaction": "N", "impulse": "N s"}

    on: str | None = rupta.key("the set; else every point", None, refers="set")
    load: str | None = rupta.key(
        "take this load's force on the set as the reaction, such as an indenter's",
        None,
        refers="load",
    )

    def sample(self, system: rupta.System, previous: Mapping[str, Array]) -> dict[str, Array]:
        body = system.body
        members = body.owned & body.sets[self.on] if self.on else body.owned
        points = np.flatnonzero(members)
        moment = body.volume[points] @ system.displacement(points)
        impulse = system.impulse(self.load)[points].sum(axis=0)
        volume = system.sum(body.volume[points].sum())
        if not volume:
            raise rupta.InputError(f"the set '{self.on}' has no points", "on")
        moment, impulse = system.sum(np.array([moment, impulse]))
        reaction = np.zeros_like(impulse)
        if previous:
            reaction = (impulse - previous["impulse"]) / (system.time - previous["time"])
        return {"displacement": moment / volume, "reaction": reaction, "impulse": impulse}
