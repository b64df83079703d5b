"""Blocks of glass that touch."""

import numpy as np

import rupta

MODULUS, DENSITY, THICKNESS, MM = 70e9, 2500.0, 1e-3, 1e-3
SPEED = (MODULUS / DENSITY) ** 0.5


def block(low, high, body="body", spacing=1, **more):
    """Sizes in mm."""
    shape = {"type": "box", "min": np.multiply(low, MM), "max": np.multiply(high, MM)}
    part = {"type": "grid", "shape": shape, "spacing": spacing * MM, "material": "glass"}
    return part | {"body": body, **more}


def case(parts, stretch=None, **tables):
    law = {"type": "micro-elastic", "youngs_modulus": MODULUS}
    fracture = {"type": "critical-stretch", "stretch": stretch} if stretch else None
    defaults = {
        "model": {"kind": "plane-stress", "thickness": THICKNESS, "correction": "none"},
        "materials": {"glass": {"density": DENSITY, "law": law, "fracture": fracture}},
        "contact": {"type": "short-range"},
        "integrator": {"type": "vv", "end": 2e-5},
    }
    return rupta.Case(parts=parts, **defaults | tables)


def throw(on, **velocity):
    return {"type": "initial-velocity", "on": on, **velocity}
