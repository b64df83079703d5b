"""The figures of a run, and what a series of runs says of each."""

import math
from typing import Any

import numpy as np

import rupta
from rupta import Array
from rupta_plugins._exports import stored

#: No error is estimated from a higher order than the method has.
_HIGHEST_ORDER = 2.0
#: A component below this fraction of the largest of its vector is noise.
_NOISE = 1e-3


def of_result(result: rupta.Result) -> dict[str, float]:
    """The last energies, and each probe's peak, with its sign, and last value."""
    found = {f"{name} [J]": float(result[name][-1]) for name in stored.energies(result)}
    for probe in result.case["probes"]:
        for quantity, values in sorted(result.probe(probe).items()):
            unit = result.unit(f"probes/{probe}/{quantity}")
            for axis, column in stored.components(values).items() if quantity != "time" else ():
                name = f"{probe}.{quantity}.{axis}".strip(".")
                found[f"{name} peak [{unit}]"] = float(column[np.nan_to_num(abs(column)).argmax()])
                found[f"{name} last [{unit}]"] = float(column[-1])
    return found


def telling(measured: list[dict[str, float]]) -> dict[str, Array]:
    """The figures that all these runs have, less those that are noise or repeat another."""
    names = (
        [name for name in measured[0] if all(name in one for one in measured)] if measured else []
    )
    series = {name: np.array([one[name] for one in measured]) for name in names}
    series = {name: x for name, x in series.items() if np.isfinite(x).all()}
    largest: dict[str, float] = {}
    for name, values in series.items():
        largest[_kind(name)] = max(largest.get(_kind(name), 0), abs(values).max())
    return {
        name: values
        for name, values in series.items()
        if abs(values).max() > _NOISE * largest[_kind(name)]
        and not any(part in name for part in (".impulse.", ".origin_"))
        and not (
            " last [" in name and (values == series.get(name.replace(" last [", " peak ["))).all()
        )
    }


def _kind(name: str) -> str:
    """Its probe and its unit."""
    return name.partition(".")[0] * ("." in name) + name[name.rindex("[") :]


def converged(name: str, values: Array, ratio: float) -> dict[str, Any]:
    """By Richardson's rule, from the three finest of the `values`."""
    changes = np.diff(values[-3:]).tolist()
    found = {"figure": name, "finest": float(values[-1]), "order": math.nan}
    found |= {"extrapolated": math.nan, "error": float(np.ptp(values[-3:])), "remark": ""}
    if found["error"] <= 1e-9 * abs(values[-1]):
        return found | {"remark": "it does not change"}
    if len(changes) < 2:
        remark = "an order needs three grids; the error assumes 1"
        return found | {"error": abs(changes[0]) / (ratio - 1), "remark": remark}
    if not changes[0] * changes[1] > 0:
        return found | {"remark": "it goes to and fro; the error is its range"}
    order = math.log(changes[0] / changes[1], ratio)
    if order <= 0.1:
        return found | {"order": order, "error": math.nan, "remark": "it does not converge"}
    rest = changes[1] / (ratio ** min(order, _HIGHEST_ORDER) - 1)
    return found | {"order": order, "extrapolated": float(values[-1] + rest), "error": abs(rest)}


def scattered(name: str, values: Array) -> dict[str, Any]:
    deviation = float(values.std(ddof=1)) if len(values) > 1 else math.nan
    ends = {"lowest": float(values.min()), "highest": float(values.max())}
    return {"figure": name, "mean": float(values.mean()), "deviation": deviation, **ends}
