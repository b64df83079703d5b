"""What exports and plots both ask of a result."""

import numpy as np

import rupta
from rupta import Array, Mask

ENERGIES = (
    "kinetic_energy",
    "strain_energy",
    "fracture_energy",
    "external_work",
    "refinement_energy",
)


def fields(result: rupta.Result) -> list[str]:
    """The arrays with a value for each point in each frame."""
    return [name for name in result if result.dimensions(name)[:2] == ("time", "point")]


def constants(result: rupta.Result) -> list[str]:
    """The arrays with one number for each point."""
    return [name for name in result if result.dimensions(name) == ("point",)]


def living(result: rupta.Result, frame: int, points: int) -> Mask:
    """The points that refinement has made by this frame, and not yet replaced."""
    if "adapt" not in result.case:
        return np.ones(points, bool)
    # A plugin's field may have NaN of its own, so it is asked last.
    names = [name for name in ("damage", "displacement", "velocity") if name in result]
    for name in names or fields(result):
        return np.asarray(~np.isnan(result.frame(frame, name)[name]).reshape(points, -1).all(1))
    raise rupta.InputError(
        f"{result.path} stores no field, so it does not tell which points live when; "
        "run it with one in output.fields"
    )


def residual(result: rupta.Result) -> Array:
    """The energy that the body holds, less what it was given and what it started with."""
    balance = result["kinetic_energy"] + result["strain_energy"] + result["fracture_energy"]
    balance -= result["external_work"] + result.get("refinement_energy", 0.0)
    return np.asarray(balance - balance[0])


def components(values: Array) -> dict[str, Array]:
    """The columns of a history by axis: "" for a number, "x" for a vector, "xy" for a tensor."""
    return {
        "".join("xyz"[k] if max(values.shape[1:]) <= 3 else str(k) for k in index): values[
            :, *index
        ]
        for index in np.ndindex(values.shape[1:])
    }
