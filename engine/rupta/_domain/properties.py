"""Gives the points their properties."""

import keyword
from collections.abc import Mapping
from typing import Any

import numpy as np

from rupta._arrays import Array, Mask
from rupta._case.case import Case
from rupta._contracts.properties import MaterialPoints, Property
from rupta._errors import InputError, located

#: Formulas mean something else by these.
_TAKEN = "F bulk shear density energy length stiffness stretch time time_step total"


def require_name(name: str) -> None:
    if not name.isidentifier() or keyword.iskeyword(name) or name.startswith(("min_", "max_")):
        cause = "cannot name a parameter of a formula; use letters, digits and _"
        raise InputError(f"'{name}' {cause}, and begin with neither min_ nor max_")
    if name in _TAKEN.split():
        raise InputError(f"formulas mean something else by '{name}'; take another name")


def properties_of(
    case: Case, columns: Mapping[str, Any], brought: Mapping[str, Array]
) -> dict[str, Array]:
    """Each at every point. What a part has `brought` holds for its points, and is NaN elsewhere."""
    count, found = len(columns["number"]), {name: x.copy() for name, x in brought.items()}

    def fill(name: str, source: Property, chosen: Mask) -> None:
        known = {other: x[chosen] for other, x in found.items() if other != name}
        position, number = columns["position"][chosen], columns["number"][chosen]
        values = np.asarray(source.values(MaterialPoints(case.model, position, number, known)))
        if values.shape not in ((), number.shape) or not np.isfinite(values).all():
            raise InputError("it must give each point a finite number")
        found[name][chosen] = values

    for name, source in case.properties.items():
        with located(f"properties.{name}"):
            require_name(name)
            fill(name, source, np.isnan(found.setdefault(name, np.full(count, np.nan))))
    for k, (name, material) in enumerate(case.materials.items()):
        if material.scatter:
            found.setdefault("scatter", np.ones(count))
            with located(f"materials.{name}.scatter"):
                fill("scatter", material.scatter, columns["material"] == k)
    if "scatter" in found:
        found["scatter"] = np.nan_to_num(found["scatter"], nan=1.0)
        for point in np.flatnonzero(found["scatter"] <= 0)[:1]:
            cause = (
                f"point {columns['number'][point]} has the scatter {found['scatter'][point]:.3g}"
            )
            material = list(case.materials)[columns["material"][point]]
            raise InputError(
                f"{cause}, and a factor must be above 0", f"materials.{material}.scatter"
            )
    for name, values in found.items():
        for point in np.flatnonzero(np.isnan(values))[:1]:
            part = list(case.parts)[columns["part"][point]]
            cause = f"another part brings this property, and parts.{part} has none"
            raise InputError(f"{cause}; give a value for its points here", f"properties.{name}")
    return found
