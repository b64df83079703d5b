"""Time integrators."""

import rupta
from rupta_plugins.integrators._asynchronous import (
    AsynchronousSymplecticEuler,
    AsynchronousVelocityVerlet,
)
from rupta_plugins.integrators._synchronous import SymplecticEuler, VelocityVerlet

__all__ = [
    "AsynchronousSymplecticEuler",
    "AsynchronousVelocityVerlet",
    "SymplecticEuler",
    "VelocityVerlet",
]


@rupta.hookimpl
def rupta_integrators() -> dict[str, type]:
    return {
        "vv": VelocityVerlet,
        "se": SymplecticEuler,
        "avv": AsynchronousVelocityVerlet,
        "ase": AsynchronousSymplecticEuler,
    }
