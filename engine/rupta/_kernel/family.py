"""What `stress_loop.py` and `response.py` hand each other about one point and its family.

Sums run over its intact bonds, each with its weight w. The bond has the reference direction n and
length L, its ends have moved apart by η, and e is its Green strain. A symmetric tensor is given by
its distinct `products`.
"""

import math
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

#: A family is flat if the determinant of its shape is below this fraction of a round one's.
FLATTEST = 0.1

# A point's row of `PointsView.family`. It follows from the state, so no checkpoint holds it.
VOLUME = 0
WHOLE = 1  # Σ w over all its bonds, intact or not; zero until the moments are known
STIFFNESS = 2  # in Pa: a bond's spring is this × VOLUME × w / (WHOLE L²)
SAFE, UNSAFE = 3, 4  # strains at which no bond of its block fails, and at which one does; or 0
MOMENTS = 5  # Σ w n ⊗ n ⊗ n ⊗ n

# Its row of `PointsView.kept`.
FREE_STRETCH = 0  # less one: across a sheet in plane stress, or across a rod
COMPLIANCE = 1  # the largest 1 / secant shear modulus so far
FIRST_HISTORY = 2
# A law with a history has nine more at the end: its F is that of the bonds times I + these.

# The start of `PointsView.shared`.
REST_STIFFNESS = 0  # `STIFFNESS` at rest
FREE_STIFFNESS = 1  # the slope at rest of the stress that the free stretch cancels

# The `bench` has a vector for each of these, and a lane for each point. The loop gives
GRADIENT = 0  # Σ w n ⊗ η / L
STRAIN = 9  # Σ 2 w e n ⊗ n
SQUARE = 15  # Σ 4 w e²
LARGEST = 16  # no less than any 4 e²
# and gets the terms of a bond's force, w / L² × [(2 PULL e + STRAINING : n ⊗ n) y + TRACTION L n],
PULL, STRAINING, TRACTION = 17, 18, 24
# and these.
STORED, LOST = 33, 34  # the energy that it holds, and that it has dissipated in this step
FLAT = 35  # 1 if its bonds no longer span all directions
FORMER = 36  # F, if the energy is asked for
BENCH = 45  # From here on the loop keeps a vector for each slot of a block.


def distinct(dimension: int, degree: int) -> int:
    """How many components of a symmetric tensor differ."""
    return math.comb(dimension + degree - 1, degree)


def symmetric(dimension: int, degree: int) -> Any:
    """For each component of a 3-D tensor, its place among the distinct ones or −1."""
    every = [*combinations_with_replacement(range(dimension), degree)]
    axes = (tuple(sorted(one)) for one in product(range(3), repeat=degree))
    return np.reshape([every.index(one) if one in every else -1 for one in axes], [3] * degree)


def sizes(dimension: int) -> dict[str, int]:
    """The blanks that tell how many numbers a tensor has, and a point's row of `family`."""
    fourths = distinct(dimension, 4)
    return {
        "TENSOR": dimension**2,
        "SQUARES": distinct(dimension, 2),
        "FACTORS": dimension + distinct(dimension, 2) + 2,
        "FOURTHS": fourths,
        "FAMILY": MOMENTS + fourths,
    }
