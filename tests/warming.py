"""Bodies that take heat, and the closed forms that they are compared with. Lengths are in mm."""

import itertools

import meshio
import numpy as np
from scipy.optimize import brentq
from scipy.spatial import Delaunay

from bodies import ENDS, MM, STEEL, case

CONDUCTIVITY, CAPACITY, EXPANSION, MODULUS = 45.0, 470.0, 12e-6, 200e9
DIFFUSIVITY = CONDUCTIVITY / CAPACITY / STEEL["density"]
HEAT = {"conductivity": CONDUCTIVITY, "capacity": CAPACITY}
EDGES = ENDS | {"ends": {"type": "union", "of": ["left", "right"]}}


def static(end=1.0, increments=1):
    return {"type": "static", "end": end, "increments": increments}


def heated(dimension, parts, model=None, initial=300, expansion=0.0, law=None, **tables):
    steel = STEEL | {"heat": HEAT | {"expansion": expansion}} | ({"law": law} if law else {})
    defaults = {"materials": {"steel": steel}, "heat": {"initial": initial}, "sets": EDGES}
    defaults["integrator"] = None if "stages" in tables else static()
    return case(dimension, parts, model, **defaults | tables)


def slab(biot, fourier, place):
    """What is left of the drop in a slab cooled on both faces. `place` is ±1 at those."""
    roots = np.array(
        [
            brentq(lambda z: z * np.tan(z) - biot, k * np.pi, (k + 0.5) * np.pi - 1e-12)
            for k in range(60)
        ]
    )
    weights = 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots)) * np.exp(-(roots**2) * fourier)
    return np.cos(np.outer(place, roots)) @ weights


def simplices(path, sides, spacing, seed=0):
    """A box of triangles or tetrahedra, whose inner nodes are shaken, as a part."""
    counts = np.rint(np.divide(sides, spacing)).astype(int)
    index = np.array([*itertools.product(*(range(count + 1) for count in counts))])
    shaken = np.random.default_rng(seed).uniform(-0.2, 0.2, index.shape)
    if len(sides) == 2:
        nodes = index + shaken * ((index > 0) & (index < counts))
        cells = [("triangle", Delaunay(nodes).simplices)]
    else:  # Delaunay's would have slivers, so each cube is cut into six
        nodes, strides = index + shaken * ((index > 0) & (index < counts)), counts[1:] + 1
        steps = strides[0] * strides[1], strides[1], 1
        paths = [np.cumsum([0, *order]) for order in itertools.permutations(steps)]
        corners = np.flatnonzero((index < counts).all(axis=1))
        cells = [("tetra", (corners[:, None, None] + paths).reshape(-1, 4))]
    points = np.pad(nodes * spacing * MM, ((0, 0), (0, 3 - len(sides))))
    meshio.write(path, meshio.Mesh(points, cells))
    return {"type": "file", "path": path, "material": "steel"}
