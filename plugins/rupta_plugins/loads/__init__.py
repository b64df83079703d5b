"""Loads."""

import rupta
from rupta_plugins.loads._forces import BodyForce, Damping, Force, Gravity, Traction
from rupta_plugins.loads._motion import Displacement, InitialDisplacement, InitialVelocity, Velocity
from rupta_plugins.loads._rigid import RigidPlane, RigidSphere

__all__ = [
    "BodyForce",
    "Damping",
    "Displacement",
    "Force",
    "Gravity",
    "InitialDisplacement",
    "InitialVelocity",
    "RigidPlane",
    "RigidSphere",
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
        "rigid-sphere": RigidSphere,
        "rigid-plane": RigidPlane,
    }
