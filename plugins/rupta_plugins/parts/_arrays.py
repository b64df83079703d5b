from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

import rupta


@attrs.frozen(eq=False)
class Arrays(rupta.Part):
    """Points given as arrays, for use from Python."""

    brings_sets = True

    position: Any = rupta.key("an array of shape (points, dimension)", unit="m")
    volume: Any = rupta.key("one true volume for all points, or one for each", unit="m^3")
    horizons: Any = rupta.key("a horizon for each point, instead of `horizon`", None, unit="m")
    sets: dict[str, Any] = rupta.key(
        "by name: true or false for each point, or a table of `material`, `body` and such a `mask`",
        {},
    )
    properties: dict[str, Any] = rupta.key("by name: a number for each point", {})

    def points(
        self, model: rupta.Model, shapes: Mapping[str, rupta.Shape]
    ) -> Iterator[rupta.Points]:
        position, volume = self._numbers("position"), self._numbers("volume")
        if position.ndim < 2:
            position = position.reshape(-1, 1)
        horizon = None if self.horizons is None else self._numbers("horizons")
        sets, assignments = {}, {}
        for name, entry in self.sets.items():
            if isinstance(entry, rupta.PartSet):
                assignments[name] = entry
            elif isinstance(entry, Mapping):
                assignments[name] = _assignment(name, entry)
                if "mask" in entry:
                    sets[name] = np.asarray(entry["mask"])
            else:
                sets[name] = np.asarray(entry)
        for name, members in sets.items():
            if members.dtype != bool or members.shape != (len(position),):
                raise rupta.InputError("give true or false for each point", f"sets.{name}")
        yield rupta.Points(
            position,
            volume,
            horizon=horizon,
            sets=sets,
            assignments=assignments,
            properties=self.properties,
        )

    def _numbers(self, name: str) -> rupta.Array:
        try:
            return np.asarray(getattr(self, name), float)
        except (TypeError, ValueError):
            raise rupta.InputError("expected an array of plain numbers", name) from None


def _assignment(name: str, table: Mapping[str, Any]) -> rupta.PartSet:
    for key, value in table.items():
        if key not in ("body", "mask", "material"):
            cause = f"unknown key {key!r} (known: body, mask, material)"
            raise rupta.InputError(cause, f"sets.{name}.{key}")
        if key != "mask" and not isinstance(value, str):
            raise rupta.InputError(f"expected a string, not {value!r}", f"sets.{name}.{key}")
    return rupta.PartSet(material=table.get("material"), body=table.get("body"))
