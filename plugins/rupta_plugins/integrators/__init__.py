"""Time integrators."""

import rupta
from rupta_plugins.integrators._asynchronous import (
    AsynchronousSymplecticEuler,
    AsynchronousVelocityVerlet,
)
from rupta_plugins.integrators._static import Static
from rupta_plugins.integrators._synchronous import SymplecticEuler, VelocityVerlet

__all__ = [
    "AsynchronousSymplecticEuler",
    "AsynchronousVelocityVerlet",
    "Static",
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
        "static": Static,
    }
