"""Loads."""

import rupta
from rupta_plugins.loads._forces import BodyForce, Damping, Force, Gravity, Traction
from rupta_plugins.loads._motion import Displacement, InitialDisplacement, InitialVelocity, Velocity

__all__ = [
    "BodyForce",
    "Damping",
    "Displacement",
    "Force",
    "Gravity",
    "InitialDisplacement",
    "InitialVelocity",
    "Traction",
    "Velocity",
]


@rupta.hookimpl
def rupta_loads() -> dict[str, type]:
    return {
        "traction": Traction,
        "force": Force,
        "body-force": BodyForce,
        "gravity": Gravity,
        "damping": Damping,
        "velocity": Velocity,
        "displacement": Displacement,
        "initial-velocity": InitialVelocity,
        "initial-displacement": InitialDisplacement,
    }
