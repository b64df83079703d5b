"""What exports and plots both ask of a result."""

from itertools import pairwise
from typing import Any

import numpy as np

import rupta
from rupta import Array, Mask

AXES = "xyz"
#: The terms of the balance that every result has.
USUAL_ENERGIES = ("kinetic_energy", "strain_energy", "fracture_energy", "external_work")
_SUPPLIED = ("external_work", "refinement_energy")


def energies(result: rupta.Result) -> list[str]:
    """The terms of the energy balance, with those that refinement and plugins add."""
    series = (name for name in result if result.dimensions(name) == ("time",))
    return [*dict.fromkeys([*USUAL_ENERGIES, *(one for one in series if one.endswith("_energy"))])]


def fields(result: rupta.Result) -> list[str]:
    """The arrays with a value for each point in each frame."""
    return [name for name in result if result.dimensions(name)[:2] == ("time", "point")]


def constants(result: rupta.Result) -> list[str]:
    """The arrays with one number for each point."""
    return [name for name in result if result.dimensions(name) == ("point",)]


def stages(result: rupta.Result) -> dict[str, tuple[float, float]]:
    """The stored times at which the frames of each stage begin and end. Without stages it is ""."""
    time = result["time"]
    if "stages" not in result.case:
        return {"": (0.0, float(time[-1]))}
    ends = [float(time[result["stage"] <= k][-1]) for k in range(int(result["stage"][-1]) + 1)]
    return dict(zip(result.case["stages"], pairwise([0.0, *ends]), strict=False))


def only_orders(result: rupta.Result, stage: str) -> bool:
    """Whether a stage's time only orders the loading, as far as the built-in laws tell."""
    case = result.case
    integrator = case.get("stages", {}).get(stage, case).get("integrator", {})
    laws = {material["law"]["type"] for material in case["materials"].values()}
    real = "heat" in case or laws & {"viscoelastic", "johnson-cook"}
    return integrator.get("type") == "static" and not real


def cracks(result: rupta.Result) -> list[dict[str, Any]]:
    """Those of the case, and those that its stages have cut."""
    cutting = (result.case["stages"][name] for name in stages(result) if name)
    return [crack for table in (result.case, *cutting) for crack in table["cracks"].values()]


def living(result: rupta.Result, frame: int, count: int) -> Mask:
    """Which of the `count` points refinement has made by this frame, and not yet replaced."""
    if "adapt" not in result.case:
        return np.ones(count, bool)
    # A plugin's field may have NaN of its own, so it is asked last.
    built_in = ("damage", "displacement", "velocity", "force", "stress")
    names = [name for name in built_in if name in result] or fields(result)
    if not names:
        raise rupta.InputError(
            f"{result.path} stores no field, so it does not tell which points live when; "
            "run it with one in output.fields"
        )
    values = result.frame(frame, names[0])[names[0]]
    return np.asarray(~np.isnan(values).reshape(count, -1).all(axis=1))


def held_energy(result: rupta.Result) -> Array:
    return np.asarray(sum(result[name] for name in energies(result) if name not in _SUPPLIED))


def residual(result: rupta.Result) -> Array:
    """The energy that the body holds, less what it was given and what it started with."""
    given = sum(result[name] for name in _SUPPLIED if name in result)
    balance = held_energy(result) - given
    return np.asarray(balance - balance[0])


def components(values: Array) -> dict[str, Array]:
    """The columns of a history by axis: "" for a number, "x" for a vector, "xy" for a tensor."""
    indices = np.ndindex(values.shape[1:])
    return {"".join(AXES[k] for k in index): values[:, *index] for index in indices}
